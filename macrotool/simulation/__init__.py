"""Solving a frame. Nothing here prints or reads files.

`simulator.py` is the front door, and `methods.py` chooses what stands behind it: `period/` for one
period after another, or `stacked/` for all together. Both lean on `nonlinear/` for hard cases and
for the verdict, and that on `jacobian/` for its linear algebra. `dense.py` factorises small
matrices. The rest build on a simulation: `steady/`, `whole/` for derivatives of the solution,
`stochastic/`, and the loose files.
"""
