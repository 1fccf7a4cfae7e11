"""A case assembled into one set of equations, at rest."""

from .system import System

__all__ = ["System"]
