"""A study's page and plots, and the style that all figures share. Start at `study.report`."""
