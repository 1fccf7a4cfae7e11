"""Each PSS/E control alone, against its block diagram as a transfer function and at its limits."""

import cmath
import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from dampkit.plant.case import Case
from dampkit.plant.errors import InputError
from dampkit.plant.grid import Branch, Bus, Generator
from dampkit.plant.linear import LinearModel
from dampkit.plant.modelling.model import Exciter, Governor, Machine
from dampkit.plant.models.psse import DYR_MODELS
from dampkit.plant.simulation.events import Step
from dampkit.plant.simulation.simulator import simulate
from dampkit.plant.system import System

S = 1j * np.array([0.05, 0.7, 6.0, 40.0])
DC = "0.02 40 0.05 2 1.1 7 -6 1 0.6 0.05 0.9 0 1.5 0.1 3 0.4"
DUAL = "1 0 3 0 4 2 9 8 0.03 7 6 5 0.6 0.9 0.4 0.1 12 0.2 0.03 0.25 0.04"
RECORDS = {
    "GENCLS": "4 1",
    "GENROU": "8 0.03 0.4 0.05 6 1 1.8 1.7 0.3 0.55 0.25 0.2 0.1 0.4",
    "GENROE": "8 0.03 0.4 0.05 6 1 1.8 1.7 0.3 0.55 0.25 0.2 0.1 0.4",
    "GENSAL": "6 0.05 0.1 4 1 1.1 0.7 0.35 0.25 0.1 0.1 0.4",
    "GENSAE": "6 0.05 0.1 4 1 1.1 0.7 0.35 0.25 0.1 0.1 0.4",
    "CSVGN1": "20 0.1 0.2 0.5 0.4 0.03 10 0.9 0.02 150",
    "SEXS": "0.2 5 50 0.1 -3 5",
    "SCRX": "0.2 5 50 0.1 -3 5 0 10",
    "IEEET1": "0.02 40 0.05 7 -6 1 0.6 0.05 0.9 0 1.5 0.1 3 0.4",
    **dict.fromkeys(("IEEEX1", "EXDC2", "ESDC1A", "ESDC2A"), DC),
    "EXST1": "0.02 0.5 -0.4 1 4 80 0.03 6 -5 0.1 0.02 0.8",
    "ESST1A": "1 1 0.02 0.5 -0.4 1 4 0.3 0.2 80 0.03 9 -8 6 -5 0.1 0.02 0.8 3 4.5",
    "ESST3A": "0.02 0.5 -0.4 8 1 5 40 0.02 9 -9 0.8 5 0.4 9 0.1 0.05 4 15 0.4 1 0",
    "ESST4B": "0.02 4 3 1.5 -0.9 0.02 1.2 2 1 -0.8 0.15 5 0.4 9 0.1 0.05 15",
    "EXAC1": "0.02 2 1.1 100 0.05 12 -10 0.8 0.03 0.9 0.2 0.4 1 1.5 0.1 3 0.4",
    "ESAC1A": "0.02 2 1.1 100 0.05 14 -13 0.8 0.03 0.9 0.2 0.4 1 1.5 0.1 3 0.4 12 -10",
    "TGOV1": "0.05 0.4 1.1 0.2 2 7 0.3",
    "GAST": "0.05 0.4 0.1 3 1 2 1.2 0.1 0.3",
    "HYGOV": "0.05 0.4 5 0.05 0.3 0.1 1 0.1 1.2 1.1 0.4 0.08",
    "IEEEG1": "0 0 20 0.2 0.1 0.3 0.1 -0.2 1.2 0.1 0.25 0.2 0 6 0.3 0 0.5 0.25 0 0.3 0.15 0",
    "IEESGO": "0.1 0.2 0.3 0.25 6 0.5 20 0.7 0.4 1.1 0.2",
    "IEEEST": "1 0 0.06 0.002 0.03 0.0004 0.01 0.003 0.2 0.03 0.25 0.04 8 10 9 0.1 -0.05 0 0",
    "ST2CUT": "1 0 3 0 9 -0.4 0.02 0.03 8 10 0.2 0.03 0.25 0.04 0.1 0.2 0.1 -0.05 0 0",
    "STAB1": "9 10 5 0.03 6 0.04 0.1",
    "PSS2A": DUAL + " 0.1 -0.05",
    "PSS2B": DUAL + " 0.1 0.3 0.01 -0.01 1 0.5 0.1 -0.05",
}


def make(name, **changes):
    values = [float(value) for value in RECORDS[name].split()]
    return DYR_MODELS[name].from_record(values, 0.003 + 0.25j).with_(**changes)


def role_of(model):
    roles = {"machine": Machine, "exciter": Exciter, "governor": Governor}
    return next((role for role, base in roles.items() if isinstance(model, base)), "stabiliser")


def case_with(model, **more):
    """One unit of 200 MVA against an infinite bus."""
    models = {role_of(model): model, **more}
    static = type(model).__name__ == "CSVGN1"
    if "machine" not in models:
        models = {"machine": make("GENROU"), "exciter": make("SEXS")} | models
    return Case(
        buses=[Bus(number=1, kind="pv"), Bus(number=2, kind="slack"), Bus(number=3)],
        branches=[Branch(from_bus=end, to_bus=3, x=0.08) for end in (1, 2)],
        generators=[
            Generator(bus=1, p_mw=0 if static else 160, v_set=1.04, base_mva=200, **models),
            Generator(bus=2, machine=make("GENCLS", H=0.0, ZX=0.02)),
        ],
    )


class Bench:
    """A model's own equations at the operating point, with its inputs cut from the grid."""

    def __init__(self, model):
        self.system = System(case_with(model))
        unit = self.system.units[f"{role_of(model)}[1:1]"]
        group = next(group for group in self.system.groups if unit in group.units)
        self.trace, self.row = unit.trace, group.arguments[group.units.index(unit)]
        self.n, self.inputs = len(self.trace.states), list(self.trace.inputs)
        self.first_input = len(self.row) - len(self.inputs)

    def at_rest(self, name):
        return self.system.values[self.system.index[f"machine[1:1]:{name}"]]

    def response(self, output, source):
        n, (rows, columns, evaluate) = self.n, self.trace.jacobian
        M = np.zeros((n + len(self.trace.outputs), n + len(self.inputs)))
        M[rows, columns] = evaluate(self.row[None])[0]
        y, u = n + self.trace.outputs.index(output), n + self.inputs.index(source)
        return [
            M[y, :n] @ np.linalg.solve(s * np.eye(n) - M[:n, :n], M[:n, u]) + M[y, u] for s in S
        ]

    def after(self, output, *phases):
        """The output after each phase (duration, {input: change from rest})."""
        states = slice(self.first_input - self.n, self.first_input)
        x, results = self.row[states], []
        for duration, changes in phases:
            row = self.row.copy()
            for name, change in changes.items():
                row[self.first_input + self.inputs.index(name)] += change

            def evaluate(x, row=row):
                row[states] = x
                return self.trace.evaluate(row[None])[0]

            if duration:
                run = solve_ivp(
                    lambda t, x: evaluate(x)[: self.n], (0, duration), x, rtol=1e-6, atol=1e-8
                )
                x = run.y[:, -1]
            results.append(evaluate(x)[self.n + self.trace.outputs.index(output)])
        return results


def lag(T):
    return 1 / (1 + S * T)


def ll(lead, T):
    return (1 + S * lead) * lag(T)


def wo(K, T):
    return S * K * lag(T)


def closed(forward, back):
    return forward / (1 + forward * back)


def saturation(m, x):
    """x S(x) and its slope, by the textbook's A and B."""
    a = math.sqrt(m.SE1 * m.E1 / (m.SE2 * m.E2))
    A = (m.E1 - a * m.E2) / (1 - a)
    B = m.SE2 * m.E2 / (m.E2 - A) ** 2
    return B * (x - A) ** 2, 2 * B * (x - A)


def supply(m, bench):
    kp, i = cmath.rect(m.KP, math.radians(m.THETAP)), complex(*map(bench.at_rest, ("i_re", "i_im")))
    ve = abs(kp * bench.system.flow.voltages[0] + 1j * (m.KI + kp * m.XL) * i)
    return ve - 0.577 * m.KC * bench.at_rest("ifd")


def dc_diagram(m, bench):
    efd = bench.at_rest("efd")
    excess, slope = saturation(m, efd)
    ke = m.KE or (m.VRMAX / 10 - excess) / efd
    regulator = m.KA * lag(m.TA) * ll(getattr(m, "TC", 0), getattr(m, "TB", 0))
    return closed(regulator / (ke + slope + S * m.TE), wo(m.KF, m.TF))


def ac_diagram(m, bench):
    ke = m.KE + saturation(m, bench.at_rest("efd") * (1 + 0.577 * m.KC))[1]
    return closed(m.KA * lag(m.TA) * ll(m.TC, m.TB) / (ke + S * m.TE), ke * wo(m.KF, m.TF))


def st1_diagram(m, bench):
    stages = ll(m.TC, m.TB) * ll(getattr(m, "TC1", 0), getattr(m, "TB1", 0))
    return closed(m.KA * lag(m.TA) * stages, wo(m.KF, m.TF))


def st3_diagram(m, bench):
    return m.KA * lag(m.TA) * ll(m.TC, m.TB) * closed(supply(m, bench) * m.KM * lag(m.TM), m.KG)


def st4_diagram(m, bench):
    return (m.KPR + m.KIR / S) * lag(m.TA) * closed(supply(m, bench) * (m.KPM + m.KIM / S), m.KG)


def sexs_diagram(m, bench):
    fed = 1.04 if getattr(m, "CSWITCH", 1) == 0 else 1
    return fed * m.K * ll(m.TA_TB * m.TB, m.TB) * lag(m.TE)


EXCITERS = {
    **dict.fromkeys(("SEXS", "SCRX"), sexs_diagram),
    **dict.fromkeys(("IEEET1", "IEEEX1", "EXDC2", "ESDC1A", "ESDC2A"), dc_diagram),
    **dict.fromkeys(("EXAC1", "ESAC1A"), ac_diagram),
    **dict.fromkeys(("EXST1", "ESST1A"), st1_diagram),
    "ESST3A": st3_diagram,
    "ESST4B": st4_diagram,
}


def hygov_diagram(m, p0):
    g = p0 / m.At + m.qNL
    gate = -closed(lag(m.Tf) * (1 + S * m.Tr) / (m.r * m.Tr * S), m.R) * lag(m.Tg)
    turbine = m.At * (1 - (g - m.qNL) * m.TW * S) * lag(g * m.TW / 2)
    return gate * turbine - m.Dturb * g


def ieeeg1_diagram(m, p0):
    turbine = lag(m.T4) * (m.K1 + lag(m.T5) * (m.K3 + lag(m.T6) * (m.K5 + lag(m.T7) * m.K7)))
    return -m.K * ll(m.T2, m.T1) * lag(m.T3) * turbine


def ieesgo_diagram(m, p0):
    turbine = lag(m.T4) * (1 - m.K2 + m.K2 * lag(m.T5) * (1 - m.K3 + m.K3 * lag(m.T6)))
    return -m.K1 * lag(m.T1) * ll(m.T2, m.T3) * turbine


GOVERNORS = {
    "TGOV1": lambda m, p0: -lag(m.T1) * ll(m.T2, m.T3) / m.R - m.Dt,
    "GAST": lambda m, p0: -lag(m.T1) * lag(m.T2) / m.R - m.Dturb,
    "HYGOV": hygov_diagram,
    "IEEEG1": ieeeg1_diagram,
    "IEESGO": ieesgo_diagram,
}


def each(names, *variants):
    cases = [(name, {}) for name in names] + list(variants)
    ids = ["-".join([name, *changes]) for name, changes in cases]
    return pytest.mark.parametrize(("name", "changes"), cases, ids=ids)


def test_every_model_has_a_record_here():
    assert RECORDS.keys() == DYR_MODELS.keys()


@pytest.mark.parametrize("name", RECORDS)
def test_record_round_trip_and_start_at_rest(name):
    model = make(name)
    assert model.to_record() == tuple(map(float, RECORDS[name].split()))
    system = System(case_with(model), require_rest=False)
    assert (system.drifting, system.widened) == ([], [])
    again = Case.model_validate(system.case.model_dump())
    assert getattr(again.generators[0], role_of(model)) == model


@each(
    EXCITERS,
    ("SEXS", {"TE": 0.0}),
    ("SCRX", {"CSWITCH": 1}),
    ("IEEET1", {"KE": 0.0, "TA": 0.0}),
    ("EXST1", {"TA": 0.0}),
    ("ESST1A", {"TA": 0.0}),
    ("ESST1A", {"KF": 0.0, "TF": 0.0, "TB1": 0.0, "TC1": 0.0}),
    ("ESST3A", {"TM": 0.0, "TA": 0.0}),
    ("ESST4B", {"KIM": 0.0}),
    ("ESST4B", {"KIR": 0.0, "TA": 0.0}),
)
def test_exciter_follows_its_diagram(name, changes):
    bench = Bench(model := make(name, **changes))
    expected = EXCITERS[name](model, bench)
    assert bench.response("efd", "vref") == pytest.approx(expected, rel=1e-9)
    assert bench.response("efd", "vs") == pytest.approx(expected, rel=1e-9)
    direct = bench.at_rest("efd") / 1.04 if getattr(model, "CSWITCH", 1) == 0 else 0
    sensed = direct - expected * lag(getattr(model, "TR", 0))
    assert bench.response("efd", "vt") == pytest.approx(sensed, rel=1e-9)


def test_st1a_takes_its_stabiliser_and_its_current_limiter_after_the_regulator():
    bench = Bench(m := make("ESST1A", VOS=2, ILR=1.0, VAMAX=20.0, TA=0.0))
    after = 1 - st1_diagram(m, bench) * wo(m.KF, m.TF)
    assert bench.response("efd", "vs") == pytest.approx(after)
    assert bench.response("efd", "ifd") == pytest.approx(-m.KLR * after)


@each(GOVERNORS, ("TGOV1", {"T1": 0.0}), ("IEEEG1", {"T1": 0.0, "T2": 0.0, "T6": 0.0}))
def test_governor_follows_its_diagram(name, changes):
    bench = Bench(model := make(name, **changes))
    expected = GOVERNORS[name](model, bench.at_rest("pm"))
    assert bench.response("pm", "speed") == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize(
    "zero", ["", "A2", "A2 A4", "A1 A2", "A3 A4", "A1 A2 A4 A6", "A1 A2 A3 A4 A5 A6", "T5"]
)
def test_ieeest_follows_its_diagram_at_every_order(zero):
    m = make("IEEEST", **dict.fromkeys(zero.split(), 0.0))
    poles = (1 + m.A1 * S + m.A2 * S**2) * (1 + m.A3 * S + m.A4 * S**2)
    expected = m.KS * (1 + m.A5 * S + m.A6 * S**2) / poles * ll(m.T1, m.T2) * ll(m.T3, m.T4)
    expected *= wo(m.T5, m.T6) if m.T5 else lag(m.T6)
    assert Bench(m).response("vs", "speed") == pytest.approx(expected, rel=1e-9)


def test_stab1_and_st2cut_follow_their_diagrams():
    expected = wo(90, 10) * ll(0.15, 0.03) * ll(0.24, 0.04)
    assert Bench(make("STAB1")).response("vs", "speed") == pytest.approx(expected)
    bench, common = Bench(make("ST2CUT")), wo(8, 10) * ll(0.2, 0.03) * ll(0.25, 0.04) * ll(0.1, 0.2)
    assert bench.response("vs", "speed") == pytest.approx(9 * lag(0.02) * common)
    assert bench.response("vs", "pe") == pytest.approx(-0.4 * lag(0.03) * common)


@pytest.mark.parametrize(("name", "last"), [("PSS2A", 1), ("PSS2B", ll(0.1, 0.3))])
def test_dual_input_stabiliser_follows_its_diagram(name, last):
    bench, ramp = Bench(make(name)), ((1 + 0.4 * S) * lag(0.1) ** 4) ** 2
    common = 12 * ll(0.2, 0.03) * ll(0.25, 0.04) * last
    speed, power = wo(9, 9) * wo(8, 8) * lag(0.03), 0.6 * wo(7, 7) * wo(6, 6) * lag(5)
    assert bench.response("vs", "speed") == pytest.approx(common * ramp * speed)
    assert bench.response("vs", "pe") == pytest.approx(common * (0.9 * ramp - 1) * power)


@pytest.mark.parametrize(
    ("code", "bus", "signals", "weights"),
    [
        (2, 3, ["frequency[3]"], [1]),
        (2, 0, ["frequency[1]"], [1]),
        (3, 3, ["pe[1]"], [1]),
        (4, 0, ["pm[1]", "pe[1]"], [1, -1]),
        (5, 3, ["voltage[3]"], [1]),
        (6, 3, ["voltage[3]"], [wo(1, 0.02)]),
    ],
)
def test_input_codes_read_the_right_signal(code, bus, signals, weights):
    plain = dict.fromkeys(["A1", "A2", "A3", "A4", "A5", "A6", "T1", "T2", "T3", "T4"], 0.0)
    case = case_with(make("IEEEST", ICS=code, IB=bus, KS=0.1, **plain), governor=make("TGOV1"))
    vs, *read = LinearModel(case, ["vref[1]"], ["stabiliser[1]:vs", *signals]).state_space()(S)[
        :, 0
    ]
    assert vs == pytest.approx(
        0.1 * wo(8, 10) * sum(w * y for w, y in zip(weights, read, strict=True))
    )


def test_compensator_follows_its_diagram_and_limits():
    bench = Bench(make("CSVGN1"))
    assert bench.at_rest("susceptance") == pytest.approx(bench.at_rest("qe") / 1.04**2)
    expected = 20 * ll(0.1, 0.5) * ll(0.2, 0.4) * lag(0.03)
    assert bench.response("susceptance", "vs") == pytest.approx(expected)
    assert bench.response("susceptance", "v_re") == pytest.approx(-expected)
    ends = bench.after("susceptance", (3, {"vref": 0.5}), (6, {"vref": -0.5}))
    assert ends == pytest.approx([(150 - 10) / 200, 150 / 200 - 0.9], abs=1e-4)


def test_compensator_holds_the_voltage_with_its_droop_and_takes_a_stabiliser():
    case = case_with(make("CSVGN1"), stabiliser=make("IEEEST", ICS=2, IB=3))
    signals = ["voltage[1]", "machine[1]:susceptance", "qe[1]", "reactive-power[1-3]"]
    run = simulate(case, [Step(input="machine[1]:vref", delta=0.01)], 10, signals=signals)
    voltage, susceptance, qe, leaving = (run[name] - run[name][0] for name in signals)
    assert susceptance[-1] == pytest.approx(20 * (0.01 - voltage[-1]), rel=1e-3)
    assert 2 * qe == pytest.approx(leaving, abs=1e-5)


@pytest.mark.parametrize("name", ["IEEET1", "IEEEX1", "EXDC2", "ESDC1A", "ESDC2A"])
def test_dc_ceilings(name):
    m = make(name)
    high, low = Bench(m).after("efd", (8, {"vref": 1}), (12, {"vref": -1}))
    fed = 1.04 if name in ("EXDC2", "ESDC2A") else 1
    assert high + saturation(m, high)[0] == pytest.approx(7 * fed, abs=1e-3)
    assert low == pytest.approx(0 if name.startswith("ES") else -6 * fed, abs=1e-3)


def test_a_ceiling_of_zero_is_the_one_that_holds_efd_at_e2():
    assert Bench(make("IEEET1", VRMAX=0.0)).after("efd", (9, {"vref": 1})) == pytest.approx(
        [3], abs=1e-3
    )


@pytest.mark.parametrize(
    ("name", "ends"),
    [
        ("SEXS", lambda ifd, vb: (5, -3)),
        ("SCRX", lambda ifd, vb: (5 * 1.04, -3 * 1.04)),
        ("EXST1", lambda ifd, vb: (6 * 1.04 - 0.1 * ifd, -5 * 1.04 - 0.1 * ifd)),
        ("ESST1A", lambda ifd, vb: (6 * 1.04 - 0.1 * ifd, -5 * 1.04)),
        ("ESST3A", lambda ifd, vb: (vb, 0)),
        ("ESST4B", lambda ifd, vb: (vb, -0.8 * vb)),
    ],
)
def test_static_ceilings(name, ends):
    bench = Bench(m := make(name))
    expected = ends(bench.at_rest("ifd"), supply(m, bench) if hasattr(m, "KP") else None)
    reached = bench.after("efd", (3, {"vref": 2}), (5, {"vref": -2}))
    assert reached == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("name", ["EXAC1", "ESAC1A"])
def test_alternator_ceilings(name):
    bench, m = Bench(make(name)), make(name)
    high, low = bench.after("efd", (6, {"vref": 1}), (3, {"vref": -1}))
    ifd = bench.at_rest("ifd")
    ve = high + 0.577 * m.KC * ifd
    assert (ve + saturation(m, ve)[0] + m.KD * ifd, low) == pytest.approx((12, 0), abs=1e-3)


@pytest.mark.parametrize("KC", [0.0, 0.5, 1.0, 2.0, 5.0])
def test_alternator_starts_in_every_mode_of_its_rectifier(KC):
    system = System(case_with(make("EXAC1", KC=KC)))
    ve, efd = (system.values[system.index[f"exciter[1:1]{slot}"]] for slot in (".ve", ":efd"))
    n = KC * efd / ve
    F = 1 - 0.577 * n if n <= 0.433 else math.sqrt(0.75 - n * n) if n <= 0.75 else 1.732 * (1 - n)
    assert efd == pytest.approx(ve * F)


def test_crowbar_takes_negative_field_current():
    bench = Bench(make("SCRX"))
    assert bench.after("efd", (0, {"ifd": -bench.at_rest("ifd") - 0.2})) == pytest.approx([2])


@pytest.mark.parametrize(("name", "T"), [("EXST1", "TA"), ("ESST1A", "TA"), ("ESST3A", "TM")])
@pytest.mark.parametrize("step", [0.02, 0.3, -0.3, 3.0])
def test_algebraic_loops_are_the_limit_of_short_lags_also_on_limits(name, T, step):
    phases = (0.02, {"vref": step}), (0.05, {"vref": 0})
    none, short = (Bench(make(name, **{T: value})).after("efd", *phases) for value in (0.0, 5e-4))
    assert none == pytest.approx(short, abs=0.01)


def test_regulator_does_not_wind_up():
    bench = Bench(make("SEXS", TA_TB=1.0))
    efd = bench.at_rest("efd")
    _, released = bench.after("efd", (5, {"vref": 1}), (0.1, {}))
    assert released == pytest.approx(efd + (5 - efd) / math.e, abs=1e-3)


@pytest.mark.parametrize(
    ("name", "high", "low"),
    [
        ("TGOV1", 1.1 + 0.03, 0.2 - 0.03),
        ("GAST", 1 + 0.03, 0.1 - 0.03),
        ("HYGOV", 1.1 * 0.92 + 0.04, 1.1 * 0.02 - 0.004),
        ("IEEEG1", 0.9 * 1.2, 0.9 * 0.1),
        ("IEESGO", 1.1, 0.2),
    ],
)
def test_governor_limits(name, high, low):
    ends = Bench(make(name)).after("pm", (70, {"speed": -0.1}), (70, {"speed": 0.1}))
    assert ends == pytest.approx([high, low], abs=2e-4)


def test_valves_open_and_close_no_faster_than_their_rates():
    steam = Bench(make("IEEEG1", T1=0.0, T2=0.0, T4=0.0, K1=1.0, K3=0.0, K5=0.0, K7=0.0))
    ends = steam.after("pm", (1, {"speed": -0.1}), (1, {"speed": 0.1})) - steam.at_rest("pm")
    assert ends == pytest.approx([0.1, -0.1], abs=1e-4)
    hydro = Bench(make("HYGOV", VELM=0.0, Dturb=0.0))
    assert hydro.after("pm", (5, {"speed": 0.1})) == pytest.approx([hydro.at_rest("pm")])
    assert hydro.response("pm", "speed") == pytest.approx([0] * len(S))


@pytest.mark.parametrize("name", ["IEEEST", "ST2CUT", "STAB1", "PSS2A"])
def test_stabiliser_output_limits(name):
    bench = Bench(make(name, **({"M": 0} if name == "PSS2A" else {})))
    ends = [bench.after("vs", (0.5, {"speed": step}))[0] for step in (0.1, -0.1)]
    assert ends == pytest.approx([0.1, -0.1 if name == "STAB1" else -0.05])


def test_pss2b_clips_its_whole_inputs():
    bench = Bench(make("PSS2B", KS1=0.1))
    room = 1 - bench.at_rest("pe")
    clipped = bench.after("vs", (0.3, {"speed": 0.5, "pe": 3}))
    assert clipped == pytest.approx(bench.after("vs", (0.3, {"speed": 0.01, "pe": room})))
    assert clipped != pytest.approx(bench.after("vs", (0.3, {"speed": 0.01, "pe": room / 2})))


@pytest.mark.parametrize(("name", "VCU", "VCL"), [("IEEEST", 1.14, 0.94), ("ST2CUT", 0.1, -0.1)])
def test_stabiliser_is_cut_off_outside_its_voltage_range(name, VCU, VCL):
    bench = Bench(make(name, VCU=VCU, VCL=VCL))
    vs = [
        bench.after("vs", (0.5, {"speed": 0.1, "vt": dv}))[0] for dv in (-0.11, -0.09, 0.09, 0.11)
    ]
    assert vs == pytest.approx([0, 0.1, 0.1, 0])


@each(
    [name for name in RECORDS if name != "CSVGN1"],
    ("IEEEST", {"LSMAX": 0.0, "LSMIN": 0.0}),
    ("TGOV1", {"VMAX": 0.0, "VMIN": 0.0}),
    ("GAST", {"AT": 0.5}),
    ("GAST", {"T1": 0.0}),
    ("IEEEG1", {"UO": 0.0, "UC": 0.0}),
)
def test_linear_and_nonlinear_models_agree(name, changes):
    """More torque closes a valve, so one that starts above its limits moves freely."""
    case, signals = case_with(make(name, **changes)), ["speed[1]", "voltage[1]", "pm[1]"]
    run = simulate(case, [Step(input="torque[1]", delta=1e-4)], 0.3, signals=signals)
    model = LinearModel(case, ["torque[1]"], signals)
    linear = np.asarray(model.state_space().step_response(run.t).outputs)[:, 0] * 1e-4
    for signal, expected in zip(signals, linear, strict=True):
        change = (run[signal] - run[signal][0])[1:]
        assert change == pytest.approx(expected[1:], abs=2e-3 * abs(expected).max())


@pytest.mark.parametrize(
    ("name", "zero"),
    [("GENROU", "Tdopp"), ("GENROU", "Tqop"), ("GENROE", "Tqopp Tqop Tdopp"), ("GENSAE", "Tqopp")],
)
def test_a_winding_without_a_time_constant_is_the_limit_of_a_fast_one(name, zero):
    none, short = (case_with(make(name, **dict.fromkeys(zero.split(), T))) for T in (0.0, 1e-7))
    responses = [LinearModel(c, ["efd[1]"], ["speed[1]"]).state_space()(S) for c in (none, short)]
    assert responses[0] == pytest.approx(responses[1], rel=1e-4)
    short = case_with(make(name, **dict.fromkeys(zero.split(), 5e-4)))
    events = [Step(input="torque[1]", delta=0.2)]
    speeds = [simulate(case, events, 1)["speed[1:1]"] for case in (none, short)]
    assert speeds[0] == pytest.approx(speeds[1], abs=0.01 * abs(speeds[1]).max())


@pytest.mark.parametrize(
    ("name", "changes", "message"),
    [
        ("GENROU", {"Xl": 0.3}, "Xdp must exceed the leakage"),
        ("GENROU", {"Xdpp": 0.35}, "Xdpp must not exceed Xdp"),
        ("GENSAL", {"S12": 0.05}, "saturation must rise"),
        ("GENROU", {"H": 0.0}, "H"),
        ("SEXS", {"EMIN": 6.0}, "EMAX = 5 is below EMIN = 6"),
        ("IEEEX1", {"TF": 0.0}, "make TF positive"),
        ("IEEEX1", {"VRMAX": 0.0, "E2": 0.0}, "asks for a ceiling"),
        ("ESST4B", {"KPR": 0.0, "KIR": 0.0}, "both zero"),
        ("IEEEG1", {"JBUS": 2}, "cross-compound"),
        ("IEEEST", {"A1": 0.0, "A2": 0.0, "A4": 0.0}, "more zeros"),
        ("PSS2A", {"ICS1": 7}, "ICS1"),
    ],
)
def test_impossible_parameters_are_refused(name, changes, message):
    with pytest.raises(InputError, match=message):
        make(name, **changes)


def test_a_short_record_is_refused_with_its_layout():
    with pytest.raises(InputError, match=r"takes 7 values, not 2\. Give R T1 VMAX"):
        DYR_MODELS["TGOV1"].from_record([0.05, 0.5])
