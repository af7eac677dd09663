"""From text to a `Model`, and back.

Read `syntax` and `model` first: they are the tree that is parsed, and what is built from it.
`parser` makes the tree, with `parsing` and `clauses`, as `automaton` follows the tables that
`grammars` makes. `builder` makes the model, with `expansion` (sets and loops), `lowering`
(expressions), `derivation` (computed data) and `estimate_blocks`. `source` gives errors their
places. On the way back, `writer` prints a tree, and `rendering` a node of the graph.
"""
