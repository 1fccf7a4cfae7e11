"""A case from a built-in name or from files."""

import re
from functools import cache
from pathlib import Path
from typing import Literal

from ..case import Case
from ..errors import InputError, suggest
from .dyr import UnknownModels, attach_models, report_unknown, unknown_error
from .findings import BadLine, Findings, Place
from .matpower import read_matpower
from .raw import read_raw
from .text import OTHER_CODE_PAGE, FilePath, read_decoded
from .toml_case import read_toml_case
from .toml_file import read_toml

_BUILTIN = Path(__file__).parents[1] / "builtin"
_OTHER_FILES = {
    ".dyr": "holds dynamic data only; name the RAW file, and give this one with --dyr",
    ".sav": "is PSS/E's binary format; export it as a RAW file",
    ".rawx": "is PSS/E's JSON format; export it as a RAW file",
    ".mat": "is a binary MATLAB file; write it as an .m file with MATPOWER's savecase",
    ".json": "is not a case; give a result with --controllers",
}


def builtin_cases() -> dict[str, str]:
    """The names of the built-in cases, each with its description."""
    return {name: _description(file) for name, file in _builtin().items()}


@cache
def _description(file: Path) -> str:
    return str(read_toml(file).get("description", ""))


def load_case(
    source: FilePath,
    dyr: FilePath | None = None,
    *,
    stabilisers: bool = False,
    skip_unknown: bool = False,
    swing_equation: Literal["torque", "power"] | None = None,
    frequency_hz: float | None = None,
) -> Case:
    """Load a built-in case by name, or a TOML, RAW or MATPOWER file, the last two with a `dyr`.

    `stabilisers` fits a built-in case's published ones; a file always keeps its own. An unknown
    DYR model is an error, unless `skip_unknown` puts a fallback in its place. Every fallback and
    approximation is listed in the case's `notes`. The last two options override the file.
    """
    reading = Reading(source, dyr, stabilisers, skip_unknown, swing_equation, frequency_hz)
    if reading.unknown and not skip_unknown:
        raise unknown_error(reading.unknown)
    reading.findings.raise_errors()
    assert reading.case is not None
    return reading.case


class Reading:
    """One pass over a case's files, which goes on after errors as far as it can."""

    def __init__(
        self,
        source: FilePath,
        dyr: FilePath | None,
        stabilisers: bool,
        skip_unknown: bool,
        swing_equation: str | None,
        frequency_hz: float | None,
    ) -> None:
        self.findings = Findings()
        self.unknown: UnknownModels = {}
        self.case: Case | None = None
        """None if the network has errors. A faulty dynamic model is replaced by its fallback."""
        builtin = _builtin().get(str(source))
        self.file = str(builtin or _existing(source))
        try:
            case = self._read(dyr, frequency_hz)
            report_unknown(self.unknown, skip_unknown, self.findings)
        except BadLine as error:
            self.findings.add("error", error.place, "", error.message)
            return
        if case is None:
            return
        if builtin and not stabilisers:
            case = case.without_stabilisers()
        given = {"swing_equation": swing_equation, "frequency_hz": frequency_hz}
        self.case = case.with_(
            notes=(*case.notes, *self.findings.notes()),
            **{key: value for key, value in given.items() if value is not None},
        )

    def _read(self, dyr: FilePath | None, frequency_hz: float | None) -> Case | None:
        findings, decoded = self.findings, read_decoded(self.file)
        text = decoded.plain()
        if line := decoded.doubtful_line(text):
            message = f"{OTHER_CODE_PAGE}; no number is affected. Save the file as UTF-8."
            findings.add("note", Place(self.file, line), "", message)
        kind = _kind_of_file(self.file, text)
        if kind == ".toml":
            if dyr is not None:
                raise InputError(
                    f"{Path(self.file).stem} has its own dynamic models; a DYR file goes with a "
                    "RAW or MATPOWER file only."
                )
            return read_toml_case(text, self.file, findings)
        draft = (read_matpower if kind == ".m" else read_raw)(text, self.file, findings)
        sound = not findings.errors
        if sound:
            draft.drop_dead_islands()
        case = draft.case()
        if dyr is not None:
            if not draft.frequency_hz and frequency_hz is None:
                message = "states no frequency, so 60 Hz is assumed; --frequency sets another."
                findings.add("note", Place(self.file), "", message)
            dynamics, impedances = read_decoded(dyr).text, draft.source_impedances
            case, self.unknown = attach_models(case, dynamics, str(dyr), impedances, findings)
        return case if sound else None


def _builtin() -> dict[str, Path]:
    return dict(sorted((file.stem, file) for file in _BUILTIN.glob("*.toml")))


def _existing(source: FilePath) -> Path:
    path = Path(source)
    if cause := _OTHER_FILES.get(path.suffix.lower()):
        raise InputError(f"{path} {cause}.")
    if re.fullmatch(r"[\w -]{0,100}", str(source)) and not path.is_file():
        raise InputError(f"There is no case '{source}'. {suggest(str(source), _builtin())}")
    return path


def _kind_of_file(file: str, text: str) -> str:
    """The usual suffix of the file's format, which its own suffix or else its content shows."""
    suffix = Path(file).suffix.lower()
    if suffix in (".toml", ".m", ".raw"):
        return suffix
    if re.search(r"^[ \t]*(?:function\b|mpc\.bus\b)", text, re.MULTILINE):
        return ".m"
    return ".toml" if re.search(r"^[ \t]*format[ \t]*=", text, re.MULTILINE) else ".raw"
