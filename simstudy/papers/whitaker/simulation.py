"""Section 4.1 and Table 1: the simulation study."""

import math
from dataclasses import replace
from functools import partial
from operator import methodcaller
from typing import Any

import numpy as np

from simstudy.base.streams import Streams
from simstudy.generators.sources import PUBLIC, STAND_IN
from simstudy.model.exact_bias import ExactBias, exact_bias
from simstudy.papers.checks import Check, Checks, Control, Unavailable, Varied, number, wrong
from simstudy.papers.drawing import side_by_side
from simstudy.papers.simulated import Simulated
from simstudy.papers.study import Study, first_replicate, once
from simstudy.papers.uncertain import Uncertain, average
from simstudy.papers.verdicts import CLAIM, NUMBER, SUBSTITUTE, Between, Printed, within
from simstudy.papers.whitaker import series
from simstudy.papers.whitaker.published import REPLICATES, TABLE_1
from simstudy.papers.whitaker.series import SCENARIOS, WINDOWS

STARTS = 4  # of the four-week windows
STAND_INS = 20
HALF_YEAR = 26  # weeks
SLIGHT = 0.01  # a bias, beside the paper's effects of ±0.05

_TUNED = (
    "The salmonella totals are unpublished. Ours were chosen to give the published standard "
    "errors, so agreement would be no check."
)


class Simulation(Study):
    """A choice is a start of the windows and, without the public file, a stand-in series too.

    With a choice, Table 1 is worked out in large samples.
    """

    seconds = 2

    @property
    def varied(self) -> Varied:
        if self.inputs == PUBLIC:
            return Varied("starts of the windows", range(STARTS))
        return Varied("stand-in series and starts of the windows", range(STAND_INS), is_sample=True)

    @once
    def exact(self, row: tuple[str, float, str], window: str, **baseline: float) -> ExactBias:
        infection, beta, model = row
        cell, choice = self.cell(SCENARIOS[self.used(infection)], beta=0), self.choice or 0
        data = first_replicate(cell, baseline=baseline)
        calendar, rates = data.calendar, data.expected[0]  # type: ignore[index]
        if choice and self.inputs != PUBLIC:
            drawn = cell.generator.exposures.draw(Streams("stand-ins", range(choice, choice + 1)))
            calendar = calendar.with_columns({"temperature": drawn["temperature"][0]})
        design = series.design(self.used(model), WINDOWS[self.used(window)], choice % STARTS)
        events = rates[calendar.column("temperature").notna()].sum()
        effect = {"temperature": beta}
        return exact_bias(calendar, effect, design=design, baseline=rates, events=events)

    def ts_bias(self, infection: str, window: str = "4", **baseline: float) -> float:
        return self.exact((infection, 0.0, "TS"), window, **baseline).bias.iloc[0]

    def ratio(self, infection: str, **baseline: float) -> float:
        """Of the TS bias with another baseline to that with the infection's own."""
        return self.ts_bias(infection, "4", **baseline) / self.ts_bias(infection)

    def baseline(self, infection: str) -> Any:
        return self.cell(SCENARIOS[self.used(infection)], beta=0).generator.baseline

    def opposite_peak(self, infection: str) -> float:
        return self.baseline(infection).peak_week + self.swaps.get(HALF_YEAR, HALF_YEAR)

    def by_beta(self, infection: str) -> dict[float, Simulated]:
        return {cell.parameters["beta"]: cell for cell in self.cells(SCENARIOS[infection])}

    def value(self, infection: str, beta: str, model: str, column: str) -> Uncertain:
        """For a cell of Table 1."""
        if self.choice is not None:
            exact = self.exact((infection, float(beta), model), "4")
            mean = exact.bias + float(beta)
            values = {"mean": mean, "SD": exact.std_error, "mean SE": exact.model_std_error}
            return Uncertain(values[column].iloc[0])
        run = self.by_beta(infection)[float(beta)]
        if column == "SD":
            return run.variance(model).root()
        return run.mean_of("estimate" if column == "mean" else "std_error", model)

    def bias(self, infection: str, model: str) -> Uncertain:
        return average(cell.bias(model) for cell in self.by_beta(infection).values())

    def write(self) -> None:
        table = TABLE_1.beside(lambda *key: f"{self.value(*key).value:.4f}")
        caption = (
            "Table 1 of Whitaker et al. (2007): estimates of β per 10 °C over "
            f"{self.by_beta('RSV')[0].n:,} replicates, with the seasonal effect in the model (TSS) "
            "and without (TS). Salmonella's yearly totals are a stand-in, chosen to give the "
            "published standard errors."
        )
        self.table("table-1", table.replace(series.HAS_SEASON), caption)

        points, studies = [], [self, *self.varied.studies(self)]
        for (infection, beta, model), _ in TABLE_1.layout:
            key = infection, beta, model, "mean"
            ours, *others = (study.value(*key).value - float(beta) for study in studies)
            panel = infection if infection == "RSV" else "salmonella, with stand-in totals"
            theirs = float(TABLE_1.cells[key]) - float(beta)
            points.append((panel, f"{model}, β = {beta}", theirs, ours, others))
        quantity = "Mean estimate less the true β"
        self.figure("table-1", side_by_side(points, quantity, 0, f"Other {self.varied.over}"))

    def _why(self) -> str:
        if self.inputs != PUBLIC:
            return "The temperatures are a stand-in."
        peak_week = self.baseline("RSV").peak_week - 2
        ts, tss = (self.exact(("RSV", 0.0, m), "4", peak_week=peak_week) for m in ("TS", "TSS"))
        return (
            "The paper says neither where its windows start nor where its baseline's t does; ours "
            "is the week of the calendar year. A mean SE has almost no Monte Carlo error, so even "
            "a gap of under 1% counts. With RSV's peak two weeks earlier, the TS bias at β = 0 is "
            f"{ts.bias.iloc[0]:.3f} and the SEs are {ts.model_std_error.iloc[0]:.4f} (TS) and "
            f"{tss.model_std_error.iloc[0]:.4f} (TSS). That is a lead found after the fact, and no "
            "verdict rests on it."
        )

    def _source(self, infection: str, kind: str) -> dict[str, Any]:
        is_theirs = infection == "RSV" and self.inputs == PUBLIC
        return {"kind": kind} if is_theirs else {"kind": SUBSTITUTE, "inputs": STAND_IN}

    def _control(self, infection: str, model: str, column: str) -> Control:
        if column != "mean":
            return wrong("a third of the cases", "+scenario.generator.events.total=21000")
        if model == "TSS":
            return series.TS_FOR_TSS
        is_theirs = infection == "RSV" and self.inputs == PUBLIC
        return series.WRONG_LAG if is_theirs else series.TSS_FOR_TS

    def checks(self) -> Checks:
        for key, text in TABLE_1.cells.items():
            (infection, beta, model, column), item = key, TABLE_1.item(*key)
            if infection == "salmonella" and column != "mean":
                yield Unavailable(item, text, _TUNED, NUMBER, STAND_IN)
                continue
            sd = float(TABLE_1.cells[infection, beta, model, "SD"])
            # The paper gives no spread of its standard errors; ours is under a last digit.
            errors = {
                "mean": sd / math.sqrt(REPLICATES),
                "SD": sd / math.sqrt(2 * (REPLICATES - 1)),
            }
            yield number(
                item,
                methodcaller("value", *key),
                Printed(text, errors.get(column, 0.0)),
                self._control(infection, model, column),
                why=self._why(),
                varied=self.varied,
                **self._source(infection, NUMBER),
            )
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
            varied=self.varied,
            **self._source("salmonella", CLAIM),
        )
        yield Check(
            "RSV bias by amplitude",
            "RSV's larger bias comes from its stronger season",
            lambda s: abs(s.ratio("RSV", amplitude=s.baseline("salmonella").amplitude)),
            Between(below=1),
            as_rsv,
            what="the exact bias with salmonella's amplitude, as a share of that with RSV's own",
            varied=self.varied,
            **self._source("RSV", CLAIM),
        )
        statement = "Estimates vary more for salmonella than for RSV"
        yield Unavailable("spread by infection", statement, _TUNED, CLAIM, STAND_IN)

    def _claims(self, infection: str) -> Checks:
        check: Any = partial(Check, **self._source(infection, CLAIM))
        is_rsv = infection == "RSV"
        mean_bias = "the bias, as a mean over the three values of β"
        yield check(
            f"{infection} TSS unbiased",
            f"For {infection}, TSS recovers the true β",
            lambda s: s.bias(infection, "TSS"),
            within(SLIGHT, hindsight=True),
            series.TS_FOR_TSS,
            what=mean_bias,
        )
        yield check(
            f"{infection} TS biased",
            f"For {infection}, TS estimates are too {'low' if is_rsv else 'high'}",
            lambda s: s.bias(infection, "TS"),
            replace(Between(below=-SLIGHT) if is_rsv else Between(above=SLIGHT), hindsight=True),
            series.TSS_FOR_TS,
            what=mean_bias,
        )
        yield check(
            f"{infection} bias by phase",
            f"The phase of {infection}'s season against temperature sets the sign of the TS bias",
            lambda s: s.ratio(infection, peak_week=s.opposite_peak(infection)),
            Between(below=0),
            wrong("the peak moved a whole year", swaps={HALF_YEAR: 52}),
            what="the exact bias with the peak moved half a year, over that with it unmoved",
            why="Chance runs of temperature near the peak also move the bias.",
            varied=self.varied,
        )
        yield check(
            f"{infection} bias by window",
            f"For {infection}, longer windows worsen the TS bias",
            lambda s: np.diff([abs(s.ts_bias(infection, window)) for window in WINDOWS]).min(),
            Between(above=0),
            series.WINDOWS_REVERSED,
            what="the least rise in the size of the exact bias, from 4 to 5/6 to 7/8 weeks",
            why="Where the boundaries fall about the peak matters as well as the length.",
            varied=self.varied,
        )
