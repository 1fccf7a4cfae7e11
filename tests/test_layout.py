"""The direction of imports, the declared dependencies, and what an import may touch."""

import ast
import subprocess
import sys
import tomllib
from importlib.util import resolve_name
from pathlib import Path

import pytest
from packaging.requirements import Requirement

ROOT = Path(__file__).parents[1]
MAY_IMPORT = {
    "plant": set(),
    "optimizers": set(),
    "design": {"plant", "optimizers"},
    "studies": {"design", "plant", "optimizers"},
}


def imports(folder):
    for file in (ROOT / folder).rglob("*.py"):
        package = ".".join(["dampkit", *file.parent.relative_to(ROOT).parts])
        for node in ast.walk(ast.parse(file.read_text())):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                module = resolve_name("." * node.level + (node.module or ""), package)
                yield from (f"{module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("folder", MAY_IMPORT)
def test_imports_run_one_way(folder):
    own = {name.split(".")[1] for name in imports(folder) if name.startswith("dampkit.")}
    assert own - {folder} <= MAY_IMPORT[folder]


def test_the_dependencies_are_those_imported_and_have_lower_bounds():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    texts = project["dependencies"] + project["optional-dependencies"]["dask"]
    declared = [Requirement(text) for text in texts]
    used = {name.split(".")[0] for folder in MAY_IMPORT for name in imports(folder)}
    # pydantic_core is the half of pydantic that it pins itself.
    used -= {*sys.stdlib_module_names, "dampkit", "pydantic_core"}
    assert used == {requirement.name for requirement in declared}
    assert [r.name for r in declared if ">=" not in str(r.specifier)] == []


QUIET = """
import logging, pathlib, random, sys, warnings
import numpy as np
import matplotlib

def state():
    root = logging.getLogger()
    seeds = np.random.get_state()[1].tolist(), random.getstate()
    return root.level, root.handlers[:], seeds, dict.copy(matplotlib.rcParams)

before = state()
from dampkit.design import TuningSettings, tune
from dampkit.plant import load_case
from dampkit.studies import modes_result

case = load_case("smib", stabilisers=True)
tune(case, TuningSettings(optimizer="pso", budget=60))
modes_result(case).report().html()
assert state() == before
assert not list(pathlib.Path().iterdir())
"""


def test_the_library_prints_nothing_writes_nothing_and_keeps_global_state(tmp_path):
    run = subprocess.run(
        [sys.executable, "-c", QUIET], cwd=tmp_path, capture_output=True, text=True
    )
    assert (run.returncode, run.stdout, run.stderr) == (0, "", "")
