"""What a report says of one scenario: its set-up, its tables and its plots."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from simstudy.reporting import page, settings
from simstudy.reporting.figures import heat as _heat
from simstudy.reporting.figures import performance as _performance
from simstudy.reporting.figures import replicates as _replicates
from simstudy.reporting.figures import study_curves
from simstudy.reporting.figures.selection import Selection, cell_titles, levels, of_term, terms_of
from simstudy.store.folder import Store
from simstudy.store.plan import StoredCell
from simstudy.summary.curves import estimand_title, method_title, with_curves, worst_points
from simstudy.summary.formatting import (
    averages,
    setting_columns,
    setting_title,
    stored_label,
    with_mcse,
)
from simstudy.summary.source import StoredResults
from simstudy.summary.table import plainly_labelled
from simstudy.summary.wording import FAILURE_WORDS, INPUTS, MEASURE_TITLES

MOST_ROWS = 2000
MOST_PLOTTED_TERMS = 3
MAIN_MEASURES = ("bias", "empirical_se", "model_se", "coverage", "power")


@dataclass(frozen=True, eq=False)
class Section:
    name: str
    store: Store
    cells: list[StoredCell]
    summary: pd.DataFrame

    @cached_property
    def titles(self) -> dict[str, str]:
        return cell_titles(self.summary)

    @cached_property
    def terms(self) -> list[str]:
        """A curve counts as one."""
        rows = with_curves(self.summary)
        return terms_of(rows.assign(term=rows["_curve"].fillna(rows["term"])))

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
        values = {name: levels(self.summary[name])[1] for name in names}
        rows = [(setting_title(name), settings.listed(texts)) for name, texts in values.items()]
        return [*rows, ("replicates", settings.listed([f"{n:,}" for n in sorted(asked)]))]

    def generator(self) -> settings.Entry:
        return settings.outline(
            "generator", settings.merged([c.plan.generator for c in self.cells])
        )

    def estimands(self) -> page.PageTable:
        points = with_curves(self.summary)
        rows = []
        for term, own in points.groupby(points["_curve"].fillna(points["term"]), sort=False):
            values = settings.listed(levels(own["true_value"])[1])
            if own["_at"].notna().any():
                term = f"{term} at {settings.listed(levels(own['_at'])[1])}"
                values = f"from {own['true_value'].min():.4g} to {own['true_value'].max():.4g}"
            rows += [(term, values)] if term else []
        return page.table("", pd.DataFrame(rows, columns=["Term", "True value"]))

    def estimand_meaning(self) -> str:
        if all(c.plan.generator.get("_target_") == "Functions" for c in self.cells):
            return "What each method estimates, with the true value that the scenario states."
        if any("estimands" in own for own in self.method_settings.values()):
            return "The log rate ratio between two histories of the exposure."
        return "The coefficient of each term: the log rate ratio for one unit more of it."

    @cached_property
    def method_settings(self) -> dict[str, Any]:
        versions = defaultdict(list)
        for method in (m for cell in self.cells for m in plainly_labelled(cell).methods.values()):
            versions[method["label"]].append(method["settings"])
        shown = {stored_label(name): name for name in self.summary["method"]}
        return {name: settings.merged(versions[label]) for label, name in shown.items()}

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

    def results(self, is_main: bool) -> page.PageTable:
        names = [name for name in MEASURE_TITLES if (name in MAIN_MEASURES) == is_main]
        titles = {name: MEASURE_TITLES[name] for name in names}
        titles |= {"n": "Fits", "n_failed": "Failed"} if is_main else averages(self.summary)
        rows = worst_points(self.summary)
        groups = rows.groupby(["cell", rows["_curve"].fillna(rows["term"])], sort=False)
        rows = rows.iloc[groups.ngroup().argsort(kind="stable")]
        records = rows.head(MOST_ROWS).to_dict("records")
        frame = pd.DataFrame(
            {"Method": method_title(row)}
            | {title: with_mcse(row, n) for n, title in titles.items()}
            for row in records
        )
        if is_main and not self.summary["complete"].all():
            frame["Missing"] = [f"{row['n_missing']:,}" for row in records]
        headings = [self._heading(row) for row in records]
        return replace(_first_rows(frame, len(rows)), headings=headings)

    def _heading(self, row: Any) -> str:
        estimand = estimand_title(row, "true value") if row["term"] else "not run"
        return ": ".join(filter(None, [self.titles[row["cell"]], estimand]))

    def failures(self) -> page.PageTable:
        rows = self.summary[self.summary["n_failed"] > 0]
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
        rows = self.summary[~self.summary["complete"]].drop_duplicates(["cell", "method"])
        counts = {"Done": rows["n"] + rows["n_failed"], "Missing": rows["n_missing"]}
        frame = self._places(rows).assign(**{k: v.map("{:,}".format) for k, v in counts.items()})
        return _first_rows(frame, len(frame))

    def _places(self, rows: pd.DataFrame) -> pd.DataFrame:
        return pd.DataFrame({"Cell": rows["cell"].map(self.titles), "Method": rows["method"]})

    def plots(self) -> dict[str, list[page.Image]]:
        """By term. Nothing is drawn for a term that has no estimate."""
        rows = with_curves(self.summary)
        fitted = rows[rows["n"] > 0]
        source, plots = StoredResults(self.store.folder), {}
        for name in terms_of(fitted[fitted["_curve"].isna()])[:MOST_PLOTTED_TERMS]:
            plots[name] = list(_plots(of_term(source, self.summary, name)))
        caption = (
            "Each method's mean curve against the truth, and its bias and coverage along the "
            "curve. Bands are 95% Monte Carlo intervals."
        )
        for name in fitted["_curve"].dropna().unique()[:MOST_PLOTTED_TERMS]:
            plots[name] = [_image(caption, study_curves.curve(of_term(source, rows, name)))]
        return {name: plots[name] for name in self.terms if name in plots}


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
    yield _image(
        "Boxplots of the estimates. Boxes span the quartiles, and whiskers reach the furthest "
        "estimate within 1.5 box lengths.",
        _replicates.boxplot(chosen),
    )
    yield _image(
        "Lollipop plot. Each stick runs from zero, or from 95% coverage, to the method's value. "
        "Bands are 95% Monte Carlo intervals.",
        _performance.lollipop(chosen, ("bias", "empirical_se", "coverage")),
    )
    yield _image(
        "Zip plot. The replicates' intervals are stacked by |z|, the estimate's distance from the "
        "truth in standard errors. With correct coverage, the colour changes at 95.",
        _replicates.zip_plot(chosen),
    )
    yield _image(
        "Rejection rate against nominal level, with 95% Monte Carlo intervals. Where the true "
        "value is zero, a valid test follows the dashed grey line.",
        _replicates.rejection_rate(chosen),
    )
    for measure, target in (("bias", "zero"), ("coverage", "95%")):
        yield _image(
            f"Heat plot of {measure}. Red is below {target}, blue above, and grey has no value. "
            f"Where numbers do not fit, a dot marks a Monte Carlo interval that excludes {target}.",
            _heat.heat(chosen, measure),
        )
    if len(chosen.cells) > 1:
        yield _image(
            "Nested-loop plot, with 95% Monte Carlo bands. Each step is a cell, and the grey "
            "steps beneath give its settings.",
            _performance.nested_loop(chosen, ("bias", "coverage")),
        )
