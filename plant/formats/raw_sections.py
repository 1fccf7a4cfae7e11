"""Dividing a PSS/E RAW file, of version 30 to 35, into its header, sections and records."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from .draft import require_bus_count
from .fields import Row, split_fields
from .findings import BadLine, Place, Unreadable

VERSIONS = range(30, 36)

_SECTION_END = re.compile(r"\s*0(?:[\s,]+0)*[\s,]*(?:$|/)|\s*0[\s,]+end\b", re.IGNORECASE)
_FILE_END = re.compile(r"\s*Q[\s,]*(?:$|/)", re.IGNORECASE)
_NO_DATA = re.compile(r"\s*(?:$|/|@!|#)")
_EMPTY_ROW = re.compile(r"[\s,]*")


class Line(NamedTuple):
    """A line whose fields have not been split yet."""

    place: Place
    content: str

    def values(self) -> list[str]:
        """The text of each field."""
        return [field.text for field in split_fields(self.content, self.place)[0]]

    def row(self, layout: str) -> Row:
        """The fields under these names."""
        return Row(self.place, self.values(), layout)


Record = list[Line]


class RawFile(NamedTuple):
    """The header's values, and the records of each section."""

    version: int
    base_mva: float
    frequency_hz: float
    """0 if the file gives none."""
    title: str
    sections: dict[str, list[Record]]


def split_raw(text: str, file: str) -> RawFile:
    """Find the records of a file. A fault in its structure ends the reading."""
    lines = (
        Line(Place(file, number), content)
        for number, content in enumerate(text.removesuffix("\n").split("\n"), 1)
        if not content.lstrip().startswith("@!")
    )
    first = next((line for line in lines if not _NO_DATA.match(line.content)), None)
    if first is None:
        raise Unreadable(Place(file), "the file is empty; export the case again.")
    try:
        version, base_mva, frequency_hz = _header(first)
        titles = [next(lines, first._replace(content="")).content.strip(" \t,") for _ in range(2)]
        data = (line for line in lines if not _NO_DATA.match(line.content))
        last = Place(file, text.rstrip().count("\n") + 1)
        sections = _sections(data, version, last)
    except BadLine as error:
        raise Unreadable(error.place, error.message) from None
    return RawFile(version, base_mva, frequency_hz, " ".join(filter(None, titles)), sections)


def _header(line: Line) -> tuple[int, float, float]:
    if not re.match(r"\s*(?:[\d,])", line.content):
        raise BadLine(line.place, "a RAW file begins like '0, 100.0, 33'; check that this is one.")
    row = line.row("IC SBASE REV XFRRAT NXFRAT BASFRQ")
    if row.whole("IC", 0, (0, 1)):
        raise row.fault("IC = 1 marks changes to another case; export the whole case instead.")
    in_comment = re.search(r"/\s*PSS\D{1,12}(\d\d)\b", line.content, re.IGNORECASE)
    version = row.whole("REV") or (int(in_comment[1]) if in_comment else 0)
    if not version:
        raise row.fault(
            "the version is not stated, and the layouts differ; add it as the third field, "
            "as in '0, 100.0, 33'."
        )
    if version not in VERSIONS:
        raise row.fault(f"version {version} is not supported; export one from 30 to 35.")
    return version, row.positive("SBASE", 100.0), row.positive("BASFRQ", 0.0)


def _section_names(version: int) -> list[str]:
    present = {
        "bus": True,
        "load": True,
        "fixed shunt": version > 30,
        "generator": True,
        "branch": True,
        "switching device": version > 33,
    }
    names = [name for name in present if present[name]]
    names += ["transformer", "area", "two-terminal DC", "VSC DC"]
    later = ["impedance correction", "multi-terminal DC", "multi-section line", "zone"]
    later += ["inter-area transfer", "owner", "FACTS"]
    if version == 30:
        return [*names, "switched shunt", *later]
    return [*names, *later, "switched shunt", "GNE", "induction machine"]


def _sections(lines: Iterator[Line], version: int, last: Place) -> dict[str, list[Record]]:
    def following(section: str) -> Line:
        line = next(lines, None)
        if line is None:
            raise BadLine(
                last,
                f"the file ends in the {section} data, so it seems to be cut off; export it "
                "again or, if it is complete, end it with a line 'Q'.",
            )
        return line

    def opening(section: str) -> Line:
        # Nothing that is modelled comes after the switched shunts, so the file may stop there.
        optional = section in ("GNE", "induction machine")
        while True:
            line = next(lines, Line(last, "Q")) if optional else following(section)
            if not _EMPTY_ROW.fullmatch(line.content):
                return line

    sections: dict[str, list[Record]] = {name: [] for name in _section_names(version)}
    for name, records in sections.items():
        line = opening(name)
        if name == "bus" and version > 33 and not re.match(r"\s*[1-9]", line.content):
            while not _SECTION_END.match(line.content):
                line = following("system-wide")
            line = opening(name)
        while not _SECTION_END.match(line.content):
            if _FILE_END.match(line.content):
                return sections
            record = [line]
            while _continues(name, record, version):
                record.append(following(name))
            records.append(record)
            if name == "bus":
                require_bus_count(len(records), line.place)
            line = opening(name)
    return sections


def _continues(section: str, record: Record, version: int) -> bool:
    """Whether the record has a further line."""
    if section == "transformer":
        return len(record) < 4 or (len(record) == 4 and record[0].row("I J K").whole("K") != 0)
    if section in ("two-terminal DC", "VSC DC"):
        return len(record) < 3
    if section == "multi-terminal DC":
        row = record[0].row("NAME NCONV NDCBS NDCLN")
        return len(record) <= sum(map(row.whole, ("NCONV", "NDCBS", "NDCLN")))
    if section == "impedance correction" and version > 33:
        # Six points of three values fill a line, and a point of zeros ends the table.
        values = record[-1].values()[len(record) == 1 :]
        return len(values) >= 18 and any(value.strip("+-0.") for value in values[15:18])
    if section == "GNE":
        values = record[0].values()
        terminals = record[0].row("NAME MODEL NTERM").whole("NTERM")
        counts = Row(record[0].place, values[3 + terminals :], "NREAL NINTG NCHAR")
        return len(record) < 2 + sum(-(-counts.whole(n) // 10) for n in ("NREAL", "NINTG", "NCHAR"))
    return False
