"""What a batch scheduler tells a job."""

import os
import sys
from pathlib import Path
from typing import NamedTuple

from simstudy.errors import SimstudyError, require


class Scheduler(NamedTuple):
    index_variables: tuple[str, ...]
    counts_from_one: bool  # otherwise the user chooses
    array_option: str


SCHEDULERS = {
    "slurm": Scheduler(("SLURM_ARRAY_TASK_ID",), False, "--array={}"),
    "pbs": Scheduler(("PBS_ARRAY_INDEX", "PBS_ARRAYID"), False, "the array indices {}"),
    "sge": Scheduler(("SGE_TASK_ID",), True, "-t set to each of {}"),
    "lsf": Scheduler(("LSB_JOBINDEX",), True, '-J "simstudy[{}]"'),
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
        for variable in scheduler.index_variables:
            text = os.environ.get(variable, "")
            # Outside an array, SGE says "undefined" and LSF says 0.
            if text.isdecimal() and (int(text) or not scheduler.counts_from_one):
                require(
                    int(text) <= shards,
                    f"{variable} is {text}, but shards={shards}. Set shards to the array's size.",
                )
                return (int(text) - scheduler.counts_from_one) % shards, name
    raise SimstudyError(
        "shard=auto found no array index from Slurm, PBS, SGE or LSF. "
        "Submit the job as an array, or give shard a number."
    )


def array_option(scheduler_name: str, shards: list[int]) -> str:
    """How to ask the scheduler for just these shards."""
    scheduler = SCHEDULERS[scheduler_name]
    indices = ",".join(str(shard + scheduler.counts_from_one) for shard in shards)
    return scheduler.array_option.format(indices)


def allotted_cpus() -> int:
    from joblib import cpu_count

    stated = (os.environ.get(variable, "") for variable in _CPU_VARIABLES)
    given = next((int(text) for text in stated if text.isdecimal() and int(text)), None)
    return min(cpu_count(), given or cpu_count())


def workers_that_fit() -> int:
    """How many copies of this process, at its largest so far, fit in the memory beside it."""
    if sys.platform != "linux":
        return sys.maxsize
    import resource

    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    container = Path("/sys/fs/cgroup/memory.max")
    if container.exists() and (limit := container.read_text().strip()).isdecimal():
        memory = min(memory, int(limit))
    return max(1, memory // (1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss) - 1)
