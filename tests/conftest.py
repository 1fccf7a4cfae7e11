import os
from pathlib import Path

import pytest

# The matrices are small and the tests run in parallel, so BLAS threads only get in the way.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture(scope="session")
def reference():
    """The folder of outside cases and results, which are not distributed with dampkit."""
    default = Path(__file__).parents[2] / "shared" / "reference"
    folder = Path(os.environ.get("DAMPKIT_REFERENCE", default))
    if not folder.is_dir():
        pytest.skip("the outside reference cases are absent; set DAMPKIT_REFERENCE to their folder")
    return folder
