import os
import signal

import pytest
from hypothesis import HealthCheck, settings

from cophase.launch.broker import find_mosquitto
from cophase.process.tuning import tune_process
from cophase_core import registry

from support.processes import Rig

tune_process()
settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")

# A developer's own broker and credentials must never reach a test.
for name in ("BROKER", "NETWORK", "USERNAME", "PASSWORD", "CA_FILE", "WAIT", "READY_FILE"):
    os.environ.pop(f"COPHASE_{name}", None)


@pytest.fixture(params=["mosquitto", "embedded"])
def each_broker(request, monkeypatch):
    """Runs a test twice: private brokers are Mosquitto the first time, and embedded the second."""
    if request.param == "embedded":
        monkeypatch.setenv("COPHASE_MOSQUITTO", "none")
    elif find_mosquitto() is None:
        pytest.skip("Mosquitto is not installed")
    return request.param


@pytest.fixture
def own_registry(monkeypatch):
    """What a test registers is forgotten after it."""
    monkeypatch.setattr(registry, "registered", {})


@pytest.fixture
def rig(tmp_path):
    with Rig(tmp_path) as started:
        yield started


@pytest.fixture
def usual_signals():
    """Ctrl-C and SIGTERM act as in a terminal, though a shell's background job ignores the first."""
    usual = {signal.SIGINT: signal.default_int_handler, signal.SIGTERM: signal.SIG_DFL}
    before = {number: signal.signal(number, handler) for number, handler in usual.items()}
    yield
    for number, handler in before.items():
        signal.signal(number, handler)
