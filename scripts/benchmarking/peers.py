"""Time the other packages on prepared data. Each gives (seconds, estimate) for every table."""

import functools
import importlib.util
import shutil
import statistics
import subprocess
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

Timings = list[tuple[float, float]]
MOST_DUMMIES = 200


def _in_r(peer: str, tables: list[pd.DataFrame], family: str, seconds: float) -> Timings | None:
    if not shutil.which("Rscript"):
        return None
    with tempfile.TemporaryDirectory() as folder:
        files = [Path(folder, f"{number}.csv") for number in range(len(tables))]
        for table, file in zip(tables, files, strict=True):
            table.to_csv(file, index=False)
        script = Path(__file__).with_name("peers.R")
        result = subprocess.run(
            ["Rscript", script, peer, family, str(seconds), *files],
            stdout=subprocess.PIPE,
            text=True,
        )
    if result.returncode == 3:
        return None
    result.check_returncode()
    return [(float(a), float(b)) for a, b in map(str.split, result.stdout.splitlines())]


def blas_of_r() -> str:
    """The library that R calls. On the reference BLAS, glm takes about twice as long."""
    if not shutil.which("Rscript"):
        return "no R"
    code = 'cat(paste0("R ", getRversion()), extSoftVersion()[["BLAS"]], sep = "\\n")'
    version, _, blas = subprocess.check_output(["Rscript", "-e", code], text=True).partition("\n")
    return f"{version} on {'OpenBLAS' if 'openblas' in blas.lower() else 'another BLAS'}"


def _timed(fit: Callable[[], float], seconds: float) -> tuple[float, float]:
    times: list[float] = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        while sum(times) < seconds:
            started = time.process_time()
            estimate = fit()
            times.append(time.process_time() - started)
    return statistics.median(times), estimate


def _fepois(tables: list[pd.DataFrame], family: str, seconds: float) -> Timings | None:
    if not importlib.util.find_spec("pyfixest"):
        return None
    import pyfixest

    def fit(table: pd.DataFrame) -> float:
        formula = f"y ~ {' + '.join(table.filter(regex='^x'))} | stratum"
        options = {"fixef_rm": "none", "separation_check": [], "copy_data": False, "lean": True}
        return pyfixest.fepois(formula, table, "iid", store_data=False, **options).coef()["x0"]

    _timed(functools.partial(fit, tables[0]), 1e-9)  # its own start-up
    return [_timed(functools.partial(fit, table), seconds) for table in tables]


def _statsmodels(tables: list[pd.DataFrame], family: str, seconds: float) -> Timings:
    """Dummies while they are few; it takes seconds a fit, so one table is enough."""
    from statsmodels.api import GLM, families
    from statsmodels.discrete.conditional_models import ConditionalPoisson

    table = tables[0]
    x, y = table.filter(regex="^x").to_numpy(), table["y"].to_numpy()
    strata, levels = pd.factorize(table["stratum"])
    if len(levels) <= MOST_DUMMIES:
        x = np.hstack([x, np.eye(len(levels))[strata]])
        return [_timed(lambda: GLM(y, x, families.Poisson()).fit().params[0], seconds)]
    fit = ConditionalPoisson(y, x, groups=strata).fit
    return [_timed(lambda: fit(method="newton").params[0], seconds)]


def _dlnmpy(tables: list[pd.DataFrame], family: str, seconds: float) -> Timings | None:
    """Its fit of counts is a GLM, so strata are dummies. One table is enough here too."""
    if not importlib.util.find_spec("dlnmpy"):
        return None
    from dlnmpy import fit_glm

    table = tables[0]
    strata = ["C(stratum)"] * (table["stratum"].nunique() > 1)
    formula = f"y ~ {' + '.join([*table.filter(regex='^x'), *strata])}"
    return [_timed(lambda: fit_glm(formula, table, family, False).params["x0"], seconds)]


PEERS = {
    "gnm": functools.partial(_in_r, "gnm"),
    "glm": functools.partial(_in_r, "glm"),
    "clogit": functools.partial(_in_r, "clogit"),
    "sandwich": functools.partial(_in_r, "sandwich"),
    "glm.nb": functools.partial(_in_r, "glm.nb"),
    "fepois": _fepois,
    "statsmodels": _statsmodels,
    "dlnmpy": _dlnmpy,
}
