"""Fail if one package of koopspec uses a private name of another.

A module, function or attribute whose name begins with an underscore belongs to the package that
defines it. The modules directly in `koopspec`, such as `_support`, are open to every package.

Usage: private_names.py [FOLDER], where FOLDER is by default python/koopspec.
"""

import ast
import importlib.util
import sys
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path


def is_private(name: str) -> bool:
    return name.startswith("_") and not name.endswith("__")


def imported_paths(node: ast.AST, package: str) -> list[str]:
    """Return the full dotted path of each thing that a statement imports."""
    if isinstance(node, ast.Import):
        return [alias.name for alias in node.names]
    if isinstance(node, ast.ImportFrom):
        module = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
        return [f"{module}.{alias.name}" for alias in node.names]
    return []


def defined_names(tree: ast.AST) -> Iterator[str]:
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            yield node.name
        elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            yield node.id
        elif isinstance(node, ast.Attribute) and ast.unparse(node.value) == "self":
            yield node.attr


def violations(root: Path) -> Iterator[str]:
    trees = {path: ast.parse(path.read_bytes()) for path in sorted(root.rglob("*.py"))}
    if not trees:
        yield f"{root} holds no Python files"
    homes = {path: path.relative_to(root).with_suffix("").parts[0] for path in trees}
    owners = defaultdict(set)
    for path, tree in trees.items():
        for name in defined_names(tree):
            owners[name].add(homes[path])

    for path, tree in trees.items():
        home, package = homes[path], ".".join(path.parent.relative_to(root.parent).parts)
        for node in ast.walk(tree):
            for dotted in imported_paths(node, package):
                top, *inner = dotted.split(".")
                if top == root.name and inner[:1] != [home] and any(map(is_private, inner[1:])):
                    yield f"{path}:{node.lineno}: {dotted} is private to {inner[0]}"
            # An attribute has no type here, so it is matched by name with those that define it.
            if isinstance(node, ast.Attribute) and is_private(node.attr):
                found = owners[node.attr]
                if found and home not in found:
                    yield f"{path}:{node.lineno}: .{node.attr} is private to {min(found)}"


if __name__ == "__main__":
    default = Path(__file__).resolve().parents[1] / "python" / "koopspec"
    sys.exit("\n".join(violations(Path(sys.argv[1]) if sys.argv[1:] else default)) or None)
