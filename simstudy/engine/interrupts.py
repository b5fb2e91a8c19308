"""Stop promptly on Ctrl-C or a scheduler's signal, but never in the middle of saving."""

import os
import signal
import subprocess
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

GRACE_SECONDS = 1.5

# LSF and submitit warn of a time limit with SIGUSR2, and Grid Engine with SIGUSR1 or SIGXCPU.
_NAMES = ("SIGINT", "SIGTERM", "SIGUSR1", "SIGUSR2", "SIGXCPU", "SIGHUP", "SIGBREAK")
STOP_SIGNALS = tuple(getattr(signal, name) for name in _NAMES if hasattr(signal, name))
_WITNESS = r"""
while read -r _; do echo; done
place=$(tr -d '\000' <"$1" | tail -n +2 | tr -s ' \n' ' '); rm -f "$1"
[ -z "$place" ] || printf 'Error: The run died in %s. Run it again to resume.\n' "${place% }" >&2
"""


class Terminated(KeyboardInterrupt):
    """A signal other than Ctrl-C, such as schedulers send before they kill a job."""

    def __init__(self, number: int = signal.SIGTERM) -> None:
        super().__init__(number)
        self.number = number


class Interrupts:
    """A signal first asks the run to stop between tasks, and after a short grace forces it to.

    An exception raised at an arbitrary moment may be swallowed, or turned into another that would
    be stored as a failed fit. So force is the last resort, and what follows it is not trusted.
    Once the work is saved, the signal goes on to the handler that it had before the run.
    """

    def __init__(self) -> None:
        self.signals: list[int] = []
        self._was_forced = self._is_saving = False
        self._over = threading.Event()
        self._insisting: threading.Thread | None = None
        self._witness: subprocess.Popen[bytes] | None = None

    @contextmanager
    def listening(self) -> Iterator[None]:
        try:
            with _handled_by(self._receive, *filter(_means_stop, STOP_SIGNALS)):
                try:
                    yield
                finally:
                    self._is_saving = True
                    self._over.set()
                    if self._insisting:
                        self._insisting.join()
        finally:
            for number in self.signals:
                handler = signal.getsignal(number)  # Python's own would add a second traceback
                if callable(handler) and handler is not signal.default_int_handler:
                    handler(number, None)
            self.stop_if_asked()

    @contextmanager
    def witnessed(self, note: str) -> Iterator[None]:
        """`os.system` makes this process ignore Ctrl-C. An idle child in its group dies of it.

        If this process is killed outright, the child says where it was, from the `note`.
        """
        with ExitStack() as stack:
            if os.name == "posix" and threading.current_thread() is threading.main_thread():
                with suppress(OSError):
                    command, pipe = ["sh", "-c", _WITNESS, "sh", note], subprocess.PIPE
                    self._witness = subprocess.Popen(command, bufsize=0, stdin=pipe, stdout=pipe)
                    stack.callback(stack.enter_context(self._witness).kill)
            yield
            self.stop_if_forced()

    @contextmanager
    def saving(self) -> Iterator[None]:
        self._is_saving = True
        try:
            yield
        finally:
            self._is_saving = False

    def stop_if_asked(self) -> None:
        for number in self.signals:
            raise (KeyboardInterrupt() if number == signal.SIGINT else Terminated(number)) from None

    def stop_if_forced(self) -> None:
        """Or if Ctrl-C went unheard. Either way, the latest work is not to be trusted."""
        if self._witness and _died_of_ctrl_c(self._witness) and not self.signals:
            self.signals.append(signal.SIGINT)
            self._was_forced = True
        if self._was_forced:
            self.stop_if_asked()

    def _receive(self, number: int, _frame: Any) -> None:
        is_first = not self.signals
        if number not in self.signals:
            self.signals.append(number)
        if is_first and not self._over.is_set():
            self._insisting = threading.Thread(target=self._insist, args=(number,), daemon=True)
            self._insisting.start()
        elif not self._is_saving:
            self._was_forced = True
            self.stop_if_asked()

    def _insist(self, number: int) -> None:
        while not self._over.wait(GRACE_SECONDS):
            if hasattr(signal, "pthread_kill"):  # which also ends a sleep
                signal.pthread_kill(threading.main_thread().ident or 0, number)
            else:
                signal.raise_signal(number)


def _died_of_ctrl_c(witness: "subprocess.Popen[bytes]") -> bool:
    """It cannot echo once it has been signalled, however slow it is to die."""
    with suppress(BrokenPipeError):
        if witness.stdin and witness.stdout and witness.poll() is None:
            witness.stdin.write(b"\n")
            if witness.stdout.read(1):
                return False
    return witness.wait() == -signal.SIGINT


def _means_stop(number: signal.Signals) -> bool:
    """Not one that is ignored, as under nohup; nor SIGUSR1 where a program has its own use."""
    handler = signal.getsignal(number)
    if number.name == "SIGUSR1":
        return handler == signal.SIG_DFL
    return handler != signal.SIG_IGN or number in (signal.SIGINT, signal.SIGTERM)


@contextmanager
def _handled_by(handler: Any, *numbers: int) -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = [signal.signal(number, handler) for number in numbers]
    try:
        yield
    finally:
        for number, previous in zip(numbers, before, strict=True):
            signal.signal(number, signal.SIG_DFL if previous is None else previous)


def children_ignoring_ctrl_c() -> Any:
    """Processes started in this block leave Ctrl-C to their parent, and print no traceback."""
    return _handled_by(signal.SIG_IGN, signal.SIGINT)
