"""What a report says of one scenario: its set-up, its tables and its plots."""

from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property

import pandas as pd
from matplotlib.figure import Figure

from simstudy.reporting import page, settings
from simstudy.reporting.figures import heat, lines, lollipop, replicates
from simstudy.reporting.figures.selection import Selection, of_term, titles_of_cells
from simstudy.reporting.methods_paragraph import methods_paragraph
from simstudy.store.folder import Store
from simstudy.store.plan import StoredCell
from simstudy.store.provenance import provenance
from simstudy.summary.arranging import table, usual_measures
from simstudy.summary.choosing import values_in_short
from simstudy.summary.columns import FIT_KEY, measures_in, setting_columns, short_names
from simstudy.summary.curves import with_curves
from simstudy.summary.formatting import abridged, with_settings_in_names
from simstudy.summary.reading import ResultSource
from simstudy.summary.result_table import first_rows
from simstudy.summary.terminal import in_full
from simstudy.summary.wording import INPUTS

MOST_ROWS = 2000
MOST_PLOTTED_TERMS = 3

Images = dict[str, page.Image]  # by the name that the template keeps its caption under


class Section:
    """`summary` is the source's rows for this scenario."""

    def __init__(
        self, store: Store, cells: list[StoredCell], source: ResultSource, summary: pd.DataFrame
    ) -> None:
        self.name, self.summary, self._source = summary["scenario"].iloc[0], summary, source
        self._points = with_curves(summary)
        self._fitted = self._points[summary["n"] > 0]
        self._named = with_settings_in_names(summary).assign(_title=titles_of_cells(summary))
        self.terms = [term for term in self._points["term"].unique() if term]
        self.cells = [cell for cell in cells if cell.plan.scenario == self.name]
        aims = (plan.description.strip() for cell in self.cells for plan in cell.plans)
        self.aims = list(dict.fromkeys(filter(None, aims)))
        self.inputs = [INPUTS.get(kind, kind) for kind in summary["inputs"].unique()]
        generator = settings.merged([cell.plan.generator for cell in self.cells])
        self.generator = settings.outline("generator", generator)
        stored = {key: m["settings"] for cell in self.cells for key, m in cell.methods.items()}
        versions = defaultdict(list)
        for key, name in dict(summary[[FIT_KEY, "method"]].to_numpy()).items():
            versions[name].append(stored[key])
        self.methods = {name: settings.merged(own) for name, own in versions.items()}
        self.method_glossary = dict(settings.meanings(list(self.methods.values())))
        self.paragraph = methods_paragraph(summary, self.aims, generator, self.methods)
        self.main_table = first_rows(table(summary), MOST_ROWS).text("html")
        self.full_table = first_rows(in_full(summary), MOST_ROWS).text("html")
        self.provenance = page.table("", provenance(store, set(summary[FIT_KEY])))

    def grid(self) -> list[tuple[str, str]]:
        names = short_names([*setting_columns(self.summary), "seed"])
        asked = {method["replicates"] for cell in self.cells for method in cell.methods.values()}
        rows = [(short, values_in_short(self.summary[n].dropna())) for n, short in names.items()]
        return [*rows, ("replicates", abridged([f"{n:,}" for n in sorted(asked)]))]

    def estimands(self) -> page.PageTable:
        rows = []
        for term, own in self._points.groupby("term", sort=False):
            values = values_in_short(own["true_value"])
            if own["_at"].notna().any():
                term = f"{term} at {values_in_short(own['_at'])}"
                values = f"from {own['true_value'].min():.4g} to {own['true_value'].max():.4g}"
            rows += [(term, values)] if term else []
        return page.table("", pd.DataFrame(rows, columns=["Term", "True value"]))

    def method_table(self) -> page.PageTable:
        rows = []
        for label, own in self.methods.items():
            shown = {name: settings.inline(v) for name, v in own.items() if name[0] != "_"}
            rows.append({"Method": label} | shown)
        frame = pd.DataFrame(rows).rename(columns=lambda n: n.replace("_", " ").capitalize())
        return page.table("", frame)

    def failures(self) -> page.PageTable:
        rows = self._named[self._named["n_failed"] > 0]
        counts = map("{:,} of {:,}".format, rows["n_failed"], rows["n_failed"] + rows["n"])
        return _by_method(rows, Term=rows["term"], Failed=list(counts), Reasons=rows["failures"])

    def incomplete(self) -> page.PageTable:
        rows = self._named[~self._named["complete"]].drop_duplicates(["cell", "method"])
        done, missing = rows["n"] + rows["n_failed"], rows["n_missing"]
        return _by_method(rows, Done=done.map("{:,}".format), Missing=missing.map("{:,}".format))

    def main_figure(self) -> Images:
        """For the first term that has any fits."""
        first = next(iter(self._fitted.head(1).to_dict("records")), None)
        if first is None or pd.notna(first["_at"]):
            return self.plots[first["term"]] if first else {}
        chosen = of_term(self._source, self.summary, first["term"])
        names = [n for n in usual_measures(chosen.rows) if n in measures_in(chosen.rows)]
        names = ([n for n in names if n != "empirical_se"] or names)[:3]
        if names and (x := lines.usual_x(chosen.rows)):
            return {"lines": _image(lines.lines(chosen, names, x))}
        return {"lollipop": _image(lollipop.lollipop(chosen, names))} if names else {}

    @cached_property
    def plots(self) -> dict[str, Images]:
        """By term. Nothing is drawn for a term that has no fits."""
        fitted, plots = self._fitted, {}
        for term in fitted.loc[fitted["_at"].isna(), "term"].unique()[:MOST_PLOTTED_TERMS]:
            figures = _plots(of_term(self._source, self.summary, term))
            plots[term] = {name: _image(figure) for name, figure in figures}
        for term in fitted.loc[fitted["_at"].notna(), "term"].unique()[:MOST_PLOTTED_TERMS]:
            plots[term] = {"curve": _image(lines.curve(of_term(self._source, self._points, term)))}
        return {term: plots[term] for term in self.terms if plots.get(term)}


def _by_method(rows: pd.DataFrame, **columns: object) -> page.PageTable:
    frame = pd.DataFrame({"Cell": rows["_title"], "Method": rows["method"], **columns})
    note = (
        f"This table shows the first {MOST_ROWS:,} of {len(frame):,} rows. "
        "“simstudy summarize DIR --format csv” gives them all."
    )
    return page.table(note if len(frame) > MOST_ROWS else "", frame.head(MOST_ROWS))


def _image(figure: Figure) -> page.Image:
    # The title's own note is repeated, for readers who search the page or cannot see it.
    return page.image(str(figure.get_label()), figure, is_ours=True)


def _plots(chosen: Selection) -> Iterator[tuple[str, Figure]]:
    """Those that these methods' results allow."""
    is_known = chosen.rows.notna().any()
    judged = [name for name in ("bias", "coverage") if is_known[name]]
    if is_known["mean"]:
        yield "boxplot", replicates.boxplot(chosen)
    if is_known["coverage"]:
        yield "zip", replicates.zip_plot(chosen)
    if is_known["power"]:
        yield "rejection", replicates.rejection_rate(chosen)
    for measure in judged:
        yield f"heat of {measure}", heat.heat(chosen, measure)
    if len(chosen.titles) > 1 and judged:
        yield "nested loop", lines.nested_loop(chosen, judged)
