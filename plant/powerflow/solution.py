"""A solved power flow."""

from collections.abc import Mapping
from dataclasses import dataclass

from ..case import Case
from ..network import Complexes, Network


@dataclass(frozen=True, eq=False)
class PowerFlow:
    """Complex values in pu on the system base, in the order of the case's elements."""

    case: Case
    network: Network
    voltages: Complexes
    generation: Complexes
    """P + jQ that each generator supplies."""
    demand: Complexes
    """P + jQ that the loads of each bus draw."""
    drops: Complexes
    """The voltage that devices insert in each branch, as a drop from `from_bus` to `to_bus`."""
    devices: Mapping[str, Mapping[str, float]]
    """For each device, the constants that its equations are given."""
    iterations: int
    warnings: tuple[str, ...]

    def voltage(self, bus: int | str) -> complex:
        """The voltage phasor of a bus (pu)."""
        sites = self.case.sites
        return complex(self.voltages[sites.positions[sites.bus(bus)]])
