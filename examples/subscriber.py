"""Print each position from an MQTT broker: python subscriber.py HOST PORT"""

import json
import sys

from paho.mqtt.subscribe import callback


def show(_client, _data, message):
    position = json.loads(message.payload)
    print(*(position.get(key) for key in ("time", "fix", "lat", "lon", "height")), flush=True)


callback(show, "rtpos/+/position", hostname=sys.argv[1], port=int(sys.argv[2]))
