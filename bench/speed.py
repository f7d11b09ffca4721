"""`make bench`: each figure beside its baseline. Name sections to run only those.

With `--beside COMMIT`, each section that the commit's code can run is then run on it too.
The section `in_turns` needs it, and compares the throughput far more exactly.
"""

import argparse
import io
import subprocess
import tarfile
import tempfile
from functools import partial

from bench import longwork, responsiveness, rig, throughput, updates
from tests.system.processes import ROOT

COMPARABLE = (
    throughput.singles,
    throughput.identified,
    throughput.protocol_5,
    throughput.bundles,
    responsiveness.latency,
    responsiveness.streams,
    responsiveness.disk,
    responsiveness.idle,
    updates.replay,
)
OWN = (throughput.tags, longwork.longwork, responsiveness.start, updates.age, updates.direct)
SECTIONS = {section.__name__: section for section in (*COMPARABLE, *OWN, throughput.in_turns)}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=", ".join(SECTIONS))
    parser.add_argument("--beside", metavar="COMMIT")
    asked = parser.parse_args()
    if unknown := set(asked.sections) - set(SECTIONS):
        parser.error(f"no section {', '.join(unknown)}")
    with tempfile.TemporaryDirectory() as folder:
        if asked.beside:
            archive = subprocess.check_output(["git", "archive", asked.beside, "agent"], cwd=ROOT)
            with tarfile.open(fileobj=io.BytesIO(archive)) as files:
                files.extractall(folder)
        other_code = partial(rig.other_code, asked.beside, folder)
        print("| Figure | Measured | Baseline | Target | |\n|---|---|---|---|---|")
        for section in map(SECTIONS.get, asked.sections or SECTIONS):
            if section is not throughput.in_turns:
                section()
            elif asked.beside:
                section(other_code)
            if asked.beside and section in COMPARABLE:
                with other_code():
                    section()


if __name__ == "__main__":
    main()
