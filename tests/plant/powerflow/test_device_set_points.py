"""Control modes, limits and impossible requests of devices in the power flow."""

import numpy as np
import pytest

from dampkit.plant.case import Case
from dampkit.plant.errors import InputError, NumericalError
from dampkit.plant.formats import case_to_toml, load_case
from dampkit.plant.grid import Branch, Bus, Generator, Load
from dampkit.plant.models.facts import IPFC, SSSC, STATCOM, SVC, TCSC, UPFC, Master
from dampkit.plant.modes import find_modes
from dampkit.plant.powerflow import solve_power_flow
from dampkit.plant.simulation.simulator import simulate

GRID = load_case("wscc9-m1")


def solved(*devices, grid=GRID):
    return solve_power_flow(grid.with_added(*devices))


@pytest.mark.parametrize(
    "device",
    [TCSC(site="7-5", compensation=0.05 / 0.161), SSSC(site="5-7", xc=0.06, G=0)],
)
def test_fixed_compensation_is_a_smaller_reactance(device):
    shorter = solve_power_flow(GRID.with_values({"branch[5-7].x": 0.111}))
    assert solved(device).voltages == pytest.approx(shorter.voltages, abs=1e-12)


def test_a_grid_that_needs_its_device_is_solved():
    weak = Case(
        buses=[Bus(number=1, kind="slack"), Bus(number=2)],
        branches=[Branch(from_bus=1, to_bus=2, x=0.5)],
        loads=[Load(bus=2, p_mw=120)],
        generators=[Generator(bus=1)],
    )
    flow = solved(SVC(site="2", v_ref=1, droop=0), grid=weak)
    assert flow.devices["svc[2]"]["b"] == pytest.approx((1 - np.sqrt(1 - 0.6**2)) / 0.5)


def test_set_points_hold_under_reactive_limits():
    grid = GRID.with_(q_limits=True).with_values({"generator[3].q_min_mvar": -12})
    flow = solved(SVC(site="8", v_ref=1.04, droop=0), grid=grid)
    assert (abs(flow.voltage(8)), flow.generation[2].imag) == pytest.approx((1.04, -0.12))


@pytest.mark.parametrize(
    ("device", "output", "limit"),
    [
        (SVC(site="8", v_ref=1.2), "b", 1),
        (STATCOM(site="8", v_ref=0.8, G=0), "iq", -1),
        (TCSC(site="7-5", p_ref=1.3), "xc", 0.7 * 0.161),
        (TCSC(site="7-5", p_ref=0.3), "xc", -0.2 * 0.161),
        (TCSC(site="7-5", p_ref=50), "xc", 0.7 * 0.161),
        (SSSC(site="5-7", p_ref=-1.5, G=0), "vq", 0.15),
        (UPFC(site="7-5", p_ref=1.5), "vq", 0.15),
        (UPFC(site="7-5", p_ref=0.9, q_ref=-1), "vp", 0.15),
        (IPFC(site="7-5+7-8", p_ref=0.9, q_ref=0, v_max=0.02), "vp", None),
    ],
)
def test_a_set_point_out_of_reach_is_an_error_or_rests_on_the_limit(device, output, limit):
    with pytest.raises(NumericalError, match=r"set point cannot be met: \w_ref.*beyond its limit"):
        solved(device)
    flow = solved(device.with_(saturate=True))
    (values,) = flow.devices.values()
    if limit is None:
        assert np.hypot(values["vp"], values["vq"]) == pytest.approx(device.v_max)
    else:
        assert values[output] == pytest.approx(limit)
    assert "rests on its limit" in flow.warnings[0]
    assert find_modes(flow).stable
    run = simulate(flow, until=1, signals=[f"{device.name}:{output}", f"{device.name}:limited"])
    assert run[f"{device.name}:{output}"] == pytest.approx(values[output], abs=1e-8)
    assert run[f"{device.name}:limited"].all()


def test_a_set_point_without_any_solution():
    with pytest.raises(NumericalError, match=r"no solution past \d+% of the way to p_ref = 50 of"):
        solved(TCSC(site="7-5", p_ref=50, c_min=None, c_max=None))


@pytest.mark.parametrize(
    ("device", "remedy"),
    [(SSSC(site="7-5", vq=0.2), "v_max"), (TCSC(site="7-5", rated_current=0.3), "rated_current")],
)
def test_a_fixed_setting_beyond_a_limit(device, remedy):
    with pytest.raises(NumericalError, match=f"setting of {device.kind}.*Widen {remedy}"):
        solved(device)


@pytest.mark.parametrize(
    "devices",
    [
        [TCSC(site="2-7", p_ref=1.5)],
        [TCSC(site="7-5", p_ref=0.9), SSSC(site="7-8", p_ref=0.73)],
        [IPFC(site="7-5+7-8", p_ref=0.9, q_ref=0, slave_p_ref=0.73)],
        [SVC(site="2", v_ref=1.03, droop=0)],
        [SVC(site="8", v_ref=1.03, droop=0), STATCOM(site="8", v_ref=1.03, droop=0)],
        [TCSC(site="7-5", p_ref=0.9), SSSC(site="7-5", p_ref=0.9)],
    ],
)
def test_a_singular_specification_names_its_set_points(devices):
    with pytest.raises(InputError, match="specification is singular") as caught:
        solved(*devices)
    assert all(f"of {device.kind}[" in str(caught.value) for device in devices)


def test_a_droop_makes_a_set_point_at_a_generator_bus_regular():
    assert solved(SVC(site="2", v_ref=1.03)).devices["svc[2]"]["b"] == pytest.approx(0.005 / 0.02)


def test_a_converter_beyond_its_link_voltage_is_reported():
    assert "km" in solved(STATCOM(site="8", v_ref=1.03, km=1.0)).warnings[0]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: SVC(site="7-5"), "name a bus"),
        (lambda: TCSC(site="7"), "name a branch"),
        (lambda: IPFC(site="7-5"), "name 2 branches"),
        (lambda: GRID.with_added(SSSC(site="7-9")), "There is no branch 7-9"),
        (lambda: TCSC(site="7-5", c_min=0.8), "c_min exceeds c_max"),
        (lambda: SSSC(site="7-5", xc=0.1, p_ref=1), "choose one control mode"),
    ],
)
def test_bad_devices_are_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()


def test_a_file_lifts_a_limit_with_the_word_none(tmp_path):
    three = IPFC(site="7-5+7-2+7-8", further_masters=[Master(vq=0.01)])
    text = case_to_toml(GRID.with_added(TCSC(site="4-6", c_min=-0.125), three))
    (tmp_path / "case.toml").write_text(text.replace("-0.125", '"None"'), encoding="utf-8")
    expected = GRID.with_added(TCSC(site="4-6", c_min=None), three)
    assert load_case(tmp_path / "case.toml").devices == expected.devices
