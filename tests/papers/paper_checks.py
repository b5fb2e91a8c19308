"""What the tests of the papers share."""

from simstudy.estimators import conditional
from simstudy.papers.checks import Check
from simstudy.papers.study import Workspace


def workspace(folder, data=None, replicates=2):
    return Workspace(folder, folder / "runs", data, replicates)


def checks_of(study, *parts):
    """Those whose item holds one of the parts, or all."""
    checks = [check for check in study.checks() if isinstance(check, Check)]
    return [check for check in checks if not parts or any(part in check.item for part in parts)]


def judged(study, *parts):
    return {check.item: check.judge(study) for check in checks_of(study, *parts)}


def verdicts(study, *parts):
    return [found.verdict for found in judged(study, *parts).values()]


def break_estimators(monkeypatch, shift):
    """Add `shift` to every conditional estimate."""
    solve = conditional._solve

    def shifted(*arguments, **options):
        solution = solve(*arguments, **options)
        return solution._replace(estimate=solution.estimate + shift)

    monkeypatch.setattr(conditional, "_solve", shifted)
