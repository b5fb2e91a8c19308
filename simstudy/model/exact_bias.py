"""What a design would do to the estimate, without simulation."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from simstudy.base.parts import require_number
from simstudy.data.calendar import Calendar
from simstudy.designs.base import Design
from simstudy.errors import require, warn
from simstudy.estimators.base import Estimator, solves_score
from simstudy.formula.terms import Terms, evaluate_one, split_formula, term_key
from simstudy.generators.effects import Effect
from simstudy.generators.samplers import scaled_to
from simstudy.model.building import as_design, as_estimator, build_model
from simstudy.model.display import Summary
from simstudy.model.estimand import Estimand
from simstudy.model.estimands import as_estimands
from simstudy.model.failed_fits import why_not
from simstudy.model.large_sample import LargeSample, overlap_bias
from simstudy.model.targets import Coefficients, Estimands, Targets, true_estimands, true_values


@dataclass(frozen=True, eq=False, repr=False)
class ExactBias:
    """What `exact_bias` found. Each Series is by term or estimand.

    Attributes
    ----------
    bias : Series
        What the estimate tends to as events become plentiful, less the truth.
    overlap_bias, confounding_bias : Series
        The bias that would remain if each unit's baseline were level, and the rest.
    std_error, model_std_error : Series
        The estimate's true spread with Poisson counts, and what the model would report.
    events : float
        The number of events that those two are for.
    expected_score : Series
        For coefficients: the score's expectation at the truth, for each event that is used.
    true_value : Series or None
        For estimands: their true values.

    Examples
    --------
    >>> from simstudy.fitting.example import heat_series
    >>> exact_bias(heat_series(), {"pm10": 0.002}, "date").to_frame().term.tolist()
    ['pm10']
    """

    expected_score: pd.Series
    bias: pd.Series
    overlap_bias: pd.Series
    confounding_bias: pd.Series
    std_error: pd.Series
    model_std_error: pd.Series
    events: float
    true_value: pd.Series | None = None

    def to_frame(self) -> pd.DataFrame:
        """Give the results as one table.

        Returns
        -------
        DataFrame
            A row for each term or estimand.
        """
        absent = ("events", "true_value" if self.true_value is None else "expected_score")
        columns = {name: value for name, value in vars(self).items() if name not in absent}
        return pd.DataFrame(columns).rename_axis("term").reset_index()

    def _summary(self) -> Summary:
        table = self.to_frame()
        if len(table) <= 4:
            table = table.set_index("term").T.rename_axis("").reset_index()
        return Summary([], table, [f"Standard errors are for {self.events:,.0f} event(s)."])

    def __repr__(self) -> str:
        return repr(self._summary())

    def _repr_html_(self) -> str:
        return self._summary()._repr_html_()


def exact_bias(
    data: pd.DataFrame | Calendar,
    beta: Mapping[str, Any],
    time: str | Sequence[str] | None = None,
    design: Design | str | None = None,
    baseline: Any = None,
    *,
    unit: str | Sequence[str] | None = None,
    adjust: str = "",
    estimator: Estimator | str | None = None,
    events: float | None = None,
    formula: str | None = None,
    estimands: Mapping[str, Estimand | Mapping[str, Any]] | None = None,
) -> ExactBias:
    """Work out a design's large-sample bias and standard error, with no simulation and no counts.

    The true rate is taken to be `baseline` × exp(Σ β x). Small-sample bias is not included.

    Parameters
    ----------
    data, time, unit, design, estimator
        As in `fit`. The data may also be a `Calendar`, which needs no `time` or `unit`.
    beta : mapping
        The true effect: terms and their coefficients, or anything that `generators.Composed` takes.
    baseline : str or array, optional
        A column of rates. By default the baseline is level.
    formula : str, optional
        The terms of the analysis. By default, those of `beta`.
    adjust : str
        Further terms for the analysis, such as "ns(temp, df=3)".
    events : float, optional
        The number that the standard errors are for. By default the baseline's total, or else one.
    estimands : mapping, optional
        What to report in place of coefficients: each a `Contrast`, a `Minimum` or an
        `Attributable`, by name. The formula then need not be the true one.

    Returns
    -------
    ExactBias

    Examples
    --------
    >>> from simstudy.fitting.example import heat_series
    >>> exact = exact_bias(heat_series(), {"pm10": 0.002}, "date", design="symmetric")
    >>> bool(abs(exact.bias["pm10"]) > 1e-6)  # windows that overlap are slightly biased
    True
    """
    require(
        not isinstance(data, Calendar) or time is unit is None,
        "A Calendar has its own time and units. Leave those out, and give the design by name.",
    )
    if baseline is not None and not isinstance(baseline, str):
        require(len(baseline) == len(data), "Give the baseline a rate for each row of the data.")
        column, baseline = {"_baseline": baseline}, "_baseline"
        data = data.with_columns(column) if isinstance(data, Calendar) else data.assign(**column)
    calendar = data if isinstance(data, Calendar) else Calendar.from_frame(data, time, unit)
    rates = np.ones(len(calendar)) if baseline is None else evaluate_one(baseline, calendar)
    if events is None:
        events = 1.0 if baseline is None else float(np.nansum(rates))
    estimator = None if estimator is None else as_estimator(estimator)
    require(isinstance(beta, Mapping) and beta, "Give beta by term, as in {'pm10': 0.01}.")
    require_number("events", events, 1e-300)
    require(not np.any(rates < 0), "The baseline's rates must not be negative.")
    require(
        estimator is None or solves_score(estimator),
        f"{estimator!r} does not solve the conditional score equation. Simulate it instead.",
    )
    effect, contrasts = Effect(beta, calendar), as_estimands(estimands)
    written = split_formula(formula)[1] if formula else effect.formula
    require(written, "No formula spells this effect, so give the analysis its own formula.")
    eta = effect.log_rate({})[0]
    calendar = replace(calendar, usable=calendar.usable & ~np.isnan(rates + eta))
    text = " + ".join(filter(None, [written, adjust]))
    model = build_model(calendar, text, as_design(design, estimator), estimator, rates)
    model.rows.warn_of_empty(calendar)
    is_used = model.rows.is_used
    risk = np.where(is_used, np.exp(eta - eta[is_used].max()), 0.0)
    rates = np.where(is_used, rates, 0.0)
    require(np.any(rates > 0), "The baseline is zero or missing in every usable period.")
    expected = scaled_to(events, (rates * risk)[None])
    targets: Targets
    if contrasts:
        truth = true_estimands(contrasts, effect, calendar, expected)
        targets = Estimands.of(contrasts, model, calendar).with_truth(truth)
        targets.review(calendar, effect)
    else:
        targets = _coefficients(effect, model.terms, must_have_all=not formula)
    theory = LargeSample(model.matrix, expected, targets.known)
    limit, bias = theory.limit(targets), theory.bias(targets)[0]
    for name, reason in zip(targets.names, limit.status[0], strict=True):
        require(
            not (contrasts and reason == "aliased"),
            f"Cannot estimate {name}, because {why_not(reason, 'a term that it needs')}.",
        )
        if reason != "ok":
            warn(f"{name} has no large-sample limit ({reason}).")

    overlap = overlap_bias(model, targets, rates * events / (rates @ risk), risk)
    score = np.nan if contrasts else theory.root.score[0, targets.columns] / theory.root.n_events[0]
    by_name = partial(pd.Series, index=list(targets.names))
    return ExactBias(
        expected_score=by_name(score),
        bias=by_name(bias),
        overlap_bias=by_name(overlap),
        confounding_bias=by_name(bias - overlap),
        std_error=by_name(theory.true_std_error(targets)),
        model_std_error=by_name(limit.std_error[0]),
        events=events,
        true_value=by_name(targets.true_value[0]) if contrasts else None,
    )


def _coefficients(effect: Effect, terms: Terms, must_have_all: bool) -> Coefficients:
    truth, keys = effect.coefficients, [term_key(name) for name in terms.names]
    names = tuple(term for term in truth if term_key(term) in keys)
    for term in truth if must_have_all else ():
        require(term in names, f"The term '{term}' of beta must be one numeric column.")
    require(names, "The analysis has no term with one true coefficient. Give it estimands.")
    columns = np.array([keys.index(term_key(term)) for term in names])
    return Coefficients(names, columns, true_values(terms, truth))
