"""Read what only Python's grammar allows, such as `a in b`, an f-string or a lambda."""

import ast
import re
from typing import Any

QUOTED = r"""`[^`]*`|"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'"""
_COLUMN = re.compile(rf"(`[^`]*`|\b[^\W\d][\w.]*\.\d\w*)|{QUOTED}")  # as `wind speed` or pm2.5
_STAND_IN = re.compile(r"_q((?:[0-9a-f]{2})+)_")
NOT_PYTHON = (SyntaxError, ValueError, RecursionError, MemoryError)  # what `ast` may raise
_OF_WHOLES = ast.In | ast.NotIn | ast.Is | ast.IsNot


def read_python(text: str) -> ast.expr:
    """With a stand-in for each column whose name Python could not read."""
    plain = _COLUMN.sub(lambda name: f"_q{name[1].encode().hex()}_" if name[1] else name[0], text)
    return ast.parse(f"({plain})", mode="eval").body


def write_python(tree: ast.AST) -> str:
    return _STAND_IN.sub(lambda name: bytes.fromhex(name[1]).decode(), ast.unparse(tree))


class PythonTemplate(ast.NodeTransformer):
    """`source` is the expression with `operands[k]` in place of each column, call and subscript.

    `operands` are their texts. The formula evaluates those, so they mean what they do elsewhere.
    """

    def __init__(self, text: str) -> None:
        tree = read_python(re.sub(rf"({QUOTED})|\^", lambda found: found[1] or "**", text))
        for node in ast.walk(tree):
            if isinstance(node, ast.NamedExpr) or getattr(node, "attr", "").startswith("_"):
                raise SyntaxError("A formula may neither assign nor use what is private.")
        self.operands: list[str] = []
        self.source = write_python(self.visit(tree))

    def visit(self, node: Any) -> Any:
        if isinstance(node, ast.Name | ast.Attribute | ast.Call | ast.Subscript):
            self.operands.append(write_python(node))
            return ast.Name(f"operands[{len(self.operands) - 1}]")
        if hasattr(node, "generators"):  # the rest of a comprehension has names of its own
            node.generators[0].iter = self.visit(node.generators[0].iter)
        elif not isinstance(node, ast.Lambda):
            self.generic_visit(node)
        if isinstance(node, ast.Compare) and any(isinstance(op, _OF_WHOLES) for op in node.ops):
            sides: list[Any] = [node.left, *node.comparators]
            sides = [ast.Call(ast.Name("whole"), [side], []) for side in sides]
            node.left, *node.comparators = sides
        return node
