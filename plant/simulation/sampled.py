"""Controllers that run in Python at a fixed interval, with hold, delay and noise."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import InputError
from ..modelling.trace import Floats
from ..system import System

Law = Callable[[float, Floats], Any]


@dataclass(frozen=True)
class SampledController:
    """A digital controller, your own or a designed one.

    `start()` is called once a run and returns the control law, so that any state it keeps begins
    afresh. Every `interval` seconds from t = 0 the law gets the time and the `signals`, as
    deviations from rest, and returns a value for each of the `actuators`. The values take effect
    `delay` seconds later and are held. A sample at an event's time sees the value just before it.
    `noise` is the standard deviation of white noise on all signals or on each, drawn from `seed`.
    """

    signals: tuple[str, ...]
    actuators: tuple[str, ...]
    interval: float
    start: Callable[[], Law]
    delay: float = 0.0
    noise: float | tuple[float, ...] = 0.0
    seed: int = 0

    def __post_init__(self) -> None:
        if not self.interval > 0 or not self.delay >= 0:
            raise InputError(
                "A sampled controller needs an interval above 0 and a delay of 0 or more."
            )
        if np.size(self.noise) not in (1, len(self.signals)) or np.min(self.noise) < 0:
            raise InputError("Give one noise level of 0 or more, or one for each signal.")


class Sampler:
    """One run of a sampled controller."""

    def __init__(self, controller: SampledController, system: System) -> None:
        self._controller, self.law = controller, controller.start()
        self._read = [system.outputs[name] for name in controller.signals]
        self._at_rest = system.values[self._read]
        self.slots = [system.inputs[name] for name in controller.actuators]
        self.held = np.zeros(len(self.slots))
        self._random = np.random.default_rng(controller.seed)
        self._count = 0
        self._pending: deque[tuple[float, Floats]] = deque()

    @property
    def next_time(self) -> float:
        """When it next samples or acts."""
        sample = self._count * self._controller.interval
        return min(sample, self._pending[0][0]) if self._pending else sample

    def act(self, time: float, due: float, work: Floats) -> None:
        """Take the sample and release the moves that fall before `due`, a moment after `time`."""
        controller = self._controller
        if self._count * controller.interval <= due:
            self._count += 1
            measured = work[self._read] - self._at_rest
            if controller.noise:
                measured += self._random.normal(0.0, controller.noise, len(measured))
            move = np.array(self.law(time, measured), dtype=float).ravel()
            if move.shape != self.held.shape or not np.isfinite(move).all():
                raise InputError(
                    f"At {time:g} s the controller of {', '.join(controller.actuators)} returned "
                    f"{move}; it must return one finite number for each actuator."
                )
            self._pending.append((time + controller.delay, move))
        while self._pending and self._pending[0][0] <= due:
            self.held = self._pending.popleft()[1]
