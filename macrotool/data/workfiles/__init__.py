"""Reading EViews workfiles, which hold series, and may hold equations and models.

`page.py` is what a page holds, and `opening.py` is the way in. `wf1.py` and `wf2.py` read the two
formats. Neither format has a published layout, so each file says what was observed. Nothing in a
workfile is run, and the links that its series keep to their sources are not read.
"""
