"""Time ANDES on one fault, for `speed.py`. Run it with a Python that has ANDES 2.0.0.

Each line of standard input asks for one run, and is answered with its time in seconds.
"""

import json
import sys
import time

import andes


def timed_fault(raw: str, dyr: str, fault: dict[str, float], until: float) -> float:
    """The time of the simulation alone, at the default step."""
    system = andes.load(raw, addfile=dyr, setup=False, no_output=True, default_config=True)
    system.add("Fault", fault)
    system.setup()
    # The Kundur file carries a line trip of its own, which is no part of this fault.
    for idx in system.Toggle.idx.v:
        system.Toggle.set_status(idx, 0)
    system.PFlow.run()
    system.TDS.config.tf, system.TDS.config.no_tqdm = until, 1
    system.TDS.init()
    start = time.perf_counter()
    finished = system.TDS.run()
    elapsed = time.perf_counter() - start
    if not finished or system.dae.t < until:
        raise SystemExit("ANDES did not finish the run.")
    return elapsed


if __name__ == "__main__":
    answers, sys.stdout = sys.stdout, sys.stderr
    andes.config_logger(stream_level=40, file=False)
    print(andes.__version__, file=answers, flush=True)
    for line in sys.stdin:
        print(timed_fault(**json.loads(line)), file=answers, flush=True)
