"""From EViews' model text and workfiles to the statements of ours.

`translation` is the way in for a model, and `regressions` for the equations that a workfile stores.
`parser` reads the lines, which `stored` gathers from a workfile. `expressions` converts them, with
the `dates` and the `names` of the model. The rules are those of the manual of EViews 14.
"""
