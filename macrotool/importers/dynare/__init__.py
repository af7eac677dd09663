"""Reading Dynare's .mod files. Nothing in a file is ever executed: it is only interpreted.

Start with `translation`, which runs these steps:

1. Expand the macros: `macros`, `macro_values`.
2. Cut the text into statements: `splitting`, `parser`, and the lists in `keywords` and `options`.
3. Collect the model: `declarations`, `equations`, `formulas`, `forward_differences`.
4. Follow the commands in order: `commands`, which changes a `state` through `steady_commands` and
   `experiment`, and leaves the MATLAB lines to `workspace` and `matlab/`.
5. Write what `irf` and `moments` need: `variances`, `linear_job`.
6. Write what `filter` and `estimate` need: `observations`, `estimated`.
"""
