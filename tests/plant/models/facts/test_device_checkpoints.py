"""The six devices on the WSCC grid, against values from an independent implementation."""

from typing import NamedTuple

import numpy as np
import pytest

from dampkit.plant.formats import load_case
from dampkit.plant.linear import LinearModel
from dampkit.plant.models.controllers import LeadLag
from dampkit.plant.models.facts import IPFC, SSSC, STATCOM, SVC, TCSC, UPFC
from dampkit.plant.modes import find_modes, largest_real_part
from dampkit.plant.powerflow import solve_power_flow
from dampkit.plant.simulation.events import Fault
from dampkit.plant.simulation.simulator import simulate

GRID = load_case("wscc9-m1")


class Expected(NamedTuple):
    device: object
    states: int
    slack: complex
    bus: tuple
    outputs: dict
    modes: tuple
    slowest: float
    signal: str
    residue: tuple
    pod: tuple
    damped: tuple
    peak_deg: float
    late: tuple


# fmt: off
CONVERTERS = [
    Expected(
        STATCOM(site="8", v_ref=1.03), 17, 0.71772 + 0.24316j, (1.0269, 0.63),
        {"ip": 0.00195, "iq": 0.15265},
        (-0.2299 + 8.7934j, -0.9470 + 13.0752j), -0.0530,
        "power[8-9]", (0.1177, 143.9), (2.9, 0.156, 0.083),
        (-0.8508 + 8.7997j, -0.1162 + 12.8308j), 76.7, (2.3e-3, 1.4e-3),
    ),
    Expected(
        SSSC(site="7-5", vq=0.04), 16, 0.71865 + 0.26536j, (1.0269, 2.57),
        {"vp": 0.00225, "vq": 0.04, "p": 0.9130, "q": 0.0532},
        (-0.2323 + 8.6431j, -0.9979 + 13.0643j), -0.0765,
        "sssc[7-5]:p", (3.964, 87.8), (-0.89, 0.049, 0.274),
        (-0.8630 + 8.5059j, -0.9985 + 13.0625j), 75.5, (2.0e-3, 7.8e-5),
    ),
    Expected(
        UPFC(site="7-5", v_ref=1.03, p_ref=1, q_ref=0), 21, 0.72053 + 0.26219j, (1.0298, 0.52),
        {"ip": -0.00358, "iq": 0.01120, "vp": 0.00585, "vq": 0.09785, "p": 1, "q": 0},
        (-0.4906 + 8.7724j, -0.9858 + 13.0681j), -0.0584,
        "upfc[7-5]:p", (4.136, 101.5), (-0.75, 0.040, 0.323),
        (-0.8977 + 8.7580j, -0.9865 + 13.0672j), 74.1, (6.9e-4, 8.8e-5),
    ),
]
# fmt: on
each_converter = pytest.mark.parametrize("row", CONVERTERS, ids=lambda row: row.device.kind)


def with_pod(row):
    gain, lead, lag = row.pod
    stages = {"T1": lead, "T2": lag, "T3": lead, "T4": lag, "lower": -0.05, "upper": 0.05}
    pod = LeadLag(signal=row.signal, actuator=row.device.name, K=gain, **stages)
    return GRID.with_added(row.device, pod)


def swing_modes(spectrum):
    return tuple(spectrum.nearest(hz).eigenvalue for hz in (1.38, 2.08))


@each_converter
def test_operating_point(row):
    flow = solve_power_flow(GRID.with_added(row.device))
    v = flow.voltage(row.device.bus)
    assert flow.generation[0] == pytest.approx(row.slack, abs=1e-4)
    assert abs(v) == pytest.approx(row.bus[0], abs=1e-4)
    assert np.angle(v, deg=True) == pytest.approx(row.bus[1], abs=0.006)
    model = LinearModel(flow, [], [f"{row.device.name}:{name}" for name in row.outputs])
    assert model.outputs_at_rest == pytest.approx(list(row.outputs.values()), abs=1e-4)


@each_converter
def test_modes_and_residue(row):
    model = LinearModel(GRID.with_added(row.device), [row.device.name], [row.signal])
    spectrum = find_modes(model)
    assert model.nstates == row.states
    assert swing_modes(spectrum) == pytest.approx(row.modes, abs=1e-3)
    assert largest_real_part(spectrum.eigenvalues) == pytest.approx(row.slowest, abs=1e-3)
    mode = spectrum.nearest(1.38)
    residue = (model.C @ mode.right * (mode.left @ model.B)).item()
    assert abs(residue) == pytest.approx(row.residue[0], rel=0.005)
    assert np.angle(residue, deg=True) == pytest.approx(row.residue[1], abs=0.5)
    assert pytest.approx(0) == model.D


@each_converter
def test_modes_with_a_damper(row):
    spectrum = find_modes(with_pod(row))
    assert swing_modes(spectrum) == pytest.approx(row.damped, abs=1e-3)
    assert spectrum.stable


@each_converter
def test_solid_fault(row):
    signals = [
        "rotor-angle[2,1]",
        "speed[2,1]",
        *(f"{row.device.name}:{n}" for n in ("vdc", "active")),
    ]
    bare, damped = (
        simulate(case, [Fault(bus=7, at=0, clear=0.05)], 10, 0.005, signals=signals)
        for case in (GRID.with_added(row.device), with_pod(row))
    )
    assert np.degrees(bare[signals[0]].max()) == pytest.approx(row.peak_deg, abs=0.3)
    late = tuple(abs(run[signals[1]][run.t >= 5]).max() for run in (bare, damped))
    assert late == pytest.approx(row.late, rel=0.2)
    assert 0.98 <= bare[signals[2]].min() <= bare[signals[2]].max() <= 1.01
    out = bare.t[bare[signals[3]] == 0]
    assert (out[0], out[-1]) == pytest.approx((0.005, 0.09 if row.device.kind == "upfc" else 0.07))


@each_converter
def test_regulators_stay_stable_at_half_and_twice_their_settings(row):
    for name in {"Kv", "Kf", "kp", "ki", "Hdc"} & type(row.device).model_fields.keys():
        for factor in (0.5, 2):
            device = row.device.with_(**{name: factor * getattr(row.device, name)})
            assert find_modes(GRID.with_added(device)).stable


@pytest.mark.parametrize(
    ("device", "mode"),
    [
        (SVC(site="8", v_ref=1.03), -0.2281 + 8.8005j),
        (TCSC(site="7-5", p_ref=0.9), -0.4763 + 8.8056j),
        (IPFC(site="7-5+7-8", p_ref=0.9, q_ref=0, slave_vq=0.02), -0.4679 + 8.6234j),
    ],
)
def test_the_other_devices(device, mode):
    spectrum = find_modes(GRID.with_added(device))
    assert spectrum.nearest(1.38).eigenvalue == pytest.approx(mode, abs=1e-3)
    assert spectrum.stable


@pytest.mark.parametrize(
    ("device", "signal", "size", "degrees", "feedthrough"),
    [
        (SVC(site="8", T=0), "voltage[8]", 0.01712, -57.8, 0.1125),
        (TCSC(site="5-7", T=0, x_base=1), "power[5-7]", 3.308, -87.2, -1.999),
    ],
)
def test_without_a_lag_the_feed_through_is_kept(device, signal, size, degrees, feedthrough):
    model = LinearModel(GRID.with_added(device), [device.name], [signal])
    mode = find_modes(model).nearest(1.38)
    residue = (model.C @ mode.right * (mode.left @ model.B)).item()
    assert residue == pytest.approx(size * np.exp(1j * np.radians(degrees)), rel=0.002)
    assert model.D.item() == pytest.approx(feedthrough, rel=0.001)


def test_the_tcsc_of_the_two_area_tuning_problem():
    stages = {"T1": 0.02, "T2": 0.447, "T3": 0.02, "T4": 0.4475}
    pod = LeadLag(signal="current[8-9-1]", actuator="tcsc[8-9-1]", K=-3.188, **stages)
    case = load_case("two-area").with_added(TCSC(site="8-9-1", T=0.05), pod)
    spectra = [find_modes(case.scenario(name)) for name in case.scenario_names]
    assert len(spectra[0].eigenvalues) == 32
    assert min(spectrum.worst_damping for spectrum in spectra) == pytest.approx(0.0692, abs=2e-4)
