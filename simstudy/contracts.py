"""Checks that any generator, design or estimator should pass."""
