"""The two- and three-winding transformers of a RAW file, as branches."""

import math
from typing import NamedTuple

from ..grid import Bus
from .draft import Draft
from .fields import Row, identifier
from .raw_sections import Record

_FIRST_LINE = "I J K CKT CW CZ CM MAG1 MAG2 NMETR NAME STAT"
_IMPEDANCES = "R1-2 X1-2 SBASE1-2 R2-3 X2-3 SBASE2-3 R3-1 X3-1 SBASE3-1 VMSTAR ANSTAR"
_WINDING_OUT = {2: 1, 3: 2, 4: 0}
"""The position of the winding that each partial status takes out."""


class _Winding(NamedTuple):
    bus: int
    ratio: float
    angle: float
    rating: float
    voltage_base: float
    """The nominal voltage of the winding over that of its bus."""


def add_transformer(draft: Draft, record: Record, version: int, star_bus: int) -> None:
    """Add one transformer. One with three windings gets a new bus, numbered `star_bus`."""
    first, second = record[0].row(_FIRST_LINE), record[1].row(_IMPEDANCES)
    numbers = [first.bus(name) for name in "IJK"[: len(record) - 2]]
    circuit, place = identifier(first.text("CKT")), first.place
    live = [draft.is_live(number) for number in numbers]
    status = first.whole("STAT", 1, range(2 if len(numbers) == 2 else 5))
    if sum(live) < 2 or (len(numbers) == 3 and status == 0):
        return
    name = f"transformer {'-'.join(map(str, numbers))}-{circuit}"
    rows = [line.row(_winding_layout(version)) for line in record[2:]]
    code = first.whole("CW", 1, (1, 2, 3))
    windings = {
        k: _winding(rows[k], draft.buses[number], code)
        for k, number in enumerate(numbers)
        if live[k]
    }
    if any(row.whole("TAB") for row in rows):
        message = "the impedance correction table is not applied; the impedance is as stored."
        draft.findings.add("note", place, name, message)
    if any(row.whole("COD") > 0 for row in rows):
        draft.findings.add("note", place, name, "taps and phase shifts stay as stored.")

    def add(winding: _Winding, to_bus: int, z: complex, primary: bool, **fields: object) -> None:
        shunt = _magnetising(first, second, winding, draft.base_mva) if primary else 0j
        draft.add_branch(
            place,
            z,
            from_bus=winding.bus,
            to_bus=to_bus,
            shift_deg=winding.angle,
            g_from=shunt.real,
            b_from=shunt.imag,
            rating_mva=winding.rating,
            transformer=True,
            **{"circuit": circuit, "tap": winding.ratio} | fields,
        )

    if len(numbers) == 2:
        near, far = windings.values()
        z = _impedance(first, second, "1-2", draft.base_mva) * far.ratio**2
        add(near, far.bus, z, True, tap=near.ratio / far.ratio, in_service=status == 1)
        return
    z12, z23, z31 = (_impedance(first, second, p, draft.base_mva) for p in ("1-2", "2-3", "3-1"))
    legs = ((z12 + z31 - z23) / 2, (z12 + z23 - z31) / 2, (z23 + z31 - z12) / 2)
    draft.claim(name, place)
    draft.claim_bus(star_bus, place)
    angle = second.number("ANSTAR")
    draft.add_bus(star_bus, 1, second.number("VMSTAR"), va_deg=angle, name=f"star of {name}")
    for k, winding in windings.items():
        add(winding, star_bus, legs[k], k == 0, in_service=_WINDING_OUT.get(status) != k)


def _winding_layout(version: int) -> str:
    ratings = " _" * (11 if version > 33 else 2)
    node = "NODE" if version > 34 else ""
    return f"WINDV NOMV ANG RATE{ratings} COD CONT {node} RMA RMI VMA VMI NTP TAB"


def _winding(row: Row, bus: Bus, code: int) -> _Winding:
    if code == 2 and not bus.base_kv:
        raise row.fault(f"WINDV is in kV (CW = 2), but bus {bus.number} has no BASKV; add it.")
    nominal = row.positive("NOMV", bus.base_kv) / bus.base_kv if bus.base_kv else 1.0
    if code == 2:
        ratio = row.number("WINDV", bus.base_kv) / bus.base_kv
    else:
        ratio = row.number("WINDV", 1.0) * (nominal if code == 3 else 1.0)
    if not 0.1 < ratio < 10:
        raise row.fault(
            f"WINDV gives a ratio of {ratio:g} pu; check it against CW = {code}, and that no line "
            "of this transformer is missing or blank."
        )
    return _Winding(bus.number, ratio, row.number("ANG"), max(row.number("RATE"), 0), nominal)


def _impedance(first: Row, second: Row, pair: str, base_mva: float) -> complex:
    """The impedance between two windings, in pu on the system base."""
    code = first.whole("CZ", 1, (1, 2, 3))
    r, x = second.number(f"R{pair}"), second.number(f"X{pair}", None)
    if code == 1:
        return complex(r, x)
    own_base = second.positive(f"SBASE{pair}", base_mva)
    if code == 3:
        r /= 1e6 * own_base
        if abs(x) < abs(r):
            raise second.fault(f"with CZ = 3 the loss R{pair} exceeds |Z| = X{pair}; correct one.")
        x = math.copysign(math.sqrt(x**2 - r**2), x)
    return complex(r, x) * base_mva / own_base


def _magnetising(first: Row, second: Row, winding: _Winding, base_mva: float) -> complex:
    """The admittance at the first winding's bus, in pu on the system base."""
    g, b = first.number("MAG1"), first.number("MAG2")
    if first.whole("CM", 1, (1, 2)) == 1:
        return complex(g, b)
    own_base = second.positive("SBASE1-2", base_mva)
    g /= 1e6 * own_base
    # Files often give the loss alone, with no exciting current.
    susceptance = -math.sqrt(max(b**2 - g**2, 0.0))
    return complex(g, susceptance) * own_base / base_mva / winding.voltage_base**2
