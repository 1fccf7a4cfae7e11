"""LQR, LQG and model predictive control, and the model reduction that they need."""

from .methods import lqg, lqr, mpc
from .on_case import OptimalDesign, design_optimal
from .plant import closed_loop_eigenvalues, spectral_radius
from .predictive import MPC
from .program import Formulation
from .reduction import reduce_model
from .settings import LQGSettings, LQRSettings, MPCSettings

__all__ = [
    "MPC",
    "Formulation",
    "LQGSettings",
    "LQRSettings",
    "MPCSettings",
    "OptimalDesign",
    "closed_loop_eigenvalues",
    "design_optimal",
    "lqg",
    "lqr",
    "mpc",
    "reduce_model",
    "spectral_radius",
]
