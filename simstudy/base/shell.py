"""Write commands that a user can paste into this system's shell."""

import os
import re
import shlex
import sys
from collections.abc import Iterable, Mapping, Sequence


def quote(argument: str) -> str:
    """On Windows it suits both cmd and PowerShell, wherever one form can."""
    if sys.platform != "win32":
        return shlex.quote(argument)
    if re.fullmatch(r"[\w+=:./\\-]+", argument):
        return argument
    # PowerShell reads $ and ` within double quotes. Of the two shells only cmd sets PROMPT.
    if re.search(r"[$`]", argument) and "PROMPT" not in os.environ:
        return "'" + argument.replace("'", "''") + "'"
    return '"' + re.sub(r'(\\*)("|\Z)', lambda m: 2 * m[1] + 2 * m[2], argument) + '"'


def join(arguments: Iterable[str]) -> str:
    return " ".join(map(quote, arguments))


def wrapped(pieces: Sequence[str], width: int) -> str:
    """Quoted pieces as one indented command. The shells of Windows share no way to break it."""
    lines = [f"  {pieces[0]}"]
    for piece in pieces[1:]:
        if sys.platform == "win32" or len(lines[-1]) + len(piece) + 3 <= width:
            lines[-1] += f" {piece}"
        else:
            lines.append(f"    {piece}")
    return " \\\n".join(lines)


def with_variables(variables: Mapping[str, str], command: str) -> str:
    """The shells of Windows share no way to set one, so there it is only said."""
    settings = [f"{name}={quote(text)}" for name, text in variables.items()]
    if settings and sys.platform == "win32":
        return f"(first set {', '.join(settings)})\n  {command}"
    return " ".join([*settings, command])


def in_folder(folder: str, command: str) -> str:
    if sys.platform == "win32":  # cmd's cd keeps to its drive, and PowerShell 5 has no &&
        return f"pushd {quote(folder)}\n  {command}"
    return f"cd {quote(folder)} && {command}"
