"""Overlap bias removed (section 3.2), and passed on to another covariate (section 4)."""

import pandas as pd

from simstudy.generators.sources import STAND_IN
from simstudy.papers.lumley_levy.studies import judge, simulate
from simstudy.papers.simulated import cells
from simstudy.papers.verdicts import Verdict
from simstudy.papers.workspace import Workspace


def reproduce(workspace: Workspace) -> list[Verdict]:
    return [*_corrections(workspace), _null_covariate(workspace)]


def _corrections(workspace: Workspace) -> list[Verdict]:
    study = simulate(workspace, "king_county_corrected")
    plain, overlap = study.column("estimate", "uncorrected"), study.exact_bias("uncorrected")
    methods = ("uncorrected", "direct", "bootstrap")
    left = {method: study.bias(method, scores_of="uncorrected") for method in methods}
    removed = {method: study.mean(plain - study.column("estimate", method)) for method in methods}
    rows = [
        {"Estimator": method, **cells("Bias", left[method]), **cells("Removed", removed[method])}
        | {"Empirical SE": study.spread(method)}
        for method in methods
    ]
    caption = (
        "Section 3.2. Corrections for eight weekly controls, whose exact overlap bias is "
        f"{overlap.value:.4f}; {study.n:,} replicates."
    )
    workspace.table("corrections", pd.DataFrame(rows), caption, STAND_IN)
    return [
        judge.zero(
            "Section 3.2: direct computation",
            removed["direct"] / overlap - 1,
            within=0.1,
            note="Ours is the mean correction over the exact overlap bias, less one. "
            "The finite-sample bias stays.",
        ),
        judge.zero(
            "Section 3.2: bootstrap",
            left["bootstrap"],
            note=f"Ours is the bias that is left of {left['uncorrected'].value:.4f}.",
        ),
    ]


def _null_covariate(workspace: Workspace) -> Verdict:
    study = simulate(workspace, "null_covariate")
    rows = [
        {"Design": method, "Term": term, "True value": study.truth(method, term)}
        | cells("Bias", study.bias(method, term))
        | cells("Overlap bias", study.exact_bias(method, term))
        for method in ("window_8", "strata_9")
        for term in ("pm", "temperature")
    ]
    caption = f"Section 4. A covariate with no effect, correlated with PM; {study.n:,} series."
    workspace.table("null-covariate", pd.DataFrame(rows).round(10), caption, STAND_IN)
    return judge.claim(
        "Section 4: null covariate",
        abs(study.exact_bias("window_8", "temperature")),
        above=0,
        note="Ours is the size of temperature's exact overlap bias, as a mean over series. "
        "The paper gives no example, so the covariate is our choice.",
    )
