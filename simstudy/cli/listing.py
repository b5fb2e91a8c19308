"""`simstudy list`."""

import textwrap
from collections.abc import Callable
from pathlib import Path

from simstudy.base.presets import options


def list_command(config_dir: str | None) -> None:
    options_of: Callable[[str], dict[str, str]] = options
    if config_dir:
        from simstudy.study.user_scenarios import UserScenarios

        options_of = UserScenarios(Path(config_dir).expanduser()).options
    sections = []
    for group in ("scenario", "design", "estimator"):
        presets = options_of(group)
        width = max(map(len, presets)) + 4
        lines = [
            textwrap.fill(f"  {name}".ljust(width) + summary, 80, subsequent_indent=" " * width)
            for name, summary in presets.items()
        ]
        sections.append("\n".join([f"{group}=", *lines]))
    print("\n\n".join(sections))
