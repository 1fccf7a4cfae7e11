"""What a device's output costs in rating, so that unlike devices can be compared."""

from collections.abc import Iterable, Sequence

import numpy as np

from ...plant.modelling.trace import Floats
from ...plant.powerflow import PowerFlow
from .sites import Site


def mvar_per_output(sites: Sequence[Site], flows: Iterable[PowerFlow]) -> Floats:
    """For each site, the rating in Mvar that one pu of the device's output takes."""
    flows = list(flows)
    case = flows[0].case
    largest = np.max([abs(f.network.series_currents(f.voltages, f.drops)) for f in flows], axis=0)
    rated = np.maximum(largest, [b.rating_mva / case.base_mva for b in case.branches]).clip(0.1)

    def rating(site: Site) -> float:
        current = sum(rated[case.sites.branch(branch).position] for branch in site.branches)
        factors = {"tcsc": current**2, "upfc": 2 * current, "sssc": current, "ipfc": current}
        return case.base_mva * float(factors.get(site.device, 1.0))

    ratings = {site: rating(site) for site in dict.fromkeys(sites)}
    return np.array([ratings[site] for site in sites])
