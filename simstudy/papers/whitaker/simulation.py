"""Section 4.1 and Table 1: the simulation study."""

import math
from collections.abc import Iterator, Sequence
from functools import cache, partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from simstudy.generators.sources import STAND_IN
from simstudy.papers.verdicts import REPRODUCED, Verdict, claim, figure, no_difference, unavailable
from simstudy.papers.whitaker import published
from simstudy.papers.whitaker.large_sample import STAND_INS, plausible_cells, time_stratified_bias
from simstudy.papers.whitaker.series import WINDOWS, Infection
from simstudy.papers.workspace import Workspace

COLUMNS = ("mean", "SD", "mean SE")
_TUNED = (
    "The salmonella totals are unpublished. Ours were chosen to give the published standard "
    "errors, so agreement would be no check."
)


class Measured(NamedTuple):
    value: float
    mcse: float


def reproduce(workspace: Workspace, infections: Sequence[Infection]) -> list[Verdict]:
    rows = pd.concat(
        workspace.run(each.scenario, data=workspace.data).rows().assign(infection=each.name)
        for each in infections
    )
    rows = rows.sort_values(["true_value", "replicate"], ignore_index=True)
    rows.loc[rows["status"] != "ok", ["estimate", "std_error"]] = np.nan
    by_cell = dict(list(rows.groupby(["infection", "true_value", "method"])))
    ours = {key: _measures(by_cell[key]) for key in published.TABLE_1}
    _write_table(workspace, ours, rows["replicate"].nunique())
    by_name = {each.name: each for each in infections}
    return [
        *(v for key in ours for v in _judge_row(workspace, by_name[key[0]], key, ours[key])),
        *_simulated_claims(workspace, rows),
        *_exact_claims(workspace, *infections),
    ]


def _mean(values: pd.Series) -> Measured:
    return Measured(values.mean(), values.sem())


def _measures(rows: pd.DataFrame) -> list[Measured]:
    sd = rows["estimate"].std()
    spread = Measured(sd, sd / math.sqrt(2 * max(rows["estimate"].count() - 1, 1)))
    return [_mean(rows["estimate"]), spread, _mean(rows["std_error"])]


def _write_table(workspace: Workspace, ours: dict[tuple, list[Measured]], replicates: int) -> None:
    lines = []
    for (infection, beta, model), printed in published.TABLE_1.items():
        line = {"infection": infection, "true β": f"{beta:g}"}
        line["seasonal effect"] = "yes" if model == "TSS" else "no"
        for name, measured, theirs in zip(
            COLUMNS, ours[infection, beta, model], printed, strict=True
        ):
            line |= {name: f"{measured.value:.4f}", f"published {name}": theirs}
        lines.append(line)
    caption = (
        f"Table 1 of Whitaker et al. (2007): estimates of β per 10 °C over {replicates:,} "
        "replicates, with the seasonal effect in the model (TSS) and without (TS). Salmonella's "
        "yearly totals are a stand-in, chosen to give the published standard errors."
    )
    workspace.table("table-1", pd.DataFrame(lines), caption, workspace.inputs)


def _inputs(workspace: Workspace, infection: str) -> str:
    return workspace.inputs if infection == "RSV" else STAND_IN


def _judge_row(
    workspace: Workspace, infection: Infection, key: tuple, ours: list[Measured]
) -> Iterator[Verdict]:
    name, beta, model = key
    printed, inputs, n = published.TABLE_1[key], _inputs(workspace, name), published.REPLICATES
    sd = float(printed[1])
    # The paper gives no spread of its standard errors; ours shows it to be under the last digit.
    their_mcse = (sd / math.sqrt(n), sd / math.sqrt(2 * (n - 1)), 0.0)
    stand_ins = min(STAND_INS, workspace.replicates or STAND_INS)
    ranges = cache(partial(plausible_cells, infection, beta, model, stand_ins))
    reason = "The temperatures are a stand-in."
    if workspace.data is not None:
        reason = "The public file's temperatures are probably not quite those of the paper."
    for k, column in enumerate(COLUMNS):
        item, (value, mcse) = f"Table 1 {name} beta={beta:g} {model} {column}", ours[k]
        if name == "salmonella" and column != "mean":
            yield unavailable(item, printed[k], inputs, _TUNED)._replace(ours=value, mcse=mcse)
            continue
        judge = partial(
            figure,
            item,
            printed[k],
            value,
            inputs,
            mcse=mcse,
            published_mcse=their_mcse[k],
            note="" if inputs == workspace.inputs else "Public temperatures, stand-in totals.",
            if_not=reason,
        )
        verdict = judge()
        yield verdict if verdict.verdict == REPRODUCED else judge(plausible=ranges()[k])


def _simulated_claims(workspace: Workspace, rows: pd.DataFrame) -> Iterator[Verdict]:
    errors = rows.assign(error=rows["estimate"] - rows["true_value"])
    bias = {key: _mean(part["error"]) for key, part in errors.groupby(["infection", "method"])}
    note = "Mean error over the three values of β."
    for name, direction, low, high in (
        ("RSV", "low", -math.inf, 0),
        ("salmonella", "high", 0, math.inf),
    ):
        inputs = _inputs(workspace, name)
        value, mcse = bias[name, "TSS"]
        yield no_difference(
            f"{name} TSS unbiased", "TSS recovers the true β", value, inputs, mcse=mcse, note=note
        )
        value, mcse = bias[name, "TS"]
        item, statement = f"{name} TS biased", f"TS estimates are too {direction}"
        yield claim(item, statement, value, inputs, above=low, below=high, mcse=mcse, note=note)
    rsv, salmonella = bias["RSV", "TS"], bias["salmonella", "TS"]
    yield claim(
        "bias by infection",
        "TS is more biased for RSV than for salmonella",
        abs(rsv.value) - abs(salmonella.value),
        STAND_IN,
        above=0,
        mcse=math.hypot(rsv.mcse, salmonella.mcse),
        note="Difference of the absolute biases.",
        if_not="The bias varies much between temperature series.",
    )
    statement = "Estimates vary more for salmonella than for RSV"
    yield unavailable("spread by infection", statement, STAND_IN, _TUNED)


def _exact_claims(workspace: Workspace, rsv: Infection, salmonella: Infection) -> Iterator[Verdict]:
    for each in (rsv, salmonella):
        inputs, opposite = _inputs(workspace, each.name), each.generator.baseline.peak_week + 26
        biases = [time_stratified_bias(each, window) for window in WINDOWS]
        yield claim(
            f"{each.name} bias by phase",
            "The phase of the outcome's season against temperature sets the sign of the TS bias",
            time_stratified_bias(each, peak_week=opposite) / biases[0],
            inputs,
            below=0,
            note="Exact bias with the peak moved half a year, over that with it unmoved.",
            if_not="Chance runs of temperature near the peak also move the bias.",
        )
        yield claim(
            f"{each.name} bias by window",
            "Longer windows worsen the TS bias",
            np.diff(np.abs(biases)).min(),
            inputs,
            above=0,
            note="Smallest rise in the exact absolute bias from 4 to 5/6 to 7/8 weeks.",
            if_not="Where the boundaries fall about the peak matters as well as the length.",
        )
    flatter = time_stratified_bias(rsv, amplitude=salmonella.generator.baseline.amplitude)
    yield claim(
        "RSV bias by amplitude",
        "RSV's larger bias comes from its stronger season",
        abs(flatter / time_stratified_bias(rsv)),
        workspace.inputs,
        below=1,
        note="Exact bias with salmonella's amplitude, as a share of that with RSV's own.",
    )
