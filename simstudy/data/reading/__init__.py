"""Read a time series from a file as people really save it.

Start at `series.read_series`. `formats` gets a file's cells, `values` gives them types, and
`counts` and `line_list` join a second file. `study.read_study` does it all for the commands.
"""

from simstudy.data.reading.counts import read_counts
from simstudy.data.reading.line_list import read_line_list
from simstudy.data.reading.series import read_series

__all__ = ["read_counts", "read_line_list", "read_series"]
