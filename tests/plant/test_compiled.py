"""The cache of compiled code, tried on a tiny module in processes of its own."""

import os
import subprocess
import sys

import pytest

MODULE = "from numba import njit\n@njit('i8(i8)', cache=True)\ndef f(x):\n    return x + {}\n"
PROGRAM = """
import runpy, sys, pathlib
cache = runpy.run_path(sys.argv[1])
with cache["announcing"](print):
    module = cache["load_compiled"](pathlib.Path("tiny.py").absolute())
print(module.f(1), sum(module.f.stats.cache_hits.values()))
"""


@pytest.fixture
def start(tmp_path):
    from dampkit.plant import compiled

    (tmp_path / "tiny.py").write_text(MODULE.format(1))

    def start(cache="cache"):
        return subprocess.Popen(
            [sys.executable, "-c", PROGRAM, compiled.__file__],
            cwd=tmp_path,
            env=os.environ | {"DAMPKIT_CACHE": str(tmp_path / cache)},
            stdout=subprocess.PIPE,
            text=True,
        )

    return start


def outcome(process):
    """Whether it said that it compiled, the function's value, and whether the cache was used."""
    text = process.communicate()[0]
    assert process.returncode == 0
    value, hits = text.split()[-2:]
    return "Compiling" in text, int(value), hits == "1"


def test_the_cache_survives_a_race_damage_and_an_upgrade(start, tmp_path):
    assert [outcome(process)[1] for process in (start(), start())] == [2, 2]
    assert outcome(start()) == (False, 2, True)
    (entry,) = (tmp_path / "cache").iterdir()
    (code,) = entry.rglob("*.nbc")
    code.write_bytes(code.read_bytes()[:-200] + bytes(200))
    assert outcome(start()) == (True, 2, False)
    assert outcome(start()) == (False, 2, True)
    (tmp_path / "tiny.py").write_text(MODULE.format(5))
    assert outcome(start()) == (True, 6, False)


def test_a_cache_folder_that_cannot_be_written_costs_only_time(start, tmp_path):
    assert outcome(start("tiny.py/cache")) == (True, 2, False)
    assert [path.name for path in tmp_path.iterdir()] == ["tiny.py"]
