"""Imports run down the layers of docs/contributing.md, and never in a circle."""

import ast
import graphlib
import re
from pathlib import Path

import quadgeo

PACKAGE = Path(quadgeo.__file__).parent
GUIDE = (Path(__file__).parent.parent / "docs" / "contributing.md").read_text("utf-8")
LAYERS = re.findall(r"^\| `(_\w+)` \|", GUIDE, re.MULTILINE)


def module_name(path):
    return ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__")


MODULES = {module_name(path): path for path in PACKAGE.rglob("*.py")}


def imports(path):
    """The package's modules that a file imports, inside functions too."""
    found = set()
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"relative import in {path}"
            names = (f"{node.module}.{alias.name}" for alias in node.names)
            found |= {name if name in MODULES else node.module for name in names}
    return found & MODULES.keys()


def layer(module):
    name = [*module.split("."), ""][1]
    return name if name.startswith("_") and name != "__main__" else None


def test_guide_lists_every_layer():
    assert {layer(module) for module in MODULES} - {None} == set(LAYERS)


def test_imports_run_downward():
    upward = [
        (module, imported)
        for module, path in MODULES.items()
        for imported in imports(path)
        if layer(module)
        and (not layer(imported) or LAYERS.index(layer(imported)) < LAYERS.index(layer(module)))
    ]
    assert upward == []


def test_no_cycles():
    order = graphlib.TopologicalSorter(
        {module: imports(path) for module, path in MODULES.items()}
    ).static_order()
    assert set(order) == MODULES.keys()


def test_no_module_imports_the_private_names_of_another():
    private = [
        (module, f"{node.module}.{alias.name}")
        for module, path in MODULES.items()
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.ImportFrom)
        for alias in node.names
        if alias.name.startswith("_") and f"{node.module}.{alias.name}" not in MODULES
    ]
    assert private == []


def nodes_of(kind):
    for module, path in MODULES.items():
        tree = ast.parse(path.read_text("utf-8"))
        yield from ((module, node) for node in ast.walk(tree) if isinstance(node, kind))


def names_defined(tree):
    """Functions, and whatever is assigned to."""
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            yield node.name
        elif isinstance(node, ast.Name | ast.Attribute) and isinstance(node.ctx, ast.Store):
            yield node.id if isinstance(node, ast.Name) else node.attr


def test_no_module_reads_the_private_attributes_of_another():
    """Not even through `self`. Named tuples and other libraries have underscores of their own."""
    own = {module: set(names_defined(ast.parse(path.read_text("utf-8")))) for module, path in MODULES.items()}
    ours = set().union(*own.values()) - {"_fields", "_replace"}
    private = [
        (module, ast.unparse(node))
        for module, node in nodes_of(ast.Attribute)
        if re.match("_[^_]", node.attr) and node.attr in ours - own[module]
    ]
    assert private == []


def test_warnings_go_through_the_diagnostics():
    users = {
        (module, node.attr)
        for module, node in nodes_of(ast.Attribute)
        if ast.unparse(node) in ("warnings.warn", "warnings.showwarning")
    }
    assert users == {("quadgeo._base.diagnostics", "warn"), ("quadgeo._cli.main", "showwarning")}
