import math

import numpy as np
import pytest

from dampkit.design import heffron_phillips, torque_split
from dampkit.plant import InputError, LeadLag, find_modes, load_case, sized_device
from dampkit.plant.models import Classical, OneAxis

NAMES = ("K1", "K2", "K3", "K4", "K5", "K6")


def kundur(machine=None, **changes):
    case = load_case("smib")
    machine = machine or case.component("machine[1]").with_(**changes)
    return case.with_values({"generator[1].machine": machine})


def values(found, names=NAMES):
    return [getattr(found, name) for name in names]


@pytest.mark.parametrize(
    ("law", "expected", "T3"),
    [
        # Kundur (1994), example 12.3; the other two laws were computed apart from this engine.
        ("book", [0.7643, 0.8649, 0.3230, 1.4187, -0.1463, 0.4168], 2.365),
        ("exact", [0.7454, 0.9174, 0.3502, 1.5050, -0.1290, 0.3689], 2.5636),
        ("none", [0.7505, 0.9543, 0.4220, 1.5659, -0.1440, 0.4347], 3.0894),
    ],
)
def test_kundur(law, expected, T3):
    found = heffron_phillips(kundur(saturation=law))
    assert values(found) == pytest.approx(expected, abs=1e-4)
    assert (found.T3, found.flux) == (pytest.approx(T3, abs=1e-3), "psi_fd")


def test_kundur_with_the_transient_voltage_as_the_state():
    found = heffron_phillips(kundur(OneAxis(H=3.5, ra=0.003, xd=1.81, xq=1.76, xd1=0.3, Td01=8)))
    expected = [0.7505, 1.0428, 0.3862, 1.5659, -0.1440, 0.4750]
    assert values(found) == pytest.approx(expected, abs=1e-4)


def test_a_classical_machine_has_only_a_synchronising_constant():
    case = kundur(Classical(H=3.5, xd1=0.3)).with_values({"generator[1].exciter": None})
    found = heffron_phillips(case)
    assert (found.K1, found.omega_n) == pytest.approx((0.7574, 6.3866), abs=1e-4)
    assert values(found, ("K2", "K3", "K4", "K6", "T3", "K9")) == [None] * 6


def test_settled_dampers_leave_the_one_axis_constants():
    dampers = {"xd2": 0.25, "Td02": 0.03, "xq1": 0.65, "Tq01": 1.0}
    damped = heffron_phillips(kundur(saturation="none", **dampers))
    assert values(damped) == pytest.approx(values(heffron_phillips(kundur(saturation="none"))))


def test_the_ipfc_of_parimi():
    found = heffron_phillips(load_case("smib-ipfc"))
    # Table 4.3 of the thesis, whose K3 is the reciprocal. Its DC row has slips, and is recomputed.
    expected = [1.575856, 2.382711, 1 / 3.043796, 1.667898, 0.000299, 0.082475]
    assert values(found) == pytest.approx(expected, abs=1e-4)
    assert values(found, ("K7", "K8", "K9")) == pytest.approx([0.35005, 0.87025, 0.00102], abs=1e-5)
    ports = [f"{found.link}:{port}" for port in ("m1", "theta1", "m2", "theta2")]
    assert list(found.Kp) == ["vdc", *ports]
    for table, published in (
        (found.Kp, [0.036168, 0.721441, -0.008752, 0.286143, -0.084596]),
        (found.Kq, [-0.005127, 0.590336, -0.042716, -0.327326, -0.119733]),
        (found.Kv, [0.029190, 0.116607, 0.022488, 0.423723, 0.020285]),
        (found.Kc, [-1.23513, 0.07735, 0.49492, 0.23342]),
    ):
        assert list(table.values()) == pytest.approx(published, abs=2e-5)


def test_the_upfc_of_shahriar_at_its_point_that_is_no_equilibrium():
    # Appendix D of the thesis, with the four inputs imposed; the terminal then has 1 pu again.
    given = {"m1": 0.7667, "theta1_deg": 68.113, "m2": 0.96, "v_ref": None, "regulated_bus": None}
    case = load_case("smib-upfc").with_values({f"upfc[2-3].{k}": v for k, v in given.items()})
    with pytest.raises(InputError, match="no equilibrium"):
        heffron_phillips(case)
    found = heffron_phillips(case, require_rest=False)
    expected = [0.2704, 1.0830, 1 / 2.4583, 0.2138, -0.0422, 0.3437, 0.4798, 0.4861]
    assert values(found, (*NAMES, "K7", "K8")) == pytest.approx(expected, abs=1e-3)
    kc = [found.Kc[f"upfc[2-3-1]:{port}"] for port in ("theta1", "m2", "theta2")]
    assert kc == pytest.approx([-1.3680, 0.0816, 1.0817], abs=1e-3)


# K1 to K6, Kp, Kq and Kv of Chonco's system; then the machine's, direct and indirect torques.
CHONCO = {
    "light": (
        [1.1427, 0.1949, 0.7044, 0.0700, -0.0424, 0.3253, 0.2226, 0.0264, -0.0286],
        [(1.1425, -0.053), (0.0099, 6.963), (0.0005, -0.005)],
    ),
    "base": (
        [1.1437, 0.6354, 0.7044, 0.2383, -0.1591, 0.3041, 0.8909, 0.2010, -0.1468],
        [(1.1414, -0.660), (0.0398, 27.862), (0.0087, -0.094)],
    ),
    "weak": (
        [0.8008, 0.5432, 0.7739, 0.2054, -0.2281, 0.5104, 0.6166, 0.1706, -0.1947],
        [(0.7983, -1.258), (0.0193, 19.309), (0.0107, -0.100)],
    ),
}


@pytest.mark.parametrize("scenario", CHONCO)
def test_the_series_compensator_of_chonco(scenario):
    case, (constants, torques) = load_case("smib-csc").scenario(scenario), CHONCO[scenario]
    found = heffron_phillips(case, ["tcsc[2-3]"])
    extended = [table["tcsc[2-3]"] for table in (found.Kp, found.Kq, found.Kv)]
    assert values(found) + extended == pytest.approx(constants, abs=1e-4)

    damper = LeadLag(name="csc", signal="speed[1]", actuator="tcsc[2-3]", K=10 * math.pi, Tw=0)
    omega = find_modes(case).modes[0].eigenvalue.imag
    parts = torque_split(case.with_added(damper), omega=omega).parts
    assert list(parts) == ["machines", "csc direct", "csc indirect"]
    for part, (synchronising, damping) in zip(parts.values(), torques, strict=True):
        assert part.synchronising == pytest.approx(synchronising, abs=1e-4)
        assert part.damping == pytest.approx(damping, abs=2e-3)


@pytest.mark.parametrize("seed", range(3))
def test_the_constants_rebuild_the_spectrum(seed):
    rng = np.random.default_rng(seed)
    KA, TA, Td01 = rng.uniform(10, 150), 0.01, rng.uniform(3, 8)
    case = load_case("smib-ipfc").scenario(["base", "light", "heavy"][seed])
    case = case.with_values({"exciter[1].KA": KA, "machine[1].Td01": Td01})
    k, gain = heffron_phillips(case), KA / TA
    A = [
        [0, 377, 0, 0, 0],
        np.array([-k.K1, 0, -k.K2, 0, -k.Kp["vdc"]]) / k.M,
        np.array([-k.K4, 0, -1 / k.K3, 1, -k.Kq["vdc"]]) * k.K3 / k.T3,
        [-gain * k.K5, 0, -gain * k.K6, -1 / TA, -gain * k.Kv["vdc"]],
        [k.K7, 0, k.K8, 0, -k.K9],
    ]
    expected = np.sort_complex(find_modes(case).eigenvalues)
    assert np.sort_complex(np.linalg.eigvals(np.array(A))) == pytest.approx(expected)


def test_a_regulated_device_counts_like_its_ideal_probe():
    case = load_case("wscc9-m1")
    equipped = case.with_added(sized_device("svc", case, 8))
    real, ideal = heffron_phillips(equipped, machine=2), heffron_phillips(case, "susceptance[8]", 2)
    assert values(real) == pytest.approx(values(ideal))
    assert real.Kp["svc[8]"] == pytest.approx(ideal.Kp["susceptance[8]"])


@pytest.mark.parametrize("name", ["smib", "two-area"])
def test_the_torques_account_for_the_eigenvalue(name):
    case = load_case(name, stabilisers=True)
    mode, split = find_modes(case).modes[0].eigenvalue, torque_split(case)
    # The torques are those of a steady swing, and these modes are damped by about 15 %.
    assert -split.total.damping / (2 * split.M) == pytest.approx(mode.real, rel=0.15)
    stiffness = split.total.synchronising * 120 * math.pi / split.M
    assert math.sqrt(stiffness) == pytest.approx(abs(mode), rel=0.03)
    assert split.parts["machines"].damping < 0 < split.parts["stabiliser[1:1] indirect"].damping
    assert split.parts["stabiliser[1:1] direct"] == (0, 0)


@pytest.mark.parametrize(
    ("machine", "words"), [(None, "several machines"), (5, "no machine 5"), (99, "no bus")]
)
def test_the_machine_must_be_named_and_exist(machine, words):
    with pytest.raises(InputError, match=words):
        heffron_phillips(load_case("wscc9-m1"), machine=machine)
