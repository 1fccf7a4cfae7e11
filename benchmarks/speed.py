"""The speed table: dampkit beside ANDES 2.0.0 at its default step, in one run, one core each.

    python benchmarks/speed.py REFERENCE_FOLDER PYTHON_WITH_ANDES

Simulations are timed without loading and compiling; commands as whole processes with warm caches.
The two programs take turns, and each figure is the median of the rounds.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from statistics import median

for _variable in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS"):
    os.environ[_variable] = "1"

import numpy as np  # noqa: E402

from dampkit.plant import Fault, LeadLag, Simulator, load_case  # noqa: E402
from dampkit.studies import simulation_result  # noqa: E402

UNTIL, ROUNDS, BATCH, TOLERANCE = 10.0, 5, 32, 0.005
DAMPKIT = str(Path(sys.executable).with_name("dampkit"))

Timer = Callable[[], float]


class Reference:
    """One reference case with its fault."""

    def __init__(self, folder: Path) -> None:
        expected = json.loads((folder / "expected.json").read_text())
        self.raw, self.dyr = (str(folder / expected["files"][key]) for key in ("network", "dyr"))
        swing_equation = expected["assumptions"]["swing_equation"]
        self.case = load_case(self.raw, self.dyr, swing_equation=swing_equation)
        trace = next(t for t in expected["traces"] if t["event"]["type"] == "bus_fault")
        event, self.sample = trace["event"], trace["sample_step"]
        self.fault = Fault(
            bus=event["bus"],
            x=event["x_pu"],
            r=event["r_pu"],
            at=event["t_on"],
            clear=event["t_off"],
        )
        self.trace = np.genfromtxt(folder / trace["file"], delimiter=",", names=True)

    def checked_run(self) -> tuple[Timer, float]:
        """A timer for the run that records every machine and bus, and that run's trace error."""
        result = simulation_result(self.case, [self.fault], UNTIL, self.sample)
        ours, theirs, errors = result.columns(), self.trace, []
        for kind in ("speed", "angle", "efd", "pe", "vm"):
            if names := [name for name in theirs.dtype.names if name.startswith(f"{kind}_")]:
                error = max(abs(ours[n][: len(theirs)] - theirs[n]).max() for n in names)
                errors.append(error / max(abs(theirs[n] - theirs[n][0]).max() for n in names))
        if max(errors) > TOLERANCE:
            raise SystemExit(f"{self.case.name} is {max(errors):.2%} from its reference trace.")
        simulator = Simulator(self.case, result.trajectory.names)
        return timer(lambda: simulator.run([self.fault], UNTIL, self.sample), 10), max(errors)

    def batch(self, threads: int) -> Timer:
        """A timer for each of a batch of stabiliser gains, recording the speeds."""
        pss = LeadLag(
            name="pss",
            signal="speed[4]",
            actuator="vs[4]",
            K=1,
            T1=2,
            T2=0.14,
            T3=2,
            T4=0.14,
            lower=-0.1,
            upper=0.1,
        )
        simulator = Simulator(self.case.with_added(pss))
        gains = [{"pss.K": gain} for gain in np.linspace(0.1, 2, BATCH).tolist()]

        def run() -> None:
            runs = simulator.batch(gains, [self.fault], UNTIL, self.sample, threads=threads)
            assert all(each.t[-1] > UNTIL - self.sample for each in runs)

        whole = timer(run, 5)
        return lambda: whole() / BATCH

    def in_andes(self, peer: subprocess.Popen) -> Timer:
        event = self.fault
        fault = {"bus": event.bus, "tf": event.at, "tc": event.clear, "xf": event.x, "rf": event.r}
        request = json.dumps({"raw": self.raw, "dyr": self.dyr, "fault": fault, "until": UNTIL})

        def run() -> float:
            print(request, file=peer.stdin, flush=True)
            return float(peer.stdout.readline())

        return run


def timer(work: Callable[[], object], repeats: int = 1) -> Timer:
    def run() -> float:
        start = time.perf_counter()
        for _ in range(repeats):
            work()
        return (time.perf_counter() - start) / repeats

    return run


def process(folder: str, *command: str) -> Timer:
    return timer(lambda: subprocess.run(command, cwd=folder, check=True, capture_output=True))


def measure(timers: Sequence[Timer], count: int = ROUNDS) -> list[float]:
    """The median time of each, after a round that warms the caches."""
    rounds = [[each() for each in timers] for _ in range(count + 1)]
    return [median(times) for times in zip(*rounds[1:], strict=True)]


def row(work: str, ours: float, other: float, against: str, target: float) -> None:
    times = f"{1e3 * ours:,.2f} ms | {against} {1e3 * other:,.2f} ms"
    print(f"| {work} | {times} | {other / ours:.2f} | {target:g} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("reference", type=Path, help="the folder that holds kundur/ and npcc/")
    parser.add_argument("andes", help="a Python that has ANDES 2.0.0")
    arguments = parser.parse_args()
    kundur, npcc = (Reference(arguments.reference.resolve() / name) for name in ("kundur", "npcc"))
    python = os.path.abspath(arguments.andes)  # noqa: PTH100  (resolving would leave its environment)
    command = [python, str(Path(__file__).resolve().with_name("andes_peer.py"))]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with (
        tempfile.TemporaryDirectory() as here,
        subprocess.Popen(command, cwd=here, **pipes) as peer,
    ):
        (small, small_error), (large, large_error) = kundur.checked_run(), npcc.checked_run()
        print(f"ANDES {peer.stdout.readline().strip()}. Trace errors of the timed runs: ", end="")
        print(f"kundur {small_error:.2%}, npcc {large_error:.2%} (allowed: {TOLERANCE:.1%}).\n")
        print("| work | dampkit | compared with | times faster | target |\n|---|---|---|---|---|")
        alone, one, andes = measure([small, kundur.batch(1), kundur.in_andes(peer)])
        row("10 s fault, kundur", alone, andes, "ANDES", 200)
        row(f"the same, for each of {BATCH} settings", one, andes, "ANDES", 300)
        row("10 s fault, npcc", *measure([large, npcc.in_andes(peer)]), "ANDES", 50)
        modes = process(here, DAMPKIT, "modes", npcc.raw, "--dyr", npcc.dyr)
        eigenvalues = ("-m", "andes", "run", npcc.raw, "--addfile", npcc.dyr, "-r", "eig", "-n")
        row(
            "`dampkit modes`, npcc, whole process",
            *measure([modes, process(here, python, *eigenvalues)]),
            "ANDES",
            1,
        )
        # These are short, and so need more rounds to outlast what else the machine is doing.
        batches = measure([kundur.batch(2), kundur.batch(1)], 8 * ROUNDS)
        row("each of a batch on two cores", *batches, "one core", 1.7)
        (usage,) = measure([process(here, DAMPKIT, "--help")])
        print(f"| `dampkit --help` | {1e3 * usage:.0f} ms | | | under 300 ms |")


if __name__ == "__main__":
    main()
