"""Cases as immutable values."""

import pickle

import pytest

from dampkit.plant.case import Scenario
from dampkit.plant.errors import InputError
from dampkit.plant.formats import load_case
from dampkit.plant.grid import Bus, Load


@pytest.fixture(scope="module")
def case():
    return load_case("two-area")


def test_a_change_gives_a_new_case_and_leaves_the_old(case):
    changed = case.with_values({"exciter[2].KA": 50, "branch[8-7-2].x": 0.2})
    assert (changed.value("exciter[2:1].KA"), changed.value("branch[7-8-2].x")) == (50, 0.2)
    assert case == load_case("two-area") != changed
    with pytest.raises(ValueError, match="frozen"):
        case.base_mva = 1


def test_a_case_survives_pickling(case):
    assert hash(pickle.loads(pickle.dumps(case))) == hash(case)


def test_a_scenario_scales_load_and_dispatch_then_applies_its_changes(case):
    scenario = Scenario(name="x", load_scale=0.5, outages=["8-9-1"], changes={"load[9].p_mw": 10})
    changed = case.scenario(scenario)
    assert [load.p_mw for load in changed.loads] == [483.5, 10]
    assert changed.value("generator[1].p_mw") == 350
    assert not changed.value("branch[8-9-1].in_service")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda c: c.scenario("havy"), "Did you mean 'heavy'"),
        (lambda c: c.with_values({"exciter[1].Ka": 1}), "Did you mean 'KA'"),
        (lambda c: c.with_values({"exciter[1].KA": -1}), r"exciter\[1\].*greater than 0"),
        (lambda c: c.with_values({"load[7].p_mw": float("nan")}), "finite"),
        (lambda c: c.with_values({"governor[1].R": 1}), "has no governor"),
        (lambda c: c.with_(loads=[Load(bus=12)]), "bus 12, which does not exist"),
        (lambda c: c.with_(buses=[*c.buses, Bus(number=7)]), "Bus 7 appears more than once"),
    ],
)
def test_a_bad_change_names_the_place_and_the_cause(case, change, message):
    with pytest.raises(InputError, match=message):
        change(case)
