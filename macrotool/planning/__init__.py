"""Linear planning and scheduling."""
