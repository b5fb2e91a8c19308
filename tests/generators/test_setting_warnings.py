import warnings

import numpy as np
import pandas as pd
import pytest

import simstudy
from simstudy.base.presets import options
from simstudy.engine.identity import describe
from simstudy.errors import SimstudyWarning
from simstudy.generators import (
    Berkson,
    Classical,
    Composed,
    Fitted,
    MovingAverage,
    SeasonalProcess,
    Streams,
    Subpopulations,
    Surface,
    Table,
)
from simstudy.study.api import make_requests

SERIES = MovingAverage(timeline={"periods": 50})
pytestmark = pytest.mark.filterwarnings("error::simstudy.errors.SimstudyWarning")


@pytest.mark.parametrize(
    ("effect", "formula", "without"),
    [
        ({"pm": 0.1}, "pm + temp", []),
        ({"pm": 0}, "PM + temp", ["temp"]),
        ({"lag(pm, 1)": 0.1}, "ns(pm, df=3)", []),
        ({"pm": 0.1}, "pm + pm:older", ["pm"]),
        ({"pm": Surface("pm", 2)}, "lag(pm, 2)", []),
        ({"tens": 0.1}, "pm", []),
    ],
)
def test_an_effect_that_the_baseline_holds_too(effect, formula, without):
    with pytest.warns(SimstudyWarning, match="counted twice"):
        Composed(SERIES, effect, Fitted(f"y ~ {formula}", without), derived={"tens": "pm / 10"})


def test_an_effect_held_twice_under_another_name():
    groups = Subpopulations(SERIES, {"old": {"tens": "I(pm / 10)"}})
    with pytest.warns(SimstudyWarning, match="counted twice"):
        Composed(groups, {"tens": 0.1}, Fitted("y ~ pm"))


@pytest.mark.parametrize("other", ["lag(pm, 1)", "pm:older", "I(pm ** 2)"])
def test_a_null_that_is_not_one(other):
    generator = Composed(SERIES, {"pm": 0.1, "temp": 0.1, other: 0.1})
    assert generator.with_beta(0.2).effect["pm"] == 0.2
    with pytest.warns(SimstudyWarning, match="still acts through") as caught:
        generator.with_beta(0)
    assert "temp" not in str(caught[0].message)


def test_a_lag_that_moves_a_confounder():
    effect = {"pm": 0.1, "weekday": 0.1}
    with pytest.warns(SimstudyWarning, match="delays the effect of weekday"):
        plain = Composed(SERIES, effect, lag=1)
    assert describe(Composed(SERIES, effect, lag={"*": 1})) == describe(plain)
    assert describe(Composed(SERIES, effect, lag={"pm": 1})) != describe(plain)


def test_an_error_that_does_not_reach_the_effect():
    derived = {"tens": "pm / 10", "high": "tens > 0.1"}
    with pytest.warns(SimstudyWarning, match="does not reach high"):
        generator = Composed(SERIES, {"high": 0.1}, derived=derived, errors={"pm": Classical(1)})
    assert generator.generate(Streams("test", range(1))).effect.held_fixed("pm") == ["high"]
    with pytest.warns(SimstudyWarning, match="changes nothing"):
        Composed(SERIES, {"pm": 0.1}, errors={"temp": Berkson(1)})


@pytest.mark.slow
def test_sound_studies_draw_no_warning():
    with warnings.catch_warnings(record=True) as caught:
        Composed(SERIES, {"pm": 0.1, "pm:older": 0.1}, Fitted("y ~ pm + older", "pm"), lag=1)
        Composed(SERIES, {"pm": 0.1, "lag(pm, 1)": 0, "temp": 0.1}).with_beta(0)
        for name in options("scenario"):
            make_requests(name, (), None, {})
    assert not caught


@pytest.mark.parametrize("wave", ["wave", "I(pm > 1)"])
def test_an_added_effect_is_not_held_twice(wave):
    effect, derived, formula = {wave: 0.1}, {"wave": "pm > 1"}, f"y ~ {wave} + ns(pm, df=3)"
    Composed(SERIES, effect, Fitted(formula, [wave]), derived=derived)
    with pytest.warns(SimstudyWarning, match="counted twice"):
        Composed(SERIES, effect, Fitted(formula), derived=derived)


def test_leaving_out_another_term_of_the_column_is_not_enough():
    baseline = Fitted("y ~ I(pm > 1) + ns(pm, df=3)", ["ns(pm, df=3)"])
    with pytest.warns(SimstudyWarning, match="counted twice"):
        Composed(SERIES, {"I(pm > 1)": 0.1}, baseline)


def cities(**columns):
    frame = pd.DataFrame({"city": np.repeat(["Ayr", "Bath"], 20), "t": np.tile(range(20), 2)})
    return Table(frame.assign(pm=np.sin(np.arange(40)), **columns), "t", "city")


@pytest.mark.parametrize(
    ("effect", "options", "message"),
    [
        ("z", {"derived": {"z": "pm * size"}}, "z is missing throughout city Bath"),
        ("pm", {"derived": {"z": {"x": "size", "sd": 1}}}, "z is missing throughout city Bath"),
        ("pm:size", {}, "leaves out city Bath"),
        ("pm", {"baseline": "size"}, "leaves out city Bath"),
    ],
)
def test_a_unit_that_drops_out(effect, options, message):
    generator = Composed(cities(size=np.repeat([1, np.nan], 20)), {effect: 0.1}, **options)
    with pytest.warns(SimstudyWarning, match=message) as caught:
        generator.generate(Streams("test", range(1)))
    assert len(caught) == 1


def test_an_estimand_that_averages_over_slopes(tmp_path):
    generator = Composed(cities(extra=np.repeat([0, 0.2], 20)), {"pm": 0.1, "pm:extra": 1}, 20)

    def true_value(**where):
        estimands = {"rise": simstudy.Contrast("pm", 0.5, -0.5, where=where)}
        method = simstudy.Method("full_stratum", formula="pm", estimands=estimands)
        scenario = simstudy.Scenario("slopes", generator, {"pooled": method})
        output = tmp_path / str(len(where))
        return simstudy.run(scenario, replicates=2, output=output, n_jobs=1)["true_value"].item()

    with pytest.warns(SimstudyWarning, match="mean effect over the rows.*depends on extra"):
        assert true_value() == pytest.approx(0.2)
    assert true_value(extra=0) == pytest.approx(0.1)


def test_units_that_share_one_series():
    settings = {"timeline": {"periods": 9, "units": 3}, "variables": {"a": {}, "b": {"unit_sd": 1}}}
    with pytest.warns(SimstudyWarning, match="All 3 units have the same series of a\\."):
        unsaid = SeasonalProcess(**settings)
    assert describe(SeasonalProcess(**settings, shared=True)) == describe(unsaid)
    assert SeasonalProcess(**settings, shared=False).calendar.columns["a"].nunique() == 27


def test_a_shortened_series_that_keeps_its_events():
    shorter = "scenario.generator.exposures.timeline.periods=730"
    with pytest.warns(SimstudyWarning, match="total of events stays at 362"):
        make_requests("king_county", [shorter], None, {})
    make_requests("king_county", [shorter, "scenario.generator.events.total=126"], None, {})
    with pytest.warns(SimstudyWarning, match="changes nothing, since this run uses the stand-in"):
        earlier = "scenario.generator.exposures.public.end=2008-12-31"
        make_requests("legionnaires_random_events", [earlier], None, {})
