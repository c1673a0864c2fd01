"""A plain MQTT client that hears all of a network, and can say anything on it."""

import threading
from collections import deque

import paho.mqtt.client as mqtt


class Tap:
    def __init__(self, url, topic="cophase/default/#"):
        self.heard = deque(maxlen=2000)
        self.latest = {}
        subscribed = threading.Event()
        self._client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
        self._client.on_connect = lambda client, *_: client.subscribe(topic)
        self._client.on_subscribe = lambda *_: subscribed.set()
        self._client.on_message = self._hear
        self._client.connect("127.0.0.1", int(url.rpartition(":")[2]))
        self._client.loop_start()
        assert subscribed.wait(30)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._client.disconnect()
        self._client.loop_stop()

    def _hear(self, _client, _data, message):
        self.heard.append((message.topic, message.payload))
        self.latest[message.topic] = message.payload

    def publish(self, topic, payload):
        self._client.publish(topic, payload, qos=1).wait_for_publish(60)
