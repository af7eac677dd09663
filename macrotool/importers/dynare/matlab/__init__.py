"""The small part of MATLAB that we follow, for the values that a .mod file computes.

`lines` tells the form of a statement. `interpreter` computes an expression, with `functions` and
`names`. `files` reads data. The variables and the flow of control are in `../workspace`.
"""
