"""Read counts that have a column for each unit."""

import numpy as np
import pandas as pd
import pyarrow as pa

from simstudy.base.text import listed
from simstudy.data.names import simplified
from simstudy.data.reading.table import RawTable
from simstudy.data.reading.values import Roles
from simstudy.errors import quoted, require, warn


def with_units_down(table: RawTable, series: pd.DataFrame, roles: Roles) -> RawTable:
    """With a row for each time and unit, if the headers are the series' units."""
    lacking = [name for name in roles.units if name in series and not table.present((name,))]
    if not lacking:
        return table
    unit, name = lacking[0], table.source.name
    levels = {_key(level): str(level) for level in series[unit].unique()}
    across = {k: levels[_key(h)] for k, h in enumerate(table.headers) if _key(h) in levels}
    require(
        across,
        f"{name} has no column {quoted(unit)}, and no column for any of its units "
        f"({listed(list(map(quoted, levels.values())))}). Give the counts of each unit.",
    )
    require(len(roles.counts) == 1, f"{name} has a column for each unit. Name the one count.")
    keys = set(map(simplified, roles.times + roles.units))
    kept = [k for k, header in enumerate(table.headers) if simplified(header) in keys]
    unused = [h for k, h in enumerate(table.headers) if h and k not in (*kept, *across)]
    if others := list(map(quoted, unused)):
        warn(f"{name}: left out {listed(others)}, since the series has no such {unit}.")
    columns = [pa.chunked_array(table.columns[k].chunks * len(across)) for k in kept]
    columns.append(pa.chunked_array([pa.repeat(u, len(table.lines)) for u in across.values()]))
    counts = [chunk for k in across for chunk in table.columns[k].cast(pa.string()).chunks]
    columns.append(pa.chunked_array(counts))
    headers = [*(table.headers[k] for k in kept), unit, *roles.counts]
    return RawTable(table.source, headers, columns, np.tile(table.lines, len(across)))


def _key(label: object) -> str:
    return simplified(str(label).removesuffix(".0")).lstrip("0")
