"""Reading a case from dampkit's own TOML."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from .. import models  # noqa: F401  (makes the models known by name)
from ..case import SLOTS, Case
from ..grid import Branch, Bus, Generator, Load, Shunt
from ..values import describe
from .findings import Findings, Place
from .toml_file import KeyPath, fault_line, key_lines, parse_toml

_ELEMENTS = {
    "buses": Bus,
    "branches": Branch,
    "loads": Load,
    "shunts": Shunt,
    "generators": Generator,
}


def read_toml_case(text: str, file: str, findings: Findings) -> Case | None:
    """The case, or None if `findings` got errors."""
    data = {"name": Path(file).stem} | parse_toml(text, file)
    lines = key_lines(text)
    try:
        case = Case.model_validate(data)
    except ValidationError as error:
        faults = error.errors()
        for fault in (fault for fault in faults if fault["loc"]):
            _report(fault, Place(file, fault_line(lines, fault)), findings)
        # The case's own test of its references stops at the first fault, and knows no lines.
        _check_references(data, file, lines, findings)
        if not findings.errors:
            _report(faults[0], Place(file, fault_line(lines, faults[0])), findings)
        return None
    findings.places |= {name: Place(file, lines.get(keys, 0)) for name, keys in _names(case)}
    return case


def _report(fault: Any, place: Place, findings: Findings) -> None:
    findings.add("error", place, "", describe(ValidationError.from_exception_data("", [fault])))


def _check_references(
    data: dict[str, Any], file: str, lines: dict[KeyPath, int], findings: Findings
) -> None:
    seen: dict[str, int] = {}
    buses_known = isinstance(data.get("buses"), list)
    for table, kind in _ELEMENTS.items():
        for k, entry in enumerate(data[table] if isinstance(data.get(table), list) else []):
            try:
                element: Any = kind.model_validate(entry)
            except ValidationError:
                buses_known &= kind is not Bus
                continue
            place = Place(file, lines.get((table, k), 0))
            site = element.number if kind is Bus else getattr(element, "site", "")
            name = f"{kind.__name__.lower()}[{site or element.bus}]"
            if site and name in seen:
                message = f"already defined in line {seen[name]}; remove or rename one."
                findings.add("error", place, name, message)
            seen[name] = place.line
            for key in ("bus", "from_bus", "to_bus", "regulated_bus"):
                bus = getattr(element, key, None)
                if bus and buses_known and f"bus[{bus}]" not in seen:
                    message = f"there is no bus {bus}; correct the number or add the bus."
                    findings.add("error", Place(file, lines.get((table, k, key), 0)), name, message)


def _names(case: Case) -> Iterator[tuple[str, KeyPath]]:
    yield from ((f"bus[{bus.number}]", ("buses", k)) for k, bus in enumerate(case.buses))
    yield from ((f"branch[{b.site}]", ("branches", k)) for k, b in enumerate(case.branches))
    for k, unit in enumerate(case.generators):
        yield f"generator[{unit.site}]", ("generators", k)
        yield from ((f"{slot}[{unit.site}]", ("generators", k, slot)) for slot in SLOTS)
    yield from ((device.name, ("devices", k)) for k, device in enumerate(case.devices))
    yield from ((item.label, ("controllers", k)) for k, item in enumerate(case.controllers))
    yield from ((f"scenario {s.name}", ("scenarios", k)) for k, s in enumerate(case.scenarios))
