"""Charreton's decomposition by prices and quantity bounds."""
