"""A case from a built-in name or from files."""

from pathlib import Path
from typing import Literal

from .. import models  # noqa: F401  (makes the models known by name)
from ..case import Case
from ..errors import InputError, suggest
from .text import FilePath
from .toml_file import read_toml, validated

BUILTIN = Path(__file__).parents[1] / "builtin"


def builtin_cases() -> dict[str, str]:
    """The names of the built-in cases, each with its description."""
    files = sorted(BUILTIN.glob("*.toml"), key=lambda file: file.stem)
    return {file.stem: read_toml(file).get("description", "") for file in files}


def load_case(
    source: FilePath,
    dyr: FilePath | None = None,
    *,
    stabilisers: bool = False,
    skip_unknown: bool = False,
    swing_equation: Literal["torque", "power"] | None = None,
    frequency_hz: float | None = None,
) -> Case:
    """Load a built-in case by name, or a TOML, RAW or MATPOWER file."""
    names = {file.stem: file for file in BUILTIN.glob("*.toml")}
    path = names.get(str(source), Path(source))
    if not path.suffix and not path.exists():
        raise InputError(f"There is no case '{source}'. {suggest(str(source), sorted(names))}")
    case = validated(Case, {"name": path.stem} | read_toml(path), path)
    if str(source) in names and not stabilisers:
        case = case.without_stabilisers()
    given = {"swing_equation": swing_equation, "frequency_hz": frequency_hz}
    return case.with_(**{key: value for key, value in given.items() if value is not None})
