"""Estimating coefficients by least squares, or in `ml/` by maximum likelihood.

Read `specification.py` for which coefficients and equations, `samples.py` for which periods, and
`criterion.py` for what is minimised. `fitting.py` runs the estimate, by `linear.py` or
`nonlinear.py`, and `failures.py` says why there is none. `instrument_lists.py` and
`instruments.py` serve two-stage least squares, and `student.py` gives the p-values.
`preparation.py` applies the user's options to all of these.

The rest starts from such a fit. `system.py` takes a second step, for sur and 3sls, and `robust.py`
gives other standard errors. `diagnostics.py` tests the residuals, with `omitted.py` and
`unit_root.py`.
"""
