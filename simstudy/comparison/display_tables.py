"""The table for reading: in relative risks, a few columns at a time, to the digits that matter."""

import math

import numpy as np
import pandas as pd

from simstudy.model.noisy_sample import Z_95

RECOMMENDED = "RECOMMENDED"
TEXT = ("method", "verdict")  # the other columns are numbers
INTERVAL = "95% interval"


class TermTables:
    """One term's rows of the comparison. `words` say what its relative risk compares."""

    def __init__(self, rows: pd.DataFrame, words: str) -> None:
        self.rows, self.words = rows, words
        self.is_risk = bool(rows["per"].notna().all())
        # Enough to show two digits of a typical standard error.
        typical = np.nan_to_num((rows["per"].fillna(1) * rows["exact_se"]).median()) + 1e-10
        self.decimals = min(max(1 - math.floor(math.log10(typical)), 3 * self.is_risk), 10)
        truth = _fixed(worst_case(rows)["truth"].iloc[0], self.decimals)
        self.truth = f"true RR {truth} {words}" if self.is_risk else f"true {words}: {truth}"

    def main(self) -> pd.DataFrame:
        """Its worst case, as text."""
        rows, worst = self.rows, worst_case(self.rows)
        shown = worst[["found", "lower", "upper"]].map(_fixed, decimals=self.decimals)
        table = worst[list(TEXT)].copy()
        table["RR found" if self.is_risk else "found"] = shown["found"]
        table[INTERVAL] = shown["lower"] + " to " + shown["upper"]
        table["bias/SE"] = rows["worst_bias_in_se"].map(in_se)
        table["coverage"] = rows["trusted_coverage"].map("{:.1%}".format)
        table["width"] = self._sizes(2 * Z_95 * rows["worst_model_se"], self.decimals - 1)
        table["RMSE"] = self._sizes(rows["worst_rmse"], self.decimals)
        return table

    def simulated(self) -> tuple[str, pd.DataFrame]:
        """On the simulated baseline, with its caption."""
        rows = self.rows
        table = rows[["method"]].assign(coverage=self._percent("coverage"))
        if self.is_risk:
            table["type I error"] = self._percent("type_i_error")
        if self.is_risk and rows["true_value"].iloc[0]:
            is_biased = rows["term_verdict"] == "biased"
            table["power"] = np.where(is_biased, "(biased)", self._percent("power"))
            table["events for 80% power"] = rows["events_for_80_power"].map(_events)
        return f"Simulated on the {rows['baseline'].iloc[0]} baseline: {self.truth}", table

    def _percent(self, name: str) -> list[str]:
        pairs = zip(self.rows[name], self.rows[f"{name}_mcse"], strict=True)
        return ["–" if math.isnan(p) else f"{p:.1%} ({100 * mcse:.1f})" for p, mcse in pairs]

    def _sizes(self, errors: pd.Series, decimals: int) -> pd.Series:
        """In percent of a relative risk, or else in the term's own units."""
        if self.is_risk:
            return (errors * (100 * self.rows["per"])).map(lambda x: _fixed(x, decimals - 2) + "%")
        return errors.map(lambda x: _fixed(x, max(decimals, 0)))


def worst_case(rows: pd.DataFrame) -> pd.DataFrame:
    """As relative risks, where they are such: the `truth`, what is `found`, and its interval."""
    found, reach = rows["true_value"] + rows["worst_bias"], Z_95 * rows["worst_model_se"]
    logs = pd.DataFrame({"truth": rows["true_value"], "found": found})
    logs = logs.assign(lower=found - reach, upper=found + reach)
    verdict = rows["term_verdict"].mask(rows["recommended"], RECOMMENDED)
    risks = np.exp(logs.mul(rows["per"], axis=0)).fillna(logs)
    return risks.assign(method=rows["method"], verdict=verdict)


def in_se(bias: float) -> str:
    return _fixed(bias, 2 if bias < 10 else 0)


def _fixed(value: float, decimals: int) -> str:
    if math.isnan(value):
        return "–"
    return f"{value:.0e}" if abs(value) >= 1e5 else f"{round(value, decimals) + 0.0:.{decimals}f}"


def _events(value: float) -> str:
    if not math.isfinite(value):
        return "never" if math.isinf(value) else "–"
    return f"{float(f'{value:.2g}'):,.0f}" if value < 1e12 else f"{value:.0e}"
