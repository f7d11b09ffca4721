"""What `watch` costs beside 100,000 old files: `python -m bench.watch [IDLE SECONDS]`."""

import os
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import psutil

from tests.system.peer import Peer
from tests.system.processes import AGENT, HOST, Mosquitto, Process, wait_for

SIZES = (100, 100_000)
BURST = 1000
IDLE_SECONDS = 600.0  # Two of the longest pauses between listings.


def fill(folder, count):
    folder.mkdir(parents=True)
    for number in range(count):
        path = folder / f"specimen-{number}.csv"
        path.write_text(f"value\n{400 + number % 997 / 10}\n")
        os.utime(path, (1.6e9 + 600 * number,) * 2)


def measure(root, size, idle_seconds, port, peer):
    folder, topic = root / "exports", f"rigs/{size}/value"
    fill(folder, size)
    options = ["--topic", topic, "--state-dir", root / "state", "--host", HOST, "--port", port]
    watch = Process([*AGENT, "watch", folder, *options], root).start()
    try:
        process = psutil.Process(watch.process.pid)

        def processor_seconds():
            return sum(process.cpu_times()[:2])

        def seconds_to_send(count):
            started, before = time.monotonic(), len(peer.heard)
            for number in range(count):
                (folder / f"new-{count}-{number}.csv").write_text("value\n412.5\n")
            wait_for(lambda: len(peer.heard) == before + count, "the readings", 600)
            return time.monotonic() - started

        watch.wait_until(lambda: "connected" in watch.log, "the watcher")
        first_start = processor_seconds()
        time.sleep(15)  # The listing that follows a change is not idleness.
        before = processor_seconds()
        time.sleep(idle_seconds)
        idle = (processor_seconds() - before) / idle_seconds
        memory = process.memory_info().rss / 1e6
        print(
            f"{size:>7} files: first start {first_start:.1f} s of processor time; "
            f"idle {idle:.2%} of a core and {memory:.0f} MB; a new file arrives in "
            f"{seconds_to_send(1):.1f} s, and {BURST} in {seconds_to_send(BURST):.1f} s",
            flush=True,
        )
    finally:
        watch.stop()


def main():
    idle_seconds = float(sys.argv[1]) if len(sys.argv) > 1 else IDLE_SECONDS
    with ExitStack() as stack:
        root = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        broker = Mosquitto(root / "mosquitto").start()
        stack.callback(broker.stop)
        peer = Peer(broker.port, listen="rigs/#")
        stack.callback(peer.stop)
        for size in SIZES:
            measure(root / str(size), size, idle_seconds, broker.port, peer)


if __name__ == "__main__":
    main()
