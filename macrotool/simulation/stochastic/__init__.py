"""Many runs of one model: random replicas, and batches of scenarios."""
