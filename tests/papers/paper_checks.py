"""What the tests of the papers share."""

import socket
import warnings

import pandas as pd
import pytest

from simstudy import SimstudyWarning
from simstudy.estimators import conditional
from simstudy.papers.workspace import Workspace


def workspace(folder, data=None, replicates=2):
    return Workspace(folder, folder / "runs", data, replicates, n_jobs=1)


def by_item(verdicts):
    found = pd.DataFrame(verdicts).set_index("item")
    assert found.index.is_unique
    return found


def offline(reproduce, *arguments):
    """The verdicts, from a run that may neither warn nor open a connection."""

    def refuse(*_):
        pytest.fail("The reproduction opened a connection.")

    with pytest.MonkeyPatch.context() as patch, warnings.catch_warnings():
        patch.setattr(socket.socket, "connect", refuse)
        warnings.simplefilter("error", SimstudyWarning)
        found = by_item(reproduce(*arguments))
    unexplained = found.query("verdict != 'reproduced'")["note"]
    assert not unexplained.str.contains("^$|No reason").any()
    return found


def break_estimators(monkeypatch, shift):
    """Add `shift` to every conditional estimate."""
    solve = conditional._solve

    def shifted(*arguments, **options):
        solution = solve(*arguments, **options)
        return solution._replace(estimate=solution.estimate + shift)

    monkeypatch.setattr(conditional, "_solve", shifted)
