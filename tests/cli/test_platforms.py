"""What differs on Windows and under Python 3.14, imitated."""

import argparse
import io
import sys

import pytest
from studies import small_scenario

import simstudy
from simstudy import Method
from simstudy.base import shell
from simstudy.cli import main


def test_argparse_may_refuse_help_that_is_not_text(cli, monkeypatch):
    add = argparse._ActionsContainer.add_argument

    def strict(*names, **options):
        if not isinstance(options.get("help"), str | None):
            raise ValueError("badly formed help string")
        return add(*names, **options)

    monkeypatch.setattr(argparse._ActionsContainer, "add_argument", strict)
    code, out, _ = cli("run", "scenario=rsv", "--cfg", "job")
    assert code == 0 and "amplitude: 4" in out


def test_redirected_output_is_utf8(tmp_path, monkeypatch):
    simstudy.run(small_scenario({"Łódź": Method()}), output=tmp_path, replicates=2)
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(file := io.BytesIO(), "cp1252"))
    assert main(["summarize", str(tmp_path), "--format=csv"]) == 0
    assert "Łódź" in file.getvalue().decode()


@pytest.mark.parametrize(
    ("argument", "in_cmd", "in_powershell"),
    [
        (r"output=C:\runs\a", r"output=C:\runs\a", None),
        ("y ~ a + b", '"y ~ a + b"', None),
        ("methods=[a,b]", '"methods=[a,b]"', None),
        ("C:\\my runs\\", '"C:\\my runs\\\\"', None),
        ('say "a"', '"say ""a"""', None),
        ("y ~ `it's`", '"y ~ `it\'s`"', "'y ~ `it''s`'"),
    ],
)
def test_quoting_on_windows(monkeypatch, argument, in_cmd, in_powershell):
    monkeypatch.setattr(sys, "platform", "win32")
    monkeypatch.setenv("PROMPT", "$P$G")
    assert shell.quote(argument) == in_cmd
    monkeypatch.delenv("PROMPT")
    assert shell.quote(argument) == (in_powershell or in_cmd)


def test_the_remedy_on_windows(cli, tmp_path, monkeypatch):
    cli("run", "scenario=rsv", "methods=[TS]", "replicates=2", "shards=2", "shard=0", "output=a b")
    monkeypatch.chdir("a b")
    monkeypatch.setattr(shell, "sys", argparse.Namespace(platform="win32"))
    lines = cli("status", ".")[1].splitlines()
    assert lines[-2].startswith("  pushd ")
    assert lines[-1].endswith(f'"methods=[TS]" replicates=2 "output={tmp_path / "a b"}"')
