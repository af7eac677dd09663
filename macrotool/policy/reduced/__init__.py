"""Methods that eliminate the model: each trial policy is simulated, and the matrices are dense."""
