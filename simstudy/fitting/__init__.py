"""Fit one model to real data, and read its table, curves, tests and diagnostics.

Start at `api.fit`, which returns a `result.Fit`. `effects` has its methods for estimands.
"""
