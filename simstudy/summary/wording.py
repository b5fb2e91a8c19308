"""What tables and plots call the measures and the inputs."""

INPUTS = {
    "public": "the public data",
    "stand-in": "a synthetic stand-in for the real data",
    "synthetic": "synthetic data",
    "own generator": "your own generator's data",
}

MEASURE_TITLES = {
    "bias": "Bias",
    "empirical_se": "Empirical SE",
    "model_se": "Model SE",
    "coverage": "Coverage",
    "power": "Power",
    "mean": "Mean",
    "median_bias": "Median bias",
    "width": "Width",
    "bias_cv": "Bias (control variate)",
    "expected_bias": "Expected bias",
    "relative_bias": "Relative bias",
    "model_se_error": "Model SE error",
    "mse": "MSE",
    "relative_precision": "Relative precision",
    "bias_eliminated_coverage": "Bias-eliminated coverage",
}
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
