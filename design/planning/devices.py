"""The fewest FACTS devices that meet a target: try a short list, and add another if need be."""

from dataclasses import replace

from ...plant.errors import DampkitError
from ..placement.damper import DISK_MARGIN, Damper, fit_damper
from ..placement.shortlist import shortlist
from .plan import Attempt, Brief, Plan, outcome

_MOST_DEVICES = 3
_SHORT_LIST, _SHORT_LIST_OF_LARGE_GRID = 10, 3
_LARGE_GRID_STATES = 150
_LEAST_GAIN = 0.002


def plan_devices(brief: Brief) -> Plan:
    """Fit a real device and controller to each good candidate, until one passes validation."""
    screening = brief.screen(brief.case, zeros=5)
    states = len(screening.targets[0].worst.right)
    count = _SHORT_LIST if states <= _LARGE_GRID_STATES else _SHORT_LIST_OF_LARGE_GRID
    most = brief.most or _MOST_DEVICES
    plan, ranking = Plan(brief.case, screening=screening), screening
    for number in range(1, most + 1):
        dampers: list[Damper] = []
        attempts = list(plan.attempts)
        for k, candidate in enumerate(shortlist(ranking, count)):
            brief.progress(f"Designing device {number} at its best sites", k / count)
            where = candidate.label + (f", as device {number}" if number > 1 else "")
            try:
                damper = fit_damper(
                    plan.case, candidate, brief.target, scenarios=brief.scenarios, validation=brief.validation, seed=brief.seed
                )
            except DampkitError as error:
                attempts.append(Attempt(where, None, None, str(error)))
                continue
            dampers.append(damper)
            result = outcome(damper.meets_target, damper.validation)
            attempts.append(Attempt(where, damper.worst_damping, damper.margins.disk, result))
            if damper.passed and damper.margins.disk >= 0.99 * DISK_MARGIN:
                break
        plan = replace(plan, attempts=tuple(attempts))
        helpful = [damper for damper in dampers if damper.passed or _helps(damper)]
        if not helpful:
            return replace(plan, obstacle=f"no {'further ' * (number > 1)}device of that kind helps")
        best = max(helpful, key=lambda damper: damper.merit)
        # A later device was validated against the earlier ones, not against the bare grid.
        proof = best.validation if number == 1 else None
        plan = replace(plan, case=best.case, validation=proof, tuned=best.tuned)
        if best.passed:
            return plan
        ranking = brief.screen(best.case)
    return replace(plan, obstacle=f"no more than {most} are allowed (--max-controllers)")


def _helps(damper: Damper) -> bool:
    target = damper.candidate.target.worst.damping_ratio
    return damper.mode_damping > target + _LEAST_GAIN and damper.margins.well_posed
