"""Section 4: an independent exposure series for each person."""

from simstudy.papers.checks import Check, Checks, instead, wrong
from simstudy.papers.simulated import Simulated, tabulate
from simstudy.papers.study import EXPOSURES, Study
from simstudy.papers.uncertain import Uncertain
from simstudy.papers.verdicts import within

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


class Individuals(Study):
    seconds = 7

    def people(self, *overrides: str, methods: tuple[str, ...] = METHODS, **keys: int) -> Simulated:
        return self.simulate("individual_exposures", *overrides, methods=methods, **keys)

    def order(self) -> Uncertain:
        fewer = self.people(f"{EXPOSURES}.timeline.units={FEWER_PEOPLE}", methods=METHODS[:1])
        return self.people().score_size(["symmetric"]) / fewer.score_size(["symmetric"]) - 1

    def sandwich(self) -> Uncertain:
        method = "symmetric_sandwich"
        study = self.people(*_AUTOCORRELATED, methods=(method,), replicates=FOR_A_VARIANCE)
        return study.mean(study.column("std_error", method) ** 2) / study.variance(method) - 1

    def write(self) -> None:
        run, rows = self.people(), []
        for method in METHODS:
            bias = run.mean_of("estimate", method) - run.truth(method)
            errors = run.variance(method).root(), run.mean_of("std_error", method)
            rows.append((method, bias, *errors, run.coverage(method)))
        table = tabulate(rows, "Method", "Bias", "Empirical SE", "Reported SE", "Coverage")
        people = run.column("n_events", "symmetric")[0]
        caption = f"Section 4. {people:.0f} people with their own exposures; {run.n:,} replicates."
        self.table("own-exposures", table, caption)

    def checks(self) -> Checks:
        dependent = wrong("autocorrelated days, with adjacent ones as referents", *_AUTOCORRELATED)
        yield Check(
            "Section 4: own exposures, sign",
            "With a series for each person, bias is symmetric about 0",
            lambda s: s.people().share(s.people().column("expected_score", "symmetric") > 0) - 0.5,
            within(0.1, hindsight=True),
            dependent,
            what="the share of samples whose expected score is positive, less a half",
        )
        yield Check(
            "Section 4: own exposures, order",
            "With a series for each person, the bias falls as 1/√n",
            Individuals.order,
            within(0.25, hindsight=True),
            dependent,
            what="√n times the mean size of the expected score per person, for 200 people over "
            f"that for {FEWER_PEOPLE}, less one",
        )
        yield Check(
            "Section 4: own exposures, bias",
            "With a series for each person, the estimate is unbiased",
            lambda s: s.people().bias("symmetric") - s.people().bias("time_stratified"),
            within(0.01, hindsight=True),
            dependent,
            what="the window's bias less the finite-sample bias of strata, at β = 1",
        )
        yield Check(
            "Section 4: sandwich",
            "With a series for each person, the sandwich gives the true variance",
            Individuals.sandwich,
            within(0.2, hindsight=True),
            instead("symmetric", "symmetric_sandwich", name="the usual variance"),
            what="the mean sandwich variance over the variance of the estimates, less one, with "
            "autocorrelated days and adjacent ones as referents",
        )
