"""What pages and plots call the measures and the failures."""

INPUTS = {
    "public": "the public data",
    "stand-in": "a synthetic stand-in for the real data",
    "synthetic": "synthetic data",
    "own generator": "your own generator's data",
}

# The title and the definition of each measure.
MEASURE_WORDS = {
    "bias": ("Bias", "The mean estimate less the true value."),
    "empirical_se": ("Empirical SE", "The standard deviation of the estimates."),
    "model_se": ("Model SE", "The root mean square of the standard errors that the fits report."),
    "coverage": (
        "Coverage",
        "How often the 95% interval holds the true value. It is the method's own where it gives "
        "one, and otherwise Wald's.",
    ),
    "power": (
        "Power",
        "How often the method's p-value is 0.05 or less, or else its interval excludes the null "
        "value. Where that is the true value, this is the type I error.",
    ),
    "mean": ("Mean", "The mean estimate."),
    "median_bias": ("Median bias", "The median of the estimates less the true value."),
    "width": ("Width", "The mean width of the intervals."),
    "bias_cv": (
        "Bias (control variate)",
        "The bias, estimated more precisely with the help of the score, whose mean is known. It "
        "needs enough replicates, and no failed fit.",
    ),
    "expected_bias": (
        "Expected bias",
        "The large-sample bias, from the root of the expected score.",
    ),
    "relative_bias": ("Relative bias", "The bias as a share of the true value."),
    "model_se_error": ("Model SE error", "How far the model SE exceeds the empirical SE."),
    "mse": ("MSE", "The mean squared error."),
    "relative_precision": (
        "Relative precision",
        "The gain in precision (one over the variance) over the first method that has the term.",
    ),
    "bias_eliminated_coverage": (
        "Bias-eliminated coverage",
        "How often the interval holds the mean estimate.",
    ),
}
MEASURE_TITLES = {name: title for name, (title, _) in MEASURE_WORDS.items()}
# For the note under a column that is empty.
MEASURE_NEEDS = {
    **dict.fromkeys(("bias", "median_bias", "mse"), "an estimate and a true value"),
    "model_se": "a standard error",
    "coverage": "a true value, and an interval or a standard error",
    "width": "an interval or a standard error",
    "power": "a p-value, or an interval and a null value",
}
# What a table can show beside the measures. These have no Monte Carlo error.
FACT_TITLES = {
    "true_value": "True value",
    "n": "Fits",
    "n_failed": "Failed",
    "n_missing": "Missing",
    "n_warned": "Warned",
    "seconds": "Seconds a fit",
}

FAILURE_WORDS = {
    "no_events": "The matched sets held no event.",
    "aliased": "The term cannot be told apart from the strata or the other terms.",
    "separation": "The likelihood has no maximum, so the estimate would be infinite.",
    "flat_curve": "The fitted curve is lowest along a whole stretch, so it has no one minimum.",
    "not_converged": "The iteration did not settle.",
    "absurd": "The numbers were too large to be right, as when an offset is not a log.",
    "incomplete": "The fit lacks a result, such as a standard error, that the others have.",
    "not_reported": "The method returned other estimands, but not this one.",
    "not_finite": "The estimate or its standard error was not a finite number.",
}
