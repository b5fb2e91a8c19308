"""Lu and Zeger (2007): case-crossover analysis is a log-linear time series analysis.

Biostatistics 8, 337–344. The paper has no tables or figures, only claims.
"""

from simstudy.papers.lu_zeger import coverage, equivalence
from simstudy.papers.paper import Paper

PAPER = Paper(
    studies=[equivalence.Equivalence, coverage.Coverage],
    rests_on=["estimate", "log-linear", "standard error"],
    files=["valencia.csv"],
)
