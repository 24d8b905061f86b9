"""The layout that docs/architecture.md describes."""

import ast
import re
from graphlib import TopologicalSorter

from places import CLONE

from hapscan.imports import PACKAGE, imported_by, source_of
from hapscan.runner.step_table.table import BY_RULE

LAYERS = ["__main__", "cli", "", "api", "steps", "runner", "study", "simulate", "report", "io", "config"]
LAYERS += [
    "scan",
    "models",
    "haplotypes",
    "stats",
    "lanes",
    "threads",
    "progress",
    "jit",
    "borrowing",
    "kernel_cache",
    "imports",
    "settings",
    "private",
    "errors",
    "arrays",
    "version",
]
ARRAYS_ONLY = ("scan", "models", "haplotypes", "stats")
MODULES = [
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__")
    for path in sorted(PACKAGE.rglob("*.py"))
]


def layer(module):
    return [*module.split("."), ""][1]


def parsed_imports(module):
    found = set()
    for node in ast.walk(ast.parse(source_of(module).read_text())):
        if isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{module} has a relative import"
            children = [f"{node.module}.{alias.name}" for alias in node.names]
            found |= {child if child in MODULES else node.module for child in children}
    return found


def test_the_digests_see_the_imports_that_python_sees():
    for module in MODULES:
        assert imported_by(module) == parsed_imports(module) & set(MODULES), module


def test_imports_point_down():
    upward = [
        f"{module} imports {other}"
        for module in MODULES
        for other in imported_by(module)
        if LAYERS.index(layer(other)) < LAYERS.index(layer(module))
    ]
    assert upward == []


def test_no_import_cycle():
    order = TopologicalSorter({module: imported_by(module) for module in MODULES}).static_order()
    assert sorted(order) == sorted(MODULES)


def test_only_the_workflow_and_its_two_interfaces_know_the_plan():
    knowing = {layer(module) for module in MODULES if re.search(r"\b(Trait)?Plan\b", source_of(module).read_text())}
    assert knowing == {"runner", "steps", "api", "cli"}


def test_the_statistics_touch_no_file():
    for module in MODULES:
        if layer(module) in ARRAYS_ONLY:
            assert not parsed_imports(module) & {"pathlib", "os", "shutil", "tempfile"}, module


def test_steps_holds_one_module_for_each_rule_and_none_imports_another():
    rules = "".join(path.read_text() for path in (CLONE / "workflow" / "rules").glob("*.smk"))
    steps = {module for module in MODULES if module.startswith("hapscan.steps.")} - {"hapscan.steps.__main__"}
    assert steps == {f"hapscan.steps.{name}" for name in re.findall(r"(?m)^(?:rule|checkpoint) (\w+):", rules)}
    assert [module for module in steps if imported_by(module) & steps] == []


def test_the_table_of_steps_has_an_entry_for_each_rule():
    modules = {path.stem for path in (PACKAGE / "steps").glob("[a-z]*.py")}
    assert BY_RULE.keys() == modules - {"bundle"}


def test_each_package_says_what_it_is_for_in_one_line():
    for path in PACKAGE.rglob("*/"):
        if list(path.glob("*.py")):
            assert ast.get_docstring(ast.parse((path / "__init__.py").read_text())).splitlines()[0].endswith("."), path
