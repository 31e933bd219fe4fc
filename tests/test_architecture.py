"""Imports go one way, and the public names are those that have been promised."""

import ast
import inspect
from pathlib import Path

import dualcell

PACKAGE = Path(dualcell.__file__).parent

ROWS = [
    {"_base"},
    {"_tables"},
    {"_options"},
    {"_model"},
    {"_results"},
    {"_radio", "_solvers", "_report"},
    {"_readers", "plots"},
    {"_scenario"},
    {"_snapshot", "_traffic", "_mobility", "_planning", "_calibration"},
    {"_control", "_learning"},
    {"_study"},
    {"_api"},
    {"envs"},
    {"_cli"},
    {"__main__"},
]
MAY_IMPORT = {part: set().union(*ROWS[:place]) for place, row in enumerate(ROWS) for part in row}


def imported_parts(source):
    """The parts of dualcell that this source imports, also inside functions."""
    for node in ast.walk(ast.parse(source)):
        names = []
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            module = "dualcell.(relative)" if node.level else node.module
            names = [f"{module}.{alias.name}" for alias in node.names]
        for package, part, *_ in ([*name.split("."), "(all)"] for name in names):
            if package == "dualcell":
                yield part


def test_the_check_sees_every_form_of_import():
    source = "import dualcell._cli.app\nfrom dualcell import _files\ndef f():\n from . import x"
    assert set(imported_parts(source)) == {"_cli", "_files", "(relative)"}


def test_imports_go_one_way():
    for path in PACKAGE.rglob("*.py"):
        part = Path(path.relative_to(PACKAGE).parts[0]).stem
        if part != "__init__":
            imported = set(imported_parts(path.read_text(encoding="utf-8")))
            assert imported <= MAY_IMPORT[part] | {part, "__version__"}, path


def test_no_folder_is_a_heap():
    for folder in {path.parent for path in PACKAGE.rglob("*.py")}:
        assert len(list(folder.glob("[!_]*.py"))) <= 16, folder


def test_the_public_names_are_kept():
    assert sorted(dualcell.__all__) == [
        *("Calibration", "Comparison", "Controller", "InfeasibleError", "InputError"),
        *("InputWarning", "Network", "Plan", "Replay", "Result", "Scenario", "Trace"),
        *("TrafficResult", "Tuning", "calibrate", "compare", "load_scenario", "plan", "plots"),
        *("read_network", "read_trace", "replay", "run_study", "save", "score"),
        *("simulate_traffic", "solve", "tune"),
    ]
    for name in dualcell.__all__:
        assert inspect.getdoc(getattr(dualcell, name)), name
    public = {name for name in vars(dualcell) if not name.startswith("_")}
    assert public <= {*dualcell.__all__, "envs"}  # That needs an extra, so it is imported by name.
