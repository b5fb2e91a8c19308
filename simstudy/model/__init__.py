"""Analyses of one series: fits, exact bias and diagnostics."""
