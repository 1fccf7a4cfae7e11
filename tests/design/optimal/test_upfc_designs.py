"""The UPFC of Shahriar (2012), against figures recomputed from the equations of the thesis."""

import numpy as np
import pytest

from dampkit.design import lqr
from dampkit.plant import LinearModel, Step, find_modes, simulate
from dampkit.studies import load_study
from dampkit.studies.published.upfc_mpc.data import ANGLE, DATA, INPUTS, LINK, SPEED
from dampkit.studies.published.upfc_mpc.open_loop import linearised
from dampkit.studies.published.upfc_mpc.predictive import respond

GIVEN = {entry.name: entry for entry in load_study("upfc-controllers").comparison.contenders}


@pytest.fixture(scope="module")
def published():
    return DATA.published("nominal")


def test_the_matrices_at_the_published_point(published):
    A = [
        [0, 377, 0, 0, 0],
        [-0.0338, 0, -0.1354, 0, -0.0178],
        [-0.0424, 0, -0.4874, 0.1983, 0.1005],
        [421.49, 0, -3437.05, -100, -2565.99],
        [0.4798, 0, 0.4861, 0, -0.0650],
    ]
    B = [
        [0, 0, 0, 0],
        [-0.0187, 0.1214, -0.0221, 0.0318],
        [0.2146, 0.0661, 0.0380, 0.0418],
        [-5169.85, 441.13, -1216.94, -440.16],
        [-0.3307, -1.3680, 0.0816, 1.0817],
    ]
    model = linearised(published, *INPUTS.values())
    assert np.hstack([model.A, model.B]) == pytest.approx(np.hstack([A, B]), rel=1e-4, abs=1e-4)


@pytest.mark.parametrize(
    ("inputs", "changes", "settling", "radius"),
    [
        ("mE", {}, 3.33, 1.003),
        ("mB", {}, 3.51, 1.008),
        ("δE", {}, "diverges", 1.064),
        ("δB", {}, 3.38, 0.725),
        ("mE+mB", {}, 2.46, 1.004),
        ("mE+δE", {}, 2.49, 1.000),
        ("mB+δB", {}, 3.02, 0.962),
        ("δE+δB", {}, 2.48, 0.679),
        ("mB+δE", {}, 2.50, 1.019),
        ("all", {}, 2.18, 1.000),
        ("all", {"interval": 0.1}, 1.92, None),
        ("all", {"interval": 1}, 3.06, None),
        ("all", {"horizon": 2}, "diverges", None),
        ("all", {"horizon": 5}, 2.17, None),
        ("all", {"control_horizon": 1}, 3.23, None),
        ("all", {"control_horizon": 4}, 4.00, None),
    ],
)
def test_the_linear_mpc(published, inputs, changes, settling, radius):
    run = respond(published, DATA.pulse, inputs, **changes)
    assert run.outcome == pytest.approx(settling, abs=0.011)
    assert radius is None or run.radius == pytest.approx(radius, abs=1e-3)


@pytest.mark.parametrize(
    ("loading", "alone", "damped"),
    [
        ("nominal", [0.7122 + 4.0027j, -1.580, -7.769], [-2.097 + 5.404j, -1.051 + 2.580j]),
        ("heavy", [0.9398 + 4.3938j, -1.222, -8.138], [-2.114 + 6.067j, -0.858 + 2.257j]),
        ("light", [0.2266 + 3.3688j, -0.750, -8.279], [-1.711 + 4.998j, -1.220 + 2.521j]),
    ],
)
def test_the_modes_without_and_with_the_pi_and_lead_lag(loading, alone, damped):
    case = DATA.case.scenario(loading)
    closed = case.with_added(*GIVEN["pi-lead-lag"].controllers)
    for each, expected, tolerance in ((case, alone, 1e-3), (closed, damped, 0.01)):
        found = find_modes(each).eigenvalues
        assert max(abs(found - value).min() for value in expected) < tolerance


def test_the_regulator_has_the_reference_gain_and_needs_its_integrator():
    plant = LinearModel(DATA.case, [INPUTS["δE"], INPUTS["mB"]], [ANGLE, SPEED, LINK])
    options = dict(GIVEN["lqr"].options)
    regulator = lqr(plant, track=[LINK], **options)
    K = [
        [0.9368, 114.3889, -0.8780, -0.0015, -2.0812, 0.7334, -0.0510, -0.9853],
        [-0.2091, -8.4195, -0.0116, -0.0001, 0.4141, -0.0510, 0.0126, 0.1711],
    ]
    gain = np.hstack([np.array(regulator.D)[:, :7], regulator.C])
    assert -gain == pytest.approx(np.array(K), abs=1e-4)

    def offset(controller, loading):
        case = DATA.case.scenario(loading).with_added(controller)
        return abs(
            simulate(case, [Step(input="torque[1]", delta=0.1)], signals=[LINK])[LINK][-1] - 2
        )

    weights = {name: w for name, w in options["weights"].items() if "integral" not in name}
    plain = lqr(plant, weights=weights, input_weights=25)
    loadings = DATA.case.scenario_names
    assert max(offset(regulator, loading) for loading in loadings) < 1e-3
    assert max(offset(plain, loading) for loading in loadings) == pytest.approx(0.034, abs=1e-3)
