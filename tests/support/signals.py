"""Ctrl-C at a chosen step of the code, where a user's would land only now and then."""

import contextlib
import gc
import itertools
import signal
import sys


@contextlib.contextmanager
def ctrl_c_at(step):
    """Send this process a SIGINT at that step of the block. The list that it yields says whether it got so far.

    The steps are where Python handles signals: as a function begins, and as compiled code returns.
    """
    steps = itertools.count()
    sent = []

    def follow(_frame, event, _argument):
        if event in ("call", "c_return") and next(steps) == step:
            sent.append(step)
            signal.raise_signal(signal.SIGINT)

    gc.disable()  # an exception in a collection's callback is lost
    sys.setprofile(follow)
    try:
        yield sent
    finally:
        sys.setprofile(None)
        gc.enable()
