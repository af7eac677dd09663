"""The model linearised around its steady state: its solution, responses and moments.

Start with `approximation`, which finds the `point`, takes the slopes there as a `system`, and asks
for its `solution`. `doubling` proposes one, or else `schur` does. `verdict` accepts it, or
`failures` explains why there is none. `responses` and `statistics` work from the solution.

A planner's `aims` change the solution through `commitment` or `discretion`.
"""
