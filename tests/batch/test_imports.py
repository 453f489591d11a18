import ast
import graphlib

from tests.support import ROOT

PACKAGE = "restore_cli.batch"


def imported_by(path):
    """Wherever the import stands: in a function, or under TYPE_CHECKING."""
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom):
            yield node.module
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


def test_the_modules_of_batch_import_in_no_circle():
    files = {f"{PACKAGE}.{path.stem}": path for path in (ROOT / "restore_cli/batch").glob("*.py")}
    needs = {name: files.keys() & set(imported_by(path)) for name, path in files.items()}
    order = list(graphlib.TopologicalSorter(needs).static_order())
    assert order.index(f"{PACKAGE}.task") < order.index(f"{PACKAGE}.running")
