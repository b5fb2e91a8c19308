"""Measurement error, drawn afresh in each replicate."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, fields

import numpy as np

from simstudy.base.parts import Part, require_number
from simstudy.base.streams import Streams
from simstudy.data.calendar import Calendar
from simstudy.data.names import find_column
from simstudy.errors import require
from simstudy.formula.terms import evaluate, evaluate_one
from simstudy.generators.effects import Columns
from simstudy.generators.processes import correlated_noise

_SETTINGS = """
    sd : float
        The standard deviation of the normal noise u.
    multiplicative : bool
        Use x × exp(u − sd²/2), whose mean is x, in place of x + u.
    autocorrelation : float
        The correlation of u between consecutive periods, as an AR(1) series.
    shared : float or bool
        The correlation of u between units: 0 is independent, and 1 is the same for all.
"""


@dataclass(frozen=True, repr=False)
class Noise(Part):
    sd: float
    _: KW_ONLY
    multiplicative: bool = False
    autocorrelation: float = 0.0
    shared: float | bool = 0.0

    def __post_init__(self) -> None:
        self._normalise(shared=float(self.shared))
        require_number("sd", self.sd, 0)
        require_number("autocorrelation", self.autocorrelation, -0.999, 0.999)
        require_number("shared", self.shared, 0, 1)

    def added_to(
        self, values: np.ndarray, calendar: Calendar, streams: Streams, column: str
    ) -> np.ndarray:
        """Add fresh noise to a column, once for each replicate.

        Parameters
        ----------
        values : ndarray of shape (replicates, rows) or (1, rows)
            The column without noise.
        calendar : Calendar
            The rows.
        streams : Streams
            The replicates' random numbers.
        column : str
            The column's name. Each column and kind of noise has its own random numbers.

        Returns
        -------
        ndarray of shape (replicates, rows)
            The column with noise.

        Examples
        --------
        >>> import numpy as np
        >>> from simstudy.generators import Classical, Streams, Timeline
        >>> calendar, streams = Timeline(50).calendar(), Streams("example", range(3))
        >>> Classical(sd=2).added_to(np.zeros((1, 50)), calendar, streams, "pm").shape
        (3, 50)
        """
        noise = np.empty((len(streams), len(calendar)))
        generators = streams.generators(f"{type(self).__name__} noise in {column}")
        for rng, own in zip(generators, noise, strict=True):
            if self.autocorrelation or self.shared:
                own[:] = correlated_noise(rng, calendar, self.autocorrelation, self.shared)
            else:
                rng.standard_normal(out=own)
        noise *= self.sd
        if not self.multiplicative:
            return np.add(noise, values, out=noise)
        noise -= self.sd**2 / 2
        return np.multiply(np.exp(noise, out=noise), values, out=noise)


def _described(summary: str, name: str) -> str:
    return f"""{summary}

    Parameters
    ----------{_SETTINGS}
    Examples
    --------
    >>> from simstudy.generators import {name}, Composed, MovingAverage
    >>> series = MovingAverage(timeline={{"periods": 100}})
    >>> generator = Composed(series, {{"pm": 0.1}}, errors={{"pm": {name}(sd=0.05)}})
    """


@dataclass(frozen=True, repr=False)
class Classical(Noise):
    __doc__ = _described(
        "Classical error, as of a noisy monitor: events follow x, and the methods see x + u.",
        "Classical",
    )


@dataclass(frozen=True, repr=False)
class Berkson(Noise):
    __doc__ = _described(
        "Berkson error, as of a distant monitor: events follow x + u, and the methods see x.",
        "Berkson",
    )


@dataclass(frozen=True, repr=False)
class Derived(Part):
    __doc__ = f"""A column made from others, with fresh noise in each replicate if `sd` is given.

    Events may follow it and the methods may see it, so it can be a confounder.

    Parameters
    ----------
    x : str or float
        Arithmetic on other columns, as in `10 + 0.8 * lag(temp, 1)`, or a number.{_SETTINGS}
    Examples
    --------
    >>> from simstudy.generators import Composed, Derived, MovingAverage, Streams
    >>> series = MovingAverage(timeline={{"periods": 100}})
    >>> generator = Composed(series, {{"pm": 0.1}}, derived={{"no2": Derived("20 * pm", sd=2)}})
    >>> generator.generate(Streams("example", range(5))).exposures["no2"].shape
    (5, 100)
    """

    x: str | float
    sd: float = 0.0
    _: KW_ONLY
    multiplicative: bool = False
    autocorrelation: float = 0.0
    shared: float | bool = 0.0

    def __post_init__(self) -> None:
        self._normalise(shared=self._noise.shared)

    @property
    def _noise(self) -> Noise:
        return Noise(**{field.name: getattr(self, field.name) for field in fields(Noise)})

    def values(self, name: str, calendar: Calendar, drawn: Columns, streams: Streams) -> np.ndarray:
        """Work the column out for a block of replicates.

        Parameters
        ----------
        name : str
            The column's name, which picks its random numbers.
        calendar : Calendar
            The rows, and the columns that all replicates share.
        drawn : dict of ndarray
            The columns that differ between replicates, each of shape (replicates, rows).
        streams : Streams
            The replicates' random numbers.

        Returns
        -------
        ndarray of shape (replicates, rows)
            The first axis has length 1 if nothing in the column is random.

        Examples
        --------
        >>> from simstudy.generators import Derived, Streams, Timeline
        >>> calendar, streams = Timeline(3).calendar(), Streams("example", range(1))
        >>> Derived("2 * period").values("twice", calendar, {}, streams)
        array([[0., 2., 4.]])
        """
        if isinstance(self.x, str):
            terms = evaluate(as_arithmetic(self.x), calendar, drawn)
            require(len(terms.names) == 1, f"'{self.x}' must give one numeric column for {name}.")
            values = terms.values[..., 0]
        else:
            values = np.full((1, len(calendar)), float(self.x))
        return self._noise.added_to(values, calendar, streams, name) if self.sd else values


def as_arithmetic(text: str) -> str:
    return f"I({' '.join(text.split())})"


class Errors:
    """A generator's measurement errors, on its calendar."""

    def __init__(self, errors: Mapping[str, Noise | Sequence[Noise]], calendar: Calendar) -> None:
        self.calendar = calendar
        self.by_kind: dict[type, dict[str, Noise]] = {Classical: {}, Berkson: {}}
        self.fixed: dict[str, np.ndarray] = {}
        for written, given in errors.items():
            name = find_column(written, dict.fromkeys([*calendar.columns, *calendar.varying]))
            if name not in calendar.varying:
                self.fixed[name] = evaluate_one(name, calendar)[None]
            for error in [given] if isinstance(given, Noise) else given:
                of_kind = self.by_kind[Berkson if isinstance(error, Berkson) else Classical]
                require(name not in of_kind, f"Give {name} at most one error of each kind.")
                of_kind[name] = error

    def felt(self, drawn: Columns, streams: Streams) -> Columns:
        """The columns that events follow in place of the series' own."""
        return self._with(Berkson, drawn, streams)

    def seen(self, drawn: Columns, streams: Streams) -> Columns:
        """What the methods see of every column whose true or measured values vary."""
        if not any(self.by_kind.values()):
            return drawn
        return {**self.fixed, **drawn, **self._with(Classical, drawn, streams)}

    def _with(self, kind: type, drawn: Columns, streams: Streams) -> Columns:
        noisy = {}
        for name, error in self.by_kind[kind].items():
            true = drawn[name] if name in drawn else self.fixed[name]
            noisy[name] = error.added_to(true, self.calendar, streams, name)
        return noisy
