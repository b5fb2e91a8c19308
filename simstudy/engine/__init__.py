"""Run any study: cells, their identity, workers, signals and schedulers."""
