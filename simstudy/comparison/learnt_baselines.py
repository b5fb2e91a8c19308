"""Learn a world from real counts: three baselines, their recurring days, and the noise about them.

The baselines hold only what comes back every year or changes slowly. Whatever else the counts did
is noise, which each replicate draws afresh. Every model includes the exposure, which is then taken
out, so that no baseline absorbs its effect.
"""

from calendar import month_name
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from simstudy.comparison.series import Series, added, quoted
from simstudy.comparison.truth import Shape, Truth
from simstudy.errors import SimstudyError, require
from simstudy.estimators.serial_variance import Circle
from simstudy.formula.terms import evaluate
from simstudy.generators import Fitted, Fluctuating
from simstudy.generators.fitted import CountsFit, fit_counts
from simstudy.likelihood.fitted import FittedSets, deviance_residuals
from simstudy.model.learnt_noise import learn_noise
from simstudy.model.residual_notes import fitted_means, unusual_days

HARMONICS = (1, 2, 3, 4, 6, 9, 12)
WORST_CONDITION = 1000
MOST_UNITS_APART = 20


class Trial(NamedTuple):
    """A model of the counts."""

    terms: str  # besides the exposure and the confounders
    fit: CountsFit
    means: np.ndarray
    residuals: np.ndarray  # Pearson's
    deviance: float


def learn_truth(series: Series, events: float | None) -> Truth:
    calendar, period, years = series.calendar, series.period, series.years_observed
    assert series.counts is not None
    weekday = f"C({period} % 7)" if calendar.frequency == "day" else ""
    if series.has_two_years:
        trend, options = f"ns({period}, df={round(series.years)})", _harmonics(series)
        season = options[_best(series, [added(each, trend, weekday) for each in options])]
        segments, df = (max(2, round(rate * years)) for rate in (2, 3))
        words = "the same season every year, on "
    else:
        options = [f"poly({period}, {degree})" for degree in range(1, 6)]
        season, trend = "", options[_best(series, [added(each, weekday) for each in options])]
        segments = df = max(2, round(5 * years))
        words = ""
    regular = _trial(series, added(season, trend, weekday))
    days = unusual_days(calendar, regular.fit.terms, regular.residuals, series.basis.source[0])
    forms = {
        "mixed": (f"bs({period}, df={segments}, degree=1)", f"{segments} straight segments"),
        "spline": (f"ns({period}, df={df})", f"a spline of time with {df} df"),
        "regular": (trend, "a slow trend"),
    }
    terms = {name: added(season, own, weekday, days.terms) for name, (own, _) in forms.items()}
    terms["mixed"], units = _with_units_apart(series, terms["mixed"])
    shapes = {
        name: Shape(Fitted(_formula(series, own), [series.exposure]), words + forms[name][1])
        for name, own in terms.items()
    }
    main = _trial(series, terms["mixed"])
    noise = learn_noise(calendar, series.counts, main.means, segments + 6 * bool(season))
    total = float(series.counts[series.usable].sum() if events is None else events)
    notes = [
        "The baselines are fitted to your counts, net of the exposure's effect."
        + " The confounders keep their fitted effects." * bool(series.adjust),
        f"There are {total:,.0f} events, {_in_words(noise)}.",
        *units,
    ]
    cautions = days.warning(series.label)
    if days.recurring:
        cautions.append(
            f"Your counts are unusual each year on {', '.join(days.recurring)}"
            + f", and so is {series.label}" * days.moves_exposure
            + ". The methods with _holidays in their names adjust for those days. Fainter "
            "days can be missed, so if you know the country, adjust for holiday('COUNTRY')."
        )
    coefficients = main.fit.of(series.basis.names)
    noise = replace(noise, total=total)
    return Truth(shapes, noise, notes, cautions, main.terms, coefficients, days.terms)


def _formula(series: Series, terms: str) -> str:
    return f"{series.count} ~ {added(series.terms, terms)}"


def _trial(series: Series, terms: str) -> Trial:
    fit = fit_counts(_formula(series, terms), None, series.calendar)
    fit.of(series.basis.names)  # refuses an exposure that the other terms explain
    counts = fit.events.to_counts()[0]
    means = fitted_means(FittedSets(fit.model, fit.estimate), counts)
    deviance = float(np.nansum(deviance_residuals(counts, means) ** 2))
    return Trial(terms, fit, means, (counts - means) / np.sqrt(means), deviance)


def _best(series: Series, options: list[str]) -> int:
    """By quasi-AIC. The options run from the simplest, and differ in slow terms."""
    trials = {}
    for position, terms in enumerate(options):
        with suppress(SimstudyError):
            trials[position] = _trial(series, terms)
    require(
        trials,
        "No baseline could be fitted to these counts; the exposure may be fixed by the "
        "calendar or the confounders. Adjust for fewer terms, or leave the counts out.",
    )
    # Slow terms compete with slow noise, so its power is the dispersion that they must beat.
    residuals = trials[max(trials)].residuals
    circle = Circle(series.calendar, ~np.isnan(residuals))
    dispersion = max(1.0, circle.spectrum(circle.transform(np.nan_to_num(residuals)))[:3].mean())
    return min(
        trials, key=lambda k: trials[k].deviance / dispersion + 2 * len(trials[k].fit.status)
    )


def _harmonics(series: Series) -> list[str]:
    """Over a part of the year, such as its summer, many harmonics are all but collinear."""
    calendar = series.calendar
    terms = [f"harmonics({pairs})" for pairs in HARMONICS if 2 * pairs < calendar.periods_per_year]
    waves = (evaluate(each, calendar).values[0, series.usable] for each in terms[1:])
    return terms[: 1 + sum(np.linalg.cond(x - x.mean(axis=0)) < WORST_CONDITION for x in waves)]


def _with_units_apart(series: Series, terms: str) -> tuple[str, list[str]]:
    """With a trend and a season for each unit, if the counts call for them."""
    calendar = series.calendar
    if 1 < calendar.n_units <= MOST_UNITS_APART:
        unit = ":".join(f"C({quoted(name)})" for name in calendar.unit_columns)
        own = added(terms, f"{unit}:{series.period}", f"{unit}:harmonics(1)" * (series.years >= 1))
        if _best(series, [terms, own]):
            return own, ["Each unit has its own level and, in `mixed`, its own trend and season."]
    shared = "Each unit has its own level, but all share one trend and season."
    return terms, [shared] if calendar.n_units > 1 else []


def _in_words(noise: Fluctuating) -> str:
    words = f"with {f'{noise.dispersion:g} times the ' * (noise.dispersion > 1)}Poisson variance"
    if noise.sd:
        words += (
            f". Their rate wanders with an SD of {noise.sd:.1%}, and a correlation of "
            f"{noise.autocorrelation:.2f} from one period to the next"
        )
    if waves := noise.epidemics:
        month = month_name[int(waves.peak_day / 30.44) % 12 + 1]
        words += (
            f". They have epidemics around {month} that add {waves.height:.0%} at their peak, on "
            f"average, and whose timing varies with an SD of {waves.peak_sd} days"
        )
    return words
