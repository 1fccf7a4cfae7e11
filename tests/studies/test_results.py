"""What every result offers: tables, a notebook's display, figures and files."""

import json

import pytest
from matplotlib.figure import Figure

from dampkit.plant import Fault, InputError, find_modes, load_case, models
from dampkit.studies import flow_result, modes_result, simulation_result

RESULTS = {
    "flow": flow_result,
    "modes": modes_result,
    "simulation": lambda case: simulation_result(case, [Fault(bus=7, clear=0.05)], until=1),
}


@pytest.mark.parametrize("kind", RESULTS)
def test_a_result_prints_displays_plots_and_saves(kind, tmp_path):
    result = RESULTS[kind](load_case("wscc9").with_(name="<b>$x^$"))
    assert "<b>$x^$" in str(result)
    assert "&lt;b&gt;" in result._repr_html_()
    assert "<html" not in result._repr_html_()
    figure = result.plot()
    assert isinstance(figure, Figure)
    assert "(" in figure.axes[0].get_ylabel()
    assert set(result.save(tmp_path)) == set(tmp_path.iterdir())
    assert json.loads((tmp_path / "result.json").read_text())["case"] == "<b>$x^$"


def test_a_mistyped_figure_gets_a_suggestion():
    with pytest.raises(InputError, match=r"Did you mean.*Eigenvalues"):
        modes_result(load_case("smib")).plot("Eigenvalus")


def test_angle_and_speed_take_equal_part_in_a_classical_swing():
    case = load_case("smib")
    classical = models.Classical(H=3.5, xd1=0.3)
    case = case.with_values({"generator[1].machine": classical, "generator[1].exciter": None})
    shares = find_modes(case).modes[0].participation
    assert list(shares.values()) == pytest.approx([1, 1])
