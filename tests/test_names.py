"""A name in the source means one thing."""

import ast
from collections import Counter
from pathlib import Path

import snowgrid

FILES = [p for p in Path(snowgrid.__file__).parent.rglob("*.py") if p.name != "__init__.py"]


def repeated(names):
    return [name for name, count in Counter(names).items() if count > 1]


def test_no_two_files_share_a_name():
    assert len(FILES) > 50
    assert repeated(path.name for path in FILES) == []


def test_no_two_classes_share_a_name():
    trees = [ast.parse(path.read_text(encoding="utf-8")) for path in FILES]
    classes = [node.name for tree in trees for node in tree.body if isinstance(node, ast.ClassDef)]
    assert repeated(classes) == []
