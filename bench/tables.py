"""Time and peak memory of the table reader: `python -m bench.tables`."""

import random
import resource
import tempfile
import time
from pathlib import Path

from agent.config import ChartConfig
from agent.files.tables.reading_options import TableOptions
from agent.files.tables.table import open_table

SIZES = (10_000, 1_000_000)
CASES = {
    "one column": ("value", "{x}", {}),
    "labels, decimal commas": ("specimen;value", "S{i};{comma}", {}),
    "--by, lot, run-out flag": ("rig,value,lot,censored", "r{rig},{x},L{lot},0", {"by": "rig"}),
    "ISO 8601 times": ("time,value", "2026-03-14T12:00:{second:02}Z,{x}", {}),
}


def write(path, header, row, size):
    generator = random.Random(1)
    with path.open("w") as file:
        print(header, file=file)
        for i in range(size):
            x = f"{generator.weibullvariate(400, 8):.2f}"
            cells = {"comma": x.replace(".", ","), "rig": i % 7, "lot": i // 999, "second": i % 60}
            print(row.format(i=i, x=x, **cells), file=file)


def main():
    chart = ChartConfig(topic="t")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "table.csv"
        for size in SIZES:
            for name, (header, row, options) in CASES.items():
                write(path, header, row, size)
                start = time.process_time()
                with open_table(path, TableOptions(**options)) as table:
                    count = sum(1 for _ in table.entries(chart, print))
                micros = (time.process_time() - start) / count * 1e6
                peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
                print(f"{count:>9,} rows  {name:<24} {micros:5.1f} µs a row  peak {peak:.0f} MB")


if __name__ == "__main__":
    main()
