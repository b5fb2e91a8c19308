"""Learn baselines of three forms, and the overdispersion, from real counts.

Every model includes the exposure, which is then taken out, so that no baseline absorbs its
effect. Quasi-AIC sets each form's flexibility, since a baseline that followed the noise would
invent confounding, and a stiff one would hide it.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from simstudy.comparison.series import Series, added, quoted
from simstudy.comparison.truth import Shape, Truth
from simstudy.errors import require
from simstudy.formula.terms import evaluate
from simstudy.generators import Fitted
from simstudy.likelihood import status
from simstudy.likelihood.events import Events
from simstudy.likelihood.fitted import FittedSets, deviance_residuals
from simstudy.likelihood.sets import MatchedSets
from simstudy.likelihood.solver import Model, solve

HARMONICS = (1, 2, 3, 4, 6, 9, 12)
SPLINE_DF_A_YEAR = (5, 8, 12, 18, 26)  # not the 7 of time series regression
SEGMENTS_A_YEAR = (2, 3, 5, 8, 13)
MOST_TIME_TERMS = 300
WORST_CONDITION = 1000
MOST_UNITS_APART = 20
NOTABLE_AUTOCORRELATION = 0.15


class Form(NamedTuple):
    """A model of time."""

    size: int
    terms: str
    description: str
    pairs: int = 0  # of annual harmonics


class Trial(NamedTuple):
    form: Form
    deviance: float
    rank: int
    dispersion: float
    residuals: np.ndarray
    coefficients: np.ndarray  # the exposure's
    covariance: np.ndarray  # theirs, for Poisson counts


def learn_truth(series: Series, events: float | None) -> Truth:
    search = _Search(series)
    splines = search.fit(_splines(series, search.most_terms))
    regular = search.best(search.fit(_regular(series)))
    mixed = search.best(search.fit(_mixed(series, regular.form, search.most_terms)))
    units = []
    if series.calendar.n_units > 1:
        mixed, note = _with_units_apart(search, mixed)
        units.append(note)
    chosen = {"mixed": mixed, "spline": search.best(splines), "regular": regular}
    # What the closest model leaves is overdispersion; what the others add to that is misfit.
    closest = min(search.trials, key=lambda trial: trial.dispersion)
    dispersion = max(1.0, round(closest.dispersion, 2))
    shapes = {
        name: Shape(
            Fitted(search.formula(trial.form), [series.exposure]),
            trial.form.description,
            trial.coefficients,
            trial.covariance * dispersion,
        )
        for name, trial in chosen.items()
    }
    observed = float(search.counts.sum())
    total = observed if events is None else float(events)
    weekday = "with weekday effects and " if search.is_daily else ""
    kept = " The confounders keep their fitted effects." if series.adjust else ""
    spread = f"{dispersion:g} times the Poisson" if dispersion > 1 else "Poisson"
    learnt = (
        f"The baselines are fitted to your counts, {weekday}net of the exposure's effect.{kept} "
        f"There are {total:,.0f} events, with {spread} variance."
    )
    notes = [learnt, *units, *_autocorrelation_note(series, mixed.residuals)]
    return Truth(shapes, total, dispersion, notes, observed)


class _Search:
    """Remembers every fit, since the closest of them gives the dispersion."""

    def __init__(self, series: Series) -> None:
        assert series.counts is not None
        self.series, self.counts = series, np.where(series.usable, series.counts, 0.0)
        self.trials: list[Trial] = []
        sets = MatchedSets.strata(series.calendar.unit)
        self.sets = sets.keeping(series.usable[sets.members])
        self.is_daily = series.calendar.frequency == "day"
        periods = len(np.unique(series.calendar.period[series.usable]))
        self.most_terms = int(min(MOST_TIME_TERMS, periods / 2.5, self.counts.sum() / 10))

    def formula(self, form: Form) -> str:
        weekday = f"C({self.series.period} % 7)" if self.is_daily else ""
        return f"{self.series.count} ~ {added(self.series.terms, form.terms, weekday)}"

    def fit(self, forms: Iterable[Form]) -> list[Trial]:
        """The forms that the data can bear, and the simplest whatever its size."""
        fitted: list[Trial] = []
        for form in dict.fromkeys(forms):
            if (form.size <= self.most_terms or not fitted) and (trial := self.trial(form)):
                fitted.append(trial)
        require(
            fitted,
            "No baseline could be fitted to these counts; the exposure may be fixed by the "
            "calendar or the confounders. Adjust for fewer terms, or leave the counts out.",
        )
        return fitted

    def trial(self, form: Form) -> Trial | None:
        terms = evaluate(self.formula(form).partition(" ~ ")[2], self.series.calendar)
        # The exposure goes last, so that it is the one marked aliased if the others explain it.
        model = Model(self.sets, terms.names[::-1], terms.values[..., ::-1], terms.offset)
        own, events = self.series.columns_in(model.names), Events.from_counts(self.counts)
        solution = solve(model, events, pearson=True)
        df_resid = float(solution.contrasts[0] - solution.rank[0])
        if (
            df_resid < 1
            or np.any(solution.status[0, own] == status.ALIASED)
            or np.any(solution.status == status.NOT_CONVERGED)
        ):
            return None
        means = FittedSets(model, solution.estimate[0]).fitted_counts(events)
        deviance = float(np.nansum(deviance_residuals(self.counts, means) ** 2))
        residuals = (self.counts - means) / np.sqrt(np.where(means > 0, means, np.nan))
        dispersion = float(solution.chi_square[0]) / df_resid
        exposure = solution.estimate[0, own], solution.covariance[0][np.ix_(own, own)]
        trial = Trial(form, deviance, int(solution.rank[0]), dispersion, residuals, *exposure)
        self.trials.append(trial)
        return trial

    def _quasi_aic(self, trial: Trial) -> float:
        dispersion = max(1.0, min(each.dispersion for each in self.trials))
        return trial.deviance / dispersion + 2 * trial.rank

    def best(self, trials: list[Trial]) -> Trial:
        return min(trials, key=self._quasi_aic)


def _regular(series: Series) -> Iterator[Form]:
    if not series.has_two_years:
        for degree in range(1, 6):
            yield Form(
                degree, f"poly({series.period}, {degree})", f"a polynomial of degree {degree}"
            )
        return
    df = round(series.years)
    for pairs in HARMONICS:
        if 2 * pairs < series.calendar.periods_per_year and (
            pairs == 1 or _are_distinct(series, pairs)
        ):
            words = f"the same season every year ({2 * pairs} harmonic terms) on a slow trend"
            terms = f"harmonics({pairs}) + ns({series.period}, df={df})"
            yield Form(2 * pairs + df, terms, words, pairs)


def _are_distinct(series: Series, pairs: int) -> bool:
    """Over a part of the year, such as its summer, many harmonics are all but collinear."""
    waves = evaluate(f"harmonics({pairs})", series.calendar).values[0, series.usable]
    return np.linalg.cond(waves - waves.mean(axis=0)) < WORST_CONDITION


def _sizes(rates: Iterable[int], years: float, most: int) -> list[int]:
    """So many terms a year; the smallest shrinks to what few events can bear."""
    first, *others = (round(rate * years) for rate in rates)
    return [max(2, size) for size in (min(first, most), *others)]


def _splines(series: Series, most: int) -> Iterator[Form]:
    for df in _sizes(SPLINE_DF_A_YEAR, series.years_observed, most):
        yield Form(df, f"ns({series.period}, df={df})", f"a spline of time with {df} df")


def _mixed(series: Series, regular: Form, most: int) -> Iterator[Form]:
    """Straight segments on top of the regular season: a form that no method has."""
    season = f"harmonics({regular.pairs})" if regular.pairs else ""
    words = "a regular season, and departures from it in " if regular.pairs else ""
    for df in _sizes(SEGMENTS_A_YEAR, series.years_observed, most):
        terms = added(season, f"bs({series.period}, df={df}, degree=1)")
        yield Form(2 * regular.pairs + df, terms, f"{words}{df} straight segments")


def _with_units_apart(search: _Search, shared: Trial) -> tuple[Trial, str]:
    """With a trend and a season for each unit, if the counts call for them."""
    calendar = search.series.calendar
    if calendar.n_units <= MOST_UNITS_APART:
        unit = ":".join(f"C({quoted(name)})" for name in calendar.unit_columns)
        own = added(
            f"{unit}:{search.series.period}",
            f"{unit}:harmonics(1)" if search.series.years >= 1 else "",
        )
        apart = search.trial(shared.form._replace(terms=added(shared.form.terms, own)))
        if apart and search.best([shared, apart]) is apart:
            return apart, "Each unit has its own level and, in `mixed`, its own trend and season."
    return shared, "Each unit has its own level, but all share one trend and season."


def _autocorrelation_note(series: Series, residuals: np.ndarray) -> list[str]:
    products = residuals * series.calendar.lagged(residuals, 1)
    n_pairs = np.count_nonzero(~np.isnan(products))
    correlation = np.nansum(products) / max(np.nansum(residuals**2), 1e-300)
    if correlation < NOTABLE_AUTOCORRELATION or correlation**2 * n_pairs < 4:
        return []
    return [
        f"Your counts' residuals are autocorrelated ({correlation:.2f} at lag 1) and the simulated "
        "ones are not, so real coverage may be lower than shown."
    ]
