"""Find where YAML would not mean what its author wrote, before Hydra reads it.

Keys are made to stay text. A value that YAML misreads is refused, and one that it may misread
draws a warning.
"""

import json
import re
from collections.abc import Container
from dataclasses import dataclass, field
from typing import Any, NoReturn

import yaml

from simstudy.errors import SimstudyError, quoted

MOST_DEPTH = 32
MOST_REPEATED = 20_000  # values that aliases may add
_PASTED = "Replace the no-break spaces, which come with pasted text, by plain ones."


@dataclass
class _Node:
    """A value, as large as its aliases make it."""

    anchor: str | None
    is_mapping: bool = False
    is_flow: bool = False
    size: int = 1
    depth: int = 0
    children: int = 0
    text: str | None = None  # a scalar's own; a mapping's latest key
    keys: set[Any] = field(default_factory=set)


class PlainYaml:
    """`text` is what Hydra should read, and `warnings` what the user should then be told.

    `source` names the text in messages. `flags` are keys whose yes or no can only be a boolean.
    """

    def __init__(self, text: str, source: str, flags: Container[str] = ()) -> None:
        self.source, self.flags = source, flags
        self.warnings: list[str] = []
        self._edits: list[tuple[int, int, str]] = []
        self._open = [_Node(None)]
        self._anchors: dict[str, _Node] = {}
        self._repeated = 0
        self._line = 0 if "\n" not in text else 1
        try:
            for event in yaml.parse(text, yaml.SafeLoader):
                self._line = self._line and event.start_mark.line + 1
                self._follow(event)
        except yaml.MarkedYAMLError as error:
            if self._line and error.problem_mark:
                self._line = error.problem_mark.line + 1
            begun = error.context_mark if self._line else None
            context = f" ({error.context} from line {begun.line + 1})" if begun else ""
            hint = f" {_PASTED}" if "\xa0" in text else ""
            self._refuse(f"this is not valid YAML: {error.problem}{context}.{hint}")
        except yaml.YAMLError as error:
            self._line = 0
            self._refuse(f"this is not valid YAML: {str(error).splitlines()[0]}.")
        for start, end, replacement in reversed(self._edits):
            text = text[:start] + replacement + text[end:]
        self.text = text

    def _follow(self, event: Any) -> None:
        if isinstance(event, yaml.CollectionStartEvent):
            self._check_depth(1)
            is_mapping = isinstance(event, yaml.MappingStartEvent)
            self._open.append(_Node(event.anchor, is_mapping, bool(event.flow_style), depth=1))
        elif isinstance(event, yaml.CollectionEndEvent):
            node = self._open.pop()
            node.text = None
            self._add(node, None)
        elif isinstance(event, yaml.ScalarEvent):
            self._add(_Node(event.anchor, text=event.value), self._scalar(event))
        elif isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                is_open = any(node.anchor == event.anchor for node in self._open)
                fault = (
                    "is inside the value that it names" if is_open else "has no anchor before it"
                )
                self._refuse(f"the alias *{event.anchor} {fault}.")
            node = self._anchors[event.anchor]
            self._repeated += node.size
            if self._repeated > MOST_REPEATED:
                self._refuse(f"aliases repeat more than {MOST_REPEATED:,} values. Use fewer.")
            self._check_depth(node.depth)
            self._add(node, node.text)

    def _add(self, node: _Node, value: Any) -> None:
        parent = self._open[-1]
        if self._is_key:
            if node.text is None:
                self._refuse("a key must be a name. Put it in quotes.")
            if parent.keys & {node.text, value} and node.text != "<<":
                self._refuse(f"the key {quoted(node.text)} repeats an earlier one. Keep one.")
            parent.keys |= {node.text, value}
            parent.text = node.text
        if node.anchor:
            self._anchors[node.anchor] = node
        parent.children += 1
        parent.size += node.size
        parent.depth = max(parent.depth, node.depth + 1)

    @property
    def _is_key(self) -> bool:
        return self._open[-1].is_mapping and self._open[-1].children % 2 == 0

    def _scalar(self, event: Any) -> Any:
        """Check it, and give the value that it will have as a key."""
        text = event.value
        if event.style or event.tag or not text or text == "<<":
            return text
        if self._open[-1].is_flow and text.count("(") > text.count(")"):
            self._refuse(f"a comma or a bracket cuts {quoted(text)} short. Put it all in quotes.")
        value = _read(text)
        if self._is_key:
            if text.startswith("\xa0") or ":\xa0" in text:
                self._refuse(f"the key {quoted(text)} is misread. {_PASTED}")
            if str(value) == text and value is not None:
                return value
            self._replace(event, json.dumps(text))
        else:
            self._check_value(event, text, value)
        return text

    def _check_value(self, event: Any, text: str, value: Any) -> None:
        or_quote = "or put it in quotes if it is text"
        if isinstance(value, bool):
            if text.lower() not in ("true", "false") and self._open[-1].text not in self.flags:
                word = str(value).lower()
                self._warn(f"YAML reads {text} as {word}. Write {word}, {or_quote}.")
        elif ":" in text and not isinstance(value, str):
            self._refuse(
                f"YAML reads {text} as {value}, in base 60. Write a range in full, as in "
                f"[1, 2, 3], {or_quote}."
            )
        elif re.fullmatch(r"[-+]?0[0-9][0-9_]*", text):
            number = int(text.replace("_", ""))
            remedy = f"Write {number}, {or_quote}."
            if isinstance(value, int) and value != number:
                self._refuse(f"YAML reads {text} as {value}, in base 8. {remedy}")
            self._warn(
                f"YAML reads {text} as {'a number' if value == number else 'text'}. {remedy}"
            )
        elif isinstance(value, int) and "_" in text and not re.fullmatch(r"\W?\d+(_\d{3})+", text):
            self._warn(f"YAML reads {text} as {value}. Write that, {or_quote}.")
        elif isinstance(value, str) and re.fullmatch(r"[-+]?\.\d+([eE][-+]?\d+)?", text):
            self._replace(event, text.replace(".", "0."))  # YAML has .5, but takes -.5 for text

    def _replace(self, event: Any, text: str) -> None:
        end = event.end_mark.index
        self._edits.append((end - len(event.value), end, text))

    def _check_depth(self, more: int) -> None:
        if len(self._open) - 1 + more > MOST_DEPTH:
            self._refuse(f"values are nested more than {MOST_DEPTH} deep. Check the brackets.")

    def _located(self, message: str) -> str:
        return f"{self.source}{f', line {self._line}' if self._line else ''}: {message}"

    def _warn(self, message: str) -> None:
        self.warnings.append(self._located(message))

    def _refuse(self, message: str) -> NoReturn:
        raise SimstudyError(self._located(message)) from None


def uninterpolated(text: str) -> str:
    """Text that OmegaConf will give back as it is, even if it holds ${."""
    return re.sub(r"(\\*)\$\{", r"\1\1\\${", text)


def _read(text: str) -> Any:
    """A bare scalar as OmegaConf reads it: by YAML 1.1, but 1e3 is a number and a date is text."""
    if re.fullmatch(r"[-+]?\d[\d_]*(\.\d*)?[eE][-+]?\d+", text):
        return float(text.replace("_", ""))
    tag = yaml.resolver.Resolver().resolve(yaml.ScalarNode, text, (True, False))
    if tag.rpartition(":")[2] not in ("bool", "int", "float", "null"):
        return text
    try:
        return yaml.constructor.SafeConstructor().construct_object(yaml.ScalarNode(tag, text))
    except ValueError:  # such as 0x_, which Hydra will refuse
        return text
