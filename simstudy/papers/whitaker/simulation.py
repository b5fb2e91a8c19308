"""Section 4.1 and Table 1: the simulation study."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from operator import methodcaller
from typing import Any

import numpy as np
import pandas as pd

from simstudy.base.streams import Streams
from simstudy.generators.sources import PUBLIC, STAND_IN
from simstudy.model.exact_bias import ExactBias, exact_for_calendar
from simstudy.papers.checks import Check, Study, Unavailable, Varied, wrong
from simstudy.papers.paper import PaperLayout
from simstudy.papers.simulated import Simulated
from simstudy.papers.uncertain import Uncertain, average
from simstudy.papers.verdicts import CLAIM, NUMBER, SUBSTITUTE, Between, Printed, within
from simstudy.papers.whitaker import figures, published, series
from simstudy.papers.whitaker.series import SCENARIOS, WINDOWS
from simstudy.papers.workspace import Workspace, once

COLUMNS = ("mean", "SD", "mean SE")
STARTS = 4  # of the four-week windows
STAND_INS = 20
SLIGHT = 0.01  # a bias, beside the paper's effects of ±0.05

_TUNED = (
    "The salmonella totals are unpublished. Ours were chosen to give the published standard "
    "errors, so agreement would be no check."
)
_OTHER_INPUTS = (
    "The paper says neither where its windows start nor where its baseline's t does; ours is the "
    "week of the calendar year. A mean SE has almost no Monte Carlo error, so even a gap of under "
    "1% counts."
)

Key = tuple[str, float, str]  # infection, true β and model


def _item(key: Key, column: str) -> str:
    return "Table 1 {} beta={:g} {} {}".format(*key, column)


LAYOUT = PaperLayout(
    "Table 1",
    "Estimates of β per 10 °C from simulated counts, with the season in the model (TSS) or not. "
    "The paper does not give the windows' length for this table: we assume 4 weeks. Ours has a "
    "fifth place where rounding would hide why it differs.",
    ["Infection", "True β", "Model"],
    ["Mean", "SD", "Mean SE"],
    [
        ([key[0], f"{key[1]:g}", key[2]], [_item(key, column) for column in COLUMNS])
        for key in published.TABLE_1
    ],
)


@once
def _exact(
    workspace: Workspace, overrides: Any, key: Key, choice: int, window: str, **baseline: float
) -> ExactBias:
    """A choice is a start of the windows and, without the public file, a stand-in series too."""
    infection, beta, model = key
    cell = series.cell_of(workspace, infection, overrides)
    generator = replace(cell.generator, baseline=replace(cell.generator.baseline, **baseline))
    data = generator.generate(cell.streams(range(1)))
    calendar, rates = data.calendar, data.expected[0]
    if choice and workspace.data is None:
        drawn = generator.exposures.draw(Streams("stand-ins", range(choice, choice + 1)))
        calendar = calendar.with_columns({"temperature": drawn["temperature"][0]})
    design = series.design(model, WINDOWS[window], choice % STARTS)
    events = rates[calendar.column("temperature").notna()].sum()
    return exact_for_calendar(calendar, {"temperature": beta}, rates, design, "", None, events)


@dataclass(frozen=True)
class Simulation(Study):
    choice: int | None = None  # with one, Table 1 is worked out in large samples
    half_year: int = 26

    seconds = 2

    def choices(self) -> list["Simulation"]:
        count = STARTS if self.inputs == PUBLIC else self.workspace.no_more_than(STAND_INS)
        return [replace(self, choice=k) for k in range(count)]

    def exact(self, key: Key, window: str = "4", **baseline: float) -> ExactBias:
        key, window = (self.used(key[0]), key[1], self.used(key[2])), self.used(window)
        return _exact(self.workspace, self.overrides, key, self.choice or 0, window, **baseline)

    def ts_bias(self, infection: str, window: str = "4", **baseline: float) -> float:
        return self.exact((infection, 0.0, "TS"), window, **baseline).bias.iloc[0]

    def baseline(self, infection: str) -> Any:
        return series.cell_of(self.workspace, self.used(infection), ()).generator.baseline

    def by_beta(self, infection: str) -> dict[float, Simulated]:
        cells = self.cells(SCENARIOS[infection], data=self.workspace.data)
        return {cell.parameters["beta"]: cell for cell in cells}

    def value(self, key: Key, column: str) -> Uncertain:
        infection, beta, model = key
        if self.choice is not None:
            exact = self.exact(key)
            values = (exact.bias + beta, exact.std_error, exact.model_std_error)
            return Uncertain(values[COLUMNS.index(column)].iloc[0])
        cell = self.by_beta(infection)[beta]
        if column == "SD":
            return cell.variance(model).root()
        return cell.mean(cell.column("estimate" if column == "mean" else "std_error", model))

    def bias(self, infection: str, model: str) -> Uncertain:
        return average(cell.bias(model) for cell in self.by_beta(infection).values())

    def write(self) -> None:
        lines, points = [], []
        for key, printed in published.TABLE_1.items():
            infection, beta, model = key
            line = {"infection": infection, "true β": f"{beta:g}"}
            line["seasonal effect"] = "yes" if model == "TSS" else "no"
            for name, theirs in zip(COLUMNS, printed, strict=True):
                line |= {name: f"{self.value(key, name).value:.4f}", f"published {name}": theirs}
            lines.append(line)
            ours, *others = (s.value(key, "mean").value - beta for s in [self, *self.choices()])
            label = f"{model}, β = {beta:g}"
            panel = infection if infection == "RSV" else "salmonella, with stand-in totals"
            points.append((panel, label, float(printed[0]) - beta, ours, others))
        caption = (
            "Table 1 of Whitaker et al. (2007): estimates of β per 10 °C over "
            f"{self.by_beta('RSV')[0].n:,} replicates, with the seasonal effect in the model (TSS) "
            "and without (TS). Salmonella's yearly totals are a stand-in, chosen to give the "
            "published standard errors."
        )
        self.workspace.table("table-1", pd.DataFrame(lines), caption, self.inputs)
        drawn = pd.DataFrame(points, columns=["panel", "label", "published", "ours", "others"])
        self.workspace.figure("table-1", figures.biases(drawn, self._varied.over), self.inputs)

    @property
    def _varied(self) -> Varied:
        if self.inputs == PUBLIC:
            return Varied("starts of the windows", Simulation.choices)
        return Varied("stand-in series and starts of the windows", Simulation.choices, True)

    def _lead(self) -> str:
        peak_week = self.baseline("RSV").peak_week - 2
        ts, tss = (self.exact(("RSV", 0.0, model), peak_week=peak_week) for model in ("TS", "TSS"))
        return (
            f"With RSV's peak two weeks earlier, the TS bias at β = 0 is {ts.bias.iloc[0]:.3f} and "
            f"the SEs are {ts.model_std_error.iloc[0]:.4f} (TS) and "
            f"{tss.model_std_error.iloc[0]:.4f} (TSS). That is a lead found after the fact, and no "
            "verdict rests on it."
        )

    def _source(self, infection: str, kind: str) -> dict[str, Any]:
        is_theirs = infection == "RSV" and self.inputs == PUBLIC
        return {"kind": kind} if is_theirs else {"kind": SUBSTITUTE, "inputs": STAND_IN}

    def checks(self) -> Iterator[Check | Unavailable]:
        for key in published.TABLE_1:
            yield from self._row(key)
        for infection in SCENARIOS:
            yield from self._claims(infection)
        as_rsv = wrong("RSV's season in place of salmonella's", swaps={"salmonella": "RSV"})
        yield Check(
            "bias by infection",
            "TS is more biased for RSV than for salmonella",
            lambda s: abs(s.ts_bias("RSV")) - abs(s.ts_bias("salmonella")),
            Between(above=0),
            as_rsv,
            what="the difference in the size of the exact bias",
            varied=self._varied,
            **self._source("salmonella", CLAIM),
        )
        yield Check(
            "RSV bias by amplitude",
            "RSV's larger bias comes from its stronger season",
            lambda s: abs(
                s.ts_bias("RSV", amplitude=s.baseline("salmonella").amplitude) / s.ts_bias("RSV")
            ),
            Between(below=1),
            as_rsv,
            what="the exact bias with salmonella's amplitude, as a share of that with RSV's own",
            varied=self._varied,
            **self._source("RSV", CLAIM),
        )
        statement = "Estimates vary more for salmonella than for RSV"
        yield Unavailable("spread by infection", statement, _TUNED, CLAIM, STAND_IN)

    def _row(self, key: Key) -> Iterator[Check | Unavailable]:
        (infection, _, model), printed, n = key, published.TABLE_1[key], published.REPLICATES
        sd = float(printed[1])
        # The paper gives no spread of its standard errors; ours shows it to be under a last digit.
        their_errors = (sd / math.sqrt(n), sd / math.sqrt(2 * (n - 1)), 0.0)
        is_public = self.inputs == PUBLIC
        why = f"{_OTHER_INPUTS} {self._lead()}" if is_public else "The temperatures are a stand-in."
        for column, text, mcse in zip(COLUMNS, printed, their_errors, strict=True):
            if infection == "salmonella" and column != "mean":
                yield Unavailable(_item(key, column), text, _TUNED, NUMBER, STAND_IN)
                continue
            if column != "mean":
                control = wrong("a third of the cases", "+scenario.generator.events.total=21000")
            elif model == "TSS":
                control = series.TS_FOR_TSS
            else:
                control = (
                    series.WRONG_LAG if is_public and infection == "RSV" else series.TSS_FOR_TS
                )
            yield Check(
                _item(key, column),
                text,
                methodcaller("value", key, column),
                Printed(text, mcse),
                control,
                why=why,
                varied=self._varied,
                **self._source(infection, NUMBER),
            )

    def _claims(self, infection: str) -> Iterator[Check]:
        check: Callable[..., Check] = partial(Check, **self._source(infection, CLAIM))
        is_rsv = infection == "RSV"
        mean_bias = "the bias, as a mean over the three values of β"
        yield check(
            f"{infection} TSS unbiased",
            f"For {infection}, TSS recovers the true β",
            lambda s: s.bias(infection, "TSS"),
            within(SLIGHT),
            series.TS_FOR_TSS,
            what=mean_bias,
            hindsight=True,
        )
        yield check(
            f"{infection} TS biased",
            f"For {infection}, TS estimates are too {'low' if is_rsv else 'high'}",
            lambda s: s.bias(infection, "TS"),
            Between(below=-SLIGHT) if is_rsv else Between(above=SLIGHT),
            series.TSS_FOR_TS,
            what=mean_bias,
            hindsight=True,
        )
        yield check(
            f"{infection} bias by phase",
            f"The phase of {infection}'s season against temperature sets the sign of the TS bias",
            lambda s: (
                s.ts_bias(infection, peak_week=s.baseline(infection).peak_week + s.half_year)
                / s.ts_bias(infection)
            ),
            Between(below=0),
            wrong("the peak moved a whole year", half_year=52),
            what="the exact bias with the peak moved half a year, over that with it unmoved",
            why="Chance runs of temperature near the peak also move the bias.",
            varied=self._varied,
        )
        yield check(
            f"{infection} bias by window",
            f"For {infection}, longer windows worsen the TS bias",
            lambda s: np.diff([abs(s.ts_bias(infection, window)) for window in WINDOWS]).min(),
            Between(above=0),
            series.WINDOWS_REVERSED,
            what="the least rise in the size of the exact bias, from 4 to 5/6 to 7/8 weeks",
            why="Where the boundaries fall about the peak matters as well as the length.",
            varied=self._varied,
        )
