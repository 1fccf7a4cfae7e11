"""The keys that each command prints, against the list in `json-keys.txt`.

What is listed must stay. After adding keys, run this file to rewrite the list, and check that none
has gone.
"""

import json
import shlex
from collections import defaultdict
from pathlib import Path

import pytest
from typer.testing import CliRunner

from dampkit.studies.cli.main import app

LIST = Path(__file__).with_name("json-keys.txt")
COMMANDS = {
    "cases": "",
    "check": "two-area",
    "flow": "smib-csc",
    "modes": "smib",
    "simulate": "smib --vref-step 1:0.01 --until 2",
    "place": "smib --device pss --verify 1",
    "design": "smib --method phase",
    "study": "smib",
    "tune": "smib --stabilisers --budget 30 --pareto",
    "validate": "smib --stabilisers",
    "compare": "upfc-controllers --only lqr --scenario nominal",
    "reproduce": "switching-level",
}
# The keys of these tables are names from the case, such as buses, scenarios and parameters.
BY_NAME = {"buses", "clearing_s", "damping", "inputs", "loops", "scenarios", "without_controller"}


def keys(command):
    """A line for each object in the output: its path, and its keys."""
    run = CliRunner().invoke(app, [command, *shlex.split(COMMANDS[command]), "--json"])
    found = defaultdict(set)

    def walk(path, value):
        named = isinstance(value, dict) and (
            path.rpartition(".")[2] in BY_NAME or not all(key.isidentifier() for key in value)
        )
        if named or isinstance(value, list):
            for item in value.values() if named else value:
                walk(f"{path}[]", item)
        elif isinstance(value, dict):
            for key, item in value.items():
                found[path].add(key)
                walk(f"{path}.{key}", item)

    walk(command, json.loads(run.stdout))
    return [f"{path}: {' '.join(sorted(names))}" for path, names in sorted(found.items())]


@pytest.mark.parametrize("command", COMMANDS)
def test_the_keys_are_those_that_are_listed(command):
    lines = LIST.read_text().splitlines()
    assert keys(command) == [
        line for line in lines if line.startswith((f"{command}.", f"{command}:"))
    ]


if __name__ == "__main__":
    LIST.write_text("".join(f"{line}\n" for command in COMMANDS for line in keys(command)))
