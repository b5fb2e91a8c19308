"""Tobias, Kim and Madaniyazi (2024): time-stratified analyses of PM10 and mortality."""

from simstudy.generators.sources import PUBLIC, STAND_IN
from simstudy.papers.paper import Paper
from simstudy.papers.tobias import analyses

PAPER = Paper(
    authors="Tobias, Kim and Madaniyazi (2024)",
    title="Time-stratified case-crossover studies for aggregated data in environmental "
    "epidemiology: a tutorial",
    question="How much does PM10 raise daily deaths in Valencia and London?",
    answer="By 2.3% and 0.6% for each 10 µg/m³ (its Table 3; its text has 0.7% for London), with "
    "little sign that age matters.",
    rests_on=["Table 3 Valencia stratified", "Table 3 London stratified", "p age"],
    terms="The model is conditional quasi-Poisson in strata of year, month and weekday, with the "
    "2-day mean of PM10 and natural splines of the 4-day means of temperature (6 df) and humidity "
    "(3 df). The paper does not spell out that humidity is a 4-day mean.",
    inputs={
        PUBLIC: "Both series are the authors' public files.",
        STAND_IN: "Both series are synthetic stand-ins in which PM10 has no effect, so the "
        "published values do not apply to them.",
    },
    files=["valencia.csv", "london.csv"],
    studies=[analyses.Analyses],
    tables=analyses.LAYOUTS,
    figures={
        "estimates": "Every relative risk that the paper prints, beside ours.",
        "lags": "One lag at a time, by both designs. The article prints no values for these.",
    },
)
