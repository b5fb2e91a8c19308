"""Plots of a store's results."""
