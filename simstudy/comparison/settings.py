"""What the user asks of a comparison."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from simstudy.base.parts import require_number
from simstudy.data.periods import PERIODS_PER_YEAR
from simstudy.errors import require, require_choice, require_whole
from simstudy.model.attributable import SIDES
from simstudy.model.contrast import Contrast


@dataclass(frozen=True)
class Settings:
    """Named as the command's options are."""

    exposure: str
    count: str | None
    frequency: str | None
    adjust: str
    lag: int
    beta: float | None
    relative_risk: float | None
    per: float | None
    at: float | str | Sequence[float | str] | None
    versus: float | str | None
    lags: int | Sequence[int] | None
    events: float | None
    season_ratio: float | None
    peak_month: int | None
    replicates: int | None
    seed: int
    n_jobs: int | None
    output: str | os.PathLike[str] | None
    minimum: bool
    attributable: str | None
    estimands: Mapping[str, Any] | None

    def __post_init__(self) -> None:
        require(isinstance(self.exposure, str) and self.exposure, "Name one exposure, as in pm10.")
        require(
            isinstance(self.adjust, str) and "~" not in self.adjust,
            "Give the confounders as terms, as in 'ns(temperature, df=3) + influenza'.",
        )
        require_choice("frequency", self.frequency, [None, *PERIODS_PER_YEAR])
        require_choice("side of the attributable fraction", self.attributable, [None, *SIDES])
        require_whole("lag", self.lag, 0)
        require_whole("seed", self.seed, 0)
        # Built only for its checks, so that a slip is found before the baselines are learnt.
        Contrast(self.exposure, 0 if self.at is None else self.at, self.versus or 0, self.lags)
        if self.replicates is not None:
            require_whole("replicates", self.replicates, 2)
        if self.events is not None:
            require_number("events", self.events, 10, 1e11)
        require(
            self.beta is None or self.relative_risk is None,
            "Give beta or a relative risk, not both.",
        )
        require(
            self.per is None or self.relative_risk is not None,
            "per is the increment of a relative risk. Give that too.",
        )
        require(
            self.count is None or (self.season_ratio is None and self.peak_month is None),
            "The season is learnt from the counts. Leave out either them or the stated season.",
        )

    @property
    def names_estimands(self) -> bool:
        is_contrast = any(value is not None for value in (self.at, self.versus, self.lags))
        return bool(is_contrast or self.minimum or self.attributable or self.estimands)

    def folder(self, file: str | os.PathLike[str] | None) -> Path:
        """The output, by default named after the file or else the exposure."""
        if self.output is not None:
            return Path(self.output).expanduser()
        name = self.exposure
        if file is not None:
            name = Path(re.sub(r"(?i)\.(gz|bz2|xz|zip)$", "", Path(file).name)).stem
        return Path("results", "runs", "compare-" + re.sub(r"[^\w.-]", "_", name)[:100])
