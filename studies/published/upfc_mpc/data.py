"""The thesis's system, at its published operating points and at true equilibria.

The published points leave the DC link out of balance, so they can be linearised but not simulated.
The scenarios of `smib-upfc` keep their P, Q and voltage, and are re-trimmed to rest.
"""

import cmath
import math
from typing import Any

from scipy.optimize import fsolve

from ....plant import Case, Step, load_case, solve_power_flow
from ....plant.values import FrozenMap, Value

UPFC = "upfc[2-3-1]"
LOADINGS = ("nominal", "heavy", "light")
INPUTS = {"mE": f"{UPFC}:m1", "δE": f"{UPFC}:theta1", "mB": f"{UPFC}:m2", "δB": f"{UPFC}:theta2"}
"""The modulation index and the angle of the shunt (E) and of the series (B) converter."""
ANGLE, SPEED, FLUX, FIELD = "rotor-angle[1]", "speed[1]", "machine[1]:eq1", "efd[1]"
LINK, TORQUE = f"{UPFC}:vdc", "torque[1]"
_FIELDS = ("m1", "theta1_deg", "m2", "theta2_deg")


class Data(Value):
    """`inputs` holds mE, δE, mB and δB (deg) of each published point.

    The thesis takes the machine's states from a plain line of `plain_line` pu, without the UPFC.
    """

    case: Case = load_case("smib-upfc")
    inputs: FrozenMap[tuple[float, float, float, float]] = FrozenMap(
        {
            "nominal": (0.7667, 68.113, 0.96, 41.118),
            "heavy": (0.7279, 56.640, 0.985, 41.118),
            "light": (0.7814, 89.113, 0.974, 58.818),
        }
    )
    plain_line: float = 0.5
    pulse: Step = Step(input=TORQUE, delta=1, at=1, until=1.1)

    def retrimmed(self, loading: str) -> Case:
        """The equilibrium, without the lags of the inputs."""
        return self.case.scenario(loading).with_values({f"{UPFC}.T_theta1": 0, f"{UPFC}.T_m2": 0})

    def published(self, loading: str) -> Case:
        """The published point, where the converters' voltages turn with the rotor."""
        device = self.retrimmed(loading).devices[0].with_(v_ref=None, **self._given(loading))
        return self.in_fixed_frame(loading).with_(devices=[device])

    def in_fixed_frame(self, loading: str) -> Case:
        """The same point, with the converters' voltages held against the infinite bus.

        The machine has the thesis's angle and flux, and supplies whatever the network then draws.
        """
        case = self.retrimmed(loading)
        unit, given = case.generators[0], self._given(loading)
        current = complex(unit.p_mw, -unit.q_mvar) / case.base_mva
        turn = cmath.rect(1, -cmath.phase(1 - 1j * self.plain_line * current))
        angle, flux = _states(case, turn, turn * current)
        given |= {key: given[key] + math.degrees(angle) - 90 for key in _FIELDS[1::2]}
        device = case.devices[0].with_(frame="fixed", machine=None, v_ref=None, **given)
        case = case.with_(devices=[device])

        def dispatched(output: Any) -> Case:
            return case.with_values(
                {"generator[1].p_mw": output[0], "generator[1].q_mvar": output[1]}
            )

        def error(output: Any) -> tuple[float, float]:
            flow = solve_power_flow(dispatched(output))
            found = _states(case, flow.voltage(1), flow.current("1-2"))
            return found[0] - angle, found[1] - flux

        return dispatched(fsolve(error, (unit.p_mw, unit.q_mvar), xtol=1e-7))

    def _given(self, loading: str) -> dict[str, float]:
        return dict(zip(_FIELDS, self.inputs[loading], strict=True))


def _states(case: Case, voltage: complex, current: complex) -> tuple[float, float]:
    """The rotor angle (rad) and E'q that go with a terminal voltage and current."""
    machine = case.component("machine[1]")
    angle = cmath.phase(voltage + 1j * machine.xq * current)
    return angle, ((voltage + 1j * machine.xd1 * current) * cmath.rect(1, -angle)).real


DATA = Data()
