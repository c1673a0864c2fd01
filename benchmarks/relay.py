"""The baseline for `run`: messages of the same sizes on the same paths, with no signal processing.

Each role is a process that uses aiomqtt in the plain way.
"""

import asyncio
import multiprocessing
import socket
import time

import aiomqtt

from cophase.launch.broker import PrivateBroker, find_mosquitto

WARM_ROUNDS = 50


def connect(port):
    return aiomqtt.Client("127.0.0.1", port, socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)])


def echo(port, hears, answers, size):
    async def main():
        answer = bytes(size)
        async with connect(port) as client:
            await client.subscribe(hears)
            await client.publish(f"ready/{hears}", b"1", retain=True)
            async for _ in client.messages:
                await client.publish(answers, answer)

    asyncio.run(main())


async def serve(port, sensors, rounds, in_flight, down, air):
    async with connect(port) as client:

        async def open_round():
            for sensor in range(sensors):
                await client.publish(f"down/{sensor}", down)

        for topic in ("ready/#", "up", "ack"):
            await client.subscribe(topic)
        for _ in range(sensors + 1):
            await anext(client.messages)
        for _ in range(in_flight):
            await open_round()
        answers, acknowledged = 0, []
        async for message in client.messages:
            if message.topic.value == "up":
                answers += 1
                if answers % sensors == 0:
                    await client.publish("air", air)
                continue
            acknowledged.append(time.perf_counter())
            if len(acknowledged) > WARM_ROUNDS + rounds:
                break
            await open_round()
        return rounds / (acknowledged[-1] - acknowledged[WARM_ROUNDS])


def rounds_per_s(sensors, blocks, symbols, rounds, in_flight):
    """Down go the labels and a pilot, up the samples and a weight, and on the sum with the labels and the gain."""
    down, up, air = blocks * (symbols + 8), blocks * 8 * (symbols + 1), blocks * (9 * symbols + 8)
    broker, spawn = PrivateBroker(find_mosquitto()), multiprocessing.get_context("spawn")
    jobs = [(f"down/{sensor}", "up", up) for sensor in range(sensors)] + [("air", "ack", 100)]
    processes = [spawn.Process(target=echo, args=(broker.port, *job), daemon=True) for job in jobs]
    try:
        for process in processes:
            process.start()
        return asyncio.run(
            asyncio.wait_for(serve(broker.port, sensors, rounds, in_flight, bytes(down), bytes(air)), 300)
        )
    finally:
        for process in processes:
            process.kill()
            process.join()
        broker.stop()
