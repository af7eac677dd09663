"""From a `Model` to a `CompiledModel`, and the kernels that evaluate it.

Read `pipeline` first, then `compiled`, which holds what every command works from. `artifact`
stores it, and `validation` checks a stored one. Then follow one kernel down: `kernels` (the kinds),
`programs` (what each computes), `steps` (as a list) and `execution` (how it runs). At first that is
as a `tape` for the `interpreter`, with its `lanes`, and later as machine code from `emit`. Both
are made of `operations` and an `entry`. `native` makes, keeps and calls machine code. `translate`
stands apart: it compiles our own loops.
"""
