"""What must hold for every device at any site."""

import numpy as np
import pytest
from scipy.integrate import cumulative_simpson

from dampkit.plant.errors import InputError
from dampkit.plant.formats import load_case
from dampkit.plant.linear import LinearModel
from dampkit.plant.models.controllers import LeadLag
from dampkit.plant.models.facts import IPFC, SSSC, STATCOM, SVC, TCSC, UPFC, Master
from dampkit.plant.models.facts.sizing import DEVICE_KINDS, sized_device
from dampkit.plant.modes import find_modes
from dampkit.plant.powerflow import solve_power_flow
from dampkit.plant.simulation.events import Fault, LineTrip, Step
from dampkit.plant.simulation.simulator import Simulator, simulate

GRID = load_case("wscc9-m1")
RING = (4, 5, 7, 8, 9, 6)
TWO_AREA_SITES = {"svc": "8", "statcom": "8", "ipfc": "7-8-1+7-6"}


def random_device(kind, seed):
    """A device with small random outputs at a random place on the ring, and the grid with it."""
    rng = np.random.default_rng([seed, list(DEVICE_KINDS).index(kind)])
    bus, ahead, *_, behind = np.roll(RING, rng.integers(6))[:: rng.choice([-1, 1])]
    line, (a, b, c) = f"{bus}-{ahead}", rng.uniform(-1, 1, 3)
    v_ref = abs(solve_power_flow(GRID).voltage(bus)) + 0.01 * c
    device = {
        "svc": SVC(site=str(bus), v_ref=v_ref),
        "statcom": STATCOM(site=str(bus), v_ref=v_ref),
        "tcsc": TCSC(site=line, compensation=0.15 * a, hold_flow=True),
        "sssc": SSSC(site=line, vq=0.02 * a),
        "upfc": UPFC(site=line, vq=0.03 * a, vp=0.02 * b, v_ref=v_ref, hold_flow=True),
        "ipfc": IPFC(site=f"{line}+{bus}-{behind}", vq=0.01 * a, vp=0.004 * b, slave_vq=0.01 * c),
    }[kind]
    # A tap and a phase shift at either end must make no difference to any property.
    grid = GRID.with_values({f"branch[{line}].tap": 1 + 0.01 * a, f"branch[{line}].shift_deg": b})
    return device, grid.with_added(device)


def nearest(case, eigenvalue):
    eigenvalues = np.linalg.eigvals(LinearModel(case).A)
    return eigenvalues[abs(eigenvalues - eigenvalue).argmin()]


def brute_force_shift(case, actuator, signal, eigenvalue, gain=1e-5):
    loops = (LeadLag(signal=signal, actuator=actuator, K=k, Tw=0) for k in (gain, -gain))
    up, down = (nearest(case.with_added(loop), eigenvalue) for loop in loops)
    return (up - down) / (2 * gain)


def residue(model, mode):
    return (model.C @ mode.right * (mode.left @ model.B)).item()


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", DEVICE_KINDS)
def test_the_residue_predicts_the_shift_and_the_start_is_at_rest(kind, seed):
    device, case = random_device(kind, seed)
    model = LinearModel(case, [device.name], ["power[7-5]"])
    for mode in (find_modes(model).nearest(hz) for hz in (1.38, 2.08)):
        shift = brute_force_shift(case, device.name, "power[7-5]", mode.eigenvalue)
        assert residue(model, mode) == pytest.approx(shift, rel=1e-3)
    run = simulate(case, until=2, signals=[f"voltage[{device.bus}]", "power[7-5]"])
    assert abs(run.values - run.values[0]).max() < 1e-8


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", ["statcom", "sssc", "upfc", "ipfc"])
def test_the_link_stores_what_the_network_loses(kind, seed):
    device, case = random_device(kind, seed)
    lines = [line for line in case.branches if device.bus in (line.from_bus, line.to_bus)]
    ends = [(device.bus, line.from_bus + line.to_bus - device.bus) for line in lines]
    signals = [f"{device.name}:vdc", f"voltage[{device.bus}]"]
    for a, b in ends:
        signals += [f"power[{a}-{b}]", f"power[{b}-{a}]", f"current[{a}-{b}]"]
    events = [Step(input=device.name, delta=0.03), Step(input="torque[2]", delta=0.5, until=0.1)]
    run = simulate(case, events, 0.3, 5e-4, signals=signals, max_step=5e-4)
    v, flow = run[signals[0]], solve_power_flow(case)
    load = flow.demand[device.bus - 1].real * (run[signals[1]] / abs(flow.voltage(device.bus))) ** 2
    absorbed = -load - device.G * v**2
    for line, (a, b) in zip(lines, ends, strict=True):
        absorbed += run[f"power[{b}-{a}]"] - line.r * run[f"current[{a}-{b}]"] ** 2
    stored = device.Hdc * (v**2 - 1)
    assert np.ptp(stored) > 1e-7
    assert cumulative_simpson(absorbed, x=run.t, initial=0) == pytest.approx(
        stored, abs=0.01 * np.ptp(stored)
    )


@pytest.mark.parametrize(
    ("device", "port", "probe"),
    [
        (STATCOM(site="8", T=0, G=0), "u", "shunt-current[8]"),
        (SSSC(site="7-5", T=0, G=0, xse=0), "u", "series-voltage[7-5]"),
        (UPFC(site="7-5", T=0, G=0, xse=0), "u", "quadrature-voltage[7-5]"),
        (UPFC(site="7-5", T=0, G=0, xse=0), "u2", "in-phase-voltage[7-5]"),
    ],
)
def test_an_ideal_probe_is_the_device_without_lag_or_loss(device, port, probe):
    model = LinearModel(GRID, [probe], ["speed[2,1]"])
    mode = find_modes(model).nearest(1.38)
    actuator = f"{device.name}:{port}"
    shift = brute_force_shift(
        GRID.with_added(device), actuator, "speed[2,1]", mode.eigenvalue, 1e-3
    )
    assert residue(model, mode) == pytest.approx(shift, rel=1e-5)


@pytest.mark.parametrize("kind", DEVICE_KINDS)
def test_linear_and_nonlinear_responses_agree_without_a_lag(kind):
    from scipy.signal import lsim

    device, case = random_device(kind, 7)
    case = case.with_(devices=[device.with_(T=0)])
    model = LinearModel(case, [device.name], ["power[7-5]"])
    run = simulate(case, [Step(input=device.name, delta=1e-5)], 1, signals=["power[7-5]"])
    linear = lsim((model.A, model.B, model.C, model.D), np.full(len(run.t), 1e-5), run.t)[1]
    change = run["power[7-5]"] - run["power[7-5]"][0]
    assert change[1:] == pytest.approx(linear[1:], abs=0.01 * abs(linear).max())


def test_many_devices_work_together_even_in_one_branch():
    three = IPFC(site="7-5+7-2+7-8", vq=0.01, further_masters=[Master(vq=-0.01)])
    devices = [
        three,
        TCSC(site="5-7", p_ref=-0.9),
        UPFC(site="6-9", q_ref=-0.2),
        SVC(site=5, v_ref=1),
    ]
    model = LinearModel(
        GRID.with_added(*devices), [], ["tcsc[5-7]:p", "upfc[6-9]:q", "voltage[5]", "svc[5]:b"]
    )
    p, q, v, b = model.outputs_at_rest
    assert (p, q, v + 0.02 * b) == pytest.approx((-0.9, -0.2, 1))
    assert find_modes(model).stable


@pytest.mark.parametrize(
    "device",
    [
        TCSC(site="7-5", p_ref=0.9, compensation=0.2, c_min=0.1),
        SSSC(site="7-5", p_ref=0.9),
        UPFC(site="7-5", p_ref=0.9, q_ref=0, G=0),
        IPFC(site="7-8+7-5", p_ref=0.7, q_ref=0, slave_vq=0.02),
    ],
    ids=lambda device: device.kind,
)
def test_a_device_whose_branch_is_out_is_idle(device):
    grid = GRID.with_values({"branch[5-7].in_service": False})
    if device.kind == "ipfc":
        device = device.with_(xse=0)
    model = LinearModel(
        grid.with_added(device), [device.name], ["speed[2,1]", f"{device.name}:active"]
    )
    spectrum, bare = find_modes(model), find_modes(grid)
    assert model.system.flow.voltages == pytest.approx(solve_power_flow(grid).voltages)
    assert model.outputs_at_rest[1] == 0
    assert pytest.approx(0) == model.B
    assert spectrum.nearest(1).eigenvalue == pytest.approx(bare.nearest(1).eigenvalue)
    assert (abs(spectrum.eigenvalues) < 1e-3).sum() == 1


def test_a_line_trip_bypasses_the_device_until_the_line_is_back():
    case, signals = GRID.with_added(SSSC(site="9-8", vq=0.02)), ["sssc[9-8]:vq", "sssc[9-8]:vdc"]
    run = simulate(case, [LineTrip(branch="8-9", at=0.1, reclose=5)], 6, signals=signals)
    assert run[signals[0]][(run.t > 0.11) & (run.t < 5.01)] == pytest.approx(0)
    assert (run[signals[0]][-1], run[signals[1]][-1]) == pytest.approx((0.02, 1), abs=0.01)


def test_a_drained_link_trips_the_device():
    case, signals = (
        GRID.with_added(SSSC(site="7-5", G=0.02)),
        ["sssc[7-5]:tripped", "sssc[7-5]:active"],
    )
    run = simulate(case, [Fault(bus=5, at=0, clear=0.4)], 1, signals=signals)
    assert [run[name][[0, -1]].tolist() for name in signals] == [[0, 1], [1, 0]]


def test_limits_hold_and_the_integrator_does_not_wind_up():
    case = GRID.with_added(STATCOM(site="8", v_ref=1.03, i_max=0.3))
    signals = [f"statcom[8]:{name}" for name in ("ip", "iq", "limited")]
    run = simulate(case, [Step(input="statcom[8]:vref", delta=0.1, until=1)], 1.1, signals=signals)
    ip, iq, limited = (run[name] for name in signals)
    assert np.hypot(ip, iq).max() == pytest.approx(0.3, abs=1e-3)
    assert limited[[0, 100, -1]].tolist() == [0, 1, 0]
    assert iq[-1] < 0.25


@pytest.mark.parametrize("kind", DEVICE_KINDS)
def test_sized_devices_rest_and_ride_through_faults_on_the_two_area_grid(kind):
    case, damped = load_case("two-area"), load_case("two-area", stabilisers=True)
    device = sized_device(kind, case, TWO_AREA_SITES.get(kind, "7-8-1"))
    lower, upper = device.modulation_range
    assert lower < 0 < upper
    assert 0.4 < device.rating < 3
    for name in case.scenario_names:
        bare, flow = (solve_power_flow(c.scenario(name)) for c in (case, case.with_added(device)))
        assert flow.voltages == pytest.approx(bare.voltages, abs=0.005)
        growing = [z for z in find_modes(flow).eigenvalues if z.real > 1e-4]
        assert all(2.5 < abs(z.imag) < 4.5 for z in growing), "only the inter-area mode may grow"
        simulator = Simulator(damped.with_added(device).scenario(name), [f"{device.name}:active"])
        for bus in (8, 9):
            run = simulator.run([Fault(bus=bus, at=0, clear=0.1)], until=3)
            assert (run.lost_at, run[f"{device.name}:active"][-1]) == (None, 1)


@pytest.mark.parametrize("kind", DEVICE_KINDS)
def test_a_device_gets_the_rating_asked_for(kind):
    site = {"svc": 8, "statcom": 8, "ipfc": "7-5+7-8"}.get(kind, "7-5")
    assert sized_device(kind, GRID, site, 0.05).rating == pytest.approx(0.05)


def test_sizing_refuses_what_makes_no_sense():
    with pytest.raises(InputError, match="Did you mean 'statcom'"):
        sized_device("statkom", GRID, 8)
    with pytest.raises(InputError, match="There is no branch 7-9"):
        sized_device("tcsc", GRID, "7-9")
    with pytest.raises(InputError, match="must be positive"):
        sized_device("svc", GRID, 8, -1)
    with pytest.raises(InputError, match="No shunt device can raise the voltage of bus 3"):
        sized_device("svc", load_case("smib"), 3)


@pytest.mark.parametrize(
    "device", [TCSC(site="6-7"), SSSC(site="6-7", xse=0), UPFC(site="6-7", xse=0)]
)
def test_the_defaults_bypass_nothing_at_rest_even_at_14_pu(device):
    run = simulate(
        load_case("two-area").with_added(device), until=0.1, signals=[f"{device.name}:active"]
    )
    assert run[f"{device.name}:active"].min() == 1
