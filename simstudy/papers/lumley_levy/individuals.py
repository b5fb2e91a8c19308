"""Section 4: an independent exposure series for each person."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from simstudy.papers.checks import Check, wrong
from simstudy.papers.lumley_levy.studies import EXPOSURES, MadeUp, in_place_of
from simstudy.papers.simulated import Simulated, with_mcse
from simstudy.papers.uncertain import Uncertain
from simstudy.papers.verdicts import SUBSTITUTE, within

METHODS = ("symmetric", "symmetric_sandwich", "time_stratified")
FEWER_PEOPLE = 50
FOR_A_VARIANCE = 3000  # replicates

_ADJACENT = "{_target_:simstudy.designs.Symmetric,offsets:[1]}"
# With independent days the usual variance is right too, so only this can try the sandwich.
_AUTOCORRELATED = (
    f"{EXPOSURES}.coefficients=[0.4,0.4,0.4,0.4,0.4,0.4]",
    f"{EXPOSURES}.timeline.periods=20",
    *(f"scenario.methods.{method}.design={_ADJACENT}" for method in METHODS[:2]),
)


@dataclass(frozen=True)
class Individuals(MadeUp):
    seconds = 7

    def people(self, *overrides: str, methods: tuple[str, ...] = METHODS, **keys: int) -> Simulated:
        return self.simulate("individual_exposures", *overrides, methods=methods, **keys)

    def order(self) -> Uncertain:
        fewer = self.people(f"{EXPOSURES}.timeline.units={FEWER_PEOPLE}", methods=METHODS[:1])
        sizes = [
            study.mean(np.abs(study.standardised("expected_score", "symmetric")))
            for study in (self.people(), fewer)
        ]
        return sizes[0] / sizes[1] - 1

    def sandwich(self) -> Uncertain:
        method = "symmetric_sandwich"
        study = self.people(*_AUTOCORRELATED, methods=(method,), replicates=FOR_A_VARIANCE)
        return study.mean(study.column("std_error", method) ** 2) / study.variance(method) - 1

    def write(self) -> None:
        study = self.people()
        table = pd.DataFrame(
            {"Method": method}
            | with_mcse("Bias", study.mean(study.column("estimate", method)) - study.truth(method))
            | with_mcse("Empirical SE", study.variance(method).root())
            | with_mcse("Reported SE", study.mean(study.column("std_error", method)))
            | with_mcse("Coverage", study.coverage(method))
            for method in METHODS
        )
        people = study.column("n_events", "symmetric")[0]
        caption = (
            f"Section 4. {people:.0f} people with their own exposures; {study.n:,} replicates."
        )
        self.workspace.table("own-exposures", table, caption, self.inputs)

    def checks(self) -> Iterator[Check]:
        check = partial(Check, kind=SUBSTITUTE, hindsight=True)
        dependent = wrong("autocorrelated days, with adjacent ones as referents", *_AUTOCORRELATED)
        yield check(
            "Section 4: own exposures, sign",
            "With a series for each person, bias is symmetric about 0",
            lambda s: s.people().share(s.people().column("expected_score", "symmetric") > 0) - 0.5,
            within(0.1),
            dependent,
            what="the share of samples whose expected score is positive, less a half",
        )
        yield check(
            "Section 4: own exposures, order",
            "With a series for each person, the bias falls as 1/√n",
            Individuals.order,
            within(0.25),
            dependent,
            what="√n times the mean size of the expected score per person, for 200 people over "
            f"that for {FEWER_PEOPLE}, less one",
        )
        yield check(
            "Section 4: own exposures, bias",
            "With a series for each person, the estimate is unbiased",
            lambda s: s.people().bias("symmetric") - s.people().bias("time_stratified"),
            within(0.01),
            dependent,
            what="the window's bias less the finite-sample bias of strata, at β = 1",
        )
        yield check(
            "Section 4: sandwich",
            "With a series for each person, the sandwich gives the true variance",
            Individuals.sandwich,
            within(0.2),
            in_place_of("the usual variance", "symmetric", ["symmetric_sandwich"]),
            what="the mean sandwich variance over the variance of the estimates, less one, with "
            "autocorrelated days and adjacent ones as referents",
        )
