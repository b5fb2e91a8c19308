"""Scenario 3, Figure 7 and the three-week strata: events that follow weather, season and trend."""

from collections.abc import Iterable

import pandas as pd

from simstudy.papers.braeye import figures, tables
from simstudy.papers.braeye.published import PUBLISHED
from simstudy.papers.braeye.rules import (
    CLOSE,
    LEVELS,
    NOMINAL,
    SLIGHT,
    TERMS,
    VISIBLE,
    Study,
    WeatherClaims,
    mean_size,
    scaled_bias,
)
from simstudy.papers.simulated import Judge, Simulated, plain_label
from simstudy.papers.uncertain import (
    Uncertain,
    average,
    furthest_from_zero,
    greatest,
    least,
)
from simstudy.papers.verdicts import Verdict
from simstudy.papers.workspace import Workspace
from simstudy.store.schema import TEXT

SCENARIO = "legionnaires_modelled"
STRATIFIED, ADJUSTED = ("SM.cp", "SY.cp"), ("SM.m.cp", "SY.m.cp")
METHODS = ("AD", "AY", *STRATIFIED, *ADJUSTED)
THREE_WEEKS = ("SM.cp", "SM.m.cp", "S3W.cp")
EFFECTS = ("humidity", "temperature")
TRUE_DAY, NEIGHBOURS, RISK_DAYS = 6, (5, 7), range(2, 11)


def _label(method: str, level: str = "national", day: int = TRUE_DAY) -> str:
    return f"{method}/{level}/day{day}"


def reproduce(workspace: Workspace) -> list[Verdict]:
    summary = workspace.run(SCENARIO, data=workspace.data).summary
    study = Simulated(_rows_for_claims(workspace, summary))
    _write(workspace, study, summary)
    claims = WeatherClaims(workspace, SCENARIO, study)
    for add in (_bias, _power, _provinces, _neighbouring_days, _three_weeks):
        add(claims)
    supplement = Judge(PUBLISHED, workspace.inputs).unavailable(
        "Three-week strata: supplement",
        "They are not in the article, and the supplement was not consulted. Ours are in the table "
        "three-week-strata.",
    )
    return [*claims.verdicts, supplement]


def _rows_for_claims(workspace: Workspace, summary: pd.DataFrame) -> pd.DataFrame:
    """A fifth of the rows, since reading all 1.9 million takes another 600 MB."""
    endings = (f"/day{TRUE_DAY}", *(f"/national/day{day}" for day in NEIGHBOURS))
    methods = [m for m in summary["method"].unique() if plain_label(m).endswith(endings)]
    wanted = [("cell", "==", summary["cell"].iloc[0]), ("method", "in", methods)]
    rows = pd.read_parquet(
        workspace.store / "estimates", filters=wanted, read_dictionary=TEXT, use_threads=False
    )
    return rows.sort_values("replicate", kind="stable", ignore_index=True)


def _write(workspace: Workspace, study: Simulated, summary: pd.DataFrame) -> None:
    def write(name: str, table: pd.DataFrame, title: str) -> None:
        caption = f"{title} Events follow weather, season and trend; {study.n:,} replicates."
        workspace.table(name, table, caption, workspace.inputs)

    analyses = {level.capitalize(): f"{level}/day{TRUE_DAY}" for level in LEVELS}
    estimates = tables.estimates(study, METHODS, analyses)
    write("figure-7-estimates", estimates, "Figure 7, A and B. Estimates on the true risk day.")
    workspace.figure("figure-7-estimates", figures.boxes(estimates), workspace.inputs)
    by_day = tables.by_risk_day(summary, METHODS, RISK_DAYS)
    write("figure-7-risk-days", by_day, "Figure 7, C and D. Share significant at 0.05.")
    workspace.figure("figure-7-risk-days", figures.risk_days(by_day, TRUE_DAY), workspace.inputs)
    shorter = tables.estimates(study, THREE_WEEKS, analyses)
    write("three-week-strata", shorter, "Three-week strata (S3W) against monthly ones.")
    workspace.figure("three-week-strata", figures.biases(shorter), workspace.inputs)


def _bias(claims: WeatherClaims) -> None:
    claims.claim(
        "Figure 7: AY",
        lambda s: least(abs(scaled_bias(s, _label("AY"), term)) for term in TERMS),
        above=VISIBLE,
        note="Ours is the least size of bias, in standard errors, nationally.",
    )
    for design in ("SM", "SY"):

        def beyond_ad(s: Study, method: str = f"{design}.cp") -> Uncertain:
            return mean_size(s, _label(method)) - mean_size(s, _label("AD"))

        claims.claim(
            f"Figure 7: {design} against AD",
            beyond_ad,
            above=0,
            note="Ours is its mean size of bias over the variables less AD's, nationally.",
        )
    claims.claim(
        "Figure 7: confounding",
        lambda s: least(
            greatest(abs(scaled_bias(s, _label(method), term)) for term in TERMS)
            for method in STRATIFIED
        ),
        above=VISIBLE,
        note="Ours is a design's greatest size of bias, in standard errors, nationally: the less "
        "of SM and SY.",
    )
    claims.claim(
        "Figure 7: SM temperature",
        lambda s: s.bias(_label("SM.cp"), "temperature"),
        above=0,
        note="Ours is the national bias.",
    )
    claims.claim(
        "Figure 7: SY wind",
        lambda s: s.bias(_label("SY.cp"), "wind"),
        below=0,
        note="Ours is the national bias. Its sign follows the wind's drift over the years, which "
        "in a stand-in is chance.",
    )
    claims.zero(
        "Figure 7: modelled trends",
        furthest_from_zero(
            scaled_bias(claims.study, _label(method, level), term)
            for method in ADJUSTED
            for level in LEVELS
            for term in TERMS
        ),
        within=VISIBLE,
        note="Ours is the clearest bias, in standard errors, over methods, levels and variables.",
    )


def _gain(study: Study, better: str, worse: str, terms: Iterable[str] = EFFECTS) -> Uncertain:
    """In power, as a mean over the terms."""
    return average(study.rejection(better, term) - study.rejection(worse, term) for term in terms)


def _power(claims: WeatherClaims) -> None:
    monthly, yearly = map(_label, STRATIFIED)
    claims.claim(
        "Figure 7: power of SY",
        lambda s: _gain(s, yearly, monthly),
        above=0,
        note="Ours is the national gain in power, as a mean over temperature and humidity.",
    )
    claims.claim(
        "Figure 7: power for temperature",
        lambda s: (
            _gain(s, yearly, monthly, ["temperature"]) - _gain(s, yearly, monthly, ["humidity"])
        ),
        above=0,
        note="Ours is the national gain for temperature less that for humidity.",
    )
    claims.claim(
        "Figure 7: cost of modelling",
        lambda s: least(
            _gain(s, _label(plain), _label(adjusted))
            for plain, adjusted in zip(STRATIFIED, ADJUSTED, strict=True)
        ),
        above=0,
        note="Ours is the national loss of power, as a mean over temperature and humidity: the "
        "less of SM and SY.",
        if_not="The power that is lost was mostly upward bias, which SY has only if the "
        "weather has a trend.",
    )


def _provinces(claims: WeatherClaims) -> None:
    def gain(study: Study, term: str) -> Uncertain:
        return average(_gain(study, _label(m, "provincial"), _label(m), [term]) for m in ADJUSTED)

    claims.claim(
        "Figure 7: provinces",
        lambda s: (
            average(mean_size(s, _label(m, "provincial")) for m in STRATIFIED)
            / average(mean_size(s, _label(m)) for m in STRATIFIED)
        ),
        above=0.5,
        below=1,
        note="Ours is the provincial mean size of bias over the national, for SM and SY together.",
    )
    note = "Ours is the provincial power less the national, as a mean over SM.m.cp and SY.m.cp."
    claims.claim(
        "Figure 7: power by province, humidity", lambda s: gain(s, "humidity"), above=0, note=note
    )
    claims.claim(
        "Figure 7: power by province, temperature",
        lambda s: gain(s, "temperature"),
        below=CLOSE,
        note=note,
        if_not="Events are generated by province, so the provinces' own weather adds information "
        "on every variable.",
    )
    claims.claim(
        "Figure 7: Berkson error",
        lambda s: greatest(gain(s, term) for term in EFFECTS),
        below=SLIGHT,
        note=f"{note} It is the greater of temperature and humidity.",
    )


def _neighbouring_days(claims: WeatherClaims) -> None:
    def significant(study: Study, methods: Iterable[str]) -> Uncertain:
        return least(
            study.rejection(_label(method, day=day), "temperature")
            for method in methods
            for day in NEIGHBOURS
        )

    note = "Ours is the least national share significant for temperature on days 5 and 7, over"
    claims.claim(
        "Figure 7: neighbouring days",
        lambda s: significant(s, ADJUSTED),
        above=NOMINAL,
        note=f"{note} the two methods that have no confounding.",
    )
    claims.claim(
        "Figure 7: neighbouring days, all methods",
        lambda s: significant(s, METHODS),
        above=NOMINAL,
        note=f"{note} the six methods.",
    )


def _three_weeks(claims: WeatherClaims) -> None:
    monthly, shorter = _label("SM.cp"), _label("S3W.cp")
    claims.claim(
        "Three-week strata: bias",
        lambda s: abs(s.bias(shorter, "temperature")) - abs(s.bias(monthly, "temperature")),
        below=0,
        note="Ours is their size of bias for temperature less SM's, nationally.",
    )

    def variance(method: str, term: str) -> Uncertain:
        study, estimates = claims.study, claims.study.column("estimate", method, term)
        return study.mean((estimates - study.mean(estimates).value) ** 2)

    claims.verdicts.append(
        Judge(PUBLISHED, claims.workspace.inputs).claim(
            "Three-week strata: precision",
            least(variance(shorter, term) / variance(monthly, term) for term in TERMS),
            above=1,
            note="Ours is their estimates' variance over SM's, nationally: the least of the three.",
        )
    )
