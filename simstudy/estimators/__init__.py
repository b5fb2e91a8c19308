"""Estimators: each fits a batch of replicates on given matched sets.

Start at `base` for what an estimator is given and returns, and `conditional` for the usual ones.
"""

from simstudy.estimators.base import Batch, Estimates, Estimator
from simstudy.estimators.bias_correction import BiasCorrected, BootstrapCorrected
from simstudy.estimators.conditional import (
    ConditionalLogit,
    ConditionalPoisson,
    LaggedResiduals,
    TimeSeries,
)
from simstudy.estimators.negative_binomial import NegativeBinomial
from simstudy.estimators.statsmodels_glm import StatsmodelsGLM
from simstudy.estimators.two_stage import TwoStage

__all__ = [
    "Batch",
    "BiasCorrected",
    "BootstrapCorrected",
    "ConditionalLogit",
    "ConditionalPoisson",
    "Estimates",
    "Estimator",
    "LaggedResiduals",
    "NegativeBinomial",
    "StatsmodelsGLM",
    "TimeSeries",
    "TwoStage",
]
