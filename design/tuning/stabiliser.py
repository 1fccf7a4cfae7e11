"""The stabiliser that is fitted to a machine which has none."""

from ...plant.models.controllers import LeadLag

_OUTPUT_LIMIT = 0.1


def new_stabiliser(machine: str) -> LeadLag:
    """An untuned stabiliser `pss[machine]` on the machine's own speed, limited to 0.1 pu."""
    return LeadLag(
        name=f"pss[{machine}]",
        signal=f"speed[{machine}]",
        actuator=f"vs[{machine}]",
        K=0.0,
        lower=-_OUTPUT_LIMIT,
        upper=_OUTPUT_LIMIT,
    )
