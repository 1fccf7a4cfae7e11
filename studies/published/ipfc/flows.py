"""The IPFC power flow on each grid, and the machines' initial conditions."""

import cmath
import math
from typing import Any

import numpy as np

from ....plant.case import Case
from ....plant.errors import InputError
from ....plant.linear import LinearModel
from ....plant.powerflow import PowerFlow, solve_power_flow
from ..checks import Results
from .data import SMIB_IPFC, WSCC_IPFC, Data

_AT_REST = ("rotor-angle[{}]", "machine[{}]:eq1", "efd[{}]", "exciter[{}]:vref")
# m and theta (degrees) of each converter, from which the nine-bus flow finds other solutions.
_OTHER_STARTS = ((0.27, -106, 0.29, -115), (0.33, -97, 0.35, -81))


def radial(data: Data) -> Results:
    flow = _unless_singular(data.radial)
    angles = "undetermined" if flow is None else np.degrees(np.angle(flow.voltages[1:]))
    yield "Radial grid: angles of buses 2 and 3 (deg)", angles
    first, second = data.radial_angles_deg
    imposed = {"far_angle1_deg": first, "far_angle2_deg": second, "p1_ref": None, "p2_ref": None}
    flow = solve_power_flow(_with_ipfc(data.radial, **imposed))
    yield "Radial grid: voltages", abs(flow.voltages[1:])
    yield "Radial grid: slack power", flow.generation[0]
    yield "Radial grid: injected voltages", _injected(flow)


def one_machine(data: Data) -> Results:
    ipfc = data.smib.component(SMIB_IPFC)
    held = data.smib.with_values({"bus[1].kind": "pv", "generator[1].v_set": ipfc.v_ref})
    flow = _unless_singular(_with_ipfc(held, v_ref=None, p2_ref=ipfc.p1_ref))
    reactive = "undetermined" if flow is None else flow.generation[0].imag
    yield "One machine: its reactive power, from the printed set points", reactive
    flow = solve_power_flow(data.smib)
    yield "One machine: injected voltages", _injected(flow)
    angle, *field = _at_rest(flow, (1,))[:, 0]
    yield "One machine: rotor angle (rad)", angle
    yield "One machine: E'q, Efd, Vref", field
    light = solve_power_flow(data.smib.scenario(data.loading(0.2)))
    yield "Efd at 0.2 pu", _at_rest(light, (1,))[2, 0]


def without_ipfc(data: Data) -> Results:
    flow = solve_power_flow(data.wscc_alone)
    yield "Slack power, and each machine's reactive power", _dispatch(flow)
    yield from zip(("Rotor angles (rad)", "E'q", "Efd", "Vref"), _at_rest(flow), strict=True)
    transient = np.diag([1j * flow.case.value(f"machine[{bus}].xd1") for bus in (1, 2, 3)])
    behind = np.linalg.inv(np.linalg.inv(_admittance(flow))[:3, :3] + transient)
    yield "Admittances behind x'd, first row", behind[0]


def with_ipfc(data: Data) -> Results:
    case = data.wscc
    flow = solve_power_flow(case)
    first, second = _injected(flow)
    yield "IPFC: first injected voltage", first
    yield "IPFC: size of the second", abs(second)
    yield "IPFC: angle of the second (deg)", math.degrees(cmath.phase(second))
    ipfc = case.component(WSCC_IPFC)
    printed = _with_ipfc(case, p1_ref=round(ipfc.p1_ref, 4), p2_ref=round(ipfc.p2_ref, 4))
    for which, voltage in zip(
        ("first", "second"), _injected(solve_power_flow(printed)), strict=True
    ):
        yield f"IPFC, printed set points: {which} injected voltage", voltage
    others = [solve_power_flow(_with_ipfc(data.wscc_fixed, start=start)) for start in _OTHER_STARTS]
    yield "IPFC: first injected voltage at two other roots", [_injected(f)[0] for f in others]

    yield "IPFC: slack power, and each machine's reactive power", _dispatch(flow)
    yield "IPFC: angles of buses 2 and 3 (deg)", np.degrees(np.angle(flow.voltages[1:3]))
    yield "IPFC: voltages of buses 4 to 9", flow.voltages[3:]
    angles, *field = _at_rest(flow)
    yield "IPFC: 90° less the rotor angles (rad)", math.pi / 2 - angles
    yield from zip(("IPFC: E'q", "IPFC: Efd", "IPFC: Vref"), field, strict=True)

    network, line = flow.network, case.sites.branch(ipfc.branches[0])
    currents = np.zeros(network.size, dtype=complex)
    ends = [network.start[line.position], network.end[line.position]]
    currents[ends] = network.drop_injections(line.position)
    # YA is the fall of the machines' open-circuit voltages for a unit drop away from the IPFC.
    currents *= 1 if line.reverse else -1
    admittance = _admittance(flow)
    healthy = np.linalg.solve(admittance, currents)
    faulted = np.linalg.solve(admittance[:-1, :-1], currents[:-1])
    yield "IPFC: YA, the first converter's voltage as each machine sees it", healthy[:3]
    yield "IPFC: YA of machine 2 in a fault at bus 9", faulted[1]


def _with_ipfc(case: Case, **fields: Any) -> Case:
    return case.with_(devices=[case.devices[0].with_(**fields)])


def _unless_singular(case: Case) -> PowerFlow | None:
    try:
        return solve_power_flow(case)
    except InputError as error:
        if "singular" not in str(error):
            raise
        return None


def _injected(flow: PowerFlow) -> list[complex]:
    """Each converter's voltage, as a drop away from the common bus, in the network's frame."""
    lines = map(flow.case.sites.branch, flow.case.devices[0].branches)
    return [complex(flow.drops[line.position]) * (-1 if line.reverse else 1) for line in lines]


def _dispatch(flow: PowerFlow) -> list[float]:
    return [flow.generation[0].real, *flow.generation.imag]


def _at_rest(flow: PowerFlow, machines: tuple[int, ...] = (1, 2, 3)) -> Any:
    """Rows of rotor angle, E'q, Efd and Vref, with a column for each machine."""
    signals = [signal.format(machine) for signal in _AT_REST for machine in machines]
    return LinearModel(flow, [], signals).outputs_at_rest.reshape(-1, len(machines))


def _admittance(flow: PowerFlow) -> Any:
    """The bus admittance matrix with the loads in it."""
    loads = flow.demand.conj() / abs(flow.voltages) ** 2
    return flow.network.admittance().toarray() + np.diag(loads)
