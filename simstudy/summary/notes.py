"""What a reader must be told above and beneath a table."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence

import pandas as pd

from simstudy.base.text import listed
from simstudy.engine.returns import UNNAMED_ESTIMAND
from simstudy.summary import formatting
from simstudy.summary.columns import KEY, setting_columns, short_names, varying
from simstudy.summary.wording import FACT_TITLES, INPUTS, MEASURE_NEEDS, MEASURE_TITLES

MOST_NAMED = 4  # methods, in a note on failures


def in_words(texts: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(texts[:-1]), *texts[-1:]]))


def count_range(counts: pd.Series) -> str:
    return " to ".join(f"{count:,}" for count in sorted({counts.min(), counts.max()}))


def notes_for(
    chosen: pd.DataFrame,
    shown: pd.DataFrame,
    placed: Sequence[str],
    unprinted: Mapping[str, list[tuple[str, str]]] | None,
    measures: Sequence[str],
) -> list[str]:
    """`shown` lacks the rows that are not yet run. `unprinted` are entries without their errors."""
    replicates = count_range(shown["n"] + shown["n_failed"])
    sentences = [f"{replicates} replicate{'s' * (replicates != '1')}."]
    if unprinted is None:
        has_errors = any(name not in FACT_TITLES for name in measures)
        sentences += ["Monte Carlo standard errors are in brackets."] * has_errors
    else:
        sentences += _largest_errors(shown, unprinted)
    sentences += _context(shown, placed) + _definitions(shown, measures)
    failed = _counted(chosen, "n_failed", "failures", "Failed fits are left out")
    warned = _counted(chosen, "n_warned", "warning_texts", "Fits that gave a warning")
    missing = _counted(chosen, "n_missing", None, "INCOMPLETE. Fits still missing")
    return [" ".join(sentences + ["No fit failed."] * (not failed)), *failed, *warned, *missing]


def _largest_errors(rows: pd.DataFrame, entries: Mapping[str, list[tuple[str, str]]]) -> list[str]:
    parts = []
    for measure, own in entries.items():
        if errors := [error.lstrip("<") for _, error in own if error not in ("", "constant")]:
            parts.append(f"{max(errors, key=float)} ({formatting.measure_title(measure, rows)})")
    return [f"Monte Carlo standard errors are at most {in_words(parts)}."] if parts else []


def _context(rows: pd.DataFrame, placed: Sequence[str]) -> list[str]:
    """The settings that have no place in the table."""
    unplaced = [
        n for n in ("scenario", *setting_columns(rows), "method", "term") if n not in placed
    ]
    others, short, first = varying(rows, unplaced), short_names(unplaced), rows.iloc[0]
    fixed = {n: formatting.setting_text(first[n]) for n in unplaced if n not in others}
    facts = [f"{short[n]} = {text}" for n, text in fixed.items() if n not in KEY]
    sentences = [f"Throughout, {in_words(facts)}."] * bool(facts)
    sentences += [f"Method: {first['method']}."] * ("method" in fixed)
    if rows["truth_varies"].any():
        sentences.append("Each replicate has its own true value.")
    elif rows["true_value"].nunique(dropna=False) == 1 and pd.notna(first["true_value"]):
        term = f" of {first['term']}" * (fixed.get("term", "") not in ("", UNNAMED_ESTIMAND))
        sentences.append(f"The true value{term} is {first['true_value']:.6g}.")
    elif fixed.get("term", "") not in ("", UNNAMED_ESTIMAND, *short.values(), *placed):
        sentences.append(f"Estimand: {first['term']}.")
    if others:
        sentences.append(f"The entries also differ in {in_words([short[n] for n in others])}.")
    if kinds := [INPUTS[k] for k in rows["inputs"].unique() if k in ("public", "stand-in")]:
        sentences.append(f"The inputs are {in_words(kinds)}.")
    return sentences


def _definitions(rows: pd.DataFrame, measures: Sequence[str]) -> list[str]:
    level, sentences = rows["confidence_level"].iloc[0], []
    is_own = rows["own_interval"].eq(True)
    of_intervals = {"coverage", "bias_eliminated_coverage", "width"} & set(measures)
    if of_intervals and rows["model_se"].notna().any() and (level == 0.95 or not is_own.all()):
        sentences.append(f"Nominal coverage is {100 * level:g}%.")
    if "power" in measures and rows["power"].notna().any():
        sentences += _tests(rows[rows["power"].notna()], level)
    if (of_intervals or "power" in measures) and level != 0.95 and is_own.any():
        methods = in_words(list(rows.loc[is_own, "method"].unique()))
        sentences.append(f"The intervals of {methods} keep the level that the method gave them.")
    for name in measures:
        if name in MEASURE_NEEDS and rows[name].isna().all() and rows["n"].any():
            sentences.append(f"{MEASURE_TITLES[name]} needs {MEASURE_NEEDS[name]}.")
    if "relative_precision" in measures:
        references = in_words(list(rows["reference"].unique()))
        sentences.append(f"Relative precision is the gain over {references}.")
    if "_at" in rows:
        sentences.append("Each curve is shown at the point where the method is most biased.")
    return sentences


def _tests(tested: pd.DataFrame, level: float) -> list[str]:
    opening = f"Tests are at the {100 - 100 * level:.6g}% level"
    is_null = formatting.has_no_effect(tested)
    nulls = " or ".join(f"{null:g}" for null in tested["null_value"].dropna().unique())
    if is_null.any() and not is_null.all():
        return [
            f"{opening}. The rejection rate is the type I error where the true value is {nulls}, "
            "and the power elsewhere."
        ]
    is_unsaid = nulls and not is_null.any() and tested["width"].notna().all()
    return [f"{opening}, against a null value of {nulls}." if is_unsaid else f"{opening}."]


def _counted(rows: pd.DataFrame, column: str, reasons: str | None, opening: str) -> list[str]:
    """By method. A fit counts once, however many of its terms it affects."""
    if not rows[column].any():
        return []
    rows = formatting.with_settings_in_names(rows)
    fits = rows.sort_values(column, kind="stable").drop_duplicates(["cell", "method"], keep="last")
    parts = []
    for method, own in fits.sort_index().groupby("method", sort=False):
        if own[column].any():
            sizes = own["n"] + own["n_failed"] + (0 if reasons else own["n_missing"])
            details = _commonest(own[reasons]) if reasons else []
            if own[column].nunique() > 1:
                details.append(f"up to {100 * (own[column] / sizes).max():.3g}% in one cell")
            count = f"{method}, {own[column].sum():,} of {sizes.sum():,}"
            parts.append(formatting.bracketed(count, "; ".join(details)))
    return [f"{opening}: {listed(parts, '; ', MOST_NAMED)}."]


def _commonest(texts: pd.Series) -> list[str]:
    counts: Counter[str] = Counter()
    for count, reason in re.findall(r"(\d+) × (.*?)(?:; (?=\d+ × )|$)", "\n".join(texts), re.M):
        counts[reason] += int(count)
    return [("mostly " * (len(counts) > 1) + reason) for reason, _ in counts.most_common(1)]
