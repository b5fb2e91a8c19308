"""A method that fits several candidates to each replicate, and reports the best one's results."""

from dataclasses import replace

import numpy as np

from simstudy.base.rows import EXTRA, Rows
from simstudy.base.streams import Streams
from simstudy.data.calendar import Calendar
from simstudy.errors import require
from simstudy.estimators.base import Batch, Estimates
from simstudy.generators.base import Replicates
from simstudy.model.information_criteria import criterion, is_poisson_regression
from simstudy.model.response import prefixed
from simstudy.study.count_analyser import CountAnalyser
from simstudy.study.method import Method
from simstudy.study.preparing import prepare

# These hold for one model fitted to every replicate, and not for those in which it happens to win.
_THEORY = ("score", "expected_score", "expected_bias")


class ChoosingAnalyser(CountAnalyser):
    def __init__(self, method: Method) -> None:
        super().__init__(method)
        assert method.choose is not None
        self._by = method.choose["by"]
        self._candidates = {
            name: CountAnalyser(each, self._criterion) for name, each in method.candidates.items()
        }
        self._calendars: dict[Calendar, Calendar] = {}

    def __call__(self, data: Replicates, streams: Streams, strict: bool = False) -> Rows:
        if data.calendar not in self._calendars:
            self._calendars = {data.calendar: self._shared_periods(data, streams)}
        shared, results = replace(data, calendar=self._calendars[data.calendar]), []
        for name, analyser in self._candidates.items():
            with prefixed(f"The candidate {name}"):
                results.append(analyser(shared, streams, strict))
        terms = results[0].terms
        require(
            all(rows.terms == terms for rows in results),
            "The candidates must all report the same terms. Give the scenario estimands.",
        )
        # A candidate that failed is passed over. Of equals, the first is taken.
        scores = np.array([rows.column("criterion") for rows in results])
        winner = np.where(np.isnan(scores), np.inf, scores).argmin(axis=0)
        names = dict.fromkeys(name for rows in results for name in rows.columns)
        columns = {
            name: np.array([rows.column(name) for rows in results])[winner, np.arange(len(winner))]
            for name in names
            if name not in (*_THEORY, "criterion")
        }
        is_unjudged = np.isnan(scores).all(axis=0) & (columns["status"] == "ok")
        columns["status"][is_unjudged] = "no_residual_df"
        columns["estimate"][is_unjudged] = columns["std_error"][is_unjudged] = np.nan
        if self.method.estimands:
            truth = self._truth(data, len(streams))
            columns["true_value"] = np.broadcast_to(truth, (len(streams), len(terms))).flatten()
        chosen = {f"{EXTRA}chose_{n}": 1.0 * (winner == k) for k, n in enumerate(self._candidates)}
        return Rows(terms, columns | chosen)

    def _criterion(self, fit: Estimates, batch: Batch) -> np.ndarray:
        return criterion(self._by, fit, batch)

    def _shared_periods(self, data: Replicates, streams: Streams) -> Calendar:
        """Models can be compared only on the same periods, and a longer lag loses more of them."""
        calendar = data.calendar
        one = (data.overall if self.method.aggregate else data)[0]
        usable = (calendar.overall if self.method.aggregate else calendar).usable
        one = replace(one, calendar=replace(one.calendar, usable=usable))
        for name, method in self.method.candidates.items():
            with prefixed(f"The candidate {name}"):
                model = prepare(replace(method, drop_outliers=None), one).model
                require(
                    is_poisson_regression(
                        method.chosen_estimator, model.batch(one.counts, streams)
                    ),
                    f"{self._by} needs a Poisson model with strata that do not overlap. Use the "
                    "estimator time_series, or quasi_poisson with the design time_stratified.",
                )
            usable = usable & model.rows.is_used
        usable = usable[calendar.overall_row] if self.method.aggregate else usable
        return replace(calendar, usable=calendar.usable & usable)
