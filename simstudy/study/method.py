"""One way to analyse replicates of counts."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, cast

from simstudy.base.parts import Part
from simstudy.designs.base import Design
from simstudy.errors import require, require_choice, require_whole
from simstudy.estimators import ConditionalLogit, Estimator
from simstudy.model.building import as_design, as_estimator
from simstudy.model.estimand import Estimand
from simstudy.model.estimands import as_estimands
from simstudy.model.information_criteria import CRITERIA
from simstudy.model.response import prefixed

_OF_A_CANDIDATE = ("design", "estimator", "formula", "lag")
_BUILT_IN_ONLY = (*_OF_A_CANDIDATE, "drop_outliers", "choose")


@dataclass(frozen=True, repr=False)
class Method(Part):
    """One way to analyse each replicate of a study of counts.

    Parameters
    ----------
    design, estimator : object or str, optional
        Each an object or a preset's name. By default, time-stratified conditional logistic
        regression.
    formula : str, optional
        The model's terms. By default, the generator's true terms.
    aggregate : bool
        Add the units up into one series first.
    lag : int or mapping
        Take the true terms, and those of the estimands' exposures, so many periods earlier. To lag
        only some terms, name them, as in {"pm10": 1}.
    drop_outliers : int, optional
        Remove, as cases and as referents, the periods with this many events or more over all units.
    estimands : mapping
        What to report in place of coefficients: each a `Contrast`, a `Minimum` or an
        `Attributable`, by name. A scenario gives its own to each method.
    analyse : callable, optional
        A function that does the whole analysis, in place of a design, an estimator and a formula.
        It is given each replicate as a DataFrame with a `count` column.
    choose : mapping, optional
        Fit several candidates to each replicate and report the best. `by` is "qaic", "aic", "bic"
        or "pacf". `among` gives each candidate's own `formula`, `design`, `estimator` or `lag`, by
        name; its other settings are this method's.

    Examples
    --------
    >>> among = {"line": {"formula": "temp"}, "curve": {"formula": "ns(temp, df=4)"}}
    >>> method = Method(estimator="quasi_poisson", choose={"by": "qaic", "among": among})
    >>> method.candidates["curve"].formula
    'ns(temp, df=4)'
    """

    design: Design | str | None = None
    estimator: Estimator | str | None = None
    formula: str | None = None
    aggregate: bool = False
    lag: int | Mapping[str, int] = 0
    drop_outliers: int | None = None
    estimands: Mapping[str, Estimand | Mapping[str, Any]] = field(default_factory=dict)
    analyse: Callable[..., Any] | None = None
    choose: Mapping[str, Any] | None = None

    def __post_init__(self) -> None:
        if isinstance(self.lag, Mapping):
            self._normalise(lag=dict(self.lag))
        for periods in self.lag.values() if isinstance(self.lag, Mapping) else [self.lag]:
            require_whole("lag", periods, 0)
        require(isinstance(self.aggregate, bool), "aggregate must be true or false.")
        if self.drop_outliers is not None:
            require_whole("drop_outliers", self.drop_outliers)
        self._normalise(estimands=as_estimands(self.estimands))
        if self.analyse is not None:
            require(callable(self.analyse), f"analyse must be a function; got {self.analyse!r}.")
            unused = [name for name in _BUILT_IN_ONLY if getattr(self, name) not in (None, 0)]
            require(
                not unused,
                f"A method with analyse does its own analysis, and would ignore "
                f"{' and '.join(unused)}. Give one or the other.",
            )
            return
        if self.choose is not None:
            require(self.candidates, "choose needs candidates under among.")
            return
        estimator = ConditionalLogit() if self.estimator is None else as_estimator(self.estimator)
        self._normalise(estimator=estimator, design=as_design(self.design, estimator))

    @cached_property
    def candidates(self) -> dict[str, "Method"]:
        """The methods that it chooses among, by name; none if it does not choose."""
        if self.choose is None:
            return {}
        example = "{by: qaic, among: {stiff: {formula: ...}, loose: {formula: ...}}}"
        is_whole = set(self.choose) == {"by", "among"} and isinstance(self.choose["among"], Mapping)
        require(is_whole, f"Give choose a criterion and candidates, as in {example}.")
        require_choice("criterion", self.choose["by"], CRITERIA)
        shared, candidates = self.settings(), {}
        del shared["choose"]
        for name, own in self.choose["among"].items():
            with prefixed(f"The candidate {name}"):
                if isinstance(own, Method):
                    require(
                        self.design is self.estimator is None,
                        "A Method has a design and an estimator of its own. To share those of the "
                        "method that chooses, give the candidate as a dictionary.",
                    )
                    own = own.settings()
                require(isinstance(own, Mapping), f"Give its settings, as in {example}.")
                for key in own:
                    require_choice("setting", key, _OF_A_CANDIDATE)
                candidates[str(name)] = Method(**shared | dict(own))
        return candidates

    # The fields take names and settings too; by now they hold the objects.

    @property
    def chosen_design(self) -> Design:
        """The design, as an object."""
        return cast(Design, self._one_model.design)

    @property
    def chosen_estimator(self) -> Estimator:
        """The estimator, as an object."""
        return cast(Estimator, self._one_model.estimator)

    @property
    def contrasts(self) -> Mapping[str, Estimand]:
        """The estimands, as objects."""
        return cast(Mapping[str, Estimand], self.estimands)

    @property
    def _one_model(self) -> "Method":
        require(
            self.choose is None, "This method chooses, so it has no one model. Fit a candidate."
        )
        return self
