"""A service's messages on their way to a broker that does not keep up."""

import asyncio
import threading

import psutil
import pytest

from cophase_core.address import BrokerAddress
from cophase_core.link import Service, serve

from support.processes import until
from support.tap import Tap


def test_messages_wait_in_the_outbox_for_a_frozen_broker_and_then_all_leave_in_order(rig):
    payloads = [bytes([number]) * 2**20 for number in range(40)]
    keeper = psutil.Process(rig.broker.process.pid)
    service, loop = Service(), asyncio.new_event_loop()
    connected = threading.Event()
    service.connected = lambda now: connected.set()
    thread = threading.Thread(
        target=loop.run_until_complete, args=[serve(service, BrokerAddress.parse(rig.broker.url))]
    )

    def send_all():
        for payload in payloads:
            service.send("cophase/default/air", payload)

    async def waiting():
        return len(service.outbox)

    with Tap(rig.broker.url) as tap:
        thread.start()
        broker = next(iter(keeper.children()), keeper)
        try:
            assert connected.wait(30)
            broker.suspend()
            loop.call_soon_threadsafe(send_all)
            until(lambda: 0 < asyncio.run_coroutine_threadsafe(waiting(), loop).result(30) < len(payloads))
            broker.resume()
            until(lambda: len(tap.heard) == len(payloads), "every message")
        finally:
            broker.resume()
            service.done = True
            thread.join()
            loop.close()
    assert [payload for _, payload in tap.heard] == payloads


def test_a_message_that_cannot_be_sent_fails_the_service(rig):
    service = Service()
    service.connected = lambda now: service.send("cophase/#", b"")
    with pytest.raises(ValueError, match="wildcards"):
        asyncio.run(serve(service, BrokerAddress.parse(rig.broker.url)))
