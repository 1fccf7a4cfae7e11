"""Each PSS/E model at rest, and against its block diagram as a transfer function."""

import numpy as np
import pytest
from psse_bench import RECORDS, Bench, S, case_with, each, make, role_of, saturation, supply

from dampkit.plant.case import Case
from dampkit.plant.linear import LinearModel
from dampkit.plant.models.psse import DYR_MODELS
from dampkit.plant.simulation.events import Step
from dampkit.plant.simulation.simulator import simulate
from dampkit.plant.system import System


def lag(T):
    return 1 / (1 + S * T)


def ll(lead, T):
    return (1 + S * lead) * lag(T)


def wo(K, T):
    return S * K * lag(T)


def closed(forward, back):
    return forward / (1 + forward * back)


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
