"""Local signals that stand in for the speed, and the root locus of the damper on any of them."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from ....design import RootLocus, root_locus
from ....plant import Case, PowerRate, SynthesisedSpeed, VoltageDropRate
from .data import damper

POWER, ANGLE, VOLTAGE = "dP/dt", "dθ/dt", "V dV/dt"


def metered(case: Case, kind: str, T: float, reach: float = 0.0) -> tuple[Case, str]:
    """The case with a meter at its compensator, and the name of the meter's signal.

    T (s) is that of the filter s/(1 + sT)². θ is the angle between two voltages that are estimated
    the reactance `reach` (pu) beyond the ends of the branch.
    """
    place: dict[str, Any] = {"name": "meter", "branch": case.devices[0].site, "T": T}
    if kind == ANGLE:
        meter = SynthesisedSpeed(x_near=reach, x_far=reach, **place)
        return case.with_added(meter), "meter:angle_rate"
    return case.with_added((PowerRate if kind == POWER else VoltageDropRate)(**place)), "meter:y"


def locus(case: Case, gains: Iterable[float], signal: str | None = None) -> RootLocus:
    """All eigenvalues at each value of KC."""
    return root_locus(case, damper(case, 1.0, signal), gains)


def branch(found: RootLocus, start: complex) -> Any:
    """The path of the eigenvalue that is nearest `start` at the least gain."""
    return found.eigenvalues[:, abs(found.eigenvalues[0] - start).argmin()]


def highest_stable(case: Case, signal: str, gain: float) -> float:
    """How far a stable gain can be raised; NaN if it is not stable."""
    span = root_locus(case, damper(case, gain, signal), np.geomspace(1, 20, 8)).stable_range
    return math.nan if span is None else gain * span[1]
