"""Files of every released format must open, whole. Never rewrite those in the folders here."""

import json
import shutil
import tomllib
from pathlib import Path

import pytest

from dampkit.plant import find_modes, load_case
from dampkit.studies import load_design, load_study

FOLDERS = sorted(Path(__file__).parent.glob("format-*"))
pytestmark = pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)


def holds(loaded, stored):
    """Whether everything that was stored is in what was loaded."""
    if isinstance(stored, dict):
        entries = ((key, value) for key, value in stored.items() if key not in ("format", "units"))
        return all(holds(loaded[key], value) for key, value in entries)
    if isinstance(stored, list):
        return all(holds(*pair) for pair in zip(loaded, stored, strict=True))
    return loaded == stored


def result_in(folder):
    return json.loads((folder / "result.json").read_text())


def test_the_case_opens(folder):
    case = load_case(folder / "case.toml")
    assert holds(case.model_dump(), tomllib.loads((folder / "case.toml").read_text()))
    assert find_modes(case).stable


def test_the_study_opens(folder):
    study = load_study(folder / "study.toml")
    assert holds(study.model_dump(), tomllib.loads((folder / "study.toml").read_text()))


def test_the_result_opens_and_gives_its_damping(folder):
    design, result = load_design(folder / "result.json"), result_in(folder)
    assert holds(
        design.to_dict(), {key: result[key] for key in ("controllers", "devices", "values")}
    )
    case = design.applied_to(load_study(folder / "study.toml").before())
    for name, stored in result["after"]["scenarios"].items():
        assert find_modes(case.scenario(name)).worst_damping == pytest.approx(
            stored["worst_damping"]
        )


def test_the_checkpoint_resumes(folder, dampkit, tmp_path):
    checkpoint = shutil.copy(folder / "checkpoint.json", tmp_path)
    run = dampkit("tune", folder / "study.toml", "--checkpoint", checkpoint, "--resume", "--json")
    assert "afresh" not in run.stderr
    assert json.loads(run.stdout)["worst_damping"] == pytest.approx(
        result_in(folder)["worst_damping"], abs=1e-4
    )
