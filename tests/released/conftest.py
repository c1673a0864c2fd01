import os

import pytest

from support.rounding import STARTUP, move_last_place


@pytest.fixture(params=["own rounding", pytest.param("last place moved", marks=pytest.mark.slow)])
def each_rounding(request, monkeypatch):
    """Runs a test twice. The second time every pilot and sample is moved, here and in the processes that it starts."""
    if request.param == "last place moved":
        move_last_place(monkeypatch.setattr)
        monkeypatch.setenv("PYTHONPATH", str(STARTUP), prepend=os.pathsep)
    return request.param
