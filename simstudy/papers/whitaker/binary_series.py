"""Section 3.3: two series of five binary exposures, worked by the general code."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from simstudy import designs
from simstudy.analysis.exact import ExactBias, exact_bias
from simstudy.analysis.exchangeability import exchangeability
from simstudy.analysis.fitting import fit
from simstudy.papers.verdicts import Verdict, claim, no_difference
from simstudy.papers.whitaker import published
from simstudy.papers.workspace import Workspace

DESIGNS: dict[str, designs.Design] = {
    "SBI": designs.Symmetric([1]),
    "ASSBI": designs.SemiSymmetric(1, adjusted=True),
}
BETAS = (-1.5, -0.7, 0.0, 0.7, 1.5)
SHOWN_BETA = 0.7
ROUNDING = 1e-9
UNBALANCED = "01011"
_OVER_BETAS = f"at β = {', '.join(f'{beta:g}' for beta in BETAS)}"


def reproduce(workspace: Workspace) -> list[Verdict]:
    inputs, verdicts = workspace.inputs, []
    rows: list[tuple[str, ...]] = []
    for (series, name), example in published.EXAMPLES.items():
        item, design = f"3.3 {series} {name}", DESIGNS[name]
        found = exchangeability([int(digit) for digit in series], design)
        counts = found.counts.set_index(["M", "m0"])[["z0", "z1"]]
        counts = counts.reindex(list(example.z), fill_value=0)
        scores = _scores(series, design)
        for (size, unexposed), printed in example.z.items():
            for (z, ours), theirs in zip(counts.loc[size, unexposed].items(), printed, strict=True):
                label, low, high = f"{item} {z}({size}, {unexposed})", theirs - 0.01, theirs + 0.01
                verdicts.append(claim(label, f"{theirs:g}", ours, inputs, above=low, below=high))
                rows.append((series, name, f"{z}({size}, {unexposed})", f"{ours:g}", f"{theirs:g}"))
        answers = ["yes" if x else "no" for x in (found.is_exchangeable, example.is_exchangeable)]
        rows.append((series, name, "exchangeable", *answers))
        both = (scores[SHOWN_BETA], example.expected_score(SHOWN_BETA))
        shown = [f"{round(score, 8) + 0.0:.8f}" for score in both]
        rows.append((series, name, f"expected score per event at β = {SHOWN_BETA}", *shown))
        verdicts += [
            claim(
                f"{item} exchangeability",
                f"The exposures are {'' if example.is_exchangeable else 'not '}exchangeable",
                float(found.is_exchangeable),
                inputs,
                above=example.is_exchangeable - 0.5,
                below=example.is_exchangeable + 0.5,
                note="1 if they are, and 0 if not.",
            ),
            no_difference(
                f"{item} expected score",
                f"The expected score is {'zero' if example.is_exchangeable else 'as derived'}",
                np.abs([scores[beta] - example.expected_score(beta) for beta in BETAS]).max(),
                inputs,
                within=ROUNDING,
                note=f"Largest gap from the closed form {_OVER_BETAS}.",
            ),
        ]
    table = pd.DataFrame(rows, columns=["series", "design", "quantity", "ours", "published"])
    caption = (
        "Section 3.3 of Whitaker et al. (2007): the symmetric (SBI) and adjusted semi-symmetric "
        "(ASSBI) designs on the paper's two binary series, which need no data file."
    )
    workspace.table("section-3-3", table, caption, inputs)
    return [*verdicts, *_weighted_likelihood(inputs), *_overlap_bias(inputs)]


def _weighted_likelihood(inputs: str) -> Iterator[Verdict]:
    design = designs.ExchangeabilityWeighted(DESIGNS["SBI"])
    gaps = []
    for cases in ([3, 5, 7, 11, 13], [40, 1, 9, 2, 6]):
        data = _frame(UNBALANCED).assign(cases=cases)
        estimate = fit(data, "cases ~ x", "period", None, design, "conditional_logit").params["x"]
        gaps.append(estimate - published.weighted_estimate(cases))
    yield no_difference(
        "3.3 weighted estimate",
        "The weighted likelihood's estimate is log(n4/n3)",
        np.abs(gaps).max(),
        inputs,
        within=1e-6,
        note="Largest gap over two sets of counts.",
    )
    yield _unbiased("3.3 weighted score", "The weighted likelihood", design, inputs)


def _overlap_bias(inputs: str) -> Iterator[Verdict]:
    cohort_sampling: dict[str, designs.Design] = {
        "full-stratum": designs.FullStratum(),
        "time-stratified": designs.Blocks(3),
        "semi-symmetric": designs.SemiSymmetric(1),
    }
    for name, design in cohort_sampling.items():
        yield _unbiased(f"overlap bias {name}", f"The {name} design", design, inputs)
    yield claim(
        "overlap bias unidirectional",
        "Maclure's design can have overlap bias",
        _largest_score(designs.Unidirectional([1])),
        inputs,
        above=ROUNDING,
        note=f"Largest absolute expected score for {UNBALANCED} {_OVER_BETAS}.",
    )
    short, long = (_exact(UNBALANCED * n, DESIGNS["ASSBI"], SHOWN_BETA).bias["x"] for n in (1, 100))
    yield claim(
        "overlap bias ASSBI long series",
        "The adjusted semi-symmetric design's bias fades as the series lengthens",
        abs(long / short),
        inputs,
        below=0.1,
        note=f"Bias for {UNBALANCED} repeated 100 times, as a share of that for one copy.",
    )


def _unbiased(item: str, subject: str, design: designs.Design, inputs: str) -> Verdict:
    return no_difference(
        item,
        f"{subject} has no overlap bias",
        _largest_score(design),
        inputs,
        within=ROUNDING,
        note=f"Largest absolute expected score for {UNBALANCED} {_OVER_BETAS}.",
    )


def _largest_score(design: designs.Design) -> float:
    return np.abs(list(_scores(UNBALANCED, design).values())).max()


def _scores(series: str, design: designs.Design) -> dict[float, float]:
    return {beta: _exact(series, design, beta).expected_score["x"] for beta in BETAS}


def _exact(series: str, design: designs.Design, beta: float) -> ExactBias:
    return exact_bias(_frame(series), {"x": beta}, "period", design)


def _frame(series: str) -> pd.DataFrame:
    return pd.DataFrame({"period": range(len(series)), "x": [int(digit) for digit in series]})
