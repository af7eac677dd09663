"""Nepomiastchy's scheduling by a penalty on overload."""
