import pytest
from pytest import approx

from dampkit.plant.errors import InputError
from dampkit.plant.formats import load_case
from dampkit.plant.powerflow import solve_power_flow


def test_the_sample_has_the_power_flow_of_sauer_and_pai(sample):
    case = load_case(sample("m"))
    expected = [0.7164 + 0.2705j, 1.63 + 0.0665j, 0.85 - 0.1086j]
    assert solve_power_flow(case).generation == approx(expected, abs=1e-4)
    assert [unit.q_max_mvar for unit in case.generators] == [None, 300, 300]
    assert [branch.transformer for branch in case.branches] == [True] * 3 + [False] * 6


def test_matlab_syntax_changes_nothing(sample):
    clean = load_case(sample("m"))
    typed = sample(
        "m",
        ("  2 163 0 300", "% it's ]; a comment\n  2, 1.63e2, ... and so on\n 0\t300"),
        ("270 0;", "270 0"),
        ("mpc.bus = [", "%{\nmpc.bus = 1;\n%}\nmpc.gencost = [2 0 0];, x = 3; mpc.bus=["),
        extra="mpc.note = 'mpc.bus = [%';\nmpc.gencost(:, 1) = 1;\nend",
    )
    assert load_case(typed) == clean


def test_units_circuits_shunts_names_and_dc_lines(sample):
    names = ";".join(f"'It''s {k}%'" for k in range(1, 10))
    case = load_case(
        sample(
            "m",
            ("mpc.gen = [", "mpc.gen = [2 9 0 0 0 1 0 0 0 0; 2 7 0 0 0 1.025 0 1 0 0;"),
            ("mpc.branch = [", "mpc.branch = [5 4 0 0.1 0 0 0 0 1.1 -5 0 0 0"),
            ("125 50 0 0", "125 50 3 19"),
            extra=f"mpc.bus_name = {{{names}}};\nmpc.dcline = [4 5 1 10 9];",
        )
    )
    assert [(unit.site, unit.p_mw) for unit in case.generators if unit.bus == 2] == [
        ("2:2", 7),
        ("2:3", 163),
    ]
    shifter = case.component("branch[4-5-1]")
    assert (shifter.from_bus, shifter.tap, shifter.shift_deg, shifter.in_service) == (5, 1.1, -5, 0)
    assert (case.value("branch[4-5-2].x"), case.value("shunt[5].b_mvar")) == (0.085, 19)
    assert case.buses[1].name == "It's 2%"
    assert "DC lines are left out" in case.notes[0]


@pytest.mark.parametrize(
    "code",
    [
        "mpc.bus(:, 3) = mpc.bus(:, 3) / 1e3;",
        "mpc = scale_load(2, mpc);",
        "mpc.gen = mpc.gen * 2;",
        "mpc.branch = [1 2]';",
        "if false, mpc.baseMVA = 1; end",
        "system('touch ran');",
    ],
)
def test_code_is_refused_and_never_run(sample, code, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=r"line 32: .*code"):
        load_case(sample("m", extra=code))
    assert [path.name for path in tmp_path.iterdir()] == ["grid.m"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("125 50", "125", "line 10.*12 values, not 13"),
        ("125 50", "250/2 50", "line 10.*PD should be a number"),
        ("100;", "100 * 2;", "line 4.*baseMVA should be a number"),
        ("100;", "10 0;", "line 4.*baseMVA should be a number"),
        ("mpc.gen", "mpc.generators", "mpc.gen is missing"),
        ("mpc = wscc", "[baseMVA, bus] = wscc", "version 1"),
        ("360;\n];", "360;", "line 21.*cut off"),
    ],
)
def test_a_fault_names_its_line(sample, old, new, message):
    with pytest.raises(InputError, match=message):
        load_case(sample("m", (old, new)))


def test_a_dyr_file_needs_a_frequency_and_cannot_have_gencls(sample, tmp_path):
    dyr = tmp_path / "x.dyr"
    dyr.write_text("1 GENROU 1 8 .03 .4 .05 6.5 0 1.8 1.7 .3 .55 .25 .2 0 0 /")
    assert "60 Hz is assumed" in load_case(sample("m"), dyr).notes[-1]
    assert "Hz" not in load_case(sample("m"), dyr, frequency_hz=50).notes[-1]
    dyr.write_text("1 GENCLS 1 5 0 /")
    with pytest.raises(InputError, match="reactance from a RAW file"):
        load_case(sample("m"), dyr)
