"""Estimating coefficients by least squares."""
