"""Public files as other programs wrote them."""

import json

import numpy as np
import pytest
from pytest import approx

from dampkit.plant.checking import check_case
from dampkit.plant.errors import InputError, NumericalError
from dampkit.plant.formats import load_case
from dampkit.plant.network import Network
from dampkit.plant.powerflow import solve_power_flow
from dampkit.plant.simulation.simulator import simulate


@pytest.fixture(scope="module")
def field(reference):
    return reference / "field"


@pytest.fixture(scope="module")
def texas(field):
    files = field / "ACTIVSg2000.RAW", field / "ACTIVSg2000_dynamics.dyr"
    return load_case(*files, skip_unknown=True)


def stored(case):
    return np.array([bus.vm * np.exp(1j * np.radians(bus.va_deg)) for bus in case.buses])


@pytest.mark.parametrize(
    "name", ["11BUS_KUNDUR_30.raw", "Benchmark_4ger_33_2015.RAW", "240busWECC_2018_PSS33.raw"]
)
def test_a_solved_file_agrees_with_its_stored_solution(field, name):
    case = load_case(field / name)
    assert solve_power_flow(case).voltages == approx(stored(case), abs=5e-5)


@pytest.mark.parametrize("name", ["case25_v35_savnwb.raw", "case14_zero_impedance_branch.raw"])
def test_a_file_with_unsolved_voltages_solves(field, name):
    flow = solve_power_flow(load_case(field / name))
    case, v = flow.case, flow.voltages
    supplied = np.zeros(len(v), dtype=complex)
    np.add.at(supplied, [case.sites.positions[u.bus] for u in case.generators], flow.generation)
    assert v * np.conj(Network(case).admittance() @ v) == approx(supplied - flow.demand, abs=1e-6)


def test_phase_shifts_that_short_circuit_a_grid_are_named_as_the_cause(field):
    path = field / "case14_with_pst3w.raw"
    case = load_case(path)
    with pytest.raises(NumericalError, match=r"shifts of branch 104-109-1.*do not add up"):
        solve_power_flow(case)
    assert any("104-109-1]: about" in f.message and f.line for f in check_case(path).findings)
    # Even without load, the losses draw over 4,000 MW from the 300 MW unit at bus 110.
    held = [case.sites.positions[bus] for bus in (101, 108, 110)]
    impedance = np.linalg.inv(Network(case).admittance().toarray())
    *mutual, own = np.linalg.inv(impedance[np.ix_(held, held)])[-1]
    assert 100 * (own.real - np.abs(mutual).sum()) > 4000
    # The voltages were stored before the ratios and shifts were typed in.
    plain = case.with_(branches=[branch.with_(tap=1, shift_deg=0) for branch in case.branches])
    assert solve_power_flow(plain).voltages == approx(stored(case), abs=2e-3)


def test_the_two_area_benchmark_runs_through_study(dampkit, field):
    raw, dyr = (field / f"Benchmark_4ger_33_2015.{end}" for end in ("RAW", "dyr"))
    result = json.loads(dampkit("study", raw, "--dyr", dyr, "--scenario", "base", "--json").stdout)
    assert result["before"]["worst_damping"] < 0.05 <= result["after"]["worst_damping"]
    assert result["validation"]["passed"]


def test_240_buses_rest_with_negative_loads_for_their_inverters(field):
    files = [field / f"240busWECC_2018_PSS{end}" for end in ("33.raw", ".dyr")]
    with pytest.raises(InputError, match=r"REECB1 \(37.*REGCA1 \(37.*REPCA1 \(37"):
        load_case(*files)
    case = load_case(*files, skip_unknown=True)
    speeds = simulate(case, until=5).values
    assert speeds.shape[1] == len(case.generators) - 37
    assert abs(speeds).max() < 1e-12


def test_2000_buses_reach_the_stored_solution_from_a_flat_start_under_reactive_limits(texas):
    flat = [bus if bus.kind == "slack" else bus.with_(vm=1, va_deg=0) for bus in texas.buses]
    flow = solve_power_flow(texas.with_(buses=flat, q_limits=True))
    assert flow.voltages == approx(stored(texas), abs=2e-5)


def test_2000_buses_start_at_rest(texas):
    run = simulate(texas, until=1)
    assert abs(run.values).max() < 1e-12
    assert sum(text.startswith("governor") and "widened" in text for text in run.warnings) == 28
    assert any(text.startswith("GGOV1") and "367 records" in text for text in run.warnings)
