"""`dampkit reproduce`."""

from typing import Annotated, Any

from typer import Argument

from .common import progress_bar
from .options import Out


def reproduce(
    name: Annotated[
        str | None, Argument(metavar="[NAME]", help="One published study; by default, all.")
    ] = None,
    out: Out = None,
) -> Any:
    """Compute the published studies afresh, and set them against the literature's figures."""
    from .. import published

    with progress_bar() as progress:
        return published.reproduce(name, progress=progress)
