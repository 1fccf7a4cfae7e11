import cmath
import math

import numpy as np
import pytest
from pytest import approx

from dampkit.plant.errors import InputError
from dampkit.plant.formats import load_case
from dampkit.plant.network import Network
from dampkit.plant.powerflow import solve_power_flow

BUSES = "1,'A',230,3\n2,'B',115,1\n3,'C',20,1"
LATER = ["area", "dc", "vsc", "tables", "mtdc", "multi", "zone", "transfer", "owner", "facts"]


@pytest.fixture
def raw(tmp_path):
    """Loads a RAW file with these sections."""

    def load(version=33, base=100, **sections):
        order = ["bus", "load", *["shunt"] * (version > 30), "gen", "branch"]
        order += [*["switch"] * (version > 33), "xfmr", *LATER]
        order.insert(order.index("tables") if version == 30 else len(order), "switched")
        sections = {"bus": BUSES, "gen": "1", "load": "2\n3"} | sections
        body = "".join(f"{sections.get(name, '')}\n0\n" for name in [*order, "gne", "motor"])
        wide = "GENERAL, THRSHZ=0.0001\n0\n" * (version > 33)
        (tmp_path / "x.raw").write_text(f"0,{base},{version},0,1,50\n\n\n{wide}{body}Q\n")
        return load_case(tmp_path / "x.raw")

    return load


def admittance(case):
    return Network(case).admittance().toarray()


def test_the_sample_has_kundurs_power_flow(sample):
    case = load_case(sample("raw"))
    assert [case.buses[k].name for k in (6, 8)] == ["WEST/LOAD, A", "São João"]
    supplied = [700 + 185.00j, 700 + 234.59j, 719.09 + 176.00j, 700 + 202.05j]
    assert 100 * solve_power_flow(case).generation == approx(supplied, abs=0.01)


@pytest.mark.parametrize("version", range(30, 36))
def test_every_version_has_its_own_layout(raw, version):
    ratings = "500" + ",0" * (11 if version > 33 else 2)
    middle = "0,0,7,7" if version == 30 else "7,7,7"
    switched = {30: "2,1", 31: "2,1", 35: "2,'1',1,0,1"}.get(version, "2,1,0,1")
    node = "9," * (version > 34)
    case = raw(
        version,
        bus=f"1,'A',230,3,{middle},1.02,5\n2,'B',115,1,{middle},0.98,-3",
        load="2,'1',1,7,7,10,20,30,40,50,60",
        gen=f"1,'G',80,10,70,-60,1.02,2,{node}250,0.01,0.2,0,0,1,1,50,240",
        branch=f"1,-2,'A',0.01,0.1,0.2,{'name,' * (version > 33)}{ratings},0.1,0.2,0.3,0.4,0",
        xfmr=f"1,2,0,'T'\n0,0.1\n1.05,0,30,{ratings},0,0,{node}1.1,0.9,1.1,0.9,33,4\n1",
        switched=f"{switched},1.1,0.9,0,{node}100,'',45,1,45",
    )
    assert (case.frequency_hz, case.buses[1].vm, case.buses[1].va_deg) == (50, 0.98, -3)
    assert list(dict(case.loads[0]).values())[2:] == [10, 20, 30, 40, 50, -60]
    unit, (line, transformer) = case.generators[0], case.branches
    assert (unit.site, unit.base_mva, unit.regulated_bus, unit.q_share) == ("1:G", 250, 2, 0.5)
    assert (unit.q_min_mvar, unit.q_max_mvar, unit.p_max_mw) == (-60, 70, 240)
    assert (line.g_from, line.b_from, line.g_to, line.b_to) == (0.1, 0.2, 0.3, 0.4)
    assert (line.site, line.rating_mva, line.in_service) == ("1-2-A", 500, False)
    assert (transformer.tap, transformer.shift_deg, transformer.rating_mva) == (1.05, 30, 500)
    assert [shunt.b_mvar for shunt in case.shunts] == [45]
    assert "correction table is not applied" in case.notes[0]


@pytest.mark.parametrize(
    "record",
    [
        "1,2,0,'1',1,1,1,0.002,-0.004\n0.005,0.1\n1.05,0,20\n0.95",
        "1,2,0,'1',2,1,1,0.002,-0.004\n0.005,0.1\n241.5,0,20\n109.25",
        "1,2,0,'1',3,1,1,0.002,-0.004\n0.005,0.1\n1,241.5,20\n0.5,218.5",
        "1,2,0,'1',1,2,1,0.002,-0.004\n0.02,0.4,200\n1.05,0,20\n0.95",
        f"1,2,0,'1',1,3,1,0.002,-0.004\n4e6,{math.hypot(0.02, 0.4)},200\n1.05,0,20\n0.95",
        f"1,2,0,'1',1,1,2,1e5,{math.hypot(5e-4, 1e-3)}\n0.005,0.1,200\n1.05,0,20\n0.95",
        f"1,2,0,'1',1,1,2,4e5,{math.hypot(2e-3, 4e-3)}\n0.005,0.1,200\n1.05,460,20\n0.95",
    ],
)
def test_every_unit_code_gives_the_same_transformer(raw, record):
    a, t2, y = cmath.rect(1.05, math.radians(20)), 0.95, 1 / (0.005 + 0.1j)
    expected = [
        [y / 1.05**2 + 0.002 - 0.004j, -y / (a.conjugate() * t2)],
        [-y / (a * t2), y / t2**2],
    ]
    assert admittance(raw(base=50, xfmr=record))[:2, :2] == approx(np.array(expected))


THREE = "1,2,3,'1',1,2,1,0,0,2,'',{}\n0,0.1,100,0,0.1,50,0,0.06,20\n1.05\n1\n0.9,0,30"


@pytest.mark.parametrize(
    ("status", "ends", "x"), [(4, [1, 2], 0.2), (2, [0, 2], 0.3), (3, [0, 1], 0.1)]
)
def test_three_windings_with_one_out_have_the_impedance_of_the_other_pair(raw, status, ends, x):
    full = admittance(raw(xfmr=THREE.format(status)))
    reduced = full[:3, :3] - np.outer(full[:3, 3], full[3, :3]) / full[3, 3]
    ratio = np.array([1.05, 1, cmath.rect(0.9, math.radians(30))])[ends]
    expected = np.array([[1, -1], [-1, 1]]) / (1j * x) / np.outer(ratio.conj(), ratio)
    assert reduced[np.ix_(ends, ends)] == approx(expected, abs=1e-4)


def test_a_star_point_is_a_bus_of_its_own(raw):
    case = raw(xfmr=THREE.format(1))
    assert case.buses[-1].name == "star of transformer 1-2-3-1"
    assert [branch.x for branch in case.branches] == approx([0.1, 0, 0.2], abs=1e-6)
    assert len(raw(xfmr=THREE.format(0)).buses) == 3


def test_what_is_out_of_service_or_isolated_is_left_out(raw):
    case = raw(
        bus=BUSES + "\n4,'D',20,4\n5,'E',20,1",
        load="2,'1',0,,,10\n2,'2',1,,,20\n3,,,,,5\n4,,,,,30",
        shunt="2,'1',0,0,5\n5,'1',1,0,5",
        gen="1\n1,'2',,,,,,,,,,,,,0\n4\n2",
        branch="1,2,,,0.1\n2,3,,,0\n3,4,,,0.1",
    )
    assert [bus.number for bus in case.buses] == [1, 2, 3]
    assert [load.p_mw for load in case.loads] == [20, 5]
    assert ([unit.site for unit in case.generators], case.shunts) == (["1:1"], ())
    subjects = [note.split("]")[0] for note in case.notes]
    assert subjects == ["generator[2:1", "bus[4", "branch[2-3-1", "bus[5"]
    flow = solve_power_flow(case)
    assert flow.voltage(2) == approx(flow.voltage(3), abs=1e-7)


def test_equal_reactive_limits_fix_the_output(raw):
    case = raw(bus="1,,,3\n2,,,2", load="", gen="1\n2,,50,0,12,12,1.05", branch="1,2,,,0.1")
    assert solve_power_flow(case).generation[1] == approx(0.5 + 0.12j)


def test_switching_devices_and_distributed_generation(raw):
    switches = "1,2,'@1',1e-4" + ",0" * 12 + ",1\n2,3,'*1',1e-4" + ",0" * 12 + ",0"
    case = raw(34, switch=switches, load="2,,,,,50,10,,,,,,,,20,4,1\n3,,,,,50,10,,,,,,,,20,4,0")
    assert [(b.x, b.in_service) for b in case.branches] == [(1e-4, True), (1e-4, False)]
    assert [(load.p_mw, load.q_mvar) for load in case.loads] == [(30, 6), (50, 10)]


@pytest.mark.parametrize(
    ("section", "expected"),
    [
        ({"dc": "'L',1,5,100,500\n2\n3"}, [100, -99.8]),
        ({"dc": "'L',1,5,-100,500\n2\n3"}, [100.2, -100]),
        ({"dc": "'L',2,5,200,500\n2\n3"}, [100.2, -100]),
        ({"vsc": "'V',1\n2,1,1,300\n3,2,1,40"}, [40, -40]),
        ({"facts": "'F',2,3,1,30,5"}, [30, -30]),
        ({"motor": "3,'1',1,1,1,1,1,1,1,1,10,20,2,8"}, [8]),
        ({"mtdc": "'M',2,1,1,1\n2\n3\n1\n1,2"}, []),
        ({"gne": "'G','MODEL',1,2,11,0,1\n1,1,0\n0,0\n0\n'a'"}, []),
    ],
)
def test_equipment_without_a_model_follows_its_schedule_and_is_listed(raw, section, expected):
    case = raw(branch="1,2,,,0.1\n2,3,,,0.1", **section)
    assert [load.p_mw for load in case.loads if load.id == "EQ"] == approx(expected)
    assert "not modelled" in case.notes[0]


def test_a_dc_line_in_a_solved_file_keeps_the_stored_solution(raw):
    lines = "1,2,,0.01,0.1\n1,3,,0.01,0.1"
    flow = solve_power_flow(raw(branch=lines, load="2,,,,,101,37\n3,,,,,-99,41"))
    states = [f"{abs(v):.5f},{np.angle(v, deg=True):.4f}" for v in flow.voltages]
    buses = "\n".join(f"{a},,,,{b}" for a, b in zip(BUSES.split("\n"), states, strict=True))
    supply = 100 * flow.generation[0]
    case = raw(
        bus=buses, gen=f"1,,{supply.real},{supply.imag}", branch=lines, dc="'L',1,5,100,500\n2\n3"
    )
    assert solve_power_flow(case).voltages == approx(flow.voltages, abs=1e-5)
    assert raw(branch=lines, dc="'L',0,5,100,500\n2\n3").notes == ()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0, 100.0, 33", "1, 100.0, 33", "line 1: IC = 1"),
        ("0, 100.0, 33", "0, 100.0, 29", "line 1: version 29"),
        ("0, 100.0, 33, 0, 1, 60.0", "0, 100.0", "line 1: the version is not stated"),
        ("967.0", "9b7", "line 16: load record: PL should be a number, not '9b7'"),
        ("967.0", "nan", "line 16.*PL should be a number"),
        ("967.0", "1e999", "line 16.*PL should be a number"),
        ("'B5'", "'B5", "line 8.*never closed"),
        ("5, 6, '1'", "5, 66, '1'", "line 26.*no bus 66"),
        ("7, 8, '2'", "8, 7, '1'", "line 29.*already defined in line 28"),
        ("0 / end of fixed shunts\n", "", "line 20.*STATUS should be one of 0, 1, not 700"),
        ("1.0, 0.0\n2, 6", "\n2, 6", "line 40.*missing before it"),
        ("0 / end of switched shunts\nQ\n", "", "ends in the switched shunt data"),
    ],
)
def test_a_fault_names_its_line(sample, old, new, message):
    with pytest.raises(InputError, match=message):
        load_case(sample("raw", (old, new)))
