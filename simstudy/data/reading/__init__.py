"""Read a time series from a file as people really save it."""

from simstudy.data.reading.counts import read_counts
from simstudy.data.reading.line_list import read_line_list
from simstudy.data.reading.series import read_series

__all__ = ["read_counts", "read_line_list", "read_series"]
