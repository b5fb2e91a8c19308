"""Each R equivalent in the manual, run word for word."""

import functools

import numpy as np
import pytest
from examples import daily, process
from likelihood.plain import in_r
from numpy.testing import assert_allclose
from scipy.stats import ks_2samp
from studies import ROOT

from simstudy import designs, estimators, fit, generators
from simstudy.estimators import ConditionalLogit, ConditionalPoisson

pytestmark = pytest.mark.slow

PAGES = [ROOT / "docs" / "reference" / f"{name}.md" for name in ("methods", "generators")]
PAGE = " ".join(word for page in PAGES for word in page.read_text("utf-8").split())
DATA = daily(200, 12, theta=6).assign(t=range(200))
CITIES = daily(28, 30, units=60, theta=6).rename(columns={"city": "unit"})
ESTIMATE = 'c(coef(m)["x"], sqrt(vcov(m)["x", "x"]))'
GNM = "gnm(y ~ x, family = poisson, eliminate = stratum)"
GLM = "glm(y ~ x + stratum, poisson)"
CLOGIT = 'clogit(case ~ x + strata(day), weights = y, method = "breslow")'


def documented(code):
    assert f"`{code}`" in PAGE
    return code


@functools.cache
def has(package):
    return in_r(f'as.numeric("{package}" %in% .packages(TRUE))', DATA)[0]


def r(code, data=DATA, needs=()):
    """With the columns as variables, as the page writes them."""
    for package in needs:
        if not has(package):
            pytest.skip(f"needs the R package {package}")
    prelude = "d$stratum <- factor(d$stratum); invisible(list2env(d, globalenv()))"
    libraries = "".join(f"library({name}); " for name in needs)
    return in_r(f"suppressMessages({{ {libraries} }}); {prelude}; {code}", data)


def ours(design=None, estimator="conditional_poisson", data=DATA, unit=None, formula="y ~ x"):
    found = fit(data, formula, "date", unit, design, estimator)
    return [found.params["x"], found.bse["x"]]


@pytest.mark.parametrize(
    ("design", "stratum"),
    [
        (designs.TimeStratified(), DATA.stratum),
        (designs.Blocks(21, 7), DATA.t // 21 * 7 + DATA.t % 7),
        (designs.FullStratum(), 0),
    ],
    ids=["time stratified", "blocks", "full"],
)
def test_strata(design, stratum):
    theirs = r(f"m <- {documented(GNM)}; {ESTIMATE}", DATA.assign(stratum=stratum), ["gnm"])
    assert_allclose(ours(design), theirs, rtol=2e-5)


@pytest.mark.filterwarnings("ignore:No estimate for C")
def test_strata_with_a_season():
    data = daily(156, 40).assign(t=range(156))
    data = data.assign(year=2000 + data.t // 52, week=data.t % 52 + 1, stratum=data.t // 4)
    code = GNM.replace("y ~ x", "y ~ x " + documented("+ factor(week)"))
    found = fit(
        data.drop(columns="date"), "y ~ x", ["year", "week"], None, "time_season_stratified"
    )
    theirs = r(f"m <- {code.replace('poisson', 'quasipoisson')}; {ESTIMATE}", data, ["gnm"])
    assert_allclose([found.params["x"], found.bse["x"]], theirs, rtol=2e-5)


def members(offsets, repeats="1"):
    """R code for a table with a row for each member of each set."""
    return f"""days <- rep(which(d$y > 0), {repeats}); shifts <- c(0, {offsets})
        event_id <- rep(seq_along(days), each = length(shifts)); day <- days[event_id]
        row <- day + shifts; kept <- row >= 1 & row <= nrow(d)
        event_id <- event_id[kept]; day <- day[kept]; row <- row[kept]
        case <- row == day; x <- d$x[row]; y <- d$y[day]"""


@pytest.mark.parametrize(
    ("design", "offsets"),
    [(designs.Symmetric([7, 14]), "-14, -7, 7, 14"), (designs.Unidirectional([7]), "-7")],
    ids=["symmetric", "unidirectional"],
)
def test_windows(design, offsets):
    theirs = r(f"{members(offsets)}; m <- {documented(CLOGIT)}; {ESTIMATE}", needs=["survival"])
    assert_allclose(ours(design, ConditionalLogit()), theirs, rtol=2e-5)


def test_weighted_windows():
    """A member's weight is the share of like sets in which its exposure is the case's."""
    data = DATA.assign(x=(DATA.x > 0) * 1.0, y=DATA.y + 1)  # so that every set is in the table
    weights = """kind <- paste(ave(x, day, FUN = sum), ave(x, day, FUN = length))
        w <- mapply(function(k, value) mean(x[case & kind == k] == value), kind, x)
        w <- w / ave(x, day, x, FUN = length)"""
    code = CLOGIT.replace("case ~ x", "case ~ x + " + documented("offset(log(w))"))
    theirs = r(f"{members('-7, 7')}; {weights}; m <- {code}; {ESTIMATE}", data, ["survival"])
    design = designs.ExchangeabilityWeighted(designs.Symmetric([7]))
    assert_allclose(ours(design, ConditionalLogit(), data), theirs, rtol=2e-5)


@pytest.mark.parametrize(
    ("estimator", "code", "needs"),
    [
        ("quasi_poisson", "gnm(y ~ x, family = quasipoisson, eliminate = stratum)", ["gnm"]),
        (estimators.TimeSeries(df=5), "glm(y ~ x + ns(t, df) + dow, quasipoisson)", ["splines"]),
        ("negative_binomial", "MASS::glm.nb(y ~ x + stratum)", []),
        ("statsmodels_glm", GLM, []),
    ],
    ids=["quasi", "time series", "negative binomial", "statsmodels"],
)
def test_estimators(estimator, code, needs):
    theirs = r(f"df <- 5; dow <- factor(t %% 7); m <- {documented(code)}; {ESTIMATE}", needs=needs)
    assert_allclose(ours(None, estimator), theirs, rtol=2e-4)


def test_lagged_residuals():
    code = f"""m <- {GNM}; lagged <- c(NA, head({documented('residuals(m, "deviance")')}, -1))
        m <- gnm(y ~ x + lagged, family = quasipoisson, eliminate = stratum); {ESTIMATE}"""
    assert_allclose(ours(None, "lagged_residuals"), r(code, needs=["gnm"]), rtol=2e-5)


def test_the_gam_is_roughly_mgcv():
    code = documented('mgcv::gam(y ~ x + s(t, bs = "bs", k = 10), poisson, sp = 0)')
    estimate, std_error = ours(None, estimators.StatsmodelsGLM(smooth={"period": 10}, penalty=0))
    theirs = r(f"m <- {code}; {ESTIMATE}", needs=["mgcv"])
    assert_allclose([estimate, std_error], theirs, atol=std_error / 20)


@pytest.mark.parametrize(("pooling", "method"), [("fixed", "FE"), ("random", "DL")])
def test_two_stage(pooling, method):
    data = daily(120, 10, units=5)
    data["x"] *= np.repeat([0.4, 1, -2, 1, 3], 120)
    code = f"""first <- sapply(split(d, d$city), function(one) {{
            m <- glm(y ~ x + stratum, quasipoisson, one, control = list(epsilon = 1e-12))
            {ESTIMATE} }})
        b <- first[1, ]; se <- first[2, ]
        m <- {documented('metafor::rma(b, sei = se, method = "FE")').replace("FE", method)}
        c(m$b, m$se)"""
    found = ours(None, estimators.TwoStage(pooling=pooling), data, "city")
    assert_allclose(found, r(code, data, ["metafor"]), rtol=2e-5)


@pytest.mark.parametrize(
    ("cluster", "code"),
    [
        ("stratum", 'sandwich::vcovCL(m, cluster = stratum, type = "HC0", cadjust = FALSE)'),
        ("period", 'sandwich::vcovHC(m, type = "HC2")'),
        ("unit", 'sandwich::vcovCL(m, cluster = unit, type = "HC0", cadjust = FALSE)'),
    ],
)
def test_sandwiches(cluster, code):
    code = f'm <- {documented(GLM)}; sqrt({documented(code)}["x", "x"])'
    found = ours(None, ConditionalPoisson("robust", cluster), CITIES, "unit")
    assert_allclose(found[1:], r(code, CITIES, ["sandwich"]), rtol=2e-4)


def test_the_sandwich_by_event():
    code = documented('clogit(case ~ x + strata(event_id) + cluster(event_id), method = "breslow")')
    table = members("-14, -7, 7, 14", "d$y[d$y > 0]")
    found = ours("symmetric", ConditionalLogit("robust", "event"))
    assert_allclose(found, r(f"{table}; m <- {code}; {ESTIMATE}", needs=["survival"]), rtol=2e-5)


@pytest.mark.parametrize(
    ("sampler", "code"),
    [
        (generators.Poisson(), "rpois(n, mu)"),
        (generators.Overdispersed(dispersion=3), "rnbinom(n, mu / (dispersion - 1), mu = mu)"),
        (generators.Overdispersed(theta=2), "rnbinom(n, theta, mu = mu)"),
        (
            generators.Autocorrelated(sd=0.4, autocorrelation=0.2),
            "rpois(n, mu * exp(sd * arima.sim(list(ar = rho), n, sd = sqrt(1 - rho^2))"
            " - sd^2 / 2))",
        ),
        (
            generators.Outbreaks(share=0.2, size=10),
            "rpois(n, (1 - share) * mu + size * rpois(n, share * mu / size))",
        ),
        (generators.FixedTotal(600_000), "rmultinom(1, total, mu)"),
    ],
    ids=repr,
)
def test_samplers(sampler, code):
    settings = """set.seed(1); n <- 20000; mu <- rep(30, n); total <- 600000; dispersion <- 3
        theta <- 2; sd <- 0.4; rho <- 0.2; share <- 0.2; size <- 10"""
    theirs = r(f"{settings}; as.numeric({documented(code)})")
    generator = generators.Composed(process(20_000), {"x": 0}, generators.Constant(30), sampler)
    drawn = generator.generate(generators.Streams("r", range(1))).counts.to_counts()[0]
    assert ks_2samp(drawn, theirs).pvalue > 1e-3
