"""The paper's words as numbers."""

from functools import partial

from simstudy.papers.uncertain import STANDARD_ERRORS
from simstudy.papers.verdicts import Between

NOMINAL = 0.05

# Biases are in standard errors. One is visible if 5,000 replicates could tell it from zero.
VISIBLE = STANDARD_ERRORS / 5000**0.5
SMALL = 0.25

# Gaps between shares of significant results.
NO_GAP = 0.001
CLOSE = 0.01
SLIGHT = 0.05

# A rule with `VISIBLE` for a bound.
_BASIS = "is the least bias that the paper's 5,000 replicates could tell from zero"
bias_rule = partial(Between, basis=f"({VISIBLE:.3g} standard errors {_BASIS}.)")
