"""Random formulas have the columns of R's model.matrix, on the data and on new data."""

import numpy as np
import pandas as pd
import pytest
from likelihood.plain import in_r
from numpy.testing import assert_allclose

from simstudy.data.calendar import Calendar
from simstudy.formula.terms import evaluate

pytestmark = pytest.mark.filterwarnings("ignore:As in R, %in%")

ROWS = 90


def series(rng):
    data = pd.DataFrame({"day": range(ROWS), "k": rng.integers(0, 5, ROWS)})
    data = data.assign(x=rng.normal(1, 2, ROWS), z=rng.normal(size=ROWS), w=rng.uniform(1, 3, ROWS))
    data = data.assign(g=rng.choice([*"abc"], ROWS), h=rng.choice([*"uv"], ROWS))
    data["pm2.5"] = rng.uniform(-3, 3, ROWS)
    for name in ("x", "pm2.5"):
        data.loc[rng.choice(ROWS, 6), name] = np.nan
    return data


# N is a number, L a logical, and either may stand for the other. Brackets are mostly left out, so
# that precedence decides.
GRAMMAR = {
    "N": [
        *("N + N", "N - N", "N * N", "N / w", "-N", "(N)", "(N)^2", "N^2", "w^-2", "2^-z^2"),
        *("N * k %% 3", "N + k %/% 2", "-k %% 3", "(L) + (L)", "(L) * N", "-(L)", "(N + !z > 0)"),
        *("pmax(N, N)", "pmin(N, 0.5, N)", "pmax(N, 0, na.rm = TRUE)", "ifelse(L, N, N)"),
        *("ifelse(no = N, L, NA)", "abs(N)", "log1p(abs(N))", "log(w, 2)", "sqrt(w)", "sin(N)"),
        *("as.numeric(L)", "floor(z)", "round(x, 1)", "lag(N + z, 2)", "z - mean(x, na.rm = T)"),
        *("z / sd(pm2.5, na.rm = TRUE)", "z - median(x, na.rm = TRUE)", "z / max(w)", "N * 1e-1"),
        *("c(scale(x))", "as.integer(x)", "dnorm(N, 1, sd = 2)", "z - range(w)[2]", "N * 2L"),
        *("findInterval(x, c(-1, 1))", "ave(z, g)", "z - mean(w[k %in% 1:2])"),
    ],
    "L": [
        *("(N) > 0.37", "z + N <= 0.37", "L & L", "L | L", "!L", "(L)", "L & 1", "L | NA"),
        *("k %in% c(1, 3)", "k %in% 2:4", "g == 'a'", 'g != "b"', "g %in% c('a', 'c')", "k == 2"),
        *("is.na(z + N)", "xor(L, L)", "x > quantile(x, 0.7, na.rm = TRUE)", "round(x) %in% -1:1"),
    ],
}
LEAVES = {"N": ["x", "z", "w", "k", "pm2.5", "2", ".5"], "L": ["x > 1", "pm2.5 < 0", "z >= 0"]}
WIDE = [
    *("ns(x, df = 3)", "ns(z, 2)", "ns(x, knots = c(0, 2))", "ns(pm2.5)", "bs(x, df = 5)"),
    *("ns(x, df = 3, Boundary.knots = c(-1, 3))", "bs(z, degree = 2, knots = c(0.5, -0.5))"),
    *("bs(x, df = 4, Boundary.knots = c(-1, 3))", "poly(z, 3)", "poly(x, 2, raw = TRUE)"),
    *("ns(w, knots = quantile(w, 1:2 / 3))", "ns(w, knots = seq(1.5, 2.5, by = 0.5))", "scale(x)"),
    *("g", "h", "factor(k)", "as.factor(k %% 3)", "relevel(factor(g), ref = 'c')", "cut(z, 3)"),
    *("relevel(as.factor(k), 3)", "factor(k, levels = 3:1)", "cut(x, c(-Inf, 0, 2, Inf))"),
    *("cut(k, c(0, 2, 4), right = FALSE)", "cut(w, quantile(w), include.lowest = TRUE)"),
    *("ifelse(x > 1, 'high', 'cold')", "interaction(g, h)", "factor(x > 0)"),
    *("factor(h, labels = c('q', 'p'))", "C(factor(g), contr.sum)"),
]
JOINS = ["A", "A + B", "A * B", "A + A:B", "A / B", "(A + B + C)^2", "A * B - A:B", "A + B %in% A"]


def expression(rng, kind, depth):
    if depth == 0:
        return rng.choice(LEAVES[kind])
    rule = rng.choice(GRAMMAR[kind]).replace("NA", "?")
    parts = (
        expression(rng, c, rng.integers(depth)) if c in "NL" else c for c in rule.replace("2L", "#")
    )
    return "".join(parts).replace("?", "NA").replace("#", "2L")


def formula(rng):
    numbers = [f"I(({expression(rng, kind, 4)}) + z * {k})" for k, kind in enumerate("NNL")]
    chosen = rng.permutation([*numbers, *rng.choice(WIDE, 3, replace=False)])
    names = dict(zip("ABC", chosen, strict=False))
    return "".join(names.get(letter, letter) for letter in rng.choice(JOINS))


def from_r(formulas, data, folder, new="d"):
    """Each formula's matrix, with the knots and levels of `d` and the rows of `new`."""
    (folder / "formulas.txt").write_text("\n".join(formulas).replace("NA", "na") + "\n")
    code = f"""library(splines); options(na.action = "na.pass", warn = -1)
        na <- NA  # R takes two mentions of an expression that holds NA for different variables
        lag <- function(x, k) c(rep(NA, k), head(x, -k))
        unlist(lapply(readLines("{folder / "formulas.txt"}"), function(text) {{
            frame <- model.frame(as.formula(paste("~", text)), d); model <- terms(frame)
            m <- model.matrix(model, model.frame(model, {new}))[, -1, drop = FALSE]
            c(ncol(m), m)
        }}))"""
    flat = in_r(code, data)
    for _ in formulas:
        size = int(flat[0]) * ROWS
        yield flat[1 : size + 1].reshape(-1, ROWS)
        flat = flat[size + 1 :]


def assert_same_columns(ours, theirs, text):
    """In any order. A row that is missing in any column is left out of a fit as a whole."""
    assert ours.shape == theirs.shape, text
    known = ~np.isnan(theirs).any(axis=0)
    assert np.array_equal(~np.isnan(ours).any(axis=0), known), text
    weights = np.cos(np.arange(known.sum()))
    ours, theirs = (m[:, known][np.argsort(m[:, known] @ weights)] for m in (ours, theirs))
    assert_allclose(ours, theirs, atol=1e-8, rtol=1e-8, err_msg=text)


@pytest.mark.parametrize("seed", [0, *(pytest.param(s, marks=pytest.mark.slow) for s in (1, 2, 3))])
def test_random_formulas_have_the_columns_of_model_matrix(seed, tmp_path):
    rng = np.random.default_rng(seed)
    data, formulas = series(rng), [formula(rng) for _ in range(600 if seed else 150)]
    calendar = Calendar.from_frame(data, "day")
    for text, theirs in zip(formulas, from_r(formulas, data, tmp_path), strict=True):
        assert_same_columns(evaluate(text, calendar).values[0].T, theirs, text)


def test_bases_keep_their_knots_and_extrapolate_as_predict_does(tmp_path):
    data = series(np.random.default_rng(4))
    formulas = [text for text in WIDE if text.startswith(("ns", "bs", "poly", "scale"))]
    calendar, new = Calendar.from_frame(data, "day"), "transform(d, x = 3*x, z = z+4, w = w-2)"
    changes = {"x": 3 * data.x, "z": data.z + 4, "w": data.w - 2}
    for text, theirs in zip(formulas, from_r(formulas, data, tmp_path, new), strict=True):
        assert_same_columns(evaluate(text, calendar).at(changes).values[0].T, theirs, text)
