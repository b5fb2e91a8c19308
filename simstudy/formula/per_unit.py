"""A spline with `per_unit=TRUE`, which each unit builds from its own rows."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from simstudy.errors import SimstudyError, require
from simstudy.formula.scope import Scope
from simstudy.formula.syntax import Node
from simstudy.formula.values import Basis, Categories, column_of


def spline_per_unit(
    spline: Callable[..., Basis],
    scope: Scope,
    arguments: Mapping[str, Node],
    x: Any,
    evaluate: Callable[[Node, Scope], Any],
) -> Basis:
    """Every argument but `x` is evaluated within the unit, so quantiles are the unit's own."""
    calendar, x = scope.calendar, column_of(x)
    options = {name: node for name, node in arguments.items() if name != "x"}
    read = {name for node in options.values() for name in node.names} & set(scope.columns)

    def own(column: Any, unit: int) -> Any:
        if isinstance(column, Categories):
            return replace(column, codes=own(column.codes, unit))
        whole = np.broadcast_to(column, (*column.shape[:-1], len(calendar)))
        return whole[..., calendar.rows_of(unit)]

    def settings(unit: int) -> dict[str, Any]:
        columns = {name: own(scope.columns[name], unit) for name in read}
        # In ns(scale(x), knots=quantile(scale(x), 0.5)), both must be on the one scale.
        inside = Scope(calendar.of_unit(unit), columns, {arguments["x"].key: own(x, unit)})
        return {name: evaluate(node, inside) for name, node in options.items()}

    def basis(unit: int) -> Basis:
        mine = replace(scope, key=f"{scope.key} in unit {unit}")
        return spline(mine, own(x, unit), **mine.learn(lambda: settings(unit), "settings"))

    bases: list[Basis] = []
    for unit in range(calendar.n_units):
        try:
            bases.append(basis(unit))
            require(
                bases[-1].labels == bases[0].labels,
                f"The spline has {len(bases[-1].labels)} columns, and {len(bases[0].labels)} in "
                "the first unit. Give every unit the same number of knots.",
            )
        except SimstudyError as error:
            name = calendar.unit_labels()[calendar.rows_of(unit).start]
            raise SimstudyError(f"In the unit {name}: {error}") from None
    return replace(bases[0], build=lambda: np.concatenate([b.build() for b in bases], axis=-2))
