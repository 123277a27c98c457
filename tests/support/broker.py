"""A real MQTT broker on loopback: Mosquitto, or the pip-installed amqtt where that is absent.

Import the `broker` fixture into a test module, or use `Broker` as a context manager.
"""

import asyncio
import getpass
import json
import os
import shutil
import socket
import subprocess
import sys
import time

import paho.mqtt.client as paho
import pytest

TIMEOUT_S = 60
MOSQUITTO = shutil.which("mosquitto", path=os.environ.get("PATH", "") + os.pathsep + "/usr/sbin")


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_for(condition):
    deadline = time.monotonic() + TIMEOUT_S
    while not (result := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.01)
    return result


async def until(condition):
    """`wait_for` that lets the event loop run."""
    return await asyncio.to_thread(wait_for, condition)


class Subscriber:
    """Collects messages on a thread of its own. It is subscribed once it is made."""

    def __init__(self, port, pattern):
        self.messages = []
        subscribed = []
        self.client = paho.Client(paho.CallbackAPIVersion.VERSION2, reconnect_on_failure=False)
        self.client.on_connect = lambda client, *_: client.subscribe(pattern, qos=1)
        self.client.on_subscribe = lambda *_: subscribed.append(True)
        self.client.on_message = lambda _client, _data, message: self.messages.append(message)
        self.client.connect("127.0.0.1", port)
        self.client.loop_start()
        wait_for(lambda: subscribed)

    def texts(self, ending):
        """The payloads so far of the topics with this ending."""
        return [m.payload.decode() for m in list(self.messages) if m.topic.endswith(ending)]

    def records(self, ending):
        return [json.loads(text) for text in self.texts(ending)]

    def close(self):
        self.client.disconnect()
        self.client.loop_stop()


class Broker:
    """`settings` are further lines for Mosquitto's configuration, such as a second listener."""

    def __init__(self, folder, settings=()):
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self._subscribers = []
        self._command = [sys.executable, __file__, str(self.port)]
        if MOSQUITTO:
            config = folder / "mosquitto.conf"
            lines = [
                "per_listener_settings true",
                f"user {getpass.getuser()}",
                "max_queued_messages 0",
                "set_tcp_nodelay true",
                f"listener {self.port} 127.0.0.1",
                "allow_anonymous true",
                *settings,
            ]
            config.write_text("\n".join(lines) + "\n")
            self._command = [MOSQUITTO, "-c", str(config)]

    def start(self):
        self._process = subprocess.Popen(self._command, stderr=subprocess.DEVNULL)
        wait_for(self._listening)

    def _listening(self):
        assert self._process.poll() is None, "the broker did not start"
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0

    def stop(self):
        while self._subscribers:
            self._subscribers.pop().close()
        self._process.kill()
        self._process.wait()

    def subscribe(self, pattern="#"):
        self._subscribers.append(Subscriber(self.port, pattern))
        return self._subscribers[-1]

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()


@pytest.fixture
def broker(tmp_path):
    with Broker(tmp_path) as running:
        yield running


async def _serve_amqtt(port):
    from amqtt.broker import Broker as Amqtt

    listeners = {"default": {"type": "tcp", "bind": f"127.0.0.1:{port}"}}
    plugins = {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}}
    await Amqtt({"listeners": listeners, "plugins": plugins}).start()
    await asyncio.Event().wait()


if __name__ == "__main__":
    asyncio.run(_serve_amqtt(sys.argv[1]))
