"""Conditional logistic regression is log-linear regression, with the design as its baseline."""

import pandas as pd

from simstudy.papers.checks import Check, Checks, identity, wrong
from simstudy.papers.lu_zeger import figures
from simstudy.papers.lu_zeger.fits import DAYS_WITH_DUMMIES, DESIGNS, ValenciaFits
from simstudy.papers.verdicts import ROUNDING, Between, within

CONVERGENCE = within(1e-5)  # in standard errors, or as a share of one
NO_STRATA = wrong("a symmetric window in place of strata", swaps={"time-stratified": "symmetric"})
NO_WINDOW = wrong("strata in place of the symmetric window", swaps={"symmetric": "time-stratified"})


class Equivalence(ValenciaFits):
    def write(self) -> None:
        lines = []
        for name in DESIGNS:
            ours, plain = self.ours(name), self.by_case(name)
            values = ours.beta, plain.beta, self.with_offset(name), ours.std_error, plain.std_error
            lines.append([name, *(f"{each[0]:.8f}" for each in values)])
        names = ["simstudy", "one set per case", "GLM with offset", "SE, simstudy", "SE, per case"]
        caption = (
            "Log relative risk of death per µg/m³ of PM10, adjusted for temperature: by simstudy, "
            "by conditional logistic regression with one matched set per case, and by Poisson "
            "regression with the design's implied baseline as its offset."
        )
        self.table("equivalence", pd.DataFrame(lines, columns=["design", *names]), caption)
        rates = {name: self.at_mean_exposure(self.ours(name)) for name in DESIGNS}
        drawn = figures.baselines(self.days, rates, self.at_mean_exposure(self.spline(7)))
        self.figure("baselines", drawn)

    def checks(self) -> Checks:
        over = "over four designs"
        yield identity(
            "estimate",
            "A matched set for each case gives the estimate that daily counts give",
            lambda s: s.gap_from_plain(lambda design: s.ours(design).beta),
            CONVERGENCE,
            NO_WINDOW,
            what="the largest gap, in standard errors, from a plain conditional logistic fit, "
            f"{over}",
        )
        yield identity(
            "log-linear",
            "The case-crossover estimate solves the log-linear equation with the design's baseline",
            lambda s: s.gap_from_plain(s.with_offset),
            CONVERGENCE,
            NO_WINDOW,
            what="the largest gap, in standard errors, between the plain fit and a GLM with our "
            f"baseline as its offset, {over}",
        )
        yield identity(
            "standard error",
            "Case-crossover standard errors assume Poisson variance",
            Equivalence.gap_in_errors,
            CONVERGENCE,
            wrong("the quasi-likelihood variance", swaps={"conditional_poisson": "quasi_poisson"}),
            what="the largest relative gap between the plain fit's and conditional Poisson's, "
            f"{over}",
        )

        glm = f"a GLM with stratum dummies, on the first {DAYS_WITH_DUMMIES} days"
        yield identity(
            "stratum dummies",
            "The time-stratified design is Poisson regression with a dummy for each stratum",
            lambda s: s.gaps_from_dummies()["estimate"],
            CONVERGENCE,
            NO_STRATA,
            what=f"the largest gap, in standard errors, from {glm}",
        )
        yield identity(
            "quasi-likelihood standard error",
            "The time series standard error differs by allowing for overdispersion",
            lambda s: s.gaps_from_dummies()["error"],
            CONVERGENCE,
            wrong("the Poisson variance", swaps={"quasi_poisson": "conditional_poisson"}),
            what=f"the largest relative gap from {glm}, scaled by its dispersion",
        )
        yield identity(
            "diagnostics",
            "Log-linear diagnostics apply to a case-crossover fit",
            lambda s: s.gaps_from_dummies()["diagnostics"],
            CONVERGENCE,
            NO_STRATA,
            what=f"the largest gap in a residual or leverage from {glm}",
        )

        zero, not_zero = within(ROUNDING), Between(above=ROUNDING)
        yield identity(
            "time-stratified baseline",
            "The time-stratified design models the baseline as a step function",
            Equivalence.range_in_strata,
            zero,
            NO_STRATA,
            what="the largest range of the implied log baseline within a stratum",
        )
        yield identity(
            "symmetric baseline",
            "A symmetric design models the baseline as a weighted running mean",
            lambda s: max(map(s.gap_from_running_mean, ("symmetric", "adjacent days"))),
            zero,
            NO_WINDOW,
            what="the largest gap between the implied log baseline and equation 2.7 written "
            "plainly",
        )
        size = "the size of the exact bias, in standard errors"
        yield identity(
            "time-stratified overlap bias",
            "Strata fixed in advance give no overlap bias",
            lambda s: s.bias_in_errors("time-stratified", "overlap_bias"),
            zero,
            NO_STRATA,
            what=size,
        )
        yield Check(
            "symmetric overlap bias",
            "Windows that depend on the event's time give overlap bias",
            lambda s: s.bias_in_errors("symmetric", "overlap_bias"),
            not_zero,
            NO_WINDOW,
            what=size,
        )
        yield Check(
            "step function bias",
            "Steps can bias the estimate when the true baseline is smooth",
            lambda s: s.bias_in_errors("time-stratified", "confounding_bias"),
            not_zero,
            wrong("a level baseline", is_baseline_smooth=False),
            what=f"{size}, with a fitted spline as the true baseline",
        )
        yield Check(
            "spline degrees of freedom",
            "The standard error changes little from 2.3 to 21 degrees of freedom a year",
            Equivalence.ratio_of_errors,
            Between(below=1.25),
            wrong("only the first year for one of the fits", n_days=365),
            what="the largest over the smallest, on this series; the paper cites a study of others",
        )
