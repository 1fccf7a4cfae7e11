"""Measurements, in pu on the system base. The engine adds one wherever a signal is asked for."""

from ..modelling.builder import Builder
from ..modelling.maths import Phasor
from ..modelling.model import Model, Positive


class WeightedSum(Model):
    """The inputs `u0`, `u1`, ... times their weights."""

    weights: tuple[float, ...]

    def equations(self, b: Builder) -> None:
        b.output("y", sum(weight * b.input(f"u{k}") for k, weight in enumerate(self.weights)))


class VoltageMeter(Model):
    """The magnitude of a bus voltage."""

    def equations(self, b: Builder) -> None:
        b.output("voltage", abs(b.phasor("v")))


class AngleMeter(Model):
    """The angle (rad) by which one bus voltage leads another."""

    def equations(self, b: Builder) -> None:
        across = b.phasor("v") * b.phasor("other").conj()
        # Measured from its value at rest, so that it wraps only half a turn away from there.
        at_rest = b.initial(across)
        b.output("angle", at_rest.angle + (across * at_rest.conj()).angle)


class FrequencyMeter(Model):
    """The deviation of bus frequency (pu): the rate of the voltage angle behind a lag T (s)."""

    T: Positive = 0.02

    def equations(self, b: Builder) -> None:
        v = b.phasor("v")
        tracked = b.state("angle", v.angle)
        # The offset gives a bus at zero volts the angle that is being tracked.
        rate = (v * Phasor.polar(1.0, -tracked) + Phasor(1e-12)).angle / self.T
        b.derivative("angle", rate)
        b.output("frequency", rate / b.given("wb"))


class CurrentMeter(Model):
    """The phasor `i` in a branch's series element, away from the bus at which it is measured."""

    def equations(self, b: Builder) -> None:
        def term(name: str) -> Phasor:
            return b.phasor(name) * Phasor(b.given(f"{name}_re"), b.given(f"{name}_im"))

        b.output("i", (term("start") + term("end") + term("drop")) * b.input("closed"))


class FlowMeter(Model):
    """What leaves a bus into a branch. All but `current` include the charging at that end."""

    def equations(self, b: Builder) -> None:
        v, series = b.phasor("v"), b.phasor("i")
        shunt = Phasor(b.given("shunt_re"), b.given("shunt_im")) * b.input("closed")
        terminal = series * Phasor(b.given("ratio_re"), b.given("ratio_im")) + shunt * v
        power = v * terminal.conj()
        b.output("power", power.re)
        b.output("reactive-power", power.im)
        b.output("current", abs(series))
        b.output("terminal-current", abs(terminal))
