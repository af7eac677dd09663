"""The search on the whole problem, with the variables of every period as unknowns."""
