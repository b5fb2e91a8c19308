"""Time simstudy beside its peers, on one core and the same data."""

import argparse
import math
import os
import platform
import statistics
import sys
from pathlib import Path
from typing import Any

import pandas as pd
from peers import PEERS
from scaling import measurements
from workloads import WORKLOADS, Workload, our_timer, shared_data

from simstudy.base.text import render

AGREEMENT = 1e-6
CONTENDING = 2.0  # a peer this many times slower than the fastest gets no more rounds


def compare(workload: Workload, peers: list[str], seconds: float, rounds: int) -> dict[str, Any]:
    """The programs take turns and each keeps its best, since a shared machine has slow spells."""
    tables, estimates = zip(*shared_data(workload), strict=True)
    time_ours, set_up = our_timer(workload, seconds)
    ours, best, remarks = math.inf, dict[str, float](), {}
    contenders = peers
    for _ in range(rounds):
        ours = min(ours, time_ours())
        for name in contenders:
            timings = PEERS[name](list(tables), seconds / len(tables))
            if timings is None:
                remarks[name] = "absent"
            elif all(
                abs(a - b) <= AGREEMENT for (_, a), b in zip(timings, estimates, strict=False)
            ):
                median = statistics.median(time for time, _ in timings)
                best[name] = min(median, best.get(name, math.inf))
            else:
                remarks[name] = "disagrees"
        contenders = [name for name in best if best[name] < CONTENDING * min(best.values())]
    return {
        "workload": workload.name,
        "simstudy µs": f"{ours * 1e6:.0f}",
        **{f"{name} ms": remarks.get(name) or f"{best[name] * 1e3:.1f}" for name in peers},
        "ratio": round(min(best.values()) / ours) if best else None,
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
    parser.add_argument("--seconds", type=float, default=1.0, help="of each turn")
    parser.add_argument("--rounds", type=int, default=5, help="turns for each program")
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
        rows.append(compare(workload, arguments.peers, arguments.seconds, arguments.rounds))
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
