import ast
from collections import defaultdict
from pathlib import Path

import simstudy


def test_no_two_classes_share_a_name():
    package, homes = Path(simstudy.__file__).parent, defaultdict(list)
    for path in sorted(package.rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ClassDef):
                homes[node.name].append(path.relative_to(package).as_posix())
    assert {name: paths for name, paths in homes.items() if len(paths) > 1} == {}
