"""Running a case through its events."""

import math
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any

import numpy as np

from ..case import Case
from ..errors import InputError, NumericalError
from ..modelling.trace import Floats, Rest, parameters_of, trace
from ..models.digital import DigitalController
from ..powerflow import PowerFlow
from ..sites import split_name
from ..system import System
from ..system.start import UnitStart
from .events import Event, GeneratorTrip, Step
from .program import Program, time_loop
from .sampled import SampledController, Sampler
from .topology import Topology, effects, factorise
from .trajectory import Trajectory

MAX_STEP = 0.01
_TOLERANCE = 1e-3
_MOST_VALUES = 200_000_000
_LONGEST_RUN = 1e5


class Simulator:
    """A case made ready for many runs. Every machine's speed is recorded, besides `signals`.

    `inputs` are the actuators that `Step` events and sampled controllers will use, and `signals`
    must include what those controllers read. Digital controllers of the case run by themselves.
    """

    def __init__(
        self, case: Case | PowerFlow, signals: Iterable[str] = (), inputs: Iterable[str] = ()
    ) -> None:
        self.case = case.case if isinstance(case, PowerFlow) else case
        self._signals, self._inputs = signals, inputs = list(signals), list(inputs)
        digital = {c.label: c for c in self.case.controllers if isinstance(c, DigitalController)}
        self._digital = [SampledController.running(c) for c in digital.values()]
        if digital:
            members = [
                digital[c.label].holder() if c.label in digital else c
                for c in self.case.controllers
            ]
            held = self.case.with_(controllers=members)
            case = replace(case, case=held) if isinstance(case, PowerFlow) else held
        read, moves = _ports((), self._digital)
        self.system = system = System(case, [*inputs, *moves], [*signals, *read])
        slots = {f"speed[{rotor.site}]": rotor.speed for rotor in system.rotors} | system.outputs
        self._names = tuple(slots)
        self._program = Program(system, list(slots.values()))
        self._factors: dict[Topology, tuple[Any, ...]] = {}

    def run(
        self,
        events: Iterable[Event] = (),
        until: float = 10.0,
        sample: float = 0.01,
        *,
        sampled: Sequence[SampledController] = (),
        max_step: float = MAX_STEP,
        stop_when_lost: bool = False,
    ) -> Trajectory:
        """Simulate from rest at t = 0, recording every `sample` seconds.

        The step is `max_step`, or the fraction of it that the fastest mode needs, and never
        depends on `sample`.
        """
        work = self._program.work.copy()
        return self._run(work, tuple(events), until, sample, sampled, max_step, stop_when_lost)

    def batch(
        self,
        settings: Iterable[Mapping[str, float]],
        events: Iterable[Event] = (),
        until: float = 10.0,
        sample: float = 0.01,
        *,
        threads: int = 1,
        max_step: float = MAX_STEP,
        stop_when_lost: bool = True,
    ) -> list[Trajectory | NumericalError]:
        """One run for each set of parameter values, such as `{"pss.K": 20}`.

        Settings of controllers and stabilisers cost next to nothing to change; any other rebuilds
        the system. A run that fails gives its error in place of a trajectory.
        """
        events = tuple(events)

        def run(values: Mapping[str, float]) -> Trajectory | NumericalError:
            try:
                simulator, work = self, self._retuned(values)
                if work is None:
                    case = self.case.with_values(values)
                    simulator = Simulator(case, self._signals, self._inputs)
                    work = simulator._program.work
                return simulator._run(work, events, until, sample, (), max_step, stop_when_lost)
            except NumericalError as error:
                return error

        if threads == 1:
            return [run(values) for values in settings]
        with ThreadPoolExecutor(threads) as pool:
            return list(pool.map(run, settings))

    def _retuned(self, values: Mapping[str, float]) -> Floats | None:
        """The work array with new settings; None if they change the structure or the start."""
        system, work = self.system, self._program.work.copy()
        changes: dict[str, dict[str, float]] = {}
        for path, value in values.items():
            name, _, parameter = path.rpartition(".")
            changes.setdefault(name, {})[parameter] = value
        labels = {c.label for c in self.case.controllers if not isinstance(c, DigitalController)}
        for name, fields in changes.items():
            unit = system.units.get(name)
            if unit is None or not (name in labels or split_name(name)[0] == "stabiliser"):
                return None
            model = unit.model.with_(**fields)
            if trace(model) is not unit.trace:
                return None
            seed, parameters = system.starts[unit].seed.copy(), parameters_of(model)
            seed[: len(parameters)] = list(parameters.values())
            rest = Rest(*(part[0] for part in unit.trace.rest(seed[None])))
            self._program.place(work, unit, UnitStart(seed, rest))
        return work

    def _run(
        self,
        work: Floats,
        events: tuple[Event, ...],
        until: float,
        sample: float,
        sampled: Sequence[SampledController],
        max_step: float,
        stop_when_lost: bool,
    ) -> Trajectory:
        system, loop = self.system, time_loop()
        self._check_ports(events, sampled)
        times = _sample_times(until, sample, max_step, len(self._names))
        samples = np.empty((len(times), len(self._names)))
        clock = np.zeros(1, loop.CLOCK)
        clock[0] = (0, max_step, _TOLERANCE, -1, 0, 0, 0, system.anchored, stop_when_lost)
        program, scratch = self._program.instance(work), np.empty(len(system.case.buses), complex)
        samplers = [Sampler(controller, system) for controller in (*self._digital, *sampled)]
        moments = {t for event in events for t in (event.at, event.end) if t is not None}
        changes = [
            (t, *effects(system, [event for event in events if event.is_on(t)]))
            for t in sorted(moments, reverse=True)
        ]
        moved = [slot for _, _, offsets in changes for slot in offsets]
        moved += [slot for sampler in samplers for slot in sampler.slots]

        network = loop.Factors(scratch, *self._factorised(Topology()))
        status = loop.begin(program, network, clock, times, samples)
        now, offsets = 0.0, dict[int, float]()
        while status == loop.RUNNING and now < until:
            due = now + loop.SAME_TIME
            for sampler in samplers:
                sampler.act(now, due, work)
            while changes and changes[-1][0] <= due:
                _, topology, offsets = changes.pop()
                network = loop.Factors(scratch, *self._factorised(topology))
            for slot in moved:
                work[slot] = system.values[slot] + offsets.get(slot, 0.0)
            for sampler in samplers:
                np.add.at(work, sampler.slots, sampler.held)
            now = min(
                [until, *(change[0] for change in changes[-1:]), *(s.next_time for s in samplers)]
            )
            status = loop.advance(program, network, clock, times, samples, now)

        reached, lost_at, count = (clock[key].item() for key in ("time", "lost_at", "next_sample"))
        warnings = system.warnings
        warnings += tuple(w for s in samplers for w in getattr(s.law, "warnings", ()))
        if status == loop.NO_SOLUTION:
            failure = f"The equations of {system.case.name} have no solution beyond {reached:.4g} s"
            if lost_at < 0:
                raise NumericalError(
                    f"{failure}. The usual causes are voltage collapse under constant-power load, "
                    "a DC link that runs empty, and a controller loop without a lag."
                )
            warnings += (f"{failure}, after synchronism was lost; the run ends there.",)
        trips = (e.machine for e in events if isinstance(e, GeneratorTrip) and e.at < until)
        tripped = {system.case.sites.machine(site) for site in trips}
        return Trajectory(
            t=times[:count],
            names=self._names,
            values=samples[:count],
            lost_at=None if lost_at < 0 else lost_at,
            step=clock["step"].item(),
            inertias={r.site: r.inertia for r in system.rotors if r.site not in tripped},
            anchored=system.anchored,
            warnings=warnings,
            laws=tuple(sampler.law for sampler in samplers),
        )

    def _factorised(self, topology: Topology) -> tuple[Any, ...]:
        if topology not in self._factors:
            self._factors[topology] = factorise(self.system, topology, self._program.guesses)
        return self._factors[topology]

    def _check_ports(self, events: Sequence[Event], sampled: Sequence[SampledController]) -> None:
        signals, inputs = _ports(events, sampled)
        missing = [name for name in signals if name not in self.system.outputs]
        missing += [name for name in inputs if name not in self.system.inputs]
        if missing:
            raise InputError(f"Name {', '.join(missing)} when you create the Simulator.")


def simulate(
    case: Case,
    events: Iterable[Event] = (),
    until: float = 10.0,
    sample: float = 0.01,
    *,
    signals: Iterable[str] = (),
    sampled: Sequence[SampledController] = (),
    max_step: float = MAX_STEP,
    stop_when_lost: bool = False,
) -> Trajectory:
    """The nonlinear response of a case, from rest at t = 0 to `until` (s), with limiters on.

    Every machine's speed is recorded every `sample` seconds, and so are `signals`. Losing
    synchronism is a result (`lost_at`), not an error.
    """
    events = tuple(events)
    read, inputs = _ports(events, sampled)
    return Simulator(case, [*signals, *read], inputs).run(
        events, until, sample, sampled=sampled, max_step=max_step, stop_when_lost=stop_when_lost
    )


def _ports(
    events: Sequence[Event], sampled: Sequence[SampledController]
) -> tuple[list[str], list[str]]:
    inputs = [event.input for event in events if isinstance(event, Step)]
    inputs += [name for controller in sampled for name in controller.actuators]
    return [name for controller in sampled for name in controller.reads], inputs


def _sample_times(until: float, sample: float, max_step: float, columns: int) -> Floats:
    if not (0 < until <= _LONGEST_RUN and 0 < sample < math.inf and 1e-7 <= max_step <= 1):
        raise InputError(
            f"The run must last between 0 and {_LONGEST_RUN:g} s, its sample interval must be "
            f"positive and its step between 1e-7 and 1 s; they are {until:g}, {sample:g} and "
            f"{max_step:g} s."
        )
    count = until / sample + 1 + 1e-6
    if count * max(columns, 1) > _MOST_VALUES or sample < 1e-7:
        raise InputError(
            f"{count:.3g} samples of {columns} signals are more than the limit of {_MOST_VALUES:,} "
            "values, or closer than 1e-7 s. Sample less often, or end the run sooner."
        )
    return np.arange(int(count), dtype=float) * sample
