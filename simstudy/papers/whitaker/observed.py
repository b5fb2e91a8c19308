"""Section 4.2 and Table 2: models of the observed counts."""

import itertools
import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd

from simstudy.analysis.fitting import fit
from simstudy.analysis.result import Fit
from simstudy.errors import SimstudyWarning
from simstudy.generators.sources import PUBLIC, STAND_IN
from simstudy.papers.verdicts import Plausible, Verdict, claim, figure, unavailable
from simstudy.papers.whitaker import published
from simstudy.papers.whitaker.series import MODELS, TIME, WINDOWS, Infection, design, shifts
from simstudy.papers.workspace import Workspace

FAMILIES = {"Poisson": "conditional_poisson", "negative binomial": "negative_binomial"}
PARTS = {"relative_risk": "estimate", "rr_lower": "lower", "rr_upper": "upper"}
Z_95 = 1.96

_NOT_SUPPLIED = "Needs the RSV counts: run `simstudy download DIR`, then pass --data DIR."
_NOT_PUBLIC = "The salmonella counts are not public."
_OTHER_INPUTS = (
    "The public file's temperatures are probably not quite those of the paper, which also does "
    "not say how its windows fall or which outlier it omits."
)
_SALMONELLA_CLAIMS = {
    "Figure 1 salmonella": "Salmonella peaks in summer, and falls about exponentially over time",
    "Figure 2 salmonella": "The simulation's baseline resembles the salmonella counts",
    "salmonella overdispersion": "The salmonella counts vary far more than Poisson counts",
    "salmonella no association": "Allowing for season, temperature has little link to salmonella",
    "gap by infection": "TS and TSS differ more for RSV than for salmonella",
}


def reproduce(workspace: Workspace, rsv: Infection) -> list[Verdict]:
    weeks = rsv.weeks
    outlier = _fit(weeks, "4", "TSS", "Poisson").diagnostics().table["pearson"].abs().idxmax()
    trimmed = weeks.assign(count=weeks["count"].mask(weeks.index == outlier))
    data = dict(zip(FAMILIES, (weeks, trimmed), strict=True))
    results = pd.DataFrame(
        _effect(_fit(data[family], window, model, family, shift))
        | {"window": window, "model": model, "family": family, "shift": shift}
        for window, model, family in itertools.product(WINDOWS, MODELS, FAMILIES)
        for shift in (shifts(window) if rsv.is_observed else [0])
    )
    ours = results[results["shift"] == 0].set_index(["family", "model", "window"]).sort_index()
    _write_table(workspace, ours, weeks.loc[outlier])
    verdicts = [*_judge_cells(results), *_claims(weeks, ours)]
    if not rsv.is_observed:
        verdicts = [unavailable(v.item, v.published, STAND_IN, _NOT_SUPPLIED) for v in verdicts]
    salmonella = {item: printed for item, printed, _ in _cells("salmonella")} | _SALMONELLA_CLAIMS
    return verdicts + [unavailable(*each, STAND_IN, _NOT_PUBLIC) for each in salmonella.items()]


def _fit(weeks: pd.DataFrame, window: str, model: str, family: str, shift: int = 0) -> Fit:
    estimator = FAMILIES.get(family, family)
    with warnings.catch_warnings():
        # Windows recur yearly, so one week of each is aliased with them, as the model intends.
        warnings.filterwarnings("ignore", r"No estimate for C\(.?week", SimstudyWarning)
        return fit(
            weeks, "count ~ temperature", TIME, None, design(model, window, shift), estimator
        )


def _effect(fitted: Fit) -> dict[str, float]:
    row = fitted.to_frame().set_index("term").loc["temperature"]
    return {name: row[name] for name in ("estimate", "std_error", *PARTS)}


def _write_table(workspace: Workspace, ours: pd.DataFrame, outlier: pd.Series) -> None:
    lines = []
    for (infection, window, model), printed in published.TABLE_2.items():
        line = {"infection": infection, "window (weeks)": window}
        line["seasonal effect"] = "yes" if model == "TSS" else "no"
        for family, theirs in zip(FAMILIES, printed, strict=True):
            line[family] = "no data"
            if infection == "RSV":
                values = ours.loc[(family, model, window), list(PARTS)]
                line[family] = "{:.2f} ({:.2f}, {:.2f})".format(*values)
            line[f"published {family}"] = "{} ({}, {})".format(*theirs)
        lines.append(line)
    caption = (
        "Table 2 of Whitaker et al. (2007): relative risks per 10 °C, with 95% intervals. The "
        f"negative binomial models omit the largest outlier, week {outlier['week']:.0f} of "
        f"{outlier['year']:.0f}. {_NOT_PUBLIC}"
    )
    workspace.table("table-2", pd.DataFrame(lines), caption, workspace.inputs)


def _cells(infection: str) -> Iterator[tuple[str, str, tuple[str, str, str, str]]]:
    """Each published number's item, its value and its place in the table."""
    for window, model in itertools.product(WINDOWS, MODELS):
        row = published.TABLE_2[infection, window, model]
        for family, printed in zip(FAMILIES, row, strict=True):
            for (part, name), value in zip(PARTS.items(), printed, strict=True):
                item = f"Table 2 {infection} {window} weeks {model} {family} {name}"
                yield item, value, (window, model, family, part)


def _judge_cells(results: pd.DataFrame) -> Iterator[Verdict]:
    by_model = results.set_index("shift").groupby(["window", "model", "family"])
    for item, printed, (window, model, family, part) in _cells("RSV"):
        values = by_model.get_group((window, model, family))[part]
        over = f"{len(values)} alignments of the windows"
        plausible = Plausible(values.min(), values.max(), over)
        yield figure(item, printed, values[0], PUBLIC, plausible=plausible, if_not=_OTHER_INPUTS)


def _claims(weeks: pd.DataFrame, ours: pd.DataFrame) -> Iterator[Verdict]:
    yield claim(
        "Figure 1 RSV",
        "RSV peaks when it is cold",
        weeks["count"].corr(weeks["temperature"]),
        PUBLIC,
        below=-0.5,
        note="Correlation of the weekly counts with temperature.",
    )
    peak, modelled = weeks.groupby("week")[["count", "expected"]].sum().idxmax()
    yield claim(
        "Figure 2 RSV",
        "The simulation's baseline resembles the RSV counts",
        weeks["count"].corr(weeks["expected"]),
        PUBLIC,
        above=0.7,
        note="Correlation of the weekly counts with the baseline.",
        if_not=f"The counts peak in week {peak}, and the paper's baseline in week {modelled}.",
    )
    models = itertools.product(WINDOWS, MODELS)
    yield claim(
        "RSV overdispersion",
        "The RSV counts vary far more than Poisson counts",
        np.min([_fit(weeks, *each, "quasi_poisson").dispersion for each in models]),
        PUBLIC,
        above=1.5,
        note="Smallest Pearson dispersion of the six Poisson models.",
    )
    errors = ours["std_error"]
    yield claim(
        "RSV interval widths",
        "Negative binomial intervals are wider than Poisson ones",
        (errors["negative binomial"] / errors["Poisson"]).min(),
        PUBLIC,
        above=1,
        note="Smallest ratio of their standard errors.",
    )
    estimates = ours["estimate"].unstack("model")
    gaps = (estimates["TSS"] - estimates["TS"]).abs().unstack("window")[list(WINDOWS)]
    yield claim(
        "RSV gap by window",
        "TS strays further from TSS as the windows lengthen",
        np.diff(gaps).min(),
        PUBLIC,
        above=0,
        note="Smallest rise in the gap between the log relative risks, in either family.",
        if_not=_OTHER_INPUTS,
    )
    z = (ours["estimate"] / errors).abs()["negative binomial"]
    yield claim(
        "RSV no association",
        "Allowing for season, temperature has little link to RSV",
        z["TSS"].max(),
        PUBLIC,
        below=Z_95,
        note="Largest absolute z of the negative binomial TSS models.",
        if_not=_OTHER_INPUTS,
    )
    yield claim(
        "RSV false association",
        "TS would wrongly find a link between temperature and RSV",
        z["TS"].min(),
        PUBLIC,
        above=Z_95,
        note="Smallest absolute z of the negative binomial TS models.",
        if_not=_OTHER_INPUTS,
    )
