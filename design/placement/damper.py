"""From a candidate to a real device with a tuned and validated controller."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import count
from typing import Any

from ...plant.case import Case, Scenario
from ...plant.errors import InputError
from ...plant.modelling.model import Device
from ...plant.models.controllers import LeadLag
from ...plant.models.facts.sizing import sized_device
from ..loops import Loops, open_loops
from ..margins import Margins, margins
from ..tuning import Tuned, TuningSettings, tune
from ..validation import Validation, ValidationSettings, validate
from .candidate import Candidate
from .focus import focused, mode_damping, rival_count
from .screening import solve_scenarios
from .sites import SHUNT_DEVICES

DISK_MARGIN = 0.5
_FALLBACK_DISK_MARGIN = 0.25
_HEADROOM = 0.02
_STABILISER_LIMIT = 0.1
_BUDGET = 120
_MOST_RIVALS = 2


@dataclass(frozen=True, eq=False)
class Damper:
    """A candidate made real. Damping is a fraction, in the worst scenario."""

    candidate: Candidate
    case: Case = field(repr=False)
    """The case with the device and its controller in place."""
    device: Device | None
    """None for a stabiliser."""
    controller: LeadLag
    target: float
    worst_damping: float
    """Of all modes, at any frequency."""
    mode_damping: float
    """Of the candidate's own target mode."""
    margins: Margins = field(repr=False)
    tuned: Tuned = field(repr=False)
    """The search that gave the controller, with its history."""
    validation: Validation | None = field(default=None, repr=False)
    """None if it was not simulated."""

    @property
    def meets_target(self) -> bool:
        """Whether the linear model is stable, with every mode at the target or above."""
        return self.margins.stable and self.worst_damping >= self.target

    @property
    def passed(self) -> bool:
        """Whether it meets the target and has passed validation."""
        return self.meets_target and self.validation is not None and self.validation.passed

    @property
    def rating_mvar(self) -> float | None:
        rating = getattr(self.device, "rating", None)
        return None if rating is None else float(rating * self.case.base_mva)

    @property
    def merit(self) -> tuple[float, ...]:
        """Larger is better. Within half a point of damping, the disk margin decides."""
        sound = self.meets_target and self.margins.disk >= 0.99 * DISK_MARGIN
        damping = self.worst_damping if self.meets_target else self.mode_damping
        return (
            self.passed,
            self.meets_target,
            sound,
            round(damping / 0.005),
            self.margins.disk,
            damping,
        )

    def to_dict(self) -> dict[str, Any]:
        """Plain data for JSON."""
        return {
            **{key: getattr(self.candidate, key) for key in ("device", "site", "signal")},
            "rating_mvar": self.rating_mvar,
            "worst_damping": self.worst_damping,
            "mode_hz": self.candidate.target.freq_hz,
            "mode_damping": self.mode_damping,
            "stable": self.margins.stable,
            "meets_target": self.meets_target,
            "margins": self.margins.to_dict(),
            "controller": self.controller.model_dump(),
            "validation": self.validation and self.validation.to_dict(),
        }


def fit_damper(
    case: Case,
    candidate: Candidate,
    target: float = 0.05,
    *,
    scenarios: Sequence[str | Scenario] | None = None,
    rating_mvar: float | None = None,
    strongest: bool = False,
    validation: ValidationSettings | None = None,
    simulate: bool = True,
    seed: int = 0,
) -> Damper:
    """Install a candidate's device, tune a lead-lag controller for it, and validate the two.

    A device that the case already has at that site is used as it is. A new one rests at zero and
    does nothing but damp, since a fast voltage regulator would cancel much of the modulation.

    Both signs of the gain are tried, with a disk margin of 0.5 (0.25 if only that reaches the
    target). The controller has the least gain that gives two points more than `target`, or with
    `strongest` the most damping; if it fails validation, the other is tried. Where the loop cannot
    lift every mode, it is tuned for the candidate's own. Check `passed` on the result.
    """
    equipped, device, blank = _equipped(case, candidate, scenarios, rating_mvar)
    loops = open_loops(equipped, [blank], scenarios)

    def damper(tuned: Tuned) -> Damper:
        closed = loops.with_values(tuned.values)
        controller = closed.models[blank.label]
        assert isinstance(controller, LeadLag)
        after = equipped.with_added(controller)
        # The search may have seen other modes moved aside; its result must show the real ones.
        worst = closed.worst_damping
        tuned = replace(tuned, loops=closed, worst_damping=worst, stable=closed.stable, _case=after)
        figures = worst, mode_damping(closed, candidate.target), margins(closed)
        return Damper(candidate, after, device, controller, target, *figures, tuned)

    aims = [None, target + _HEADROOM] if strongest else [target + _HEADROOM, None]
    tried: list[Damper] = []
    for aim in aims:
        attempts = []
        for tuned in _tunings(loops, candidate, target, aim, seed):
            attempts.append(damper(tuned))
            if attempts[-1].meets_target:
                break
        best = max(attempts, key=lambda attempt: attempt.merit)
        if not (simulate and best.meets_target):
            return tried[0] if tried else best
        proof = validate(case, best.case, validation, target=target, scenarios=scenarios)
        tried.append(replace(best, validation=proof))
        if proof.passed:
            return tried[-1]
    return tried[0]


def _tunings(
    loops: Loops, candidate: Candidate, target: float, aim: float | None, seed: int
) -> Iterator[Tuned]:
    """Tunings, each asking for less than the one before."""

    def tuned(plants: Loops, disk: float, enough: float | None) -> Tuned:
        settings = TuningSettings(min_disk_margin=disk, enough=enough, budget=_BUDGET)
        return tune(plants, settings, seed=seed)

    rivals = rival_count(loops, target)
    if rivals <= _MOST_RIVALS:
        yield tuned(loops, DISK_MARGIN, aim)
        relaxed = tuned(loops, _FALLBACK_DISK_MARGIN, 1.05 * target)
        if relaxed.stable and relaxed.worst_damping >= target:
            yield relaxed
    if rivals > 0:
        level = target + _HEADROOM
        yield tuned(focused(loops, candidate.target, level), DISK_MARGIN, aim)


def _equipped(
    case: Case,
    candidate: Candidate,
    scenarios: Sequence[str | Scenario] | None,
    rating_mvar: float | None,
) -> tuple[Case, Device | None, LeadLag]:
    """The case with the device, the device, and its controller without a gain."""
    kind, site = candidate.device, candidate.site
    device = next((d for d in case.devices if d.name == f"{kind}[{site}]"), None)
    if rating_mvar is not None and (kind == "pss" or device is not None):
        raise InputError(f"A rating is for a new FACTS device, which the {candidate.label} is not.")
    if kind != "pss" and device is None:
        rating = None if rating_mvar is None else rating_mvar / case.base_mva
        flows = solve_scenarios(case, scenarios).values()
        device = sized_device(kind, case, site, rating, flows=flows)
        if kind in (*SHUNT_DEVICES, "upfc"):
            device = device.with_(hold_voltage=False)
        case = case.with_added(device)
    lower, upper = (
        getattr(device, "modulation_range", (None, None))
        if device
        else (-_STABILISER_LIMIT, _STABILISER_LIMIT)
    )
    stem, taken = "pod" if device else "pss", {controller.label for controller in case.controllers}
    name = next(n for n in (f"{stem}{k if k > 1 else ''}" for k in count(1)) if n not in taken)
    actuator = device.name if device else f"vs[{site}]"
    blank = LeadLag(
        name=name, signal=candidate.signal, actuator=actuator, K=0, lower=lower, upper=upper
    )
    return case, device, blank
