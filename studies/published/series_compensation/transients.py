"""The thesis's detailed model: the stator, the line and the capacitor keep their transients.

The engine's network is algebraic, so all three go into one machine model that stands directly at
the infinite bus. It is also an example of a model written outside `plant`.
"""

from ....plant import Branch, Builder, Case, LeadLag, Machine, NonNegative, Positive, maths
from .data import Data, Setting

J = maths.J
Phasor = maths.Phasor


class _MachineAndLine(Machine):
    """A one-axis machine behind the line `re` + j `xe` and the capacitor `xc`, all in pu."""

    H: Positive
    D: float
    ra: NonNegative
    xd: Positive
    xd1: Positive
    xq: Positive
    Td01: Positive
    re: NonNegative
    xe: Positive
    xc: NonNegative

    def equations(self, b: Builder) -> None:
        wb, bus = b.given("wb"), b.phasor("v")
        r, xd1, xq = self.ra + self.re, self.xd1 + self.xe, self.xq + self.xe
        i0 = (Phasor(b.given("p"), b.given("q")) / b.initial(bus)).conj()
        angle = b.state("angle", (b.initial(bus) + Phasor(r, xq - self.xc) * i0).angle)
        speed = b.state("speed", 0.0)

        # From here on, phasors are d + jq.
        to_rotor = J * Phasor.polar(1.0, -angle)
        i0, v, turning = i0 * b.initial(to_rotor), bus * to_rotor, J * (1 + speed)
        i = Phasor(b.state("id", i0.re), b.state("iq", i0.im))
        eq1 = b.state("eq1", b.initial(v.im) + r * i0.im + (xd1 - self.xc) * i0.re)
        if b.holds(self.xc > 0):
            drop = Phasor(b.state("vd", self.xc * i0.im), b.state("vq", -self.xc * i0.re))
            charging = (i * self.xc - turning * drop) * wb
            b.derivative("vd", charging.re)
            b.derivative("vq", charging.im)
            v = v + drop

        field = eq1 + (self.xd - self.xd1) * i.re
        eq1_rate = (b.initial(field) + b.port("efd") - field) / self.Td01
        flux_rate = (v + i * r - turning * Phasor(eq1 - xd1 * i.re, -xq * i.im)) * wb
        i_rate = Phasor((eq1_rate - flux_rate.re) / xd1, -flux_rate.im / xq)
        torque = eq1 * i.im + (self.xq - self.xd1) * i.re * i.im
        b.derivative("eq1", eq1_rate)
        b.derivative("id", i_rate.re)
        b.derivative("iq", i_rate.im)
        b.derivative("angle", wb * speed)
        b.derivative("speed", (b.initial(torque) - torque - self.D * speed) / (2 * self.H))
        b.output("pm", b.initial(torque))
        b.output("pe", torque)
        b.output("vt", abs(v + i * self.re + (turning * i + i_rate / wb) * self.xe))
        b.inject("source", i * to_rotor.conj())


def with_transients(data: Data, setting: Setting) -> Case:
    """The system of `Data.single_machine`, with a plain capacitor for its compensator."""
    case = data.single_machine(setting)
    unit, line = case.generators[0], {"re": setting.Re, "xe": setting.Xe, "xc": setting.X0 or 0}
    case = case.with_(branches=[Branch(from_bus=1, to_bus=3, x=1e-5)], devices=()).with_values(
        {
            "generator[1].machine": _MachineAndLine(**dict(unit.machine or ()), **line),
            "generator[1].exciter": None,
            "generator[1].p_mw": setting.P * case.base_mva,
            "generator[1].q_mvar": data.q_received * case.base_mva,
        }
    )
    if unit.exciter is None:
        return case
    # The terminal is now inside the model, so the exciter becomes a controller that reads it.
    avr = dict(unit.exciter)
    stages = {"K": -avr["KA"], "T1": avr["TC"], "T2": avr["TB"], "lag": avr["TR"]}
    return case.with_added(LeadLag(signal="machine[1]:vt", actuator="efd[1]", Tw=0, **stages))
