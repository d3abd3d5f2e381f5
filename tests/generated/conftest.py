from functools import cache

import pytest

from tests.generated import build


@pytest.fixture(scope="session")
def built(tmp_path_factory):
    """Cases by family and seed. Working out a truth takes about as long as solving for it."""
    return cache(lambda family, seed: build(family, seed, tmp_path_factory.mktemp(family)))
