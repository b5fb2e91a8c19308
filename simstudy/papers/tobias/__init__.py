"""Tobias, Kim and Madaniyazi (2024): time-stratified analyses of PM10 and mortality."""

from simstudy.papers.paper import Paper
from simstudy.papers.tobias import analyses, published

PAPER = Paper(
    studies=[analyses.Analyses],
    rests_on=["Table 3 Valencia stratified", "Table 3 London stratified", "p age"],
    files=["valencia.csv", "london.csv"],
    tables=published.LAYOUTS,
)
