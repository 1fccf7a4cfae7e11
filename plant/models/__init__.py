"""The component models. Importing this package makes them known to case files."""

from . import (
    controllers,
    digital,
    equivalent_circuit,
    exciters,
    facts,
    machines,
    meters,
    psse,
    stabilisers,
)

__all__ = [
    "controllers",
    "digital",
    "equivalent_circuit",
    "exciters",
    "facts",
    "machines",
    "meters",
    "psse",
    "stabilisers",
]
