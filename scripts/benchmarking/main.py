"""Time simstudy beside its peers, on one core and the same data."""

import argparse
import math
import os
import platform
import statistics
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd
import scaling
from peers import PEERS
from workloads import CITY, SPARSE, Workload, our_timer, shared_data

from simstudy.base.text import render

PARTS = ("sparse", "city", "overhead", "scaling", "studies")
AGREEMENT = 1e-6
CONTENDING = 2.0  # a peer this many times slower than the fastest gets no more rounds


def compare(workload: Workload, peers: list[str], seconds: float, rounds: int) -> dict[str, Any]:
    """The programs take turns and each keeps its best, since a shared machine has slow spells."""
    tables, estimates = zip(*shared_data(workload), strict=True)
    time_ours, set_up = our_timer(workload, seconds)
    ours, best, remarks = math.inf, dict[str, float](), {}
    contenders = peers = [name for name in workload.peers if name in peers]
    for _ in range(rounds):
        ours = min(ours, time_ours())
        for name in contenders:
            timings = PEERS[name](list(tables), workload.family, seconds / len(tables))
            if timings is None:
                remarks[name] = "absent"
            elif all(
                abs(a - b) <= AGREEMENT for (_, a), b in zip(timings, estimates, strict=False)
            ):
                median = statistics.median(time for time, _ in timings)
                best[name] = min(median, best.get(name, math.inf))
            else:
                remarks[name] = "disagrees"
        contenders = [
            name
            for name in best
            if best[name] < CONTENDING * min(best.values()) or name == workload.target_peer
        ]
    row = {
        "workload": workload.name,
        "simstudy µs": f"{ours * 1e6:.0f}",
        **{f"{name} ms": remarks.get(name) or f"{best[name] * 1e3:.1f}" for name in peers},
        "ratio": round(min(best.values()) / ours) if best else None,
    }
    if workload.target_peer in best:
        row["ratio to gnm or glm"] = round(best[workload.target_peer] / ours)
    return row | {"set-up s": f"{set_up:.2f}"}


@contextmanager
def one_core() -> Iterator[None]:
    """R inherits it."""
    if not hasattr(os, "sched_getaffinity"):
        yield
        return
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(cores)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


def print_ratios(workloads: list[Workload], arguments: argparse.Namespace) -> None:
    rows = []
    for workload in workloads:
        rows.append(compare(workload, arguments.peers, arguments.seconds, arguments.rounds))
        print(*rows[-1].values(), sep="  ", file=sys.stderr)
    table = pd.DataFrame(rows)[list(max(rows, key=len))]
    print("\n" + render(table.fillna(""), "markdown"))
    for group, ratios in table["ratio"].dropna().groupby(pd.Series([w.group for w in workloads])):
        mean = statistics.geometric_mean(ratios)
        print(f"Ratio, {group}: geometric mean {mean:.0f}, least {min(ratios):.0f}")


def processor() -> str:
    path = Path("/proc/cpuinfo")
    lines = path.read_text().splitlines() if path.exists() else []
    names = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return next(names, platform.processor())


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="scripts/benchmark", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"{', '.join(PARTS)}; default all")
    parser.add_argument(
        "--only", default="", metavar="TEXT", help="workloads with this in the name"
    )
    parser.add_argument("--peers", nargs="*", default=list(PEERS), choices=PEERS)
    parser.add_argument("--seconds", type=float, default=0.5, help="of each turn")
    parser.add_argument("--rounds", type=int, default=3, help="turns for each program")
    parser.add_argument("--data", type=Path, metavar="DIR", help="the public files, for studies")
    parser.add_argument("--no-scaling", action="store_true", help="the same as: sparse city")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"no part is called {min(unknown)}; choose from {', '.join(PARTS)}")
    if not any(arguments.only in workload.name for workload in SPARSE + CITY):
        parser.error(f"no workload's name holds '{arguments.only}'")
    if arguments.data and not arguments.data.is_dir():
        parser.error(f"{arguments.data} is not a folder; simstudy download makes one")
    if not arguments.parts:
        arguments.parts = PARTS[:2] if arguments.no_scaling or arguments.only else PARTS
    return arguments


def main() -> None:
    arguments, measures = parse(), list[tuple[str, str]]()
    print(f"{processor()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    with one_core():
        for part, workloads in {"sparse": SPARSE, "city": CITY}.items():
            chosen = [workload for workload in workloads if arguments.only in workload.name]
            if part in arguments.parts and chosen:
                print_ratios(chosen, arguments)
        if "overhead" in arguments.parts:
            measures += scaling.overhead()
        if "scaling" in arguments.parts:
            measures += scaling.growth()
    if "scaling" in arguments.parts:
        measures += scaling.workers_and_start_up()
    if "studies" in arguments.parts:
        measures += scaling.studies(arguments.data and arguments.data.resolve())
    if measures:
        print("\n" + render(pd.DataFrame(measures, columns=["measure", "result"]), "markdown"))


if __name__ == "__main__":
    main()
