"""Find where YAML would not mean what its author wrote, before Hydra reads it.

Keys are made to stay text. A value that YAML misreads is refused, and one that it may misread
draws a warning.
"""

import json
import re
from collections import defaultdict
from collections.abc import Container
from typing import Any, NoReturn

import yaml

from simstudy.errors import SimstudyError, quoted

MOST_DEPTH = 32
MOST_REPEATED = 20_000  # values that aliases may add
_PASTED = "Replace the no-break spaces, which come with pasted text, by plain ones."


class PlainYaml(yaml.SafeLoader):
    """`text` is what Hydra should read, and `warnings` what the user should then be told.

    `source` names the text in messages. `flags` are keys whose yes or no can only be a boolean.
    """

    def __init__(self, text: str, source: str, flags: Container[str] = ()) -> None:
        self.text, self.source, self.flags = text, source, flags
        self.warnings: list[str] = []
        self._edits: list[tuple[int, int, str]] = []
        self._keys: dict[yaml.Node, set[Any]] = defaultdict(set)  # as written, and as read
        self._depth = self._repeated = 0
        self._mark: Any = None  # the place that a message names
        try:
            super().__init__(text)
            self.get_single_node()
        except yaml.MarkedYAMLError as error:
            self._mark, begun = error.problem_mark, error.context_mark
            context = f" ({error.context} from line {begun.line + 1})" if begun else ""
            hint = f" {_PASTED}" if "\xa0" in text else ""
            self._refuse(f"this is not valid YAML: {error.problem}{context}.{hint}")
        except yaml.YAMLError as error:
            self._refuse(f"this is not valid YAML: {str(error).splitlines()[0]}.")
        for start, end, replacement in reversed(self._edits):
            self.text = self.text[:start] + replacement + self.text[end:]

    def compose_node(self, parent: Any, index: Any) -> Any:
        """PyYAML calls this for each key, with no index, and for each value, with its key."""
        event = self.peek_event()
        self._mark = event.start_mark
        self._depth += 1
        if isinstance(event, yaml.CollectionStartEvent):
            self._check_depth(self._depth)
        node: Any = super().compose_node(parent, index)
        if isinstance(event, yaml.AliasEvent):
            if node.end_mark is None:
                self._refuse(f"the alias *{event.anchor} is inside the value that it names.")
            self._repeat(node, self._depth)
        self._depth -= 1
        is_bare = isinstance(event, yaml.ScalarEvent) and not (event.style or event.tag)
        text = node.value
        if is_bare and parent and parent.flow_style and text.count("(") > text.count(")"):
            self._refuse(f"a comma or a bracket cuts {quoted(text)} short. Put it all in quotes.")
        if isinstance(parent, yaml.MappingNode) and index is None:
            self._check_key(node, is_bare, self._keys[parent])
        elif is_bare:
            self._check_value(node, is_flag=getattr(index, "value", None) in self.flags)
        return node

    def _repeat(self, node: yaml.Node, depth: int) -> None:
        """Count all that an alias stands for."""
        self._repeated += 1
        if self._repeated > MOST_REPEATED:
            self._refuse(f"aliases repeat more than {MOST_REPEATED:,} values. Use fewer.")
        if isinstance(node, yaml.CollectionNode):
            self._check_depth(depth)
            for entry in node.value:
                for inner in entry if isinstance(node, yaml.MappingNode) else [entry]:
                    self._repeat(inner, depth + 1)

    def _check_key(self, node: yaml.Node, is_bare: bool, earlier: set[Any]) -> None:
        if not isinstance(node, yaml.ScalarNode):
            self._refuse("a key must be a name. Put it in quotes.")
        text = node.value
        value = self._read(node) if is_bare and text else text
        if is_bare and (text.startswith("\xa0") or ":\xa0" in text):
            self._refuse(f"the key {quoted(text)} is misread. {_PASTED}")
        if value is None or str(value) != text:
            self._replace(node, json.dumps(text))
            value = text
        if earlier & {text, value} and text != "<<":
            self._refuse(f"the key {quoted(text)} repeats an earlier one. Keep one.")
        earlier |= {text, value}

    def _check_value(self, node: yaml.Node, is_flag: bool) -> None:
        text, value = node.value, self._read(node)
        reading, or_quote = f"YAML reads {text} as", "or put it in quotes if it is text"
        if isinstance(value, bool):
            if text.lower() not in ("true", "false") and not is_flag:
                word = str(value).lower()
                self._warn(f"{reading} {word}. Write {word}, {or_quote}.")
        elif ":" in text and not isinstance(value, str):
            remedy = f"Write a range in full, as in [1, 2, 3], {or_quote}."
            self._refuse(f"{reading} {value}, in base 60. {remedy}")
        elif re.fullmatch(r"[-+]?0[0-9][0-9_]*", text):
            number = int(text.replace("_", ""))
            remedy = f"Write {number}, {or_quote}."
            if isinstance(value, int) and value != number:
                self._refuse(f"{reading} {value}, in base 8. {remedy}")
            self._warn(f"{reading} {'a number' if value == number else 'text'}. {remedy}")
        elif isinstance(value, int) and "_" in text and not re.fullmatch(r"\W?\d+(_\d{3})+", text):
            self._warn(f"{reading} {value}. Write that, {or_quote}.")
        elif isinstance(value, str) and re.fullmatch(r"[-+]?\.\d+([eE][-+]?\d+)?", text):
            self._replace(node, text.replace(".", "0."))  # YAML has .5, but takes -.5 for text

    def _read(self, node: yaml.Node) -> Any:
        """A bare scalar as OmegaConf reads it: by YAML 1.1, but 1e3 is a number and a date text."""
        if re.fullmatch(r"[-+]?\d[\d_]*(\.\d*)?[eE][-+]?\d+", node.value):
            return float(node.value.replace("_", ""))
        is_text = node.tag.rpartition(":")[2] not in ("bool", "int", "float", "null")
        try:
            return node.value if is_text else self.construct_object(node)
        except ValueError:  # such as 0x_, which Hydra will refuse
            return node.value

    def _replace(self, node: yaml.Node, text: str) -> None:
        end = node.end_mark.index
        self._edits.append((end - len(node.value), end, text))

    def _check_depth(self, depth: int) -> None:
        if depth > MOST_DEPTH:
            self._refuse(f"values are nested more than {MOST_DEPTH} deep. Check the brackets.")

    def _located(self, message: str) -> str:
        line = f", line {self._mark.line + 1}" if self._mark and "\n" in self.text else ""
        return f"{self.source}{line}: {message}"

    def _warn(self, message: str) -> None:
        self.warnings.append(self._located(message))

    def _refuse(self, message: str) -> NoReturn:
        raise SimstudyError(self._located(message)) from None


def uninterpolated(text: str) -> str:
    """Text that OmegaConf will give back as it is, even if it holds ${."""
    return re.sub(r"(\\*)\$\{", r"\1\1\\${", text)
