"""Build objects from configuration: `_target_` names a class, and the other keys its arguments."""

import functools
import importlib
import inspect
import pkgutil
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from simstudy.base.annotations import check_arguments
from simstudy.base.parts import flag_names
from simstudy.errors import SimstudyError, blaming, require, require_choice, unknown, warn

_PACKAGE = Path(__file__).resolve().parent.parent
# A wheel holds the scenarios inside the package; a checkout holds them beside it.
SCENARIOS = (
    _PACKAGE / "scenarios" if (_PACKAGE / "scenarios").is_dir() else _PACKAGE.parent / "scenarios"
)


def options(group: str, folder: Path = SCENARIOS) -> dict[str, str]:
    """Each preset's name and the first line of its opening comment."""
    found = {}
    for path in sorted((folder / group).glob("*.yaml")):
        first_line = path.read_text(encoding="utf-8").partition("\n")[0]
        found[path.stem] = first_line.lstrip("# ") if first_line.startswith("#") else ""
    return found


@functools.lru_cache(maxsize=64)
def _preset_config(group: str, name: str, settings: Sequence[str] = ()) -> Any:
    """A shipped design or estimator as plain data, changed by settings such as `offsets=[7]`."""
    from omegaconf import OmegaConf

    require_choice(group, name, options(group))
    with blaming(f"The settings of the {group}"):
        changes = OmegaConf.from_dotlist(list(map(_plain_setting, settings)))
        config = OmegaConf.merge(OmegaConf.load(SCENARIOS / group / f"{name}.yaml"), changes)
        return OmegaConf.to_container(config, resolve=True)


def _plain_setting(setting: str) -> str:
    from simstudy.base.plain_yaml import PlainYaml

    key, equals, value = setting.partition("=")
    plain = PlainYaml(value, setting)
    for message in () if key.rpartition(".")[2] in flag_names() else plain.warnings:
        warn(message)
    return key + equals + plain.text


def preset(group: str, name: str, settings: Sequence[str] = ()) -> Any:
    return build(_preset_config(group, name, tuple(settings)), group)


def build(config: Any, where: str) -> Any:
    """As Hydra's `instantiate`, but a mistake is refused with the nearest valid name."""
    if isinstance(config, list):
        return [build(item, where) for item in config]
    if not isinstance(config, dict):
        return config
    arguments = {k: build(value, f"{where}.{k}") for k, value in config.items() if k != "_target_"}
    if "_target_" not in config:
        return arguments
    return call(locate(str(config["_target_"])), arguments, where)


def call(target: Any, arguments: dict[str, Any], where: str) -> Any:
    parameters = inspect.signature(target).parameters.values()
    named = [p for p in parameters if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)]
    if not any(parameter.kind == parameter.VAR_KEYWORD for parameter in parameters):
        for key in arguments:
            parent = getattr(target, "nested_keys", {}).get(key)
            require(not parent, f"In {where}, {key} goes under {parent}: {{{key}: ...}}.")
            require_choice(f"key of {where}", key, [parameter.name for parameter in named])
    for parameter in named:
        require(
            parameter.name in arguments or parameter.default is not parameter.empty,
            f"{where} needs the key '{parameter.name}'.",
        )
    check_arguments(target, arguments, where)
    with blaming(where):
        return target(**arguments)


def locate(path: str, key: str = "_target_") -> Any:
    """The class or function of that dotted name. `key` is where the scenario gave it."""
    kind = "class" if key == "_target_" else "function"
    module_name, _, name = path.rpartition(".")
    if not module_name:
        homes = (f"simstudy.{package}" for package in ("generators", "designs", "estimators"))
        home = next((m for m in homes if hasattr(importlib.import_module(m), name)), "my_module")
        raise SimstudyError(f"{key} must be a module and a {kind}, as in {home}.{name}.")
    with blaming(f"Importing {module_name}"):
        try:
            module = importlib.import_module(module_name)
        except ModuleNotFoundError as error:
            if not f"{module_name}.".startswith(f"{error.name}."):
                raise
            if module_name.startswith("simstudy."):
                inside = [f"simstudy.{m.name}" for m in pkgutil.iter_modules([str(_PACKAGE)])]
                raise unknown("module", module_name, inside) from None
            raise SimstudyError(
                f"Cannot find the module of {key} {path}. Put {module_name}.py in the current "
                "folder or beside your scenarios, or install it."
            ) from None
    public = getattr(module, "__all__", [n for n, v in vars(module).items() if callable(v)])
    if not callable(getattr(module, name, None)):
        raise unknown(f"{kind} in {module_name}", name, public)
    return getattr(module, name)
