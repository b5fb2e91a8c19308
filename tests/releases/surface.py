"""Print, as JSON, all that a program may rely on in whichever simstudy is importable."""

import argparse
import inspect
import json
import re
import sys
from unittest.mock import patch

import yaml

import simstudy
from simstudy.cli import parser


def parameters(target):
    try:
        signature = inspect.signature(target)
    except (TypeError, ValueError):
        return None
    return [
        [p.name, p.kind.name, None if p.default is p.empty else shown(p.default)]
        for p in signature.parameters.values()
        if not p.name.startswith("_")
    ]


def shown(default):
    return re.sub(r" at 0x\w+", "", repr(default))


def is_ours(thing):
    return str(getattr(thing, "__module__", "")).startswith("simstudy")


def types_shown(target):
    """Our classes in its annotations, by the names that its own module knows them by."""
    module = vars(sys.modules[target.__module__])
    try:
        text = str(inspect.signature(target))
    except (TypeError, ValueError):
        return
    for path in re.findall(r"[A-Za-z_][\w.]*", text):
        home, _, name = path.rpartition(".")
        found = getattr(sys.modules.get(home), name, None) if home else module.get(name)
        if inspect.isclass(found) and is_ours(found):
            yield found


def walk(path, target, found, is_named=True):
    """A class that is only returned or passed promises its members, and not its constructor."""
    found[path] = parameters(target) if is_named and callable(target) else None
    if not is_ours(target):
        return
    within = [target] if is_named else []
    if inspect.isclass(target):
        found[f"{target.__module__}:{target.__name__}"] = None
        fields = [*getattr(target, "__dataclass_fields__", ()), *getattr(target, "_fields", ())]
        for name in dict.fromkeys([*fields, *dir(target)]):
            member = getattr(target, name, None)
            member = getattr(member, "fget", None) or getattr(member, "func", member)
            is_documented = callable(member) and is_ours(member) and inspect.getdoc(member)
            if not name.startswith("_") and (name in fields or is_documented):
                is_method = inspect.isroutine(getattr(target, name, None)) and name not in fields
                found[f"{path}.{name}"] = parameters(getattr(target, name)) if is_method else None
                within += [member] if is_documented else []
    for kind in (kind for each in within for kind in types_shown(each)):
        if (own := f"{kind.__module__}:{kind.__name__}") not in found:
            walk(own, kind, found, is_named=False)


def names():
    found = {}
    for name in simstudy.__all__:
        target = getattr(simstudy, name)
        if inspect.ismodule(target):
            for inner in target.__all__:
                walk(f"simstudy.{name}:{inner}", getattr(target, inner), found)
        else:
            walk(f"simstudy:{name}", target, found)
    return found


def commands():
    made = []
    with patch.object(argparse.ArgumentParser, "print_help", lambda self: made.append(self)):
        try:
            parser.parse([])
        except SystemExit:
            choices = made[0]._subparsers._group_actions[0].choices
    return {
        f"{name} {flag} {choice}".strip(): None
        for name, command in choices.items()
        for flag, action in command._option_string_actions.items()
        for choice in ["", *(action.choices or ())]
    }


def configuration():
    home = next(m.SCENARIOS for n, m in sys.modules.items() if n.endswith(".presets"))
    keys = yaml.safe_load((home / "config.yaml").read_text("utf-8"))
    return [*keys, *(path.relative_to(home).as_posix() for path in home.glob("*/*.yaml"))]


if __name__ == "__main__":
    json.dump({"names": names(), "commands": commands(), "keys": configuration()}, sys.stdout)
