"""The expression graph, and what can be done with it symbolically."""
