"""The policy with the least mean loss over random replicas.

`sums.py` is the work of one chunk of replicas, and `mean.py` makes an objective of it for `few/`.
`search.py` finds the policy, and `fresh.py` scores it on draws that it has not seen.
"""
