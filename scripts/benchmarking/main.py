"""Time simstudy beside its peers, on one core and the same data."""

import argparse
import os
import platform
import statistics
import sys
from pathlib import Path
from typing import Any

import pandas as pd
from peers import PEERS
from scaling import measurements
from workloads import WORKLOADS, Workload, our_time, shared_data

from simstudy.text import render

AGREEMENT = 1e-6


def compare(workload: Workload, peers: list[str], seconds: float) -> dict[str, Any]:
    tables, ours = zip(*shared_data(workload), strict=True)
    per_fit, set_up = our_time(workload, seconds)
    row: dict[str, Any] = {"workload": workload.name, "simstudy µs": f"{per_fit * 1e6:.0f}"}
    times = []
    for name in peers:
        timings = PEERS[name](list(tables), seconds / 5)
        if timings is None:
            row[f"{name} ms"] = "absent"
        elif all(
            abs(theirs - b) <= AGREEMENT for (_, theirs), b in zip(timings, ours, strict=False)
        ):
            times.append(statistics.median(time for time, _ in timings))
            row[f"{name} ms"] = f"{times[-1] * 1e3:.1f}"
        else:
            row[f"{name} ms"] = "disagrees"
    return row | {
        "ratio": round(min(times) / per_fit) if times else None,
        "set-up s": f"{set_up:.2f}",
    }


def processor() -> str:
    path = Path("/proc/cpuinfo")
    lines = path.read_text().splitlines() if path.exists() else []
    names = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return next(names, platform.processor())


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/benchmark", description=__doc__)
    parser.add_argument(
        "--only", default="", metavar="TEXT", help="workloads with this in the name"
    )
    parser.add_argument("--peers", nargs="*", default=list(PEERS), choices=PEERS)
    parser.add_argument("--seconds", type=float, default=1.5, help="of each of our timed runs")
    parser.add_argument("--no-scaling", action="store_true", help="skip workers, size and start-up")
    arguments = parser.parse_args()
    chosen = [workload for workload in WORKLOADS if arguments.only in workload.name]
    if not chosen:
        parser.error(f"no workload's name holds '{arguments.only}'")
    cores = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else None
    if cores:
        os.sched_setaffinity(0, {max(cores)})  # R inherits it
    rows = []
    for workload in chosen:
        rows.append(compare(workload, arguments.peers, arguments.seconds))
        print(*rows[-1].values(), sep="  ", file=sys.stderr)
    table = pd.DataFrame(rows)
    print(f"{processor()}, {os.cpu_count()} cores, Python {platform.python_version()}\n")
    print(render(table, "markdown"))
    for group, ratios in table["ratio"].dropna().groupby(pd.Series([w.group for w in chosen])):
        mean = statistics.geometric_mean(ratios)
        print(f"Ratio, {group}: geometric mean {mean:.0f}, least {min(ratios):.0f}")
    if not (arguments.no_scaling or arguments.only):
        scaling = pd.DataFrame(measurements(cores), columns=["measure", "result"])
        print("\n" + render(scaling, "markdown"))


if __name__ == "__main__":
    main()
