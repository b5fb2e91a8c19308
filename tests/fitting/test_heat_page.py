"""The numbers of docs/heat.md, against glm and metafor in R, from the equations."""

import re
from pathlib import Path

import numpy as np
import pytest
from likelihood.plain import in_r
from numpy.testing import assert_allclose

PAGE = (Path(__file__).parents[2] / "docs" / "heat.md").read_text("utf-8")
IN_R = """
library(splines)
curve <- ns(d$temp, knots = quantile(d$temp, c(.1, .75, .9)))
lags <- ns(0:14, knots = exp(-1 + (1 + log(14)) * 1:2 / 3), intercept = TRUE)
by_lag <- function(column) embed(column, 15) %*% lags
cross <- function(x) do.call(cbind, apply(predict(curve, x), 2, by_lag, simplify = FALSE))
M <- diag(4) %x% t(colSums(lags)); cities <- split(d, d$city)
first <- lapply(cities, function(u) {
  t <- seq_len(nrow(u)); time <- ns(t, df = 56)[-(1:14), ]
  m <- glm(u$deaths[-(1:14)] ~ cross(u$temp) + time + factor(t %% 7)[-(1:14)], quasipoisson)
  b <- coef(m)[2:17]; V <- vcov(m)[2:17, 2:17]
  list(b = b, V = V, y = drop(M %*% b), S = M %*% V %*% t(M))
})
k <- factor(rep(1:4, 6)); city <- rep(1:6, each = 4)
y <- c(sapply(first, `[[`, "y")); S <- metafor::bldiag(lapply(first, `[[`, "S"))
m <- metafor::rma.mv(y ~ k - 1, S, random = ~ k | city, struct = "UN",
  control = list(iter.max = 2000, eval.max = 2000))
lowest <- function(x, theta) {
  grid <- seq(quantile(x, .01), quantile(x, .99), length.out = 20001)
  grid[which.min(predict(curve, grid) %*% theta)]
}
least <- lowest(d$temp, coef(m))
rows <- sweep(predict(curve, quantile(d$temp, c(.01, .99))), 2, predict(curve, least))
each <- mapply(function(u, f) {
  blup <- coef(m) + m$G %*% solve(f$S + m$G, f$y - coef(m))
  b <- f$b + f$V %*% t(M) %*% solve(f$S, blup - f$y); at <- lowest(u$temp, blup)
  eta <- (cross(pmin(u$temp, at)) - cross(0 * u$temp + at)) %*% b
  c(at, weighted.mean(1 - exp(-eta), u$deaths[-(1:14)]))
}, cities, first)
c(least, rows %*% coef(m), sqrt(diag(rows %*% vcov(m) %*% t(rows))), 1 - 20 / m$QE, t(each))
"""


@pytest.mark.slow
def test_the_page_gives_what_r_gives(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page = {}
    for block in re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)[:4]:
        exec(block, page)
    fit, pooled, data = page["fit"], page["pooled"], page["data"]
    if not in_r('as.numeric("metafor" %in% .packages(TRUE))', data[:2])[0]:
        pytest.skip("needs the R package metafor")
    (tmp_path / "check.R").write_text(IN_R)
    each = fit.attributable("temp", side="below", per_unit=True, blup=True)[:6]
    overall = pooled.versus[:1], pooled.estimate, pooled.std_error, pooled.i_squared[:1]
    found = np.concatenate([*overall, each.versus, each.estimate])
    expected = in_r('source("check.R")$value', data)
    assert_allclose(found, expected, rtol=1e-3)
