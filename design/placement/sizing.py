"""The least modulation range with which a damper still passes validation."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from ...plant.case import Case, Scenario
from ...plant.errors import InputError
from ..validation import validate
from .damper import Damper

_RESOLUTION = 1.05
_MOST_HALVINGS = 7


@dataclass(frozen=True, eq=False)
class Sizing:
    """A damper whose controller is limited to `limit`, in the unit of the device's input."""

    damper: Damper = field(repr=False)
    limit: float
    mvar: float | None
    """The rating that this range takes; None for a stabiliser or an unrated device."""
    failing_limit: float | None
    """The largest range that was tried and failed; None if none did."""
    failure: str | None
    """What went wrong there."""

    def to_dict(self) -> dict[str, Any]:
        """Plain data for JSON."""
        controller = self.damper.controller
        keys = ("limit", "mvar", "failing_limit", "failure")
        return {"lower": controller.lower, "upper": controller.upper} | {
            k: getattr(self, k) for k in keys
        }


def least_range(
    case: Case,
    damper: Damper,
    *,
    scenarios: Sequence[str | Scenario] | None = None,
    progress: Callable[[str, float | None], None] | None = None,
) -> Sizing:
    """Narrow the controller's limits, to within 5 %, until it only just passes validation.

    `case` is the grid without the damper. Limits do not enter the linear model, so the damping
    stays as it is; the faults decide. The range returned has itself been simulated. It holds for
    these settings and faults, and leaves nothing over for any other duty of the device.
    """
    controller, proof = damper.controller, damper.validation
    if proof is None or not damper.passed:
        raise InputError(
            f"The {damper.candidate.label} does not pass at its full range, so it has no least one."
        )
    if controller.lower is None or controller.upper is None:
        raise InputError(
            f"{controller.actuator} has no limits to narrow; give it some in the case."
        )
    lower, upper, settings = controller.lower, controller.upper, proof.settings
    full = max(-lower, upper)

    def narrowed(limit: float) -> Damper:
        limited = controller.with_(lower=max(lower, -limit), upper=min(upper, limit))
        others = [c for c in damper.case.controllers if c.label != controller.label]
        after = damper.case.with_(controllers=[*others, limited])
        found = validate(case, after, settings, target=damper.target, scenarios=scenarios)
        return replace(damper, case=after, controller=limited, validation=found)

    best, passing, failing, failure = damper, full, None, None
    while passing > _RESOLUTION * (failing or full / 2**_MOST_HALVINGS):
        if progress:
            progress("Sizing", None)
        limit = float(f"{passing / 2 if failing is None else (passing * failing) ** 0.5:.3g}")
        trial = narrowed(limit)
        assert trial.validation is not None
        if trial.passed:
            best, passing = trial, limit
        else:
            failing, failure = limit, trial.validation.failures[0]
    mvar = None if damper.rating_mvar is None else damper.rating_mvar * passing / _span(damper)
    return Sizing(best, passing, mvar, failing, failure)


def _span(damper: Damper) -> float:
    """The input at which the device gives its rated output, counted from zero output."""
    device: Any = damper.device
    if device.kind == "tcsc":
        return float(max(-device.c_min, device.c_max))
    return float(getattr(device, "v_max", None) or device.rating)
