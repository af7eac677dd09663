"""Policy rules for the linearised model: the `aims` of a targets file, and the best `simple` rule.

Commitment and discretion are part of the solution itself, and so are in `linear/`.
"""
