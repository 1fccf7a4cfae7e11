"""What the events in force do to the network and the inputs, and the network's factors."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ..errors import InputError, NumericalError
from ..system import System
from ..system.circuit import closed_slot, external, online_slot
from .events import Event, Fault, GeneratorTrip, LineTrip, LoadStep


class Topology(NamedTuple):
    """Departures from the network at rest. Buses and branches are positions."""

    shunts: tuple[tuple[int, complex], ...] = ()
    grounded: tuple[int, ...] = ()
    opened: tuple[int, ...] = ()
    tripped: tuple[str, ...] = ()


def effects(system: System, events: Iterable[Event]) -> tuple[Topology, dict[int, float]]:
    """The topology under these events, and what they add to constant slots."""
    case, sites = system.case, system.case.sites
    shunts, grounded, opened, tripped = [], [], set(), set()
    offsets: dict[str, float] = defaultdict(float)
    steps: dict[int, float] = defaultdict(float)
    for event in events:
        if isinstance(event, Fault):
            bus = sites.positions[sites.bus(event.bus)]
            if event.r == event.x == 0:
                grounded.append(bus)
            else:
                _require_free(system, bus, "a fault through an impedance")
                shunts.append((bus, 1 / complex(event.r, event.x)))
        elif isinstance(event, LoadStep):
            bus = sites.positions[sites.bus(event.bus)]
            _require_free(system, bus, "a load step")
            power = complex(event.p_mw, event.q_mvar) / case.base_mva
            shunts.append((bus, power.conjugate() / abs(system.flow.voltages[bus]) ** 2))
            offsets[external(f"load[{event.bus}]", "p")] += power.real
            offsets[external(f"load[{event.bus}]", "q")] += power.imag
        elif isinstance(event, LineTrip):
            branch = sites.branch(event.branch)
            if not case.branches[branch.position].in_service:
                raise InputError(f"Branch {branch.site} is already out of service; trip another.")
            opened.add(branch.position)
            offsets[closed_slot(branch.position)] = -1.0
        elif isinstance(event, GeneratorTrip):
            generator = case.generators[sites.generator(event.machine)]
            _require_free(system, sites.positions[generator.bus], "a generator trip")
            tripped.add(f"machine[{generator.site}]")
            offsets[online_slot(generator.site)] = -1.0
        else:
            steps[system.inputs[event.input]] += event.delta
    for slot, offset in offsets.items():
        if slot in system.index:
            steps[system.index[slot]] += offset
    changes = Topology(
        tuple(shunts), tuple(grounded), tuple(sorted(opened)), tuple(sorted(tripped))
    )
    return changes, steps


def _require_free(system: System, bus: int, what: str) -> None:
    if bus in system.infinite_buses:
        number = system.case.buses[bus].number
        raise InputError(
            f"Bus {number} is an infinite bus, so {what} there does nothing; name another."
        )


def factorise(system: System, topology: Topology, guesses: Mapping[int, int]) -> tuple[Any, ...]:
    """The network as a flat list of eliminations: the fields of `loop.Factors` after `current`.

    Start from `fixed`, add each source times its gain, subtract each multiplier times one entry
    from another, and multiply by `scales`: entry k is then the voltage of bus `voltages[k]`.
    """
    network = system.flow.network
    closed = network.in_service.copy()
    closed[list(topology.opened)] = False
    gone = {*topology.opened, *topology.tripped}
    sources = [source for source in system.sources if source.owner not in gone]
    shunts = system.load_admittance.copy()
    for bus, admittance in (*topology.shunts, *((s.bus, s.admittance) for s in sources)):
        shunts[bus] += admittance

    held, fixed = np.zeros(network.size, dtype=bool), np.zeros(network.size, dtype=complex)
    held[[*system.infinite_buses, *topology.grounded]] = True
    fixed[system.infinite_buses] = system.flow.voltages[system.infinite_buses]
    fixed[list(topology.grounded)] = 0
    if gone:
        islands = network.islands(closed)
        fed = [s.bus for s in sources if s.admittance] + system.infinite_buses
        held |= ~np.isin(islands, islands[fed])
    rows, columns, values = network.entries(closed, shunts)
    values[held[rows]] = 0
    values[-network.size :][held] = 1
    matrix = sparse.csc_array((values, (rows, columns)), shape=(network.size,) * 2)
    try:
        lu = splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0.01, options={"SymmetricMode": True})
    except RuntimeError:
        raise NumericalError(
            f"The network of {system.case.name} is singular under these events. Look for a part "
            "in resonance, or with no path to ground."
        ) from None

    lower, upper = lu.L, lu.U
    diagonal = upper.diagonal()
    forward, backward = _off_diagonal(lower), _off_diagonal(upper)
    eliminations = np.concatenate([forward[0], backward[0][::-1]])
    multipliers = np.concatenate([forward[1], (backward[1] / diagonal[backward[0][:, 1]])[::-1]])
    sources = [source for source in sources if not held[source.bus]]
    table = [(lu.perm_r[s.bus], guesses.get(s.re, s.re), guesses.get(s.im, s.im)) for s in sources]
    return (
        fixed[np.argsort(lu.perm_r)],
        np.array(table, dtype=np.int64).reshape(-1, 3),
        np.array([source.gain for source in sources], dtype=complex),
        eliminations,
        multipliers,
        np.argsort(lu.perm_c).astype(np.int64),
        1 / diagonal,
    )


def _off_diagonal(factor: Any) -> tuple[Any, Any]:
    """(row, column) pairs and values, column by column."""
    columns = np.repeat(np.arange(factor.shape[1]), np.diff(factor.indptr))
    keep = (factor.indices != columns) & (factor.data != 0)
    pairs = np.column_stack([factor.indices[keep], columns[keep]]).astype(np.int64)
    return pairs, factor.data[keep]
