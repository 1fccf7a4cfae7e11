"""The built-in cases of the published studies, and the variants of the modulation form.

Expected values are published, or come from separate phasor models of each study.
"""

import numpy as np
import pytest
from scipy.optimize import fsolve

from dampkit.plant.case import Case
from dampkit.plant.errors import InputError
from dampkit.plant.formats import load_case
from dampkit.plant.grid import Branch, Bus, Generator, Load
from dampkit.plant.linear import LinearModel
from dampkit.plant.models.controllers import LeadLag
from dampkit.plant.models.facts import ModulatedIPFC, ModulatedSSSC, ModulatedSTATCOM, ModulatedUPFC
from dampkit.plant.powerflow import solve_power_flow
from dampkit.plant.simulation.events import Fault, Step
from dampkit.plant.simulation.simulator import simulate


def changed(case, **fields):
    return case.with_(devices=[case.devices[0].with_(**fields)])


def assert_has_eigenvalues(model, expected, tolerance=2e-4):
    eigenvalues = np.linalg.eigvals(model.A)
    found = [eigenvalues[abs(eigenvalues - z).argmin()] for z in expected]
    assert found == pytest.approx(expected, abs=tolerance)


def polar(flow):
    (values,) = flow.devices.values()
    return [part for k in "12" for part in (values[f"m{k}"], np.degrees(values[f"theta{k}"]))]


@pytest.mark.parametrize(
    ("name", "scenario", "expected", "tolerance"),
    [
        ("wscc9-m1", "base", [-1.00432 + 13.06212j, -0.23435 + 8.66462j, -6.27557, -0.17154], 1e-5),
        ("smib-csc", "base", [0.0413 + 6.6953j], 2e-4),
        ("smib-csc", "light", [0.0033 + 6.6983j, -0.3064 + 0.5329j, -99.6481, -100], 2e-4),
        ("smib-csc", "weak", [0.0787 + 5.6007j], 2e-4),
        ("smib-upfc", "nominal", [0.7122 + 4.0027j, -1.580, -7.769, -92.629, -20], 6e-4),
        ("smib-upfc", "heavy", [0.9398 + 4.3938j, -1.222, -8.138, -93.080], 6e-4),
        ("smib-upfc", "light", [0.2266 + 3.3688j, -0.750, -8.279, -91.939], 6e-4),
        ("smib-ipfc", "base", [-0.2465 + 8.6080j, -0.1378 + 0.0162j, -99.8357], 2e-4),
        ("smib-ipfc", "heavy", [-0.2263 + 9.3264j], 2e-4),
        ("wscc9-ipfc", "base", [-0.3025 + 11.2717j, -0.2907 + 8.1693j, -0.0097, -0.7118], 2e-4),
    ],
)
def test_open_loop_eigenvalues(name, scenario, expected, tolerance):
    model = LinearModel(load_case(name).scenario(scenario))
    assert_has_eigenvalues(model, expected, tolerance)
    assert model.system.warnings == ()


def test_the_compensator_of_chonco_with_its_damper():
    damper = LeadLag(signal="speed[1]", actuator="tcsc[2-3]", K=0.1 * 100 * np.pi, Tw=0)
    case = load_case("smib-csc").with_added(damper)
    assert_has_eigenvalues(LinearModel(case), [-1.7604 + 6.5922j, -99.5403, -96.5265])
    signals = ["rotor-angle[1]", "tcsc[2-3]:xc"]
    run = simulate(case, [Fault(bus=3, at=0.5, clear=0.6)], 2, 0.002, signals=signals)
    assert np.degrees(run[signals[0]].max()) == pytest.approx(58.25, abs=0.05)
    assert (run[signals[1]].min(), run[signals[1]].max()) == pytest.approx((0, 0.2))


def test_the_published_upfc_point_is_no_equilibrium():
    point = {
        "m1": 0.7667,
        "theta1_deg": 68.113,
        "m2": 0.96,
        "v_ref": None,
        "T_theta1": 0,
        "T_m2": 0,
    }
    case = changed(load_case("smib-upfc"), **point)
    with pytest.raises(InputError, match=r"no equilibrium.*'vdc' moves at -0\.045"):
        LinearModel(case)
    inputs = [f"upfc[2-3]:{name}" for name in ("m1", "theta1", "m2", "theta2")]

    def linearised(output):
        changes = {"generator[1].p_mw": output[0], "generator[1].q_mvar": output[1]}
        signals = ["rotor-angle[1]", "machine[1]:eq1", "upfc[2-3]:vdc_rate"]
        return LinearModel(case.with_values(changes), inputs, signals, require_rest=False)

    # The thesis takes the machine's states from a plain line of 0.5 pu. With the rounded m and
    # theta that it prints, the network then returns a slightly different P and Q.
    i = 0.8 - 0.167j
    axis = np.angle(1 + 0.6j * i)
    states = [axis - np.angle(1 - 0.5j * i), ((1 + 0.3j * i) * np.exp(-1j * axis)).real]
    output = fsolve(lambda output: linearised(output).outputs_at_rest[:2] - states, [80, 16.7])
    assert output == pytest.approx([80.01, 16.69], abs=0.006)
    model = linearised(output)
    assert_has_eigenvalues(model, [0.0103 + 4.3329j, 0.3896, -8.335, -92.628], 5e-4)
    assert model.D[2] == pytest.approx([-0.3307, -1.3680, 0.0816, 1.0817], abs=1e-4)


def test_inputs_are_clipped_and_then_lagged():
    step, name = Step(input="upfc[2-3]:theta1", delta=1), "upfc[2-3]:theta1"
    run = simulate(load_case("smib-upfc"), [step], 0.1, signals=[name])
    assert run[name] - run[name][0] == pytest.approx(0.2 * (1 - np.exp(-run.t / 0.05)), abs=1e-5)


def test_the_single_machine_ipfc_needs_its_reactive_power():
    case = load_case("smib-ipfc")
    assert polar(solve_power_flow(case)) == pytest.approx(
        [0.0512, -77.8458, 0.1237, -23.8761], rel=4e-4
    )
    model = LinearModel(case, [case.devices[0].name], [f"{case.devices[0].name}:p_far1"])
    assert model.D.item() == pytest.approx(8.05, abs=0.005)
    as_printed = case.with_values({"bus[1].kind": "pv", "generator[1].v_set": 1.02})
    with pytest.raises(InputError, match="specification is singular"):
        solve_power_flow(changed(as_printed, v_ref=None, p2_ref=0.4))


def test_the_radial_ipfc_is_singular_until_its_angles_are_given():
    device = ModulatedIPFC(site="1-2+1-3", x1=0.015, x2=0.015, p1_ref=0.5, q1_ref=0.08, p2_ref=0.5)
    case = Case(
        buses=[Bus(number=1, kind="slack"), Bus(number=2), Bus(number=3)],
        branches=[
            Branch(from_bus=1, to_bus=2, r=0.02, x=0.04, b=0.04),
            Branch(from_bus=1, to_bus=3, r=0.01, x=0.025, b=0.05),
        ],
        loads=[Load(bus=n, p_mw=50, q_mvar=10) for n in (2, 3)],
        generators=[Generator(bus=1, v_set=1.04)],
        devices=[device],
    )
    with pytest.raises(InputError, match=r"singular: p1_ref = 0\.5 .* p2_ref"):
        solve_power_flow(case)
    angles = {"far_angle1_deg": -6.4692, "far_angle2_deg": -0.0835}
    flow = solve_power_flow(changed(case, p1_ref=None, p2_ref=None, **angles))
    assert abs(flow.voltages) == pytest.approx([1.04, 1, 1.0394], abs=1e-4)
    assert flow.generation[0] == pytest.approx(1.0075 + 0.1663j, abs=1e-4)
    assert polar(flow)[::2] == pytest.approx([0.0932, 0.0184], abs=1e-4)
    assert polar(flow)[1::2] == pytest.approx([71.7854, -112.5248], abs=1e-3)


def test_a_fixed_frame_without_an_infinite_bus_adds_a_false_mode_and_says_so():
    model = LinearModel(changed(load_case("wscc9-ipfc"), frame="fixed"))
    assert_has_eigenvalues(model, [-0.3011 + 11.2726j, -0.2896 + 8.1503j, 0.0093 + 0.2138j])
    assert polar(model.system.flow)[1::2] == pytest.approx([172.5895, -14.439], abs=0.02)
    assert "false slow mode" in model.system.warnings[0]


@pytest.mark.parametrize("pll", [True, False])
@pytest.mark.parametrize("frame", ["bus", "current", "rotor"])
@pytest.mark.parametrize(
    "device",
    [
        ModulatedSTATCOM(site="8", km=1.2, v_ref=1.03),
        ModulatedSSSC(site="7-5", m1=0.04, start=(0.04, -90)),
        ModulatedUPFC(site="7-5", km=1.2, v_ref=1.03, p2_ref=0.9, q2_ref=0),
        ModulatedIPFC(site="7-5+7-8", p1_ref=0.86, q1_ref=0, q2_ref=0),
    ],
    ids=lambda device: device.kind,
)
def test_any_moving_frame_starts_at_rest_and_leaves_the_grid_free_to_turn(device, frame, pll):
    machine = "1" if frame == "rotor" else None
    case = load_case("wscc9-m1").with_added(device.with_(frame=frame, pll=pll, machine=machine))
    model = LinearModel(case)
    turn = [
        label.rpartition(".")[2].rstrip("12") in ("angle", "pll", "current_pll")
        for label in model.state_labels
    ]
    assert model.A @ turn == pytest.approx(0, abs=1e-8)


def test_a_modulated_device_is_idle_with_its_branch_out():
    grid = load_case("wscc9-m1").with_values({"branch[5-7].in_service": False})
    model = LinearModel(grid.with_added(ModulatedUPFC(site="7-5", v_ref=1, p2_ref=1, q2_ref=0)))
    assert_has_eigenvalues(model, np.linalg.eigvals(LinearModel(grid).A), 1e-6)


def test_the_count_of_specifications_is_checked():
    with pytest.raises(InputError, match=r"needs 3 of .* not 1 \(v_ref\)"):
        ModulatedUPFC(site="7-5", v_ref=1)
