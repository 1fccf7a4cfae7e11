"""The few candidates for which a real controller is worth designing."""

import numpy as np

from .candidate import Candidate
from .screening import Screening

_POOL = 400
# Beyond this selectivity something else, such as a local mode, limits the damping.
_AMPLE_SELECTIVITY = 0.2
_SAME_PLACE, _SAME_DEVICE = 0.5, 0.8


def shortlist(screening: Screening, count: int) -> list[Candidate]:
    """Up to `count` candidates, the most promising first, without twins such as parallel circuits.

    A ranking by residue is followed as it stands. Otherwise a strong site must also have a
    selective signal of steady phase, and the list is spread over places and kinds of device,
    because neighbours tend to fail for the same reason.
    """
    pool = [candidate for candidate in screening.candidates if candidate.residue]
    if screening.measure == "residue":
        merits = np.array([candidate.score for candidate in pool])
    else:
        merits = np.array([_merit(screening, candidate) for candidate in pool])
    best = np.argsort(-(merits / merits.max()).round(9), kind="stable")[: max(_POOL, 4 * count)]
    remaining = {pool[k]: merits[k] for k in best}
    chosen: list[Candidate] = []
    while remaining and len(chosen) < count:
        most = max(remaining.values())
        pick = next(c for c, merit in remaining.items() if merit >= most * (1 - 1e-8))
        chosen.append(pick)
        remaining = {
            candidate: merit * (1 if screening.measure == "residue" else _novelty(candidate, pick))
            for candidate, merit in remaining.items()
            if not _twins(candidate, pick)
        }
    return chosen


def _merit(screening: Screening, candidate: Candidate) -> float:
    merit = candidate.score * min(candidate.selectivity, _AMPLE_SELECTIVITY)
    if candidate.device == "tcsc" and screening.measure == "controllability":
        # Its range is a fraction of the line's own reactance.
        case = next(iter(screening.flows.values())).case
        merit *= max(case.value(f"branch[{candidate.site}].x"), 0.0)
    return merit * (0.01 if "phase-flip" in candidate.concerns else 1.0)


def _novelty(candidate: Candidate, taken: Candidate) -> float:
    same_place = _place(candidate) == _place(taken)
    return _SAME_PLACE**same_place * _SAME_DEVICE ** (candidate.device == taken.device)


def _place(candidate: Candidate) -> set[str]:
    return set(candidate.site.split("+")[0].split("-")[:2])


def _twins(first: Candidate, second: Candidate) -> bool:
    return (
        first.device == second.device
        and _place(first) == _place(second)
        and np.allclose(first.residues, second.residues, rtol=1e-6, atol=0)
    )
