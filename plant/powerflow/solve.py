"""Solving the power flow: first the grid, then its devices, then the reactive limits."""

import numpy as np

from ..case import Case
from ..errors import InputError, NumericalError, listing
from ..network import Network
from .balance import Balance
from .devices import DeviceEquations, Report
from .newton import Attempt, follow, newton
from .search import find_root, no_solution, suspicion
from .set_points import reach, refuse_fixed_flows, refuse_singular
from .solution import PowerFlow


# A wild start overflows, which the search notices and recovers from.
@np.errstate(all="ignore")
def solve_power_flow(case: Case) -> PowerFlow:
    """The steady state of a case with its devices, to rounding error.

    The stored voltages are only a start. Each island needs a slack bus, which keeps its stored
    angle. Reactive limits are enforced if `case.q_limits`, and otherwise reported. An impossible
    specification raises InputError; no solution, or a set point out of reach, NumericalError.
    """
    network = Network(case)
    balance = Balance(case, network)
    _check_islands(balance)
    root = _with_devices(balance) if case.devices else find_root(balance)
    iterations = root.iterations
    while case.q_limits and balance.plants.switch(
        root.x[balance.reactive], root.x[balance.magnitudes]
    ):
        root = _after_switching(balance, root)
        iterations += root.iterations

    x = root.x
    report = Report(np.zeros(len(case.branches), dtype=complex), {}, [])
    if balance.devices:
        report = balance.devices.report(x)
    warnings = [*balance.plants.warnings(x[balance.reactive]), *report.warnings]
    if doubt := suspicion(balance, root):
        warnings.append(f"The power flow may not be an operable state: {doubt}.")
    generation = balance.plants.generation(x[balance.extra_power], x[balance.reactive])
    arrays = (balance.voltages(x), generation, balance.demand(x[balance.magnitudes]), report.drops)
    for array in arrays:
        array.flags.writeable = False
    return PowerFlow(case, network, *arrays, report.givens, iterations, tuple(warnings))


def _with_devices(balance: Balance) -> Attempt:
    devices = DeviceEquations(balance)
    refuse_fixed_flows(balance, devices)
    try:
        x = devices.start(find_root(balance).x)
    except NumericalError:
        # The grid may be viable only with the devices' help.
        balance.attach(devices)
        devices.released = True
        return reach(balance, devices, find_root(balance).x)
    balance.attach(devices)
    x = _followed(balance, Attempt(x, 0, None), " with the fixed outputs of its devices").x
    refuse_singular(balance, devices, x)
    return reach(balance, devices, x)


def _after_switching(balance: Balance, root: Attempt) -> Attempt:
    balance.regulate()
    if balance.devices and balance.devices.conditions:
        return reach(balance, balance.devices, root.x)
    attempt = newton(balance, root.x, nearby=True)
    if attempt.solver is None:
        attempt = _followed(balance, root, " within the generators' reactive limits")
    return reach(balance, balance.devices, attempt.x) if balance.devices else attempt


def _followed(balance: Balance, start: Attempt, circumstance: str) -> Attempt:
    done, last = [(0.0, start), *follow(balance, start.x)][-1]
    if done < 1:
        raise no_solution(balance, last.x, circumstance)
    return last


def _check_islands(balance: Balance) -> None:
    case, islands = balance.case, balance.network.islands()
    supplied = set(balance.slack_buses.tolist())
    for position, bus in enumerate(case.buses):
        if bus.kind == "slack" and position not in supplied:
            raise InputError(
                f"Slack bus {bus.number} of {case.name} has no generator. Add one, or make "
                "another bus the slack."
            )
    if not supplied:
        raise InputError(f"Case {case.name} has no slack bus. Give one generator's bus that kind.")
    adrift = np.flatnonzero(~np.isin(islands, islands[balance.slack_buses]))
    if len(adrift):
        raise InputError(
            f"Case {case.name} has an island without a slack bus: bus "
            f"{listing((case.buses[k].number for k in adrift), 12)}. Put a branch to it in "
            "service, give it a slack bus, or remove it."
        )
    for plant in balance.plants.all:
        if islands[plant.bus] != islands[plant.regulated]:
            raise InputError(
                f"The generator at bus {case.buses[plant.bus].number} regulates bus "
                f"{case.buses[plant.regulated].number}, which lies in another island. Let it "
                "regulate its own bus."
            )
