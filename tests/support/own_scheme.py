"""Co-phasing with a test's own transmitter."""

from cophase.plugin import Cophasing, CophasingReceiver, register_scheme


def own(transmitter, scheme=Cophasing):
    """Register it, and return the values that select it."""
    register_scheme("own", scheme, transmitter, CophasingReceiver)
    return {"scheme.kind": "own"}
