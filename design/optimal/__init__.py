"""LQR, LQG and model predictive control, and the model reduction that they need."""

from .methods import lqg, lqr, mpc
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
    "closed_loop_eigenvalues",
    "lqg",
    "lqr",
    "mpc",
    "reduce_model",
    "spectral_radius",
]
