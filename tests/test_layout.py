"""The package's imports, lazy ones too, have no cycle, and the plug-in keeps to the public interface."""

import ast
import graphlib

import restore_cli
from tests.support import ROOT


def test_no_module_imports_itself_by_way_of_others():
    paths = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
        for path in (ROOT / "restore_cli").rglob("*.py")
    }
    imports = {
        name: {
            inner if (inner := f"{node.module}.{alias.name}") in paths else node.module
            for node in ast.walk(ast.parse(path.read_text("utf-8")))
            if isinstance(node, ast.ImportFrom) and node.module in paths
            for alias in node.names
        }
        - {name, "restore_cli"}  # the root offers the API on first use
        for name, path in paths.items()
    }
    assert set(graphlib.TopologicalSorter(imports).static_order()) == set(paths)


def test_the_napari_plug_in_uses_only_the_public_interface():
    for path in (ROOT / "restore_cli" / "viewer").glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module == "restore_cli":
                assert {alias.name for alias in node.names} <= set(restore_cli.__all__)
            elif isinstance(node, ast.ImportFrom) and node.module.startswith("restore_cli"):
                assert node.module.startswith("restore_cli.viewer")


def imports_by_module():
    for path in (ROOT / "restore_cli").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            for alias in node.names if isinstance(node, ast.ImportFrom) else ():
                if node.module.startswith("restore_cli"):
                    own = path.relative_to(ROOT / "restore_cli").with_suffix("").parts
                    yield own, (*node.module.split(".")[1:], alias.name)


def test_imports_point_down_the_list_of_packages():
    floors = [
        "kernels",
        "model",
        "solvers",
        "effects recipes tuning series mosaic files theory",
        "run",
        "batch",
        "cli",
    ]
    height = {name: level for level, names in enumerate(floors) for name in names.split()}
    upward = [
        (own, other)
        for own, other in imports_by_module()
        if height.get(own[0], 99) < height.get(other[0], -1)
    ]
    assert upward == []


def test_only_run_plans():
    """What lies above it hands over a request, or decisions that were made there."""
    deciding = {"tuning", "detection", "calibration"}
    above = [
        (own, other) for own, other in imports_by_module() if own[0] in ("api", "batch", "cli", "viewer")
    ]
    assert [(own, other) for own, other in above if deciding & set(other)] == []
    assert {other[-1] for _, other in above if "planning" in other} == {
        "Decisions",
        "Piece",
        "Room",
        "plan_tiles",
    }
