"""The places at which a device can stand, and the signals that it could use there."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import permutations
from typing import NamedTuple

from ...plant.case import Case
from ...plant.errors import InputError, suggest
from ...plant.grid import Branch
from ...plant.models.machines import InfiniteBus

SHUNT_DEVICES = ("svc", "statcom")
SERIES_DEVICES = ("tcsc", "sssc", "upfc", "ipfc")
DEVICES = ("pss", *SHUNT_DEVICES, *SERIES_DEVICES)

_BUS_SIGNALS = ("voltage", "frequency")
_BRANCH_SIGNALS = (
    *("power", "current", "reactive-power", "terminal-current"),
    *("power-rate", "synthesised-speed", "v-dv-dt"),
)
_LOCAL_SIGNALS = ("current", "power", "voltage")
SIGNALS = ("speed", "angle", *_BUS_SIGNALS, *_BRANCH_SIGNALS)
# Data files join the sections of one busbar by branches this short (pu).
_BUS_TIE = 1e-4


class Site(NamedTuple):
    """A kind of device, and the machine, bus or branches where it stands."""

    device: str
    name: str

    @property
    def bus(self) -> int:
        return int(self.name.split("-")[0].split(":")[0])

    @property
    def branches(self) -> list[str]:
        return self.name.split("+") if self.device in SERIES_DEVICES else []


def device_kinds(device: str | Sequence[str]) -> tuple[str, ...]:
    """The kinds that the names stand for; `any` is every FACTS device."""
    kinds: list[str] = []
    for name in [device] if isinstance(device, str) else device:
        kind = name.strip().lower()
        if kind not in (*DEVICES, "any"):
            raise InputError(f"There is no device '{name}'. {suggest(name, (*DEVICES, 'any'))}")
        kinds += DEVICES[1:] if kind == "any" else [kind]
    if not kinds or ("pss" in kinds and set(kinds) != {"pss"}):
        raise InputError(
            "Name either pss or FACTS devices: a stabiliser has no rating to compare them by."
        )
    return tuple(dict.fromkeys(kinds))


class Layout:
    """Lists the sites and signals of a grid. A branch counts if any scenario has it in service."""

    def __init__(self, cases: Iterable[Case], transformers: bool = False) -> None:
        cases = list(cases)
        self._case = case = cases[0]
        used = [
            branch
            for k, branch in enumerate(case.branches)
            if any(other.branches[k].in_service for other in cases)
        ]
        self._lines = [
            b for b in used if (transformers or not b.transformer) and abs(b.x) > _BUS_TIE
        ]
        self._leaving = _by_bus(used)

    def sites(self, kinds: Sequence[str], only: Sequence[str] = ()) -> list[Site]:
        """Every site for these devices, or `only` the named ones."""
        if only:
            return list(dict.fromkeys(s for name in only for s in self._named(kinds, name)))
        sites = [Site(kind, name) for kind in kinds for name in self._all(kind)]
        if not sites:
            need = {
                "pss": "a machine with an exciter; add exciter models",
                "ipfc": "two lines that share a bus; try --transformers or another device",
            }.get(kinds[0], "a line or a bus whose voltage can move; try --transformers")
            kind = kinds[0].upper()
            raise InputError(f"{self._case.name} has no site for the {kind}, which needs {need}.")
        return sites

    def signals(self, site: Site, wanted: Sequence[str]) -> list[str]:
        """The full names of the signals of these kinds at a site. A full name stays as it is."""
        wanted = wanted or (("speed",) if site.device == "pss" else _LOCAL_SIGNALS)
        return list(dict.fromkeys(name for kind in wanted for name in self._signals(site, kind)))

    def _all(self, kind: str) -> list[str]:
        case = self._case
        if kind == "pss":
            return [unit.site for unit in case.generators if unit.exciter is not None]
        if kind in SHUNT_DEVICES:
            fixed = {unit.bus for unit in case.generators if isinstance(unit.machine, InfiniteBus)}
            return [str(bus) for bus in sorted(self._leaving) if bus not in fixed]
        if kind == "ipfc":
            leaving = _by_bus(self._lines)
            return [
                "+".join(two) for bus in sorted(leaving) for two in permutations(leaving[bus], 2)
            ]
        return [branch.site for branch in self._lines]

    def _named(self, kinds: Sequence[str], name: str) -> list[Site]:
        if "pss" in kinds:
            machine = self._case.sites.machine(name)
            self._case.component(f"exciter[{machine}]")
            return [Site("pss", machine)]
        full = self._case.sites.device(name.strip())
        count = len(full.split("+")) if "-" in full else 0
        needs = {kind: 2 if kind == "ipfc" else int(kind in SERIES_DEVICES) for kind in kinds}
        if count not in needs.values():
            form = ("a bus, such as 8", "a branch, such as 7-8-1", "two branches: 7-8-1+7-5-1")
            kind = kinds[0]
            raise InputError(
                f"'{name}' is no site for the {kind.upper()}; name {form[needs[kind]]}."
            )
        return [Site(kind, full) for kind in kinds if needs[kind] == count]

    def _signals(self, site: Site, kind: str) -> list[str]:
        branches = site.branches or self._leaving[site.bus]
        if kind in _BUS_SIGNALS:
            return [f"{kind}[{site.bus}]"]
        if kind in _BRANCH_SIGNALS and not (kind == "power" and site.device == "pss"):
            return [f"{kind}[{branch}]" for branch in branches]
        if kind == "angle":
            return [f"angle[{site.bus},{branch.split('-')[1]}]" for branch in branches]
        if kind in ("speed", "power"):
            return [f"{'pe' if kind == 'power' else kind}[{site.name}]"]
        return [kind]


def signal_kinds(signal: str | Sequence[str] | None) -> tuple[str, ...]:
    """The kinds and full names that were asked for, checked."""
    names = [name.strip() for name in ([signal] if isinstance(signal, str) else signal or ())]
    for name in names:
        if "[" not in name and ":" not in name and name.lower() not in SIGNALS:
            raise InputError(
                f"There is no signal '{name}'. {suggest(name, SIGNALS)} A full name such as "
                "speed[1,3] gives every site that one remote signal."
            )
    return tuple(dict.fromkeys(n.lower() if n.lower() in SIGNALS else n for n in names))


def _by_bus(branches: Iterable[Branch]) -> dict[int, list[str]]:
    leaving = defaultdict(list)
    for branch in branches:
        for near, far in permutations((branch.from_bus, branch.to_bus)):
            leaving[near].append(f"{near}-{far}-{branch.circuit}")
    return leaving
