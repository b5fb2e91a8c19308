"""Tables 2 and 3, the estimates in the text, and the single lags."""

from collections.abc import Sequence

import pandas as pd

from simstudy.papers.tobias import published
from simstudy.papers.tobias.models import RISK, Results
from simstudy.papers.workspace import Workspace

_RISKS = "relative risks of death for 10 µg/m³ of PM10, with 95% intervals"


def write(workspace: Workspace, results: Results) -> None:
    def table(name: str, lines: list[dict], caption: str) -> None:
        if workspace.data is None:
            caption += " PM10 has no effect in the stand-in, so the published values do not apply."
        workspace.table(name, pd.DataFrame(lines), caption, workspace.inputs)

    ours = results.effects[RISK].apply(_formatted, axis=1)
    for number, printed, unit in ((2, published.TABLE_2, "age"), (3, published.TABLE_3, "city")):
        lines: dict[str, dict] = {}
        for (model, group), theirs in printed.items():
            line = lines.setdefault(group, {unit: group})
            line |= {model: ours[model, group], f"published {model}": _interval(theirs)}
        caption = (
            f"Table {number} of Tobias et al. (2024): {_RISKS}, by {unit}. Likelihood ratio test "
            f"of the interaction: p = {results.p_values[unit]:.4f} "
            f"(published: {published.P_VALUES[unit]})."
        )
        table(f"table-{number}", list(lines.values()), caption)
    in_text = {key: _interval(theirs) for key, theirs in published.TEXT.items()}
    tabled = published.TABLE_2.keys() | published.TABLE_3.keys()
    table(
        "estimates",
        [
            {"model": key[0], "group": key[1], "ours": risk, "published": in_text.get(key, "")}
            for key, risk in ours.items()
            if key in in_text or key not in tabled
        ],
        f"Estimates and comparisons in the text of Tobias et al. (2024): {_RISKS}.",
    )
    lags = results.lags[RISK].apply(_formatted, axis=1).unstack("analysis").reset_index()
    table("lags", lags.to_dict("records"), f"One lag (in days) at a time: {_RISKS}.")


def _formatted(risk: pd.Series) -> str:
    return _interval([f"{value:.3f}" for value in risk])


def _interval(values: Sequence[str]) -> str:
    return "{} ({}, {})".format(*values)
