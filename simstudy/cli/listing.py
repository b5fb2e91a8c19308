"""`simstudy list`."""

import textwrap
from argparse import Namespace
from pathlib import Path

from simstudy.base.presets import options


def list_command(arguments: Namespace) -> None:
    own = None
    if arguments.config_dir:
        from simstudy.study.user_scenarios import UserScenarios

        own = UserScenarios([Path(arguments.config_dir).expanduser()]).folder
    sections = []
    for group in ("scenario", "design", "estimator"):
        presets = (options(group, own) if own else {}) | options(group)
        width = max(map(len, presets)) + 4
        lines = [
            textwrap.fill(f"  {name}".ljust(width) + summary, 80, subsequent_indent=" " * width)
            for name, summary in presets.items()
        ]
        sections.append("\n".join([f"{group}=", *lines]))
    print("\n\n".join(sections))
