"""Periods, tables of series, and their readers and writers.

`periods` and `table` have the values that the rest of macrotool uses. A file becomes a table in
steps, which `reader` runs: `grid` (its cells, with `workbook` and `sheet_xml`), `layout` and
`period_column` (where the table lies, by the words in `headers`), `period_rows` and `dates` (its
periods) and `numbers` (its values). `offices/` reads long tables and panels, and converts
frequencies, and `workfiles/` those of EViews. `parameters`, `toml`, `comparison` and `writer` each
stand alone.
"""
