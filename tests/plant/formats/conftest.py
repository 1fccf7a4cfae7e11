from pathlib import Path

import pytest

SAMPLES = Path(__file__).parents[3] / "examples"


@pytest.fixture
def sample(tmp_path):
    """Writes a sample (`raw`, `dyr` or `m`) with some text replaced once, and gives its path."""

    def write(suffix, *replacements, extra=""):
        text = (SAMPLES / f"grid.{suffix}").read_text(encoding="utf-8")
        for old, new in replacements:
            assert old in text
            text = text.replace(old, new, 1)
        path = tmp_path / f"grid.{suffix}"
        path.write_bytes((text + extra).encode())
        return path

    return write
