"""What a report says of one scenario: its set-up, its tables and its plots."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from simstudy.reporting import page, settings
from simstudy.reporting.figures import heat as _heat
from simstudy.reporting.figures import lines as _lines
from simstudy.reporting.figures import performance as _performance
from simstudy.reporting.figures import replicates as _replicates
from simstudy.reporting.figures import study_curves
from simstudy.reporting.figures.selection import (
    Selection,
    level_texts,
    of_term,
    terms_of,
    titles_by_cell,
)
from simstudy.reporting.methods_paragraph import methods_paragraph
from simstudy.store.folder import Store
from simstudy.store.plan import StoredCell
from simstudy.store.provenance import provenance
from simstudy.summary.arranging import Arrangement, usual_measures
from simstudy.summary.columns import FIT_KEY, measures_in, setting_columns, short_names
from simstudy.summary.curves import with_curves
from simstudy.summary.formatting import with_settings_in_names
from simstudy.summary.source import StoredResults
from simstudy.summary.terminal import in_full
from simstudy.summary.wording import FAILURE_WORDS, INPUTS

MOST_ROWS = 2000
MOST_PLOTTED_TERMS = 3


@dataclass(frozen=True, eq=False)
class Section:
    name: str
    store: Store
    cells: list[StoredCell]
    summary: pd.DataFrame

    @cached_property
    def titles(self) -> dict[str, str]:
        return titles_by_cell(self.summary)

    @cached_property
    def named(self) -> pd.DataFrame:
        """The summary, with a name of its own for each method of a cell."""
        return with_settings_in_names(self.summary)

    @cached_property
    def terms(self) -> list[str]:
        """A curve counts as one."""
        rows = with_curves(self.summary)
        return terms_of(rows.assign(term=rows["_curve"].fillna(rows["term"])))

    def result(self) -> str:
        """The main table, as HTML."""
        return Arrangement(most_rows=MOST_ROWS).of(self.summary).text("html")

    def all_measures(self) -> str:
        return in_full(self.summary, MOST_ROWS).of(self.summary).text("html")

    def figure(self) -> list[page.Image]:
        """The main figure, for the first term that has any fits."""
        rows = with_curves(self.summary)
        first = next(iter(rows[rows["n"] > 0].to_dict("records")), None)
        if first is None or pd.notna(first["_curve"]):
            return self.plots[first["_curve"]] if first else []
        chosen = of_term(self._source, self.summary, first["term"])
        names = [n for n in usual_measures(chosen.rows) if n in measures_in(chosen.rows)]
        names = ([n for n in names if n != "empirical_se"] or names)[:3]
        if names and (x := _lines.usual_x(chosen.rows)):
            caption = "Each line is a method. Bands are 95% Monte Carlo intervals."
            return [_image(caption, _lines.lines(chosen, names, x))]
        caption = "Each method's performance. Bands are 95% Monte Carlo intervals."
        chosen = of_term(self._source, self.named, first["term"])
        return [_image(caption, _performance.lollipop(chosen, names))] if names else []

    def paragraph(self) -> str:
        generator = settings.merged([cell.plan.generator for cell in self.cells])
        return methods_paragraph(self.summary, self.aims(), generator, self.method_settings)

    @cached_property
    def _source(self) -> StoredResults:
        return StoredResults(self.store.folder)

    def aims(self) -> list[str]:
        texts = (plan.description.strip() for cell in self.cells for plan in cell.plans)
        return list(dict.fromkeys(filter(None, texts)))

    def inputs(self) -> str:
        kinds = list(self.summary["inputs"].unique())
        named = " and, in other cells, ".join(INPUTS.get(kind, kind) for kind in kinds)
        caution = " A stand-in's figures are not those that the real data would give."
        return f"Inputs: {named}." + (caution if "stand-in" in kinds else "")

    def grid(self) -> list[tuple[str, str]]:
        names = dict.fromkeys([*setting_columns(self.summary), "seed"])
        asked = {method["replicates"] for cell in self.cells for method in cell.methods.values()}
        values = {short: self.summary[n].dropna() for n, short in short_names([*names]).items()}
        rows = [(name, settings.listed(level_texts(own)[1])) for name, own in values.items()]
        return [*rows, ("replicates", settings.listed([f"{n:,}" for n in sorted(asked)]))]

    def generator(self) -> settings.Entry:
        return settings.outline(
            "generator", settings.merged([c.plan.generator for c in self.cells])
        )

    def estimands(self) -> page.PageTable:
        points = with_curves(self.summary)
        rows = []
        for term, own in points.groupby(points["_curve"].fillna(points["term"]), sort=False):
            values = settings.listed(level_texts(own["true_value"])[1])
            if own["_at"].notna().any():
                term = f"{term} at {settings.listed(level_texts(own['_at'])[1])}"
                values = f"from {own['true_value'].min():.4g} to {own['true_value'].max():.4g}"
            rows += [(term, values)] if term else []
        return page.table("", pd.DataFrame(rows, columns=["Term", "True value"]))

    def estimand_meaning(self) -> str:
        if all(c.plan.generator.get("_target_") == "Functions" for c in self.cells):
            return "What each method estimates, with the true value that the scenario states."
        if any("estimands" in own for own in self.method_settings.values()):
            return "What each method reports of the fitted curve, as its estimands below define."
        return "The coefficient of each term: the log rate ratio for one unit more of it."

    @cached_property
    def method_settings(self) -> dict[str, Any]:
        stored = {key: m["settings"] for cell in self.cells for key, m in cell.methods.items()}
        versions = defaultdict(list)
        for key, name in dict(self.summary[[FIT_KEY, "method"]].to_numpy()).items():
            versions[name].append(stored[key])
        return {name: settings.merged(own) for name, own in versions.items()}

    def methods(self) -> page.PageTable:
        rows = [
            {"Method": label}
            | {
                name.replace("_", " ").capitalize(): settings.inline(value)
                for name, value in own.items()
                if not name.startswith("_")
            }
            for label, own in self.method_settings.items()
        ]
        return page.table("", pd.DataFrame(rows))

    def method_glossary(self) -> dict[str, str]:
        return dict(settings.meanings(list(self.method_settings.values())))

    def provenance(self) -> page.PageTable:
        return page.table("", provenance(self.store, set(self.summary[FIT_KEY])))

    def failures(self) -> page.PageTable:
        rows = self.named[self.named["n_failed"] > 0]
        counts = zip(rows["n_failed"], rows["n"], strict=True)
        frame = self._places(rows).assign(
            Term=rows["term"],
            Failed=[f"{failed:,} of {failed + n:,}" for failed, n in counts],
            Reasons=rows["failures"],
        )
        return _first_rows(frame, len(frame))

    def failure_glossary(self) -> dict[str, str]:
        reasons = "; ".join(self.summary["failures"]) + ";"
        return {name: text for name, text in FAILURE_WORDS.items() if f"× {name};" in reasons}

    def incomplete(self) -> page.PageTable:
        rows = self.named[~self.named["complete"]].drop_duplicates(["cell", "method"])
        counts = {"Done": rows["n"] + rows["n_failed"], "Missing": rows["n_missing"]}
        frame = self._places(rows).assign(**{k: v.map("{:,}".format) for k, v in counts.items()})
        return _first_rows(frame, len(frame))

    def _places(self, rows: pd.DataFrame) -> pd.DataFrame:
        return pd.DataFrame({"Cell": rows["cell"].map(self.titles), "Method": rows["method"]})

    @cached_property
    def plots(self) -> dict[str, list[page.Image]]:
        """By term. Nothing is drawn for a term that has no fits."""
        rows = with_curves(self.named)
        fitted = rows[rows["n"] > 0]
        source, plots = self._source, {}
        for name in terms_of(fitted[fitted["_curve"].isna()])[:MOST_PLOTTED_TERMS]:
            plots[name] = list(_plots(of_term(source, self.named, name)))
        caption = (
            "Each method's mean curve against the truth, and its bias and coverage along the "
            "curve. Bands are 95% Monte Carlo intervals."
        )
        for name in fitted["_curve"].dropna().unique()[:MOST_PLOTTED_TERMS]:
            plots[name] = [_image(caption, study_curves.curve(of_term(source, rows, name)))]
        return {name: plots[name] for name in self.terms if plots.get(name)}


def _first_rows(frame: pd.DataFrame, total: int) -> page.PageTable:
    note = (
        f"This table shows the first {MOST_ROWS:,} of {total:,} rows. "
        "“simstudy summarize DIR --format csv” gives them all."
    )
    return page.table(note if total > MOST_ROWS else "", frame.head(MOST_ROWS))


def _image(caption: str, figure: Figure) -> page.Image:
    # The title's own note is repeated, for readers who search the page or cannot see it.
    return page.image(f"{caption} {figure.get_label()}".strip(), figure, is_ours=True)


def _plots(chosen: Selection) -> Iterator[page.Image]:
    """Those that these methods' results allow."""
    known = [name for name in measures_in(chosen.rows) if chosen.rows[name].notna().any()]
    judged = [name for name in ("bias", "coverage") if name in known]
    if "mean" in known:
        yield _image(
            "Boxplots of the estimates. Boxes span the quartiles, and whiskers reach the furthest "
            "estimate within 1.5 box lengths.",
            _replicates.boxplot(chosen),
        )
    if "coverage" in known:
        yield _image(
            "Zip plot. The replicates' intervals are stacked by |z|, the estimate's distance from "
            "the truth in standard errors. With correct coverage, the colour changes at 95.",
            _replicates.zip_plot(chosen),
        )
    if "power" in known:
        yield _image(
            "Rejection rate against nominal level, with 95% Monte Carlo intervals. Where there is "
            "no effect, a valid test follows the dashed grey line.",
            _replicates.rejection_rate(chosen),
        )
    for measure in judged:
        target = "zero" if measure == "bias" else "95%"
        yield _image(
            f"Heat plot of {measure}. Red is below {target}, blue above, and grey has no value. "
            f"Where numbers do not fit, a dot marks a Monte Carlo interval that excludes {target}.",
            _heat.heat(chosen, measure),
        )
    if len(chosen.cells) > 1 and judged:
        yield _image(
            "Nested-loop plot, with 95% Monte Carlo bands. Each step is a cell, and the grey "
            "steps beneath give its settings.",
            _performance.nested_loop(chosen, judged),
        )
