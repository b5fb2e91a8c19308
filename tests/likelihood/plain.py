"""The conditional likelihood written plainly, a matched set for each case, and R as an oracle."""

import functools
import shutil
import subprocess

import numpy as np
import pytest
from scipy.special import softmax


def listed(sets):
    """Each set's rows."""
    return [part.tolist() for part in np.split(sets.members, sets.starts[1:-1])]


def case_sets(sets, counts):
    """(events, rows with the case first, weights). In a random design, counts are by set."""
    weights = np.ones(len(sets.members)) if sets.weights is None else sets.weights
    for m, rows in enumerate(listed(sets)):
        own = weights[sets.starts[m] : sets.starts[m + 1]]
        for j in range(len(rows) if sets.is_partition else 1):
            events = counts[m if sets.is_random else rows[j]]
            if events > 0:
                yield events, np.roll(rows, -j), np.roll(own, -j)


def equations(cases, x, beta, offset=None):
    """The log likelihood, the score and the information."""
    value, score, information = 0.0, np.zeros(len(beta)), np.zeros((len(beta), len(beta)))
    for events, rows, weights in cases:
        chance = softmax(x[rows] @ beta + np.log(weights) + (0 if offset is None else offset[rows]))
        deviation = x[rows] - chance @ x[rows]
        value += events * np.log(max(chance[0], 1e-300))
        score += events * deviation[0]
        information += events * deviation.T @ (chance[:, None] * deviation)
    return value, score, information


def maximise(sets, x, counts, offset=None):
    """The estimate and the inverse information."""
    cases, beta = list(case_sets(sets, counts)), np.zeros(x.shape[1])
    for _ in range(100):
        value, score, information = equations(cases, x, beta, offset)
        step = np.linalg.solve(information, score)
        if np.abs(step).max() < 1e-10:
            return beta, np.linalg.inv(information)
        while equations(cases, x, beta + step, offset)[0] < value - 1e-9:
            step /= 2
        beta = beta + step
    raise AssertionError("The plain likelihood has no maximum.")


def dummy_glm(counts, x, strata, offset=None, family=None, **options):
    """statsmodels' GLM with a dummy for each stratum that has events. The terms come first."""
    from statsmodels.genmod import families
    from statsmodels.genmod.generalized_linear_model import GLM

    counts, strata = np.asarray(counts, float), np.unique(strata, return_inverse=True)[1]
    kept = np.bincount(strata, counts)[strata] > 0
    dummies = strata[kept, None] == np.unique(strata[kept])
    return GLM(
        counts[kept],
        np.column_stack([np.asarray(x, float)[kept], dummies]),
        family or families.Poisson(),
        offset=None if offset is None else np.asarray(offset)[kept],
    ).fit(tol=1e-11, **options)


@functools.cache
def _has_r():
    check = ["Rscript", "-e", 'stopifnot(all(c("gnm", "survival", "MASS") %in% .packages(TRUE)))']
    return shutil.which("Rscript") and subprocess.run(check, capture_output=True).returncode == 0


def in_r(code, data):
    """The numbers that R code gives, with the DataFrame as `d`."""
    if not _has_r():
        pytest.skip("needs Rscript with the packages gnm, survival and MASS")
    script = f'd <- read.csv(file("stdin")); cat(sprintf("%.15g", {{ {code} }}))'
    done = subprocess.run(
        ["Rscript", "-e", script], input=data.to_csv(index=False), capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return np.array(done.stdout.replace("NA", "nan").split(), float)
