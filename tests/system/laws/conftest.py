import pytest
from threadpoolctl import threadpool_limits

from support.measurements import measure_roughly


@pytest.fixture(autouse=True, scope="module")
def quickly():
    with threadpool_limits(1), pytest.MonkeyPatch.context() as patch:
        measure_roughly(patch)
        yield
