"""Read a time series from a file as people really save it."""

from simstudy.series.reading.counts import read_counts
from simstudy.series.reading.line_list import read_line_list
from simstudy.series.reading.series import read_series

__all__ = ["read_counts", "read_line_list", "read_series"]
