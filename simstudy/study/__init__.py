"""Simulation studies: scenarios, their identity, the runner and the store."""
