"""Standard errors under overdispersion, by simulation."""

import math
from typing import Any

import pandas as pd

from simstudy.papers.lu_zeger import figures
from simstudy.papers.verdicts import Verdict, claim, no_difference
from simstudy.papers.workspace import Workspace

NOMINAL = 0.95
VARIANCES = {"model": "Poisson", "quasi": "Quasi-likelihood", "robust": "Robust"}


def reproduce(workspace: Workspace) -> list[Verdict]:
    summary = workspace.run("overdispersion", data=workspace.data).summary
    method = summary["method"].str.replace("_", "-").str.split("/", expand=True)
    summary = summary.assign(design=method[0], variance=method[1].map(VARIANCES))
    table = pd.DataFrame(
        {
            "design": summary["design"],
            "dispersion": summary["dispersion"],
            "variance": summary["variance"],
            "bias": summary["bias"].map("{:.5f}".format),
            "empirical SE": summary["empirical_se"].map("{:.5f}".format),
            "model SE": summary["model_se"].map("{:.5f}".format),
            "coverage": summary["coverage"].map("{:.3f}".format),
            "coverage MCSE": summary["coverage_mcse"].map("{:.3f}".format),
        }
    ).sort_values("design", ascending=False, kind="stable")
    caption = (
        f"Coverage of 95% intervals over {summary['n'].max():,} replicates, for a log relative "
        f"risk of {summary['true_value'].iloc[0]:g} per µg/m³ of PM10. Dispersion is the "
        "variance of the daily counts over their mean."
    )
    workspace.table("coverage", table, caption, workspace.inputs)
    workspace.figure("coverage", figures.coverage(summary, NOMINAL), workspace.inputs)
    return [_judge(row, workspace.inputs) for row in summary.itertuples()]


def _judge(row: Any, inputs: str) -> Verdict:
    item = f"coverage {row.design} {row.variance.lower()} dispersion={row.dispersion}"
    # A coverage of 0 or 1 in a few replicates has an estimated error of zero, and settles nothing.
    mcse = max(math.sqrt(NOMINAL * (1 - NOMINAL) / max(row.n, 1)), row.coverage_mcse)
    if row.variance == VARIANCES["model"] and row.dispersion > 1:
        statement = "Poisson standard errors are too small for overdispersed counts"
        note = "Coverage of the 95% interval."
        return claim(item, statement, row.coverage, inputs, below=NOMINAL, mcse=mcse, note=note)
    counts = "overdispersed" if row.dispersion > 1 else "Poisson"
    return no_difference(
        item,
        f"{row.variance} standard errors are valid for {counts} counts",
        row.coverage - NOMINAL,
        inputs,
        mcse=mcse,
        note=f"Coverage of the 95% interval, less {NOMINAL}.",
        if_not="Overlap bias moves the interval." if row.design == "symmetric" else "",
    )
