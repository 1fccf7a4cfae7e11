"""Giving the generators of a grid the models of a PSS/E DYR file."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from typing import Any, NamedTuple

from ..case import Case
from ..errors import InputError, listing, suggest
from ..grid import Generator
from ..models.machines import NegativeLoad
from ..models.psse import CSVGN1, DYR_MODELS, GENCLS, IEEEG1, DyrModel
from ..models.psse.governors import SecondShaft
from .dyr_records import DyrRecord, split_dyr
from .fields import identifier, to_number
from .findings import Findings, Place, Unreadable

_FALLBACKS = {
    "machine": "the unit becomes a negative load",
    "exciter": "the field voltage stays constant",
    "governor": "the turbine's output stays constant",
    "stabiliser": "the machine has no stabiliser",
    "": "it is left out",
}
_REACTANCE_TOLERANCE = 0.02


class UnknownModel(NamedTuple):
    """The records of a model that dampkit lacks, without those of units out of service."""

    records: list[DyrRecord]
    in_file: int

    @property
    def tally(self) -> str:
        used = f", {len(self.records)} in service" if len(self.records) < self.in_file else ""
        return f"{self.in_file} record{'s' * (self.in_file > 1)}{used}"


UnknownModels = dict[str, UnknownModel]


def attach_models(
    case: Case, text: str, file: str, impedances: Mapping[str, complex], findings: Findings
) -> tuple[Case, UnknownModels]:
    """The case with dynamics, and the records of the models that dampkit lacks.

    Wherever a record is unknown or faulty, the case has the fallback for its role.
    """
    sites = {unit.site for unit in case.generators}
    units: dict[str, dict[str, DyrRecord]] = defaultdict(dict)
    unknown: dict[str, list[DyrRecord]] = defaultdict(list)
    records = split_dyr(text, file, findings)
    for record in records:
        site, role = record.site, record.role
        if role and site not in sites and f"generator[{site}]" in findings.places:
            continue  # The unit is out of service.
        if record.model not in DYR_MODELS:
            unknown[record.model].append(record)
        elif site not in sites:
            message = "the grid has no such generator, so this is ignored; check the bus and ID."
            findings.add("warning", record.place, f"{record.model} for {site}", message)
        if role and site in sites:
            if other := units[site].get(role):
                message = f"a second {role}, after line {other.place.line}; remove one."
                findings.add("error", record.place, f"{record.model} for {site}", message)
            else:
                units[site][role] = record
                findings.places[f"{role}[{site}]"] = record.place
    if not units and not unknown and not findings.errors:
        raise Unreadable(
            Place(file), f"no record belongs to a generator of {case.name}; is it the right file?"
        )
    generators = [
        _equipped(unit, units[unit.site], impedances.get(unit.site), case, findings)
        for unit in case.generators
    ]
    generators = _with_second_shafts(generators, units, findings)
    counts = Counter(record.model for record in records)
    lacking = {model: UnknownModel(unknown[model], counts[model]) for model in sorted(unknown)}
    return case.with_(generators=generators), lacking


def report_unknown(unknown: UnknownModels, skipped: bool, findings: Findings) -> None:
    """One finding for each unknown model: its fallback if it is skipped, or else an error."""
    for model, found in unknown.items():
        records, count = found.records, found.tally
        fallback, place = _FALLBACKS[records[0].role], records[0].place
        if skipped:
            sites = listing((record.site for record in records), 4)
            findings.add(
                "warning", place, model, f"unknown model, so {fallback} ({count}: {sites})."
            )
        else:
            lines = listing((record.place.line for record in records), 5)
            message = f"unknown model ({count}, at line {lines}). With --skip-unknown {fallback}."
            findings.add("error", place, model, message + _hint(model))


def unknown_error(unknown: UnknownModels) -> InputError:
    """One paragraph on all the unknown models."""
    counts = [f"{m} ({u.tally}, from line {u.records[0].place.line})" for m, u in unknown.items()]
    model, found = next(iter(unknown.items()))
    return InputError(
        f"{found.records[0].place.file} has unknown models: {listing(counts, 200)}."
        f"{_hint(model) if len(unknown) == 1 else ''} Replace them, or use --skip-unknown to go on "
        "with a constant field voltage, a constant turbine output or a negative load instead."
    )


def _hint(model: str) -> str:
    hint = suggest(model, DYR_MODELS)
    return f" {hint}" if hint.startswith("Did") else ""


def _equipped(
    unit: Generator,
    records: Mapping[str, DyrRecord],
    impedance: complex | None,
    case: Case,
    findings: Findings,
) -> Generator:
    models: dict[str, Any] = {}
    for role, record in records.items():
        if record.model in DYR_MODELS:
            with findings.catching(record.place, f"{role}[{unit.site}]"):
                models[role] = _model(record, impedance, case, findings)

    def drop(role: str, lacking: str, cause: str) -> None:
        if models.pop(role, None) is not None:
            # If what it needs is in the file but unusable, that has been reported already.
            unusable = lacking in records and lacking not in models
            place, name = records[role].place, f"{role}[{unit.site}]"
            findings.add("note" if unusable else "warning", place, name, f"left out, as {cause}.")

    machine = models.get("machine")
    if machine is None:
        if "machine" not in records:
            name = f"generator[{unit.site}]"
            message = "no machine record, so it becomes a negative load."
            findings.add("warning", findings.places[name], name, message)
        for role in ("exciter", "governor", "stabiliser"):
            drop(role, "machine", "the unit has no machine model")
        return unit.with_(machine=NegativeLoad())
    if isinstance(machine, GENCLS | CSVGN1):
        drop("exciter", "machine", f"{type(machine).__name__} has no field winding")
    if getattr(machine, "H", 0) == 0:
        drop("governor", "machine", "the machine has no rotor that moves")
    if "exciter" not in models and not isinstance(machine, CSVGN1):
        drop("stabiliser", "exciter", "the machine has no exciter model")
    subtransient = getattr(machine, "Xdpp", 0)
    if impedance and subtransient and abs(impedance.imag / subtransient - 1) > _REACTANCE_TOLERANCE:
        message = "ZX in the RAW file differs from X''d, which is used."
        findings.add("warning", records["machine"].place, f"machine[{unit.site}]", message)
    return unit.with_(**models)


def _with_second_shafts(
    generators: list[Generator], records: Mapping[str, Mapping[str, DyrRecord]], findings: Findings
) -> list[Generator]:
    """The units, with each cross-compound turbine connected to its second machine."""
    units = {unit.site: unit for unit in generators}
    for unit in generators:
        if not isinstance(unit.governor, IEEEG1) or not unit.governor.JBUS:
            continue
        site = f"{unit.governor.JBUS}:{identifier(str(unit.governor.JID))}"
        place, name = records[unit.site]["governor"].place, f"governor[{unit.site}]"
        if site not in units or not getattr(units[site].machine, "H", 0):
            message = (
                f"its second shaft drives nothing, as {site} is no rotating machine in service."
            )
            findings.add("warning", place, name, message)
        elif "governor" in records[site] or units[site].governor:
            message = f"its second shaft drives {site}, which has a governor already; remove one."
            findings.add("error", place, name, message)
        else:
            units[site] = units[site].with_(governor=SecondShaft(first=unit.site))
            findings.places[f"governor[{site}]"] = place
            message = "a second shaft, whose power follows the turbine in proportion to its start."
            findings.add("note", place, f"governor[{site}]", message)
    return list(units.values())


def _model(
    record: DyrRecord, impedance: complex | None, case: Case, findings: Findings
) -> DyrModel:
    kind = DYR_MODELS[record.model]
    if kind is GENCLS and impedance is None:
        raise InputError(
            "GENCLS takes its reactance from a RAW file, and a MATPOWER file has none. Export the "
            "case as TOML and give the machine there."
        )
    values: list[float | str] = [field.text for field in record.values]
    for k, name in enumerate(kind.record_fields if len(values) == kind.record_length else ()):
        text = record.values[k].text
        number = to_number(text or "0")
        if number is None and name != "JID":
            raise InputError(f"{name} should be a number, not '{text:.40}'; correct it.")
        if not text:
            subject = f"{name} of {record.role}[{record.site}]"
            findings.add("warning", record.place, subject, "omitted, and taken as 0.")
        if name in ("IB", "IB1", "IB2") and number and number not in case.sites.positions:
            raise InputError(f"{name} = {number:g} is no bus in service; correct it.")
        values[k] = text if number is None else number
    return kind.from_record(values, 1j if impedance is None else impedance)
