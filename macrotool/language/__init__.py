"""From text to a `Model`, and back."""
