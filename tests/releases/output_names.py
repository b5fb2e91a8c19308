"""Print, as JSON, the columns and terms in the output of whichever simstudy is importable."""

import io
import json
from contextlib import redirect_stdout

import numpy as np
import pandas as pd

import simstudy
from simstudy.cli import main


def printed(*arguments):
    with redirect_stdout(io.StringIO()) as text:
        assert main([*arguments, "--format", "csv"]) == 0
    return list(pd.read_csv(io.StringIO(text.getvalue())))


def names():
    rng = np.random.default_rng(1)
    data = pd.DataFrame({"date": pd.date_range("2001-01-01", periods=800)})
    data = data.assign(temp=rng.normal(10, 4, 800), deaths=rng.poisson(20, 800))
    data["g"] = rng.choice(["a", "b", "c"], 800)
    data.to_csv("daily.csv", index=False)
    formula = "deaths ~ temp * g + lag(temp, 1) + ns(temp, df=3) + I(temp ** 3) + harmonics(1)"
    fit = simstudy.fit(data, formula.replace("temp * g", "temp:g + g"), "date")
    study = ("scenario=king_county", "replicates=3", "output=out", "n_jobs=1")
    series = ("daily.csv", "--time", "date")
    return {
        "fit": list(fit.to_frame()),
        "terms": list(fit.params.index),
        "relative risks": list(fit.relative_risks()),
        "exact bias": list(simstudy.exact_bias(data, {"temp": 0.01}, "date").to_frame()),
        "fit command": printed("fit", *series, "--formula", "deaths ~ temp"),
        "run command": printed("run", *study),
        "summarize command": printed("summarize", "out"),
        "summary": list(simstudy.summarize("out")),
        "methods": list(simstudy.summarize("out")["method"]),
        "rows": list(pd.read_parquet("out/estimates")),
        "compare command": printed(
            "compare", *series, "--exposure", "temp", "--count", "deaths", "--replicates", "20"
        ),
    }


if __name__ == "__main__":
    print(json.dumps(names()))
