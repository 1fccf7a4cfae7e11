"""The largest differences from PSS/E and ANDES, as the table of docs/verification.md.

Name the folder of the outside reference cases, or set DAMPKIT_REFERENCE.
"""

import os
import runpy
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).parents[1]


def main(folder: Path) -> None:
    # The comparison is the one that the tests hold to its tolerances.
    tests = runpy.run_path(str(ROOT / "tests" / "studies" / "test_reference_cases.py"))
    print("| case | pu | degrees | MW, Mvar | modes (1/s) | traces (%) |\n" + "|---" * 6 + "|")
    for name in tests["CASES"]:
        case = tests["Reference"](folder / name)
        flow = " | ".join(f"{error:.0e}" for error in case.flow_errors())
        modes = f"{max(case.mode_errors()[:2]):.0e}" if name != "psse_gast" else ""
        with tempfile.TemporaryDirectory() as scratch:
            out = Path(scratch) / "trace.csv"
            errors = [case.trace_errors(trace, out) for trace in case.expected["traces"]]
        worst, kind = max((error, kind) for each in errors for kind, error in each.items())
        print(f"| `{name}` | {flow} | {modes} | {100 * worst:.2f} ({kind}) |")


if __name__ == "__main__":
    given = sys.argv[1] if len(sys.argv) > 1 else os.environ.get("DAMPKIT_REFERENCE")
    main(Path(given or ROOT.parent / "shared" / "reference"))
