"""Read an expression into a tree, with the precedence that R gives its operators."""

import ast
import functools
import re
from dataclasses import dataclass, field
from typing import Any, NamedTuple, NoReturn

import pandas as pd

from simstudy.base.limits import check_limit
from simstudy.errors import SimstudyError, quoted, require
from simstudy.formula.python_text import NOT_PYTHON, QUOTED, PythonTemplate

_TOKEN = re.compile(
    rf"""\s*(?:
      (?P<quoted>(?:[ru](?=["']))?(?:{QUOTED}))
    | (?P<number>0[xob][\da-fA-F]+|(?:\d[\d_]*\.?\d*|\.\d+)(?:[eE][+-]?\d+)?[LjJ]?)
    | (?:[^\W\d]\w*::)?(?P<name>\.?[^\W\d](?:[\w.]|[^\x00-\x7f\s])*)
    | (?P<symbol>%in%|%/%|%%|\*\*|//|&&|\|\||[<>=!]=|\S)
    )""",
    re.VERBOSE,
)
_LONGEST = 100_000
_SYNONYMS = {"**": "^", "&&": "&", "and": "&", "||": "|", "or": "|", "not": "!"}
_LITERALS = {"True": True, "False": False, "None": None}
COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
ONE_COMPARISON = "Join two comparisons with &, as in x > 1 & x < 5."
# How tightly each operator binds. Python's `%` and `//` keep their own place, beside `*`.
_INFIX = {
    **{"|": 1, "&": 2, "+": 5, "-": 5, ":": 8, "^": 10},
    **dict.fromkeys(COMPARISONS, 4),
    **dict.fromkeys(("*", "/", "%", "//", "@"), 6),
    **dict.fromkeys(("%%", "%/%", "%in%"), 7),
}
_PREFIX = {"!": 3, "+": 9, "-": 9, "~": 9}
_ITEM_ENDS = (",", ")", "]", "}", "for")
MODULES = ("np.", "contr.")


@dataclass(frozen=True, eq=False)
class Node:
    """One expression. Its `kind` says what `value` is:

    literal: the constant. name: the column. unary: the operator. call, method, attribute: the
    name, with a method's or an attribute's subject as the first child. chain: the operators that
    stand between the children, applied from the left. function: its argument's name and
    its body, which is no child since it reads no column. python: source that Python runs on
    the children. star: the * or ** before an argument. list, dict, index, braces: nothing.
    """

    kind: str
    value: Any
    text: str  # as written
    children: tuple["Node", ...] = ()
    keywords: dict[str, "Node"] = field(default_factory=dict)

    @functools.cached_property
    def key(self) -> str:
        """Equal for spellings that differ only in spaces, quotes and needless brackets."""
        keys = [child.key for child in self.children]
        if self.kind == "literal":
            return repr(float(self.value) if type(self.value) is int else self.value)
        if self.kind == "name":
            return f"`{self.value}`"
        if self.kind == "function":
            return f"function({self.value[0]}){self.value[1].key}"
        if self.kind == "chain":
            steps = (f"{sign}{key})" for sign, key in zip(self.value, keys[1:], strict=True))
            return "(" * len(self.value) + keys[0] + "".join(steps)
        keys += [f"{name}={node.key}" for name, node in self.keywords.items()]
        return f"{self.value or self.kind}({','.join(keys)})"

    @functools.cached_property
    def nodes(self) -> tuple["Node", ...]:
        """This one and all within it, in the order written."""
        within = (*self.children, *self.keywords.values())
        return (self, *(node for child in within for node in child.nodes))

    @functools.cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(node.value for node in self.nodes if node.kind == "name"))

    @property
    def label(self) -> str:
        """As written, on one line and without backticks."""
        return re.sub(r"\s*\n\s*", " ", self.text).replace("`", "")

    def calls(self, *functions: str) -> bool:
        return self.kind == "call" and self.value in functions


@functools.lru_cache(maxsize=1024)
def parse(text: str) -> Node:
    require(len(text) <= _LONGEST, f"The formula is over {_LONGEST:,} characters long. Shorten it.")
    try:
        return _FormulaParser(text).item("")
    except SyntaxError as refusal:
        raise unreadable(text, refusal.msg) from None


def unreadable(text: str, reason: str) -> SimstudyError:
    return SimstudyError(f"Cannot read the formula {quoted(text)}. {reason}")


class _Token(NamedTuple):
    kind: str
    text: str
    start: int
    end: int


class _FormulaParser:
    """Precedence climbing. A run of operators makes one flat node, so long sums are not deep."""

    def __init__(self, text: str) -> None:
        self.text, self.position, self.depth = text, 0, 0
        self.tokens: list[_Token] = []
        for found in _TOKEN.finditer(text.rstrip()):
            kind, start = str(found.lastgroup), found.end() - len(found[0].lstrip())
            self.tokens.append(_Token(kind, found[kind], start, found.end()))
        self.tokens += [_Token("end", "", len(text), len(text))] * 3

    def item(self, closing: str) -> Node:
        """Everything up to a comma or the closing bracket. Within brackets it may be Python."""
        position, depth = self.position, self.depth
        try:
            node = self.expression()
            if self.peek().text not in (closing and ",", closing):
                self.refuse()
            return node
        except SyntaxError:
            self.position, self.depth = position, depth
            if closing and self.peek().text not in _ITEM_ENDS and (python := self.python()):
                return python
            raise

    def python(self) -> Node | None:
        start, outside = self.peek().start, self.depth
        # An item that ends at `for` is refused, and so the whole comprehension is read instead.
        while self.peek().text and (self.depth > outside or self.peek().text not in _ITEM_ENDS):
            text = self.take().text
            self.descend((text in "([{") - (text in ")]}"))
        try:
            template = PythonTemplate(self.text[start : self.peek(-1).end])
        except NOT_PYTHON:
            return None
        return self.node("python", template.source, start, *map(parse, template.operands))

    def expression(self, floor: int = 0) -> Node:
        """Everything from here that binds more tightly than `floor`."""
        depth, start = self.depth, self.peek().start
        self.descend()
        operands, signs = [self.operand()], list[str]()
        while _INFIX.get(sign := self.sign(), 0) > floor:
            if sign in COMPARISONS and signs and signs[-1] in COMPARISONS:
                self.refuse(ONE_COMPARISON)
            self.take()
            right = self.expression(_INFIX[sign] - (sign == "^"))
            if sign == "@":  # a sum over the rows, and so not an operator like the rest
                self.descend()
                left = self.chain(signs, start, operands)
                operands, signs = [self.node("call", "np.dot", start, left, right)], []
            else:
                signs.append(sign)
                operands.append(right)
        node = self.chain(signs, start, operands)
        if floor == 0 and self.accept("if"):
            test = self.expression()
            self.expect("else")
            node = self.node("call", "ifelse", start, test, node, self.expression())
        self.depth = depth
        return node

    def chain(self, signs: list[str], start: int, operands: list[Node]) -> Node:
        return self.node("chain", tuple(signs), start, *operands) if signs else operands[0]

    def operand(self) -> Node:
        start, sign = self.peek().start, self.sign()
        if sign in _PREFIX:
            self.take()
            return self.node("unary", sign, start, self.expression(_PREFIX[sign]))
        node = self.atom()
        while True:
            if self.accept("["):
                node = self.node("index", None, start, node, *self.items("]", slices=True)[0])
            elif self.peek().kind == "name" and self.peek().text.startswith("."):
                for name in self.take().text[1:].split(".")[:-1]:
                    self.descend()
                    node = self.node("attribute", name, start, node)
                name = self.peek(-1).text.rpartition(".")[2]
                kind = "method" if self.peek().text == "(" else "attribute"
                node = self.call(kind, name, start, node)
            else:
                return node
            self.descend()

    def atom(self) -> Node:
        kind, text, start, _ = self.peek()
        if text in ("function", "\\") and self.peek(1).text == "(":
            return self.function(start)
        if kind == "end" or (kind == "symbol" and text not in "([{"):
            self.refuse()
        self.take()
        if kind == "name":
            return self.named(text, start)
        if text.startswith("`"):
            return self.node("name", text[1:-1], start)
        if kind != "symbol":
            return self.node("literal", self.constant(kind, text), start)
        if text == "{":
            return self.braces(start)
        items = self.items(")" if text == "(" else "]")[0]
        is_group = text == "(" and len(items) == 1 and self.peek(-2).text != ","
        return items[0] if is_group else self.node("list", None, start, *items)

    def function(self, start: int) -> Node:
        self.position += 2
        argument = self.take().text if self.peek().kind == "name" else None
        if not (argument and self.accept(")")):
            self.refuse("A function must have one argument, as in function(x) quantile(x, 0.95).")
        return self.node("function", (argument, self.expression()), start)

    def constant(self, kind: str, text: str) -> Any:
        try:
            if kind == "quoted" or text.startswith(("0x", "0o", "0b")) or text[-1] in "jJ":
                return ast.literal_eval(text)
            digits = text.removesuffix("L")
            return int(digits) if digits.isdigit() and len(digits) < 16 else float(digits)
        except (ValueError, SyntaxError):
            self.refuse(f"{quoted(text)} is neither a number nor text.")

    def named(self, name: str, start: int) -> Node:
        """Dots may be part of a column's name or a function's, or lead to a pandas method."""
        if name in _LITERALS:
            return self.node("literal", _LITERALS[name], start)
        if self.peek().text != "(":
            return self.node("attribute" if name.startswith(MODULES) else "name", name, start)
        if name == "Q" and self.peek(1).kind == "quoted" and self.peek(2).text == ")":
            column = self.call("call", name, start).children[0].value  # formulaic's backticks
            return self.node("name", column, start)
        column, _, method = name.rpartition(".")
        is_function = not column or name.startswith((*MODULES, "as.", "is."))
        if is_function or not hasattr(pd.Series, method):
            return self.call("call", name, start)
        return self.call("method", method, start, Node("name", column, column))

    def call(self, kind: str, name: str, start: int, *subject: Node) -> Node:
        arguments, keywords = self.items(")", named=True) if self.accept("(") else ([], {})
        return self.node(kind, name, start, *subject, *arguments, **keywords)

    def items(
        self, closing: str, named: bool = False, slices: bool = False
    ) -> tuple[list[Node], dict[str, Node]]:
        items, keywords = [], {}
        while not self.accept(closing):
            if named and self.peek().kind == "name" and self.peek(1).text == "=":
                name = self.take().text
                if name in keywords:
                    raise unreadable(self.text, f"The argument {name} is given twice.")
                self.take()
                keywords[name] = node = self.item(closing)
                if name == "FUN" and node.kind in ("name", "attribute"):
                    body = Node("call", node.value, node.text, (Node("name", "x", "x"),))
                    keywords[name] = Node("function", ("x", body), node.text)
            elif named and self.peek().text in ("*", "**"):
                stars = self.take()
                items.append(self.node("star", stars.text, stars.start, self.item(closing)))
            else:
                items.append((slices and self.slice()) or self.item(closing))
            if self.peek().text != closing:
                self.expect(",")
        return items, keywords

    def slice(self) -> Node | None:
        start = self.peek().start
        found = re.match(r"(-?\d+)? *: *(-?\d+)? *(?:: *(-?\d+) *)?(?=[,\]])", self.text[start:])
        if found is None:
            return None
        while self.peek().start < start + found.end():
            self.take()
        return self.node("literal", slice(*(end and int(end) for end in found.groups())), start)

    def braces(self, start: int) -> Node:
        """Python's dict or set, or `{x + 1}` for I(x + 1)."""
        items = []
        while self.peek(2 if self.peek().text == "-" else 1).text == ":" and self.is_at_key():
            items.append(self.operand())
            self.take()
            items.append(self.expression())
            self.accept(",")
        if items:
            self.expect("}")
            return self.node("dict", None, start, *items)
        if self.peek().text == "}":
            self.refuse()
        items = self.items("}")[0]
        return self.node("list" if items[1:] else "braces", None, start, *items)

    def is_at_key(self) -> bool:
        return self.peek().kind in ("quoted", "number") or self.peek().text in ("-", *_LITERALS)

    def node(self, kind: str, value: Any, start: int, /, *children: Node, **keywords: Node) -> Node:
        return Node(kind, value, self.text[start : self.peek(-1).end], children, keywords)

    def descend(self, levels: int = 1) -> None:
        self.depth += levels
        check_limit("levels of nesting", self.depth, "Write the formula with fewer brackets.")

    def peek(self, ahead: int = 0) -> _Token:
        return self.tokens[self.position + ahead]

    def sign(self) -> str:
        return _SYNONYMS.get(self.peek().text, self.peek().text)

    def take(self) -> _Token:
        self.position += 1
        return self.peek(-1)

    def accept(self, text: str) -> bool:
        is_next = self.peek().text == text
        self.position += is_next
        return is_next

    def expect(self, text: str) -> None:
        if not self.accept(text):
            self.refuse()

    def refuse(self, reason: str = "") -> NoReturn:
        token = self.peek()
        advice = {
            "": "It ends too soon: look for a missing term or an unclosed bracket.",
            ".": "'.' for all other columns is not supported. Name each term.",
            "=": "To compare, write ==.",
            "$": "Name a column by itself, without the data frame and $.",
        }
        unexpected = (
            f"{quoted(token.text)} is unexpected at character {token.start + 1}. Put a name "
            "with spaces or signs in backticks, as in `wind speed`."
        )
        raise SyntaxError(reason or advice.get(token.text, unexpected))
