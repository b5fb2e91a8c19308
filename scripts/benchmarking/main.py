"""Time simstudy beside its peers, on one core and the same data."""

import argparse
import math
import os
import platform
import re
import statistics
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd
import people
import scaling
from peers import PEERS, blas_of_r
from workloads import CITY, OPTIONS, SPARSE, Workload, our_timer, shared_data

from simstudy.base.text import render

WORKLOADS = {"sparse": SPARSE, "city": CITY, "options": OPTIONS}
PARTS = (*WORKLOADS, "compiling", "people", "overhead", "scaling", "resuming", "summary", "studies")
PAGES = [
    Path(__file__).parents[2] / "docs" / name for name in ("speed.md", "reference/benchmark.md")
]
AGREEMENT = 1e-6
CONTENDING = 2.0  # a peer this many times slower than the fastest gets no more rounds


def compare(workload: Workload, peers: list[str], seconds: float, rounds: int) -> dict[str, Any]:
    """The programs take turns and each keeps its best, since a shared machine has slow spells."""
    shared, n_fits = shared_data(workload)
    tables, estimates = zip(*shared, strict=True)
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
                median = n_fits * statistics.median(time for time, _ in timings)
                best[name] = min(median, best.get(name, math.inf))
            else:
                remarks[name] = "disagrees"
        contenders = [
            name
            for name in best
            if best[name] < CONTENDING * min(best.values()) or name == workload.target_peer
        ]
    if workload.group == "options":
        theirs = best.get(str(workload.target_peer), math.nan)
        return {
            "study": workload.name,
            "simstudy, ms": f"{ours * 1e3:.2f}",
            "R's call": workload.target_peer,
            "R, ms": remarks.get(str(workload.target_peer)) or f"{theirs * 1e3:.0f}",
            "ratio": f"{theirs / ours:.0f}",
            "aim": str(workload.aim or ""),
        }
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


def ratios(workloads: list[Workload], arguments: argparse.Namespace) -> pd.DataFrame:
    rows = []
    for workload in workloads:
        rows.append(compare(workload, arguments.peers, arguments.seconds, arguments.rounds))
        print(*rows[-1].values(), sep="  ", file=sys.stderr)
    return pd.DataFrame(rows)[list(max(rows, key=len))].fillna("")


def measure(part: str, arguments: argparse.Namespace) -> pd.DataFrame | None:
    if part in WORKLOADS:
        chosen = [workload for workload in WORKLOADS[part] if arguments.only in workload.name]
        with one_core():
            return ratios(chosen, arguments) if chosen else None
    on_one_core = {
        "compiling": scaling.compiling,
        "people": people.many_people,
        "overhead": scaling.overhead,
        "scaling": scaling.growth,
        "resuming": scaling.resuming,
        "summary": scaling.large_summary,
    }
    with one_core():
        found = list(on_one_core.get(part, list)())
    if part == "scaling":
        found += scaling.workers_and_start_up()
    if part == "studies":
        found += scaling.studies(arguments.data and arguments.data.resolve())
    return pd.DataFrame(found, columns=["measure", "result"])


def write(part: str, text: str) -> None:
    """Replace what stands between a page's lines `<!-- PART -->` and `<!-- end -->`."""
    place = re.compile(rf"(<!-- {part} -->\n).*?(<!-- end -->)", re.DOTALL)
    for page in PAGES:
        content = page.read_text(encoding="utf-8")
        page.write_text(
            place.sub(lambda at: f"{at[1]}\n{text}\n\n{at[2]}", content), encoding="utf-8"
        )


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
    parser.add_argument("--write", action="store_true", help="put the tables in the docs")
    arguments = parser.parse_args()
    if arguments.write and arguments.only:
        parser.error("--write replaces whole tables, so it cannot go with --only")
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"no part is called {min(unknown)}; choose from {', '.join(PARTS)}")
    if not any(arguments.only in workload.name for workload in SPARSE + CITY + OPTIONS):
        parser.error(f"no workload's name holds '{arguments.only}'")
    if arguments.data and not arguments.data.is_dir():
        parser.error(f"{arguments.data} is not a folder; simstudy download makes one")
    if not arguments.parts:
        arguments.parts = (
            PARTS[:2] if arguments.no_scaling else PARTS[:3] if arguments.only else PARTS
        )
    return arguments


def main() -> None:
    arguments = parse()
    machine = f"{processor()}, {os.cpu_count()} cores, Python {platform.python_version()}"
    for part in arguments.parts:
        if (table := measure(part, arguments)) is not None:
            peers = f", {blas_of_r()}" if part in WORKLOADS else ""
            text = f"{render(table, 'markdown').strip()}\n\nMeasured on {machine}{peers}."
            print(f"\n{text}", flush=True)
            if arguments.write:
                write(part, text)


if __name__ == "__main__":
    main()
