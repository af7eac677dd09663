"""What data say about the state of a linearised model: the Kalman filter and smoother.

Start with `observer`, which turns a model and its `sample` into a `problem` for any parameters. It
takes out what is `known`: the steady state, any drift, and the effects of inputs. `kalman` runs the
steps of `native` on the rest. `history` makes paths of the result and divides them among the
shocks, and `verdict` checks them. `failures` explains data that the model cannot give.
"""
