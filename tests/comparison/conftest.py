import numpy as np
import pandas as pd
import pytest

from simstudy.comparison import pipeline


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))


@pytest.fixture
def no_report(monkeypatch):
    """Drawing takes most of a small comparison's time."""
    monkeypatch.setattr(pipeline, "write_page", lambda *_: None)


@pytest.fixture(scope="session")
def make_series():
    def make(n=730, step="D", trend=0.0, rate=20.0, beta=0.0, dispersion=1.0, seed=0):
        """`trend` is the rise over the whole series, in the exposure's SDs and in log counts."""
        rng = np.random.default_rng(seed)
        x = rng.normal(size=n) + 2 * trend * np.linspace(0, 1, n)
        mean = rate * np.exp(beta * x + trend * np.linspace(0, 1, n))
        if dispersion > 1:
            mean = rng.gamma(mean / (dispersion - 1), dispersion - 1)
        dates = pd.date_range("2010-01-01", periods=n, freq=step)
        return pd.DataFrame({"date": dates, "x": x, "y": rng.poisson(mean)})

    return make
