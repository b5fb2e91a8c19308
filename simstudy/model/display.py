"""A result as people read it."""

import html
import math
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np
import pandas as pd

from simstudy.base.text import printable, render
from simstudy.model.response import where_clause


@dataclass(frozen=True)
class Summary:
    """A result as people read it. Print it, or show it in a notebook.

    Attributes
    ----------
    heading, notes : list of str
        The lines above and below the table.
    table : DataFrame

    Examples
    --------
    >>> from simstudy.fitting.example import heat_fit
    >>> heat_fit().summary().table.term.tolist()
    ['pm10']
    """

    heading: list[str]
    table: pd.DataFrame
    notes: list[str]

    def __repr__(self) -> str:
        def wrapped(lines: list[str]) -> str:
            return "\n".join(textwrap.fill(printable(x), 80, subsequent_indent="  ") for x in lines)

        table = render(self.table, "table").rstrip() if len(self.table) else ""
        parts = [wrapped(self.heading), table, wrapped(self.notes)]
        return "\n\n".join(filter(None, parts))

    def _repr_html_(self) -> str:
        def paragraph(lines: list[str]) -> str:
            return "<p>" + "<br>".join(map(html.escape, lines)) + "</p>"

        table = self.table.to_html(index=False, na_rep="", float_format="{:.4g}".format)
        return paragraph(self.heading) + table * (len(self.table) > 0) + paragraph(self.notes)


def coefficient_table(
    frame: pd.DataFrame, source: Sequence[str], totals: pd.DataFrame
) -> tuple[pd.DataFrame, list[str]]:
    """The coefficients worth reading, and notes that name the terms of the rest.

    `totals` has rows like those of `frame`, for the linear exposures within a crossbasis.
    """
    terms = pd.Series(source)
    is_basis = terms.str.match(r"(ns|bs|cr|cc|harmonics)\(|C\(\w*period % 7\)")
    is_long = terms.map(terms.value_counts()) > 12
    is_crossbasis = terms.str.contains("crossbasis(", regex=False)
    hidden = (is_basis | is_long) & (terms != terms[0]) & ~is_crossbasis
    shown = frame[~hidden & ~is_crossbasis]
    if len(totals):
        shown = pd.concat([totals, shown], ignore_index=True)
    columns = {
        "term": shown.term,
        "estimate": shown.estimate,
        "SE": shown.std_error,
        "p": [f"{p:.3f}" if p >= 5e-4 else "<0.001" if p >= 0 else "" for p in shown.p_value],
        "per": shown.per,
        "relative risk (95% CI)": [
            _risk(row.relative_risk, row.rr_lower, row.rr_upper)
            if row.status == "ok"
            else row.status
            for row in shown.itertuples()
        ],
    }
    notes = {"Fitted, to be read as contrasts": is_crossbasis, "Also fitted": hidden}
    named = [f"{lead}: {', '.join(terms[at].unique())}." for lead, at in notes.items() if at.any()]
    if is_crossbasis.any():
        named[0] += (
            " For the relative risk between two values, at any lags, use --contrast COL --at X "
            "--versus Y (in Python, fit.contrast)." + " --per does not apply." * totals.empty
        )
    return pd.DataFrame(columns), named


def total_row(
    exposure: str, lags: range, estimate: float, std_error: float, per: float
) -> dict[str, object]:
    margin = NormalDist().inv_cdf(0.975) * std_error * abs(per)
    with np.errstate(over="ignore"):
        risks = np.exp(estimate * per + np.array([0, -margin, margin]))
    return {
        "term": f"{exposure}, lags {lags[0]} to {lags[-1]}",
        "estimate": estimate,
        "std_error": std_error,
        "p_value": math.erfc(abs(estimate) / std_error / math.sqrt(2)) if std_error else math.nan,
        "per": per,
        **dict(zip(("relative_risk", "rr_lower", "rr_upper"), risks, strict=True)),
        "status": "ok" if math.isfinite(estimate) else "no estimate",
    }


def contrast_summary(exposure: str, where: Mapping[str, object], frame: pd.DataFrame) -> Summary:
    """`frame` is from `Fit.contrast`."""
    versus, lags = frame["versus"].iloc[0], frame["lags"].iloc[0]
    when = "all lags" if lags == "all" else f"lag{'s' * isinstance(lags, str)} {lags}"
    risks = frame[["relative_risk", "lower", "upper"]].to_numpy()
    columns = {
        "at": frame["at"],
        "estimate": frame["estimate"],
        "SE": frame["std_error"],
        "relative risk (95% CI)": [_risk(*row) if row[0] >= 0 else "no estimate" for row in risks],
    }
    if "i_squared" in frame and frame["i_squared"].notna().any():
        columns["τ²"] = frame["tau_squared"]
        columns["I²"] = [f"{share:.0%}" if share >= 0 else "" for share in frame["i_squared"]]
    notes = [f"Averaged over {names}." for names in frame.get("averaged_over", [])[:1]]
    heading = f"Contrast of {exposure} against {versus:g}, at {when}{_fixed(where)}"
    return Summary([heading], pd.DataFrame(columns), notes)


def minimum_summary(exposure: str, where: Mapping[str, object], frame: pd.DataFrame) -> Summary:
    """`frame` is from `Fit.minimum`."""
    shown = frame.filter(["unit"]).assign(
        **{"minimum (95% CI)": _with_limits(frame, "{:.4g}")}, percentile=frame.percentile.round(1)
    )
    return Summary([f"Lowest risk along {exposure}{_fixed(where)}"], shown, [])


def attributable_summary(
    exposure: str, where: Mapping[str, object], frame: pd.DataFrame
) -> Summary:
    """`frame` is from `Fit.attributable`."""
    shown = frame.filter(["unit", "side", "versus"]).assign(
        **{"fraction (95% CI)": _with_limits(frame, "{:.2%}")},
        events=[f"{number:,.0f}" if np.isfinite(number) else "" for number in frame.number],
    )
    return Summary([f"Attributable to {exposure}{_fixed(where)}"], shown, [])


def _fixed(where: Mapping[str, object]) -> str:
    return f", {where_clause(where)}" if where else ""


def _with_limits(frame: pd.DataFrame, form: str) -> list[str]:
    rows = frame[["estimate", "lower", "upper"]].to_numpy()
    text = f"{form} ({form}, {form})"
    return [text.format(*row) if np.isfinite(row[0]) else "no estimate" for row in rows]


def _risk(risk: float, lower: float, upper: float) -> str:
    return f"{risk:.4f} ({lower:.4f}, {upper:.4f})"
