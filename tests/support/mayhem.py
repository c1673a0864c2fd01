"""Random kills and freezes of a live network's processes, for the chaos test and the soak benchmark."""

import contextlib

import psutil

from support.processes import PATIENCE_S, advance, sensor_process, service_process

FAULTS = [
    (blow, role) for blow in ("kill", "freeze") for role in ("sensor", "broker", "fusion-center", "channel-server")
]


def strike(client, blow, role, rng, sensors):
    """Deal one blow, and wait until the network is whole again."""
    victim = sensor_process(client, rng.randrange(sensors)) if role == "sensor" else service_process(role)
    if blow == "kill":
        victim.kill()
    else:
        victim.suspend()
        # The length of the freeze is the fault: some end before the deadline, and some after.
        with contextlib.suppress(psutil.TimeoutExpired):
            victim.wait(rng.uniform(0.1, 2))
        victim.resume()
    if (blow, role) == ("kill", "sensor"):
        client.wait_until(lambda status: all(node["pid"] != victim.pid for node in status["nodes"]), PATIENCE_S)
        client.send("start")
    return advance(client, rng.randint(1, 10), sensors)
