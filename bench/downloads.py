"""What the largest record and a CSV download cost, and how long they delay alarms."""

import json
import threading
import time
from statistics import median

import numpy as np

from agent.web.record.document import MOST_READINGS
from bench.responsiveness import RATE, _delays
from bench.rig import lab, megabytes, readings, settled_cpu_seconds
from tests.system.charts import weibull
from tests.system.processes import get

PROBES = 200
LOADS = {
    "No download": None,
    "Record": "/record?chart=fibre&stream=long",
    "CSV": "/export.csv?chart=fibre&stream=long",
}


def _download_again_and_again(port, address, done, seconds):
    while address and not done.is_set():
        start = time.perf_counter()
        assert get(port, address)[0] == 200
        seconds.append(time.perf_counter() - start)


def main():
    print(f"One stream of {MOST_READINGS:,} readings, while {RATE:,} a second come in")
    with lab() as place:
        agent = place.agent()
        history = readings(MOST_READINGS, 1, 500)
        place.flood(("rigs/long/strength", payload) for _, payload in history)
        place.flood(readings(10_000, 100, 50))
        training = [json.dumps(weibull(50, 450, 12, i)) for i in range(PROBES * len(LOADS))]
        place.flood((f"rigs/p{i}/strength", payload) for i, payload in enumerate(training))
        settled_cpu_seconds(agent)
        for i, (name, address) in enumerate(LOADS.items()):
            done, seconds = threading.Event(), []
            arguments = (agent.port, address, done, seconds)
            viewer = threading.Thread(target=_download_again_and_again, args=arguments)
            viewer.start()
            delays = _delays(place, i * PROBES, PROBES)[0]
            done.set()
            viewer.join()
            middle, high = np.percentile(delays, [50, 99])
            print(
                f"{name}: last reading to alarm {middle:.0f} ms (median), {high:.0f} ms (p99); "
                f"the daemon's peak memory {megabytes(agent, 'VmHWM'):.0f} MB"
                + (f"; {median(seconds):.1f} s a download" if seconds else "")
            )


if __name__ == "__main__":
    main()
