"""Scenario 1, Figures 3 and 4: random events, so that any bias is the design's own."""

from simstudy.papers.braeye import figures, tables
from simstudy.papers.braeye.rules import (
    CLOSE,
    LEVELS,
    NOMINAL,
    SLIGHT,
    SMALL,
    TERMS,
    VISIBLE,
    WeatherClaims,
    false_alarms,
    mean_size,
    scaled_bias,
)
from simstudy.papers.simulated import Simulated
from simstudy.papers.uncertain import furthest_from_zero, greatest, least
from simstudy.papers.verdicts import Verdict
from simstudy.papers.workspace import Workspace

SCENARIO = "legionnaires_random_events"
METHODS = ("AD", "AY", "SM", "SY")
STRATIFIED = [f"{method}/{level}" for method in ("SM", "SY") for level in LEVELS]
ANALYSES = {level.capitalize(): level for level in LEVELS}


def reproduce(workspace: Workspace) -> list[Verdict]:
    study = Simulated(workspace.run(SCENARIO, data=workspace.data).rows())
    setting = f"Random events, unaltered weather; {study.n:,} replicates."
    estimates = tables.estimates(study, METHODS, ANALYSES)
    workspace.table("figure-3", estimates, f"Figure 3. {setting}", workspace.inputs)
    workspace.figure("figure-3", figures.boxes(estimates), workspace.inputs)
    rejections = tables.rejections(study, METHODS, ANALYSES)
    workspace.table("figure-4", rejections, f"Figure 4. {setting}", workspace.inputs)
    workspace.figure("figure-4", figures.rejections(rejections), workspace.inputs)

    claims = WeatherClaims(workspace, SCENARIO, study)
    _figure_3(claims)
    _figure_4(claims)
    return claims.verdicts


def _figure_3(claims: WeatherClaims) -> None:
    claims.zero(
        "Figure 3: SM and SY",
        furthest_from_zero(scaled_bias(claims.study, m, t) for m in STRATIFIED for t in TERMS),
        within=VISIBLE,
        note="Ours is the clearest bias, in standard errors, over variables and levels.",
    )
    claims.claim(
        "Figure 3: AD small",
        lambda s: greatest(abs(scaled_bias(s, "AD/national", term)) for term in TERMS[:2]),
        above=0,
        below=SMALL,
        note="Ours is the greater size of bias, in standard errors, nationally.",
    )
    claims.claim(
        "Figure 3: AD wind",
        lambda s: abs(scaled_bias(s, "AD/national", "wind")),
        below=VISIBLE,
        note="Ours is the size of the bias, in standard errors, nationally.",
    )
    claims.claim(
        "Figure 3: AY",
        lambda s: least(abs(scaled_bias(s, "AY/national", term)) for term in TERMS),
        above=VISIBLE,
        note="Ours is the least size of bias, in standard errors, nationally.",
    )
    claims.claim(
        "Figure 3: provinces",
        lambda s: least(
            mean_size(s, f"{method}/provincial") / mean_size(s, f"{method}/national")
            for method in ("AD", "AY")
        ),
        above=0.5,
        note="Ours is the provincial mean size of bias over the national: the less of AD and AY.",
    )


def _figure_4(claims: WeatherClaims) -> None:
    claims.zero(
        "Figure 4: SM and SY",
        furthest_from_zero(false_alarms(claims.study, method) - NOMINAL for method in STRATIFIED),
        within=CLOSE,
        note="Ours is the clearest gap between the share significant and 0.05.",
    )
    claims.claim(
        "Figure 4: AY",
        lambda s: least(false_alarms(s, f"AY/{level}") for level in LEVELS),
        above=NOMINAL,
        note="Ours is the share significant at 0.05: the less of the two levels.",
    )
    claims.claim(
        "Figure 4: AD",
        lambda s: greatest(false_alarms(s, f"AD/{level}") for level in LEVELS),
        below=NOMINAL,
        note="Ours is the share significant at 0.05: the greater of the two levels.",
    )
    claims.claim(
        "Figure 4: provinces",
        lambda s: false_alarms(s, "AY/national") - false_alarms(s, "AY/provincial"),
        above=0,
        below=SLIGHT,
        note="Ours is the national share significant less the provincial.",
    )
