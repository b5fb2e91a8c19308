"""Products with one replicate's model matrix, for estimators and variances written in NumPy.

Vectors are by member of the strata, as in `MatchedSets.members`. Each term may have been shifted by
a constant within each stratum, which a stratum's intercept absorbs. Large strata use the solver's
panels, so a spline of time costs no more here than it does in the fit.
"""

import numpy as np
from numba import float64

from simstudy.likelihood import panels as layout
from simstudy.likelihood.compiling import array, kernel
from simstudy.likelihood.lanes import flat, lanes, load, store, turn
from simstudy.likelihood.model import Model
from simstudy.likelihood.panel_equations import add_products, x_times
from simstudy.likelihood.panels import DEPTH, Panels, add_sums, lines_of


class StrataMatrix:
    """The matrix in full, which suits small strata."""

    def __init__(self, model: Model) -> None:
        self.model, self.sets = model, model.sets

    def shares(self, beta: np.ndarray) -> np.ndarray:
        """Each member's share of its stratum's expected events."""
        sets, offset, eta = self.sets, self.model.offset, self.times(beta)
        if offset is not None:
            eta += offset[0][sets.members]
        risk = np.exp(eta - sets.repeat(np.maximum.reduceat(eta, sets.starts[:-1])))
        if sets.weights is not None:
            risk *= sets.weights
        return risk / sets.repeat(sets.sum(risk))

    def information(self, weights: np.ndarray) -> np.ndarray:
        """Σ w (x − x̄)(x − x̄)ᵀ, where x̄ is the stratum's weighted mean."""
        sums, squares = self.moments(weights)
        return squares - sums.T @ (sums / self.sets.sum(weights)[:, None])

    def times(self, beta: np.ndarray) -> np.ndarray:
        """X β."""
        return beta @ self._x

    def score(self, residuals: np.ndarray) -> np.ndarray:
        """Σ r x."""
        return self._x @ residuals

    def moments(self, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Σ w x in each stratum, and Σ w x xᵀ over them all."""
        weighted = self._x * weights
        return np.add.reduceat(weighted, self.sets.starts[:-1], axis=1).T, weighted @ self._x.T

    @property
    def _x(self) -> np.ndarray:
        """(terms, members). Differences leave a term that is constant in a stratum exactly zero."""
        model, sets = self.model, self.sets

        def differences() -> np.ndarray:
            x = model.x[0][sets.members] - sets.repeat(model.x[0][sets.first_rows])
            return np.ascontiguousarray(x.T)

        return model.kept("differences", differences, None, *model.parts, model.order)


class BandedMatrix(StrataMatrix):
    """The matrix in panels. It serves until another model with the same strata is laid out."""

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self._panels, drawn = layout.prepare(model)
        if len(drawn.terms):
            layout.lay(self._panels, drawn, 0)
        self._slots = model.kept("slots", lambda: layout.slots_of(model.sets), None)

    def times(self, beta: np.ndarray) -> np.ndarray:
        """`beta` may also have a row for each stratum."""
        _times(self._panels, np.ascontiguousarray(np.atleast_2d(beta)))
        return self._panels.risk.take(self._slots)

    def score(self, residuals: np.ndarray) -> np.ndarray:
        return self.moments(residuals, with_squares=False)[0].sum(axis=0)

    def moments(
        self, weights: np.ndarray, with_squares: bool = True
    ) -> tuple[np.ndarray, np.ndarray]:
        n_terms = len(self.model.names)
        sums, squares = np.zeros((len(self.sets), n_terms)), np.zeros((n_terms * with_squares,) * 2)
        self._panels.risk[:] = 0
        self._panels.risk.ravel()[self._slots] = weights
        _moments(self._panels, sums, squares)
        return sums, squares

    def lengths(self, metric: np.ndarray) -> np.ndarray:
        """xᵀ M x for each member, where M is symmetric."""
        _lengths(self._panels, metric)
        return self._panels.risk.take(self._slots)


def strata_matrix(model: Model) -> StrataMatrix:
    """For a model of one replicate, whose matched sets do not overlap."""
    return BandedMatrix(model) if model.sets.has_large_strata else StrataMatrix(model)


@kernel(Panels, array(float64, 2))
def _times(panels: Panels, beta: np.ndarray) -> None:
    for m in range(len(panels.events)):
        for line in lines_of(panels, m):
            store(panels.risk, line, x_times(panels, line, beta[turn(m, len(beta))], lanes(0.0)))


@kernel(Panels, float64[:, ::1], float64[:, ::1])
def _moments(panels: Panels, sums: np.ndarray, squares: np.ndarray) -> None:
    for m in range(len(panels.events)):
        for panel in range(panels.bounds[m], panels.bounds[m + 1]):
            add_sums(panels, panel, panels.risk, sums[m])
            if len(squares):
                add_products(panels, panel, 1.0, squares)
    for k in range(len(squares)):
        for other in range(k):
            squares[other, k] = squares[k, other]


@kernel(Panels, array(float64, 2))
def _lengths(panels: Panels, metric: np.ndarray) -> None:
    for panel in range(len(panels.n_columns)):
        term, line = flat(panels.term[panel]), flat(panels.line[panel])
        for j in range(DEPTH):
            length = lanes(0.0)
            for column in range(panels.n_columns[panel]):
                row, x = flat(metric[term[column]]), load(panels.x, line[column] + j)
                half = x * lanes(row[term[column]] / 2)
                for other in range(column):
                    half += load(panels.x, line[other] + j) * lanes(row[term[other]])
                length += half * x
            store(panels.risk, panel * DEPTH + j, length + length)
