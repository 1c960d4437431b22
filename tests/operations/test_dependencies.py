"""The declared dependencies, as far as they can be checked without `make check-lowest`."""

import ast
import sys
from importlib.metadata import packages_distributions

import pytest
from packaging.utils import canonicalize_name

from tests.cases import ROOT
from tests.operations.lowest import DECLARED, LOCKED, lower_bound

BROKEN = {
    # They refuse a workbook whose column is filtered by text.
    "openpyxl": ["3.1.0", "3.1.1", "3.1.2"],
    # They cannot be imported beside flexparser 0.4.
    "pint": ["0.24.0", "0.24.1", "0.24.2", "0.24.3"],
    # They lack CONTENT_TYPE_PLAIN_0_0_4, so the service does not start.
    "prometheus-client": ["0.20.0", "0.21.1", "0.22.1"],
    # They serve another description of the API than openapi/openapi.json.
    "pydantic": ["2.9.0", "2.10.6"],
    # A progress bar that is switched off still prints a blank line.
    "rich": ["13.7.1", "13.9.4", "14.0.0", "14.2.0"],
    # They know no Literal options, so every command crashes.
    "typer": ["0.15.0", "0.15.4", "0.16.1", "0.17.5", "0.18.0"],
}
# Each is released in step with a declared package, which fixes its version.
IMPLIED = {"distributed": "dask", "pydantic-core": "pydantic"}


def imported_modules():
    for path in [*(ROOT / "service").rglob("*.py"), *(ROOT / "migrations").rglob("*.py")]:
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                yield from (alias.name.partition(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and not node.level:
                yield node.module.partition(".")[0]


@pytest.mark.parametrize("name", BROKEN)
def test_versions_known_to_fail_are_excluded(name):
    assert list(DECLARED[name].specifier.filter(BROKEN[name])) == []


@pytest.mark.parametrize("name", DECLARED)
def test_a_dependency_has_a_lower_bound_that_the_lock_file_satisfies(name):
    assert lower_bound(DECLARED[name])
    locked = [pin.version for line in LOCKED if line.name == name for pin in line.specifier]
    assert locked
    assert all(version in DECLARED[name].specifier for version in locked), locked


def test_every_package_that_the_source_imports_is_declared():
    providers = packages_distributions()
    for module in set(imported_modules()) - sys.stdlib_module_names - {"pedoop"}:
        names = map(canonicalize_name, providers.get(module, [module]))
        assert any(IMPLIED.get(name, name) in DECLARED for name in names), module
