"""Objectives from nonlinear simulation, with the limits acting."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Self

import numpy as np

from ...plant.case import Case, Scenario
from ...plant.errors import InputError, NumericalError
from ...plant.linear import LinearModel
from ...plant.modes import find_modes
from ...plant.simulation.events import Event, Fault, Step
from ...plant.simulation.simulator import Simulator, simulate
from ..fault_sites import fault_buses
from ..performance import effort, itae
from ..validation import FAULT_START, critical_modes

_SAMPLE = 0.02
_FIRST_SWING = 2.5
_DURATIONS = (0.1, 0.05, 0.025, 0.0125)


@dataclass(frozen=True, eq=False)
class Transient:
    """Runs, each a case in one scenario with its events, that last `until` seconds."""

    runs: tuple[tuple[Case, tuple[Event, ...]], ...]
    until: float

    @classmethod
    def of(
        cls,
        before: Case,
        complete: Case,
        scenarios: Sequence[str | Scenario],
        disturbances: Sequence[Sequence[Event]] | None,
        until: float,
    ) -> Self:
        """Each disturbance in each scenario. `complete` has every block that tuning can add."""
        runs = []
        for scenario in scenarios:
            for events in disturbances or [[_usual_fault(before.scenario(scenario))]]:
                if not any(event.at < until for event in events):
                    raise InputError(
                        f"A disturbance has no event before until = {until:g} s, so there is "
                        "nothing to integrate. Move it earlier, or raise 'until'."
                    )
                runs.append((complete.scenario(scenario), tuple(events)))
        return cls(tuple(runs), until)

    def __call__(self, values: Mapping[str, float]) -> tuple[dict[str, float], float]:
        """The integrals of the relative speeds (pu), as means over the runs, and a shortfall.

        That is zero if every run kept in step; otherwise it grows the sooner they were lost.
        """
        integrals, shortfall = [], 0.0
        for case, events in self.runs:
            [run] = _simulator(case, events).batch([values], events, self.until, _SAMPLE)
            if isinstance(run, NumericalError):
                raise run
            if run.lost_at is not None:
                shortfall += 1.01 - run.lost_at / self.until
            speeds, start = run.relative_speeds, min(event.at for event in events)
            iae = np.trapezoid(abs(speeds).sum(axis=1), run.t)
            integrals.append((itae(run.t, speeds, start), effort(run.t, speeds), iae))
        means = np.mean(integrals, axis=0).tolist()
        return dict(zip(("itae", "ise", "iae"), means, strict=True)), shortfall / len(self.runs)


@lru_cache(maxsize=64)
def _simulator(case: Case, events: tuple[Event, ...]) -> Simulator:
    return Simulator(case, inputs=[event.input for event in events if isinstance(event, Step)])


def _usual_fault(case: Case) -> Fault:
    """A solid fault where the critical modes are excited most, short enough for the first swing."""
    model = LinearModel(case)
    [bus] = fault_buses(model, critical_modes(find_modes(model), 0.05), 1)
    for duration in _DURATIONS:
        fault = Fault(bus=bus, at=FAULT_START, clear=FAULT_START + duration)
        try:
            if simulate(case, [fault], _FIRST_SWING, stop_when_lost=True).lost_at is None:
                break
        except NumericalError:
            continue
    return fault
