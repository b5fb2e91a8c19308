"""Lu and Zeger (2007): case-crossover analysis is a log-linear time series analysis.

Biostatistics 8, 337–344. The paper has no tables or figures, only claims.
"""

from simstudy.generators.sources import PUBLIC, STAND_IN
from simstudy.papers.lu_zeger import coverage, equivalence
from simstudy.papers.paper import Paper

_NO_DATA = "The paper has no data, tables or figures, so its claims are tried on"

PAPER = Paper(
    authors="Lu and Zeger (2007)",
    title="On the equivalence of case-crossover and time series methods in environmental "
    "epidemiology",
    question="Is a case-crossover analysis of a shared exposure different from a time series one?",
    answer="No: it is a log-linear model with a particular baseline, but its standard errors "
    "ignore overdispersion.",
    rests_on=["estimate", "log-linear", "standard error"],
    inputs={
        PUBLIC: f"{_NO_DATA} Valencia's daily deaths, PM10 and temperature.",
        STAND_IN: f"{_NO_DATA} a synthetic series of daily deaths, PM10 and temperature.",
    },
    files=["valencia.csv"],
    studies=[equivalence.Equivalence, coverage.Coverage],
    figures={
        "baselines": "The baseline that each design implies, along one weekday of the first year.",
        "coverage": "Poisson intervals undercover as dispersion rises; quasi-likelihood and "
        "robust ones do not. The line marks 95%.",
    },
)
