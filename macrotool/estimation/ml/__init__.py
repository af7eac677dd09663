"""Maximum likelihood for a linearised model, through the Kalman filter.

`unknowns` says which parameters are free, and within which bounds. `objective` gives the likelihood
and its derivatives, `starts` the points to begin from, and `search` the highest point with its
verdict. `precision` finds the standard errors, and `failures` says why there are no estimates.
"""
