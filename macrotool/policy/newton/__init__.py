"""Newton's equations for the whole problem, and three ways to solve them."""
