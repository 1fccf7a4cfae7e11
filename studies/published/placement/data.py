"""The grids, the machine models M1 to M3, and the loops that the study ranks.

The paper prints no data. Its Table 1 needs M1: machine 1 classical, the others two-axis with x'q
set to x'd, and D = 1. M2 makes machine 1 two-axis too, and M3 also restores the true x'q.
"""

from typing import NamedTuple

from ....plant import Case, LeadLag, load_case
from ....plant.models import TwoAxis
from ....plant.values import Value

SVC_BUSES = ("5", "6", "8")
TCSC_LINES = ("4-5", "4-6", "5-7", "6-9", "7-8", "8-9")
PROBES = {"SVC": "susceptance", "TCSC": "reactance"}
MODES_HZ = {"L": 1.38, "H": 2.08}


class Pair(NamedTuple):
    """A device at a site, and a signal of some kind that is measured at `place`."""

    device: str
    site: str
    kind: str
    place: str

    @property
    def actuator(self) -> str:
        return f"{PROBES[self.device]}[{self.site}]"

    @property
    def signal(self) -> str:
        return f"{self.kind}[{self.place}]"

    def __str__(self) -> str:
        return f"{self.device} at {self.site} on {self.signal}"


_FLOWS = ("power", "terminal-current")
_LEAVING = ("5-4", "5-7", "6-4", "6-9", "8-7", "8-9")
PAIRS = (
    *(Pair("SVC", bus, "voltage", bus) for bus in SVC_BUSES),
    *(Pair("SVC", line[0], kind, line) for kind in _FLOWS for line in _LEAVING),
    *(Pair("TCSC", line, kind, line) for kind in _FLOWS for line in TCSC_LINES),
    *(Pair("TCSC", line, "voltage", bus) for line in TCSC_LINES for bus in line.split("-")),
)


def _damper(K: float, lead: float, lag: float) -> LeadLag:
    stages = {"T1": lead, "T2": lag, "T3": lead, "T4": lag}
    loop = {"name": "damper", "signal": "power[5-7]", "actuator": "reactance[5-7]"}
    return LeadLag.model_validate(
        {"K": K, "lag": 0.02, "lower": -0.05, "upper": 0.05} | stages | loop
    )


class Data(Value):
    """`damper` aims at 10 % for mode L. `lead_damper` has the same predicted shift."""

    m1: Case = load_case("wscc9-m1")
    large_grid: Case = load_case("new-england")
    first_machine: TwoAxis = TwoAxis(
        H=23.64, D=1, xd=0.146, xd1=0.0608, xq=0.0969, xq1=0.0608, Td01=8.96, Tq01=0.31
    )
    true_xq1: tuple[float, float, float] = (0.0969, 0.1969, 0.25)
    damper: LeadLag = _damper(0.9772, 0.05159, 0.25818)
    lead_damper: LeadLag = _damper(-0.02852, 0.3020, 0.0441)

    @property
    def m2(self) -> Case:
        return self.m1.with_values({"generator[1].machine": self.first_machine})

    @property
    def m3(self) -> Case:
        return self.m2.with_values(
            {f"machine[{bus}].xq1": x for bus, x in enumerate(self.true_xq1, 1)}
        )


DATA = Data()
