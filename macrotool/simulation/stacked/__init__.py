"""Solving all periods together, for models with leads."""
