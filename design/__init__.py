"""Placement, classical and optimal design, tuning, margins and validation."""

from .indices import (
    hankel_values,
    loop_indices,
    relative_gain_array,
    right_half_plane_zeros,
    wang_index,
)
from .loops import Loops, open_loops
from .margins import Margins, margins
from .optimal import (
    MPC,
    LQGSettings,
    LQRSettings,
    MPCSettings,
    design_optimal,
    lqg,
    lqr,
    mpc,
    reduce_model,
)
from .placement.damper import fit_damper
from .placement.screening import Screening, screen
from .residues import residues
from .tuning import Robustness, Tuned, TuningSettings, pareto_front, robustness, tune
from .validation import Validation, ValidationSettings, validate

__all__ = [
    "MPC",
    "LQGSettings",
    "LQRSettings",
    "Loops",
    "MPCSettings",
    "Margins",
    "Robustness",
    "Screening",
    "Tuned",
    "TuningSettings",
    "Validation",
    "ValidationSettings",
    "design_optimal",
    "fit_damper",
    "hankel_values",
    "loop_indices",
    "lqg",
    "lqr",
    "margins",
    "mpc",
    "open_loops",
    "pareto_front",
    "reduce_model",
    "relative_gain_array",
    "residues",
    "right_half_plane_zeros",
    "robustness",
    "screen",
    "tune",
    "validate",
    "wang_index",
]
