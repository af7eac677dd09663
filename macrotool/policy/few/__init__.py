"""Minimising a function of a few choices that is known only by its values and its slopes.

`objective.py` says what such a function gives. `descent.py` proposes a point, and `verdict.py`
judges it. The best simple rule and the least mean loss are both found so.
"""
