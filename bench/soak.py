"""`make soak`: the long fault runs, and memory and disk over five million readings."""

import sys

from bench.rig import lab, megabytes, readings, settled_cpu_seconds
from tests.system.chaos import survive

KILLS, RESTARTS = 100, 10


def faults():
    for with_ids, protocol in ((False, "3.1.1"), (True, "5")):
        with lab() as place:
            count, alarms, removed = survive(
                place.keep, place.folder / "run", KILLS, RESTARTS, with_ids, protocol
            )
        print(
            f"{KILLS} kills, {RESTARTS} broker restarts, MQTT {protocol}, "
            f"{'with' if with_ids else 'no'} ids: "
            f"{count:,} readings, none lost or doubled ({removed:,} resent ones removed); "
            f"{alarms:,} alarm events, all delivered; charts equal to an undisturbed run",
            flush=True,
        )


def memory():
    with lab() as place:
        agent = place.agent(retention="10s")
        for million in range(1, 6):
            place.flood(readings(100_000, 100, 1, seed=million))
            place.flood(readings(900_000, 100, 50, seed=10 + million))
            settled_cpu_seconds(agent)
            agent.wait_metric("weibull_readings_total", million * 1_000_000)
            disk = sum(file.stat().st_size for file in (agent.folder / "state").iterdir()) / 1e6
            print(
                f"{million} million readings: {megabytes(agent):.1f} MB resident, "
                f"{disk:.0f} MB on disk",
                flush=True,
            )


if __name__ == "__main__":
    for name in sys.argv[1:] or ("faults", "memory"):
        {"faults": faults, "memory": memory}[name]()
