"""CPU time to parse the common payloads, beside `json.loads` alone."""

import json
import time
import timeit
from functools import partial

from agent.config.chart import ChartConfig
from agent.intake.payloads.parser import PayloadParser

VALUES = [412.5 + i for i in range(50)]
SPECIMEN = {"value": 412.5, "id": "a-1234", "lot": "L-118"}
FIELDS = {"id": "/id", "timestamp": "/t"}
TAGS = [{"id": f"Cell4.Tag{n}", "v": 412.5, "q": True, "t": 1772366400000} for n in range(10)]
GATEWAY = {"timestamp": 1772366400000, "part": "BRK-10", "values": TAGS}
TAG_FIELDS = {"value": "/v", "by": "/part", "require": {"/q": True}, "timestamp": "/t"}
CASES = {
    "a bare number": (412.5, {}),
    "one object": ({"value": 412.5}, {}),
    "one object with an id": ({"value": 412.5, "id": "a-1234"}, {"id": "/id"}),
    "id, lot and Unix time": ({**SPECIMEN, "t": 1772366400000}, FIELDS),
    "id, lot and ISO time": ({**SPECIMEN, "t": "2026-03-01T12:00:00Z"}, FIELDS),
    "one object, by part": ({"value": 412.5, "part": "BRK-10"}, {"by": "/part"}),
    "1 of 10 tags, by part": (GATEWAY, {"select": "$.values[?@.id == 'Cell4.Tag7']", **TAG_FIELDS}),
    "the same with match()": (GATEWAY, {"select": "$.values[?match(@.id, '.*7')]", **TAG_FIELDS}),
    "50 values": ({"value": VALUES}, {}),
    "50 objects": ([{"value": v} for v in VALUES], {}),
    "50 objects with ids": ([{"value": v, "id": f"a-{v}"} for v in VALUES], {"id": "/id"}),
}
CALLS = 200


def microseconds(function, payload):
    runs = timeit.repeat(
        partial(function, payload), timer=time.thread_time, number=CALLS, repeat=20
    )
    return min(runs) / CALLS * 1e6


def main():
    print(f"{'µs a message':24}{'parser':>8}{'json.loads':>12}")
    for name, (document, settings) in CASES.items():
        payload = json.dumps(document).encode()
        parse = PayloadParser(ChartConfig(topic="t", **settings)).deliveries
        print(
            f"{name:24}{microseconds(parse, payload):8.1f}{microseconds(json.loads, payload):12.1f}"
        )


if __name__ == "__main__":
    main()
