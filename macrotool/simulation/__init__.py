"""Scenarios and the solvers that run them. Nothing here prints or reads files."""
