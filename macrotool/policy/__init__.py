"""Targets files and optimal policy."""
