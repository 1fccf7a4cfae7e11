from functools import cache

import pytest

from dampkit.studies import load_study


@pytest.fixture(scope="session")
def built_in():
    """The untuned case of a built-in study, and its settings."""

    @cache
    def load(name):
        study = load_study(name)
        return study.after(study.before()), study.tuning

    return load
