"""Before a run: refuse a method that cannot work, and warn of one that may mislead."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from simstudy.errors import require, warn
from simstudy.estimators.base import Batch
from simstudy.generators.base import Replicates
from simstudy.likelihood import status
from simstudy.likelihood.solver import Solution
from simstudy.model.building import SeriesModel
from simstudy.model.failed_fits import check_offset, why_not
from simstudy.model.targets import Targets
from simstudy.study.method import Method
from simstudy.study.preparing import Prepared


def review_method(method: Method, prepared: Prepared, data: Replicates, batch: Batch) -> None:
    if batch.model.offset is not None:
        check_offset(prepared.model.formula, batch[0].model, batch[0].cases)
    if method.lag and not isinstance(method.lag, Mapping):
        _review_lag(method.lag, prepared.model, data)
    if method.estimands:
        calendar = replace(data[0].calendar, usable=batch.calendar.usable)
        prepared.targets.review(calendar, data.true_effect())


def refuse_aliased(prepared: Prepared, root: Solution) -> None:
    names, known = prepared.model.terms.names, prepared.targets.known
    for name, value, code in zip(names, known, root.status[0], strict=True):
        require(
            np.isnan(value) or status.NAMES[code] != "aliased",
            f"{why_not('aliased', f'The term {name}')}.",
        )


def refuse_inestimable(prepared: Prepared, targets: Targets, reasons: np.ndarray) -> None:
    """`reasons` are the contrasts' statuses when every period has events."""
    if prepared.is_drawn:
        model, columns = prepared.model.matrix, targets.columns
        if np.any(np.ptp(model.values[0][model.sets.members][:, columns], axis=0) == 0):
            return  # a rare exposure, which other replicates may have
    for name, reason in zip(targets.names, reasons, strict=True):
        require(
            reason not in ("aliased", "not_finite"),
            f"It cannot estimate {name}, because {why_not(reason, 'a term that it needs')}.",
        )


def _review_lag(lag: int, model: SeriesModel, data: Replicates) -> None:
    moved = dict.fromkeys(np.array(model.terms.source)[model.delays > 0].tolist())
    read = [set(model.terms.reading(name).source) for name in model.terms.variables]
    is_one_exposure = any(set(moved) <= sources for sources in read)
    if not (is_one_exposure or all(data.true_effect().lags.get(term) for term in data.truth)):
        warn(
            f"A method's lag of {lag} moves all of {', '.join(moved)}. To lag the exposure "
            f"alone, name it, as in lag: {{{next(iter(moved))}: {lag}}}."
        )
