"""The grid of a PSS/E RAW file."""

from collections import defaultdict
from collections.abc import Callable

from ..grid import Generator, Load, Shunt
from .draft import Draft
from .fields import Row, identifier
from .findings import Findings
from .raw_equivalents import add_equivalents, find_equipment
from .raw_sections import Record, split_raw
from .raw_transformers import add_transformer

# PSS/E joins the buses of a line without resistance whose reactance is at most this (pu).
_JOINING_REACTANCE = 1e-4
_NO_LIMIT = 9999.0


def read_raw(text: str, file: str, findings: Findings) -> Draft:
    """Read a RAW file of version 30 to 35, reporting to `findings`."""
    raw = split_raw(text, file)
    draft = Draft(file, raw.base_mva, findings, raw.frequency_hz, raw.title)
    reader = _Reader(draft, raw.version)
    readers: dict[str, Callable[[Record], None]] = {
        "bus": reader.bus,
        "load": reader.load,
        "fixed shunt": reader.fixed_shunt,
        "generator": reader.generator,
        "branch": reader.branch,
        "switching device": reader.switching_device,
        "transformer": reader.transformer,
        "switched shunt": reader.switched_shunt,
    }
    for section, read in readers.items():
        for record in raw.sections.get(section, []):
            with findings.catching(record[0].place, f"{section} record"):
                read(record)
    add_equivalents(draft, find_equipment(raw, draft))
    _fix_reactive_outputs(draft)
    return draft


class _Reader:
    def __init__(self, draft: Draft, version: int) -> None:
        self.draft, self.version = draft, version
        self._next_star = 0

    def bus(self, record: Record) -> None:
        middle = "GL BL AREA ZONE" if self.version == 30 else "AREA ZONE OWNER"
        row = record[0].row(f"I NAME BASKV IDE {middle} VM VA")
        number = row.bus("I")
        self.draft.claim_bus(number, row.place)
        self.draft.add_bus(
            number,
            row.whole("IDE", 1, (1, 2, 3, 4)),
            row.number("VM"),
            va_deg=row.number("VA"),
            base_kv=row.number("BASKV"),
            name=row.text("NAME"),
        )
        if row.number("GL") or row.number("BL"):
            self._add_shunt(row, "1", row.number("GL"), row.number("BL"))

    def load(self, record: Record) -> None:
        embedded = "DGENP DGENQ DGENF" if self.version > 33 else ""
        row = record[0].row(
            f"I ID STATUS AREA ZONE PL QL IP IQ YP YQ OWNER SCALE INTRPT {embedded}"
        )
        bus, load_id = row.bus("I"), identifier(row.text("ID"))
        name = f"load[{bus}:{load_id}]"
        self.draft.claim(name, row.place)
        if not self.draft.is_live(bus) or not row.in_service("STATUS"):
            return
        power = complex(row.number("PL"), row.number("QL"))
        if row.whole("DGENF") == 1 and (own := complex(row.number("DGENP"), row.number("DGENQ"))):
            power -= own
            self.draft.note(name, "distributed generation is subtracted from the load.")
        self.draft.loads.append(
            Load(
                bus=bus,
                id=load_id,
                p_mw=power.real,
                q_mvar=power.imag,
                ip_mw=row.number("IP"),
                iq_mvar=row.number("IQ"),
                yp_mw=row.number("YP"),
                yq_mvar=0.0 - row.number("YQ"),
            )
        )

    def fixed_shunt(self, record: Record) -> None:
        row = record[0].row("I ID STATUS GL BL")
        shunt_id = identifier(row.text("ID"))
        self.draft.claim(f"shunt[{row.bus('I')}:{shunt_id}]", row.place)
        if row.in_service("STATUS"):
            self._add_shunt(row, shunt_id, row.number("GL"), row.number("BL"))

    def switched_shunt(self, record: Record) -> None:
        if self.version < 32:
            layout = "I MODSW VSWHI VSWLO SWREM RMPCT RMIDNT BINIT"
        elif self.version < 35:
            layout = "I MODSW ADJM STAT VSWHI VSWLO SWREM RMPCT RMIDNT BINIT"
        else:
            layout = "I ID MODSW ADJM STAT VSWHI VSWLO SWREG NREG RMPCT RMIDNT BINIT"
        row = record[0].row(layout)
        shunt_id = f"SW{identifier(row.text('ID'))}"
        name = f"shunt[{row.bus('I')}:{shunt_id}]"
        self.draft.claim(name, row.place)
        if row.in_service("STAT"):
            self._add_shunt(row, shunt_id, 0.0, row.number("BINIT"))
            if row.whole("MODSW", 1):
                self.draft.note(name, "switching is not modelled; held at BINIT.")

    def _add_shunt(self, row: Row, shunt_id: str, g_mw: float, b_mvar: float) -> None:
        if self.draft.is_live(row.bus("I")):
            self.draft.shunts.append(Shunt(bus=row.bus("I"), id=shunt_id, g_mw=g_mw, b_mvar=b_mvar))

    def generator(self, record: Record) -> None:
        draft, node = self.draft, "NREG" if self.version > 34 else ""
        row = record[0].row(f"I ID PG QG QT QB VS IREG {node} MBASE ZR ZX RT XT GTAP STAT RMPCT PT")
        bus, unit_id = row.bus("I"), identifier(row.text("ID"))
        site = f"{bus}:{unit_id}"
        name = f"generator[{site}]"
        draft.claim(name, row.place)
        if not draft.is_live(bus) or not row.in_service("STAT"):
            return
        if draft.buses[bus].kind == "pq":
            message = "in service at a bus of type 1, and so left out; make the bus type 2."
            draft.findings.add("warning", row.place, name, message)
            return
        remote = abs(row.whole("IREG")) or bus
        if remote not in draft.buses:
            message = "IREG names no bus in service; the unit holds its own bus instead."
            draft.findings.add("warning", row.place, name, message)
            remote = bus
        if row.number("RT") or row.number("XT"):
            message = (
                "the step-up transformer RT + jXT is left out, which makes the machine's tie "
                "to the grid too stiff; enter it as a transformer with a bus of its own."
            )
            draft.findings.add("warning", row.place, name, message)
        draft.source_impedances[site] = complex(row.number("ZR"), row.number("ZX", 1.0))
        draft.generators.append(
            Generator(
                bus=bus,
                id=unit_id,
                p_mw=row.number("PG"),
                q_mvar=row.number("QG"),
                v_set=row.number("VS", 1.0),
                base_mva=row.positive("MBASE", draft.base_mva),
                q_min_mvar=_limit(row, "QB"),
                q_max_mvar=_limit(row, "QT"),
                p_max_mw=_limit(row, "PT"),
                regulated_bus=None if remote == bus else remote,
                q_share=row.positive("RMPCT", 100.0) / 100,
            )
        )

    def branch(self, record: Record) -> None:
        ratings = "NAME RATE" + " _" * 11 if self.version > 33 else "RATE _ _"
        self._add_line(record[0].row(f"I J CKT R X B {ratings} GI BI GJ BJ STAT"))

    def switching_device(self, record: Record) -> None:
        self._add_line(record[0].row("I J CKT X RATE" + " _" * 11 + " STAT"))

    def _add_line(self, row: Row) -> None:
        start, end = row.bus("I"), row.bus("J")
        if not self.draft.is_live(start, end):
            return
        z = complex(row.number("R"), row.number("X", None))
        self.draft.add_branch(
            row.place,
            0j if self._was_joined(start, end, z) else z,
            from_bus=start,
            to_bus=end,
            circuit=identifier(row.text("CKT")),
            b=row.number("B"),
            g_from=row.number("GI"),
            b_from=row.number("BI"),
            g_to=row.number("GJ"),
            b_to=row.number("BJ"),
            rating_mva=max(row.number("RATE"), 0),
            # Status 2 is a switching device that is stuck closed.
            in_service=row.whole("STAT", 1, (0, 1, 2)) > 0,
        )

    def _was_joined(self, start: int, end: int, z: complex) -> bool:
        """Whether the stored solution treats this line as having no impedance."""
        near, far = (
            (bus.vm, bus.va_deg) for bus in map(self.draft.buses.__getitem__, (start, end))
        )
        return z.real == 0 and abs(z) <= _JOINING_REACTANCE and near == far != (1.0, 0.0)

    def transformer(self, record: Record) -> None:
        # Star points are numbered from the next power of ten, apart from the user's buses.
        self._next_star = self._next_star or 10 ** len(str(self.draft.highest_bus))
        self._next_star += len(record) == 5
        add_transformer(self.draft, record, self.version, self._next_star)


def _limit(row: Row, name: str) -> float | None:
    value = row.number(name, _NO_LIMIT)
    return None if abs(value) == _NO_LIMIT else value


def _fix_reactive_outputs(draft: Draft) -> None:
    """A plant whose units all have QT = QB supplies that much, and holds no voltage."""
    plants = defaultdict(list)
    for position, unit in enumerate(draft.generators):
        plants[unit.bus].append(position)
    for number, positions in plants.items():
        units = [draft.generators[position] for position in positions]
        fixed = all(u.q_max_mvar is not None and u.q_max_mvar == u.q_min_mvar for u in units)
        if fixed and draft.buses[number].kind == "pv":
            draft.buses[number] = draft.buses[number].with_(kind="pq")
            for position, unit in zip(positions, units, strict=True):
                draft.generators[position] = unit.with_(q_mvar=unit.q_max_mvar, regulated_bus=None)
                draft.note(
                    f"generator[{unit.site}]", "QT = QB; it supplies that and holds no voltage."
                )
