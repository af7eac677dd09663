"""Which equation determines which variable, and in what order.

Read `matching.py` first: with `assignment.py`, it pairs equations with variables, so that one
number names both. Then `ordering.py` sorts a period's equations into blocks, with the graph
routines of `components.py`, and `feedback.py` picks the variables to guess in each block.
`stages.py` is for models with leads.
"""
