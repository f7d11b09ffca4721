"""The baseline: a paho subscriber that only acknowledges. On SIGTERM it prints its count."""

import signal
import sys

import paho.mqtt.client as mqtt

count = 0


def on_message(*_):
    global count
    count += 1


if __name__ == "__main__":
    protocol = mqtt.MQTTv5 if sys.argv[2] == "5" else mqtt.MQTTv311
    client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2, "bare", protocol=protocol)
    client.on_message = on_message
    client.on_connect = lambda *_: client.subscribe("rigs/+/strength", 1)
    client.on_subscribe = lambda *_: print("subscribed", flush=True)
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(print(count)))
    client.connect("127.0.0.1", int(sys.argv[1]))
    client.loop_forever()
