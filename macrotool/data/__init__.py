"""Periods, tables of series, and their readers and writers."""
