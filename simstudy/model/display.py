"""A result as people read it."""

import html
import textwrap
from collections.abc import Mapping
from dataclasses import dataclass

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


def contrast_summary(exposure: str, where: Mapping[str, object], frame: pd.DataFrame) -> Summary:
    """`frame` is from `Fit.contrast`."""
    versus, lags = frame["versus"].iloc[0], frame["lags"].iloc[0]
    when = "all lags" if lags == "all" else f"lag{'s' * isinstance(lags, str)} {lags}"
    shown = frame[["at", "estimate", "std_error"]].rename(columns={"std_error": "SE"})
    shown["relative risk (95% CI)"] = with_limits(frame.loc[:, "relative_risk":"upper"], "{:.4f}")
    if "i_squared" in frame and frame["i_squared"].notna().any():
        shown["τ²"] = frame["tau_squared"]
        shown["I²"] = [f"{share:.0%}" if share >= 0 else "" for share in frame["i_squared"]]
    notes = [f"Averaged over {names}." for names in frame.get("averaged_over", [])[:1]]
    heading = f"Contrast of {exposure} against {versus:g}, at {when}{_fixed(where)}"
    return Summary([heading], shown, notes)


def minimum_summary(exposure: str, where: Mapping[str, object], frame: pd.DataFrame) -> Summary:
    """`frame` is from `Fit.minimum`."""
    shown = frame.filter(["unit"]).copy()
    shown["minimum (95% CI)"] = with_limits(frame[["estimate", "lower", "upper"]], "{:.4g}")
    shown["percentile"] = frame.percentile.round(1)
    return Summary([f"Lowest risk along {exposure}{_fixed(where)}"], shown, [])


def attributable_summary(
    exposure: str, where: Mapping[str, object], frame: pd.DataFrame
) -> Summary:
    """`frame` is from `Fit.attributable`."""
    shown = frame.filter(["unit", "side", "versus"]).copy()
    shown["fraction (95% CI)"] = with_limits(frame[["estimate", "lower", "upper"]], "{:.2%}")
    shown["events"] = [f"{number:,.0f}" if np.isfinite(number) else "" for number in frame.number]
    return Summary([f"Attributable to {exposure}{_fixed(where)}"], shown, [])


def with_limits(frame: pd.DataFrame, form: str) -> list[str]:
    """Its three columns are an estimate and the limits."""
    text = f"{form} ({form}, {form})"
    return ["no estimate" if np.isnan(row[0]) else text.format(*row) for row in frame.to_numpy()]


def _fixed(where: Mapping[str, object]) -> str:
    return f", {where_clause(where)}" if where else ""
