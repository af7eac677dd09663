"""Frisch's own procedure on the logarithmic potential."""
