import pytest

import snowgrid


@pytest.fixture(scope="session")
def today():
    return snowgrid.load_model("swiss-2024")
