"""Policy without commitment: each period's policymaker sets only that period's instruments.

`stages.py` cuts the problem into periods. `recursion.py` finds each period's rule along a path,
with `choice.py`, and `equilibrium.py` repeats that until the path stays. `verdict.py` judges the
result.
"""
