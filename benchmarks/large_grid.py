"""How time and memory grow with the grid, from 10 to 2,000 buses.

Each command runs as a user would run it, in a process of its own on one core, so its figures
include starting Python and reading the files. The grids are the outside reference cases: name
their folder, or set DAMPKIT_REFERENCE. Needs Linux or macOS.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

# The files, their options, and the bus of the fault.
GRIDS = {
    "10 buses": ("kundur/kundur.raw", "kundur/kundur_full.dyr", [], 8),
    "140 buses": ("npcc/npcc.raw", "npcc/npcc_full.dyr", [], 37),
    "2,000 buses": (
        "field/ACTIVSg2000.RAW",
        "field/ACTIVSg2000_dynamics.dyr",
        ["--skip-unknown", "--q-limits"],
        5015,
    ),
}
PROGRAM = [sys.executable, "-c", "from dampkit.studies.cli.main import main; main()"]
ONE_CORE = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def measure(*arguments: object) -> tuple[float, float, dict[str, Any]]:
    """The CPU time (s), the peak memory (MB) and the JSON of one command."""
    with tempfile.TemporaryFile() as out, tempfile.TemporaryFile() as errors:
        command = [*PROGRAM, *map(str, arguments), "--json"]
        process = subprocess.Popen(command, stdout=out, stderr=errors, env=os.environ | ONE_CORE)
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
        out.seek(0)
        errors.seek(0)
        if process.returncode:
            sys.exit(f"dampkit {arguments[0]} failed:\n{errors.read().decode()}")
        megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
        return usage.ru_utime + usage.ru_stime, megabytes, json.load(out)


def outcome(result: dict[str, Any]) -> str:
    """A few words on what a command found."""
    if result.get("candidates"):
        return f"{len(result['candidates']):,} candidates, best {result['candidates'][0]['site']}"
    if result.get("modes"):
        least = result["modes"][0]
        return f"least damping {100 * least['damping_ratio']:.2f} % at {least['freq_hz']:.3f} Hz"
    return ""


def main(folder: Path) -> None:
    print(f"{'grid':12} {'command':20} {'CPU (s)':>8} {'memory (MB)':>12}")
    for name, (raw, dyr, options, bus) in GRIDS.items():
        case = [folder / raw, "--dyr", folder / dyr, *options]
        fault = ["--fault", bus, "--fault-x", 0.02, "--at", 1, "--clear", 1.1]
        measure("simulate", *case, *fault, "--until", 1.2)  # Fills the cache of compiled models.
        for label, (command, *more) in {
            "flow": ["flow"],
            "modes, 0.1-2.5 Hz": ["modes", "--band", 0.1, 2.5],
            "place --device tcsc": ["place", "--device", "tcsc"],
            "simulate, 10 s fault": ["simulate", *fault, "--until", 10],
        }.items():
            seconds, megabytes, result = measure(command, *case, *more)
            print(f"{name:12} {label:20} {seconds:8.1f} {megabytes:12.0f}  {outcome(result)}")


if __name__ == "__main__":
    given = sys.argv[1] if len(sys.argv) > 1 else os.environ.get("DAMPKIT_REFERENCE")
    main(Path(given or Path(__file__).parents[2] / "shared" / "reference"))
