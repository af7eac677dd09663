"""Optimal policy: the instrument paths and parameters that best meet a user's targets.

Read `program.py` first. It states the mathematical problem, and `response.py` gives it the model.
`statement/` reads what the user asks for, and `problem.py` turns that into a program.

`planner.py` is the front door, and `optimiser.py` the main loop. That takes starts from `starts.py`
and methods from `methods.py`, runs them through `attempts.py` within a `budget.py`, and follows
them up with `mending.py`. The methods are in `reduced/` and `whole/`, with linear algebra in
`newton/`; `classical.py` sets up those of the papers. They only propose points: `verdict/` alone
says that one is optimal.

Afterwards `nearest.py` picks among equal optima, `replay.py` simulates the policy, and
`findings.py` says what it means. `causes.py` and `failures.py` explain a failure. `horizon.py` and
`sweep.py` solve a series of problems.

Three folders ask other questions of the same targets: `discretion/`, `uncertain/` and `rules/`. The
last two share the small optimiser in `few/`.
"""
