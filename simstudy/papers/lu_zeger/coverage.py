"""Standard errors under overdispersion, by simulation."""

from collections.abc import Iterator
from dataclasses import dataclass
from operator import methodcaller

import pandas as pd

from simstudy.papers.checks import Check, Study, wrong
from simstudy.papers.lu_zeger import figures
from simstudy.papers.simulated import Simulated, with_mcse
from simstudy.papers.uncertain import Uncertain, average
from simstudy.papers.verdicts import SUBSTITUTE, Between

NOMINAL = 0.95
VALID = Between(0.925, 0.975)  # errors within half of the nominal 5%
DESIGNS = ("time_stratified", "symmetric")
VARIANCES = {"model": "Poisson", "quasi": "Quasi-likelihood", "robust": "Robust"}


@dataclass(frozen=True)
class Coverage(Study):
    seconds = 3

    def by_dispersion(self) -> dict[float, Simulated]:
        cells = self.cells("overdispersion", data=self.workspace.data)
        return {cell.parameters["dispersion"]: cell for cell in cells}

    def overdispersed(self, variance: str) -> Uncertain:
        return average(
            cell.coverage(f"{design}/{variance}")
            for dispersion, cell in self.by_dispersion().items()
            for design in DESIGNS
            if dispersion > 1
        )

    def write(self) -> None:
        cells = self.by_dispersion()
        table = pd.DataFrame(
            {"design": design.replace("_", "-"), "dispersion": dispersion, "variance": name}
            | {"bias": cell.bias(method).value, "empirical SE": cell.spread(method)}
            | {"model SE": cell.mean(cell.column("std_error", method)).value}
            | with_mcse("coverage", cell.coverage(method))
            for design in DESIGNS
            for dispersion, cell in cells.items()
            for variance, name in VARIANCES.items()
            for method in [f"{design}/{variance}"]
        )
        caption = (
            f"Coverage of 95% intervals over {cells[1].n:,} replicates, for a log relative risk of "
            f"{cells[1].truth('symmetric/model'):g} per µg/m³ of PM10. Dispersion is the variance "
            "of the daily counts over their mean."
        )
        self.workspace.table("coverage", table, caption, self.inputs)
        self.workspace.figure("coverage", figures.coverage(table, NOMINAL), self.inputs)

    def checks(self) -> Iterator[Check]:
        for variance, name in VARIANCES.items():
            is_valid = variance != "model"
            other = "model" if is_valid else "quasi"
            yield Check(
                f"coverage {name.lower()}",
                f"{name} standard errors are {'valid' if is_valid else 'too small'} for "
                "overdispersed counts",
                methodcaller("overdispersed", variance),
                VALID if is_valid else Between(below=VALID.above),
                wrong(f"the {VARIANCES[other]} variance in its place", swaps={variance: other}),
                kind=SUBSTITUTE,
                what="the coverage of the 95% interval, as a mean over two designs and "
                "dispersions of 2 and 4",
                hindsight=True,
            )
