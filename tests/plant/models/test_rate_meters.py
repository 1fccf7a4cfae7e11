"""The synthesised signals, against their definitions in terms of plain ones."""

import numpy as np
import pytest

from dampkit.plant.errors import InputError
from dampkit.plant.formats import load_case
from dampkit.plant.linear import LinearModel
from dampkit.plant.models.controllers import LeadLag
from dampkit.plant.models.meters import PowerRate, SynthesisedSpeed, VoltageDropRate
from dampkit.plant.modes import find_modes

GRID = load_case("wscc9-m1")
S = 3j


def responses(case, *signals):
    model = LinearModel(case, ["reactance[5-7]"], signals)
    gain = model.C @ np.linalg.solve(S * np.eye(model.nstates) - model.A, model.B) + model.D
    return gain[:, 0], model.outputs_at_rest


def test_power_rate():
    case = GRID.with_added(PowerRate(name="quick", branch="7-5", T=0.02))
    (power, usual, quick), _ = responses(case, "power[7-5]", "power-rate[7-5]", "quick:y")
    assert usual == pytest.approx(power * S / (1 + 0.05 * S) ** 2)
    assert quick == pytest.approx(power * S / (1 + 0.02 * S) ** 2)


def test_synthesised_speed_with_the_true_reactances_is_the_speed():
    case = load_case("smib-csc")
    classical = {"model": "Classical", "H": 4, "xd1": 0.3}
    case = case.with_values({"generator[1].machine": classical, "generator[1].exciter": None})
    meter = SynthesisedSpeed(name="slip", branch="2-3", x_near=0.7, x_far=0, T=0.01)
    model = LinearModel(case.with_added(meter), [], ["slip:y", "speed[1]"])
    mode = find_modes(model).nearest(1)
    synthesised, speed = model.C @ mode.right
    assert synthesised == pytest.approx(speed / (1 + 0.01 * mode.eigenvalue) ** 2)


def test_synthesised_speed_by_name_reaches_half_a_line_beyond_each_end():
    case = GRID.with_added(SynthesisedSpeed(branch="7-5", x_near=0.0805, x_far=0.0805))
    (named, explicit), _ = responses(
        case, "synthesised-speed[7-5]", "synthesised-speed-meter[7-5]:y"
    )
    assert named == pytest.approx(explicit)


def test_v_dv_dt_follows_the_cosine_rule():
    signals = ("voltage[7]", "voltage[5]", "angle[7,5]", "v-dv-dt[7-5]")
    (da, db, dangle, found), (a, b, angle, _) = responses(GRID, *signals)
    half_square = (a - b * np.cos(angle)) * da + (b - a * np.cos(angle)) * db
    half_square += a * b * np.sin(angle) * dangle
    assert found == pytest.approx(half_square * S / (1 + 0.05 * S) ** 2)


def test_a_damper_can_use_a_synthesised_signal():
    damper = LeadLag(signal="power-rate[2-3]", actuator="tcsc[2-3]", K=0.03, Tw=0)
    case = load_case("smib-csc")
    assert not find_modes(case).stable
    assert find_modes(case.with_added(damper)).stable


def test_a_meter_needs_a_real_branch():
    with pytest.raises(InputError, match="There is no branch 7-9"):
        LinearModel(GRID, [], ["power-rate[7-9]"])
    with pytest.raises(InputError, match="There is no branch 7-9"):
        LinearModel(GRID.with_added(PowerRate(branch="7-9")))
    with pytest.raises(InputError, match="branch"):
        VoltageDropRate(branch="7")
