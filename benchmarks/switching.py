"""How much faster than real time the IPFC of the `switching-level` study runs, at each level."""

import time
from statistics import median

from dampkit.plant.switching import simulate_converters
from dampkit.plant.switching.results import LEVELS
from dampkit.studies.published.switching_level import DATA
from dampkit.studies.published.switching_level.script import stepped_ipfc

SECONDS = 4.0

if __name__ == "__main__":
    system = stepped_ipfc(DATA)
    simulate_converters(system, 0.1)  # Compiles the loop, or loads it from the cache.
    for level in LEVELS:
        costs = []
        for _ in range(9):
            start = time.process_time()
            simulate_converters(system, SECONDS, level)
            costs.append(time.process_time() - start)
        cost = median(costs)
        print(f"{level:10} {1e3 * cost:6.1f} ms of CPU, {SECONDS / cost:4.0f} times real time")
