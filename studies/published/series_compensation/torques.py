"""The extended Phillips-Heffron constants, and the torques that the compensator causes."""

import math
from typing import Any

import numpy as np

from ....design import heffron_phillips, torque_split
from ....plant import LinearModel
from ..checks import Results
from .data import LINE, TABLES, Data, Setting
from .single_machine import ROTOR_ANGLE, swing_mode

REACTANCE = f"tcsc[{LINE}]"
LOADS = (-0.2, 0.2, 0.4, 0.6, 0.8, 1.0)


def constants_and_torques(data: Data) -> Results:
    shares = []
    for setting in (TABLES["4.2"], TABLES["4.3"], TABLES["4.4"]):
        name = f"P = {setting.P}, Xe = {setting.Xe}"
        bare, damped = data.single_machine(setting._replace(KC=0)), data.single_machine(setting)
        k = heffron_phillips(bare, [REACTANCE])
        angle = LinearModel(bare, [], [ROTOR_ANGLE]).outputs_at_rest[0]
        yield f"{name}: rotor angle (deg)", math.degrees(angle)
        yield f"{name}: K1 to K6", (k.K1, k.K2, k.K3, k.K4, k.K5, k.K6)
        yield f"{name}: Kp, Kq, Kv", (k.Kp[REACTANCE], k.Kq[REACTANCE], k.Kv[REACTANCE])

        mode = swing_mode(bare)
        parts = torque_split(damped, omega=mode.imag).parts
        direct, indirect = parts["damper direct"], parts["damper indirect"]
        yield f"{name}: open-loop mode", mode
        yield f"{name}: the machine's Ks and Kd", parts["machines"]
        yield f"{name}: direct Ks and Kd", direct
        yield f"{name}: indirect Ks and Kd", indirect
        estimate = -k.Kp[REACTANCE] * damped.value("damper.K") / (2 * k.M)
        shift = (swing_mode(damped) - mode).real
        yield f"{name}: shift of the real part, estimated and exact", (estimate, shift)
        per_angle = mode.imag / (2 * math.pi * bare.frequency_hz)
        sizes = [math.hypot(t.synchronising, t.damping * per_angle) for t in (indirect, direct)]
        shares.append(100 * sizes[0] / sizes[1])
    yield "Indirect torque over direct (%)", shares
    yield "The indirect torque is negligible", max(shares) < 5


def kp_against_load(data: Data) -> dict[float, Any]:
    """Kp at each of `LOADS`, on two lines (Xe = 0.4) and on one."""

    def kp(P: float, Xe: float) -> float:
        return heffron_phillips(data.single_machine(Setting(P, Xe)), [REACTANCE]).Kp[REACTANCE]

    return {Xe: np.array([kp(P, Xe) for P in LOADS]) for Xe in (0.4, 0.8)}


def kp_findings(curves: dict[float, Any]) -> Results:
    strong, weak = curves.values()
    yield (
        "Kp over P, on two lines and on one",
        [kp[LOADS.index(0.8)] / 0.8 for kp in (strong, weak)],
    )
    rising = (np.diff(strong) > 0).all() and (np.diff(weak) > 0).all()
    ordered = (weak[1:] > 0).all() and (weak[1:] < strong[1:]).all()
    yield "Kp is positive, rises with the load and falls on a weak line", rising and ordered
    yield "Kp changes its sign with the flow", strong[0] < 0 and weak[0] < 0
