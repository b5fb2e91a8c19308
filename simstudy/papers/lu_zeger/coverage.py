"""Standard errors under overdispersion, by simulation."""

from functools import partial
from itertools import product

from simstudy.papers.checks import Check, Checks, instead
from simstudy.papers.lu_zeger import figures
from simstudy.papers.simulated import Simulated, tabulate
from simstudy.papers.study import Study
from simstudy.papers.uncertain import Uncertain, average
from simstudy.papers.verdicts import Between

VALID = Between(0.925, 0.975, hindsight=True)  # errors within half of the nominal 5%
DESIGNS = ("time_stratified", "symmetric")
VARIANCES = {"model": "Poisson", "quasi": "Quasi-likelihood", "robust": "Robust"}


class Coverage(Study):
    seconds = 3

    def by_dispersion(self) -> dict[float, Simulated]:
        return {cell.parameters["dispersion"]: cell for cell in self.cells("overdispersion")}

    def overdispersed(self, variance: str) -> Uncertain:
        cells = [cell for dispersion, cell in self.by_dispersion().items() if dispersion > 1]
        return average(cell.coverage(f"{d}/{variance}") for cell, d in product(cells, DESIGNS))

    def write(self) -> None:
        cells, rows = self.by_dispersion(), []
        for design, (dispersion, cell), variance in product(DESIGNS, cells.items(), VARIANCES):
            method = f"{design}/{variance}"
            labels = design.replace("_", "-"), dispersion, VARIANCES[variance]
            errors = cell.spread(method), cell.mean_of("std_error", method).value
            rows.append((*labels, cell.bias(method).value, *errors, cell.coverage(method)))
        measures = "bias", "empirical SE", "model SE", "coverage"
        table = tabulate(rows, "design", "dispersion", "variance", *measures)
        caption = (
            f"Coverage of 95% intervals over {cells[1].n:,} replicates, for a log relative risk of "
            f"{cells[1].truth('symmetric/model'):g} per µg/m³ of PM10. Dispersion is the variance "
            "of the daily counts over their mean."
        )
        self.table("coverage", table, caption)
        self.figure("coverage", figures.coverage(table))

    def checks(self) -> Checks:
        for variance, name in VARIANCES.items():
            is_valid = variance != "model"
            other = "model" if is_valid else "quasi"
            yield Check(
                f"coverage {name.lower()}",
                f"{name} standard errors are {'valid' if is_valid else 'too small'} for "
                "overdispersed counts",
                partial(Coverage.overdispersed, variance=variance),
                VALID if is_valid else Between(below=VALID.above, hindsight=True),
                instead(other, variance, name=f"the {VARIANCES[other]} variance in its place"),
                what="the coverage of the 95% interval, as a mean over two designs and "
                "dispersions of 2 and 4",
            )
