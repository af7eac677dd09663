"""Which equation determines which variable, and in what order."""
