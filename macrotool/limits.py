"""Stated limits, far above real use. `docs/limits.md` lists them for users."""

MODEL_BYTES = 32 * 2**20
DATA_BYTES = 512 * 2**20
TARGETS_BYTES = 16 * 2**20
NESTING = 1_000
LAG = 10_000
PERIODS = 100_000
CELLS = 100_000_000
SET_MEMBERS = 100_000
EQUATIONS = 200_000
TERMS = 5_000_000
