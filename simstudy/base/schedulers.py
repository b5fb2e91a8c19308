"""What a batch scheduler tells a job."""

import itertools
import os
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from simstudy.errors import SimstudyError, require


class Scheduler(NamedTuple):
    index_variable: str
    counts_from_one: bool  # otherwise the user chooses
    submit: str
    takes_lists: bool  # otherwise a submission has one range, with a step


SCHEDULERS = {
    "slurm": Scheduler("SLURM_ARRAY_TASK_ID", False, "sbatch --array={}", True),
    "pbs": Scheduler("PBS_ARRAY_INDEX", False, "qsub -J {}", False),
    "torque": Scheduler("PBS_ARRAYID", False, "qsub -t {}", True),
    "sge": Scheduler("SGE_TASK_ID", True, "qsub -t {}", False),
    "lsf": Scheduler("LSB_JOBINDEX", True, 'bsub -J "simstudy[{}]"', True),
}
_CPU_VARIABLES = (
    *("SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE"),
    *("NCPUS", "PBS_NUM_PPN", "NSLOTS", "LSB_DJOB_NUMPROC"),
)


def automatic_shard(shards: int) -> tuple[int, str]:
    """This array task's shard, and its scheduler.

    Where an array may count from 0 or 1, index N stands for shard 0. Any N consecutive indices
    then cover every shard, and an index means the same when it is resubmitted alone.
    """
    for name, scheduler in SCHEDULERS.items():
        text = os.environ.get(scheduler.index_variable, "")
        # Outside an array, SGE says "undefined" and LSF says 0.
        if text.isdecimal() and (int(text) or not scheduler.counts_from_one):
            require(
                int(text) <= shards,
                f"{scheduler.index_variable} is {text}, but shards={shards}. "
                "Set shards to the array's size.",
            )
            return (int(text) - scheduler.counts_from_one) % shards, name
    raise SimstudyError(
        "shard=auto found no array index from Slurm, PBS, SGE or LSF. "
        "Submit the job as an array, or give shard a number."
    )


def submissions(scheduler_name: str, shards: Iterable[int]) -> list[str]:
    """How to ask the scheduler for just these shards: the start of each command that it takes."""
    scheduler = SCHEDULERS[scheduler_name]
    indices = sorted(shard + scheduler.counts_from_one for shard in shards)
    written = []
    for run in _progressions(indices, any_step=not scheduler.takes_lists):
        if len(run) > 1:
            written.append(f"{run[0]}-{run[-1]}" + (f":{run.step}" if run.step > 1 else ""))
        elif scheduler_name == "pbs":  # its range must rise, so this one steps over its end
            written.append(f"{run[0]}-{run[0] + 1}:2")
        else:
            written.append(str(run[0]))
    ranges = [",".join(written)] if scheduler.takes_lists else written
    return [scheduler.submit.format(text) for text in ranges]


def _progressions(numbers: list[int], any_step: bool) -> list[range]:
    runs: list[range] = []
    for number in numbers:
        step = number - runs[-1][-1] if runs else 0
        if runs and (step == runs[-1].step or (any_step and len(runs[-1]) == 1)):
            runs[-1] = range(runs[-1].start, number + 1, step)
        else:
            runs.append(range(number, number + 1))
    return runs


def allotted_cpus() -> int:
    from joblib import cpu_count

    return min(cpu_count(), _stated_cpus() or cpu_count())


def _stated_cpus() -> int | None:
    stated = (os.environ.get(variable, "") for variable in _CPU_VARIABLES)
    return next((int(text) for text in stated if text.isdecimal() and int(text)), None)


def workers_that_fit() -> int:
    """How many copies of this process, at its largest so far, fit in the memory beside it."""
    if sys.platform == "win32":
        return sys.maxsize
    import resource

    machine = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    memory = min([machine, *_stated_memory(), *_control_group_memory()])
    unit = 1 if sys.platform == "darwin" else 1024
    return max(1, memory // (unit * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss) - 1)


def _stated_memory() -> Iterator[int]:
    """In bytes. Slurm gives megabytes, with 0 for all that there is."""
    for variable, count in (("SLURM_MEM_PER_NODE", 1), ("SLURM_MEM_PER_CPU", _stated_cpus() or 1)):
        if (text := os.environ.get(variable, "")).isdecimal() and int(text):
            yield int(text) * count * 2**20


def _control_group_memory(root: Path = Path("/")) -> Iterator[int]:
    """The limits of this process's groups and of all above them, under cgroup v2 or v1."""
    groups = [line.split(":", 2) for line in _read(root / "proc/self/cgroup").splitlines()]
    for _, controllers, group in [("0", "", "/"), ("1", "memory", "/"), *groups]:
        if controllers and "memory" not in controllers.split(","):
            continue
        names = ["memory.limit_in_bytes"] if controllers else ["memory.max", "memory.high"]
        inner = Path(group.lstrip("/"))
        for folder, name in itertools.product([inner, *inner.parents], names):
            if (text := _read(root / "sys/fs/cgroup" / controllers / folder / name)).isdecimal():
                yield int(text)


def _read(path: Path) -> str:
    try:
        return path.read_text().strip()
    except OSError:
        return ""
