"""Readers of MPS, LP and `.dec` text."""
