"""The Jacobian over one or many periods, and the ways to solve with it.

`banded.py` is the matrix, and `routes.py` chooses among `elimination.py`, `krylov.py` and
`sparse.py`. `native.py` has the loops of the first.
"""
