"""Large and oversized input, read in a process with a cap on memory and time."""

import gzip
import json
import subprocess
import sys
import zipfile

import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the caps and the memory gauge are Linux's")

CAPPED_READER = """
import json, re, resource, sys
resource.setrlimit(resource.RLIMIT_CPU, (60, 60))
resource.setrlimit(resource.RLIMIT_DATA, (3 << 30, 3 << 30))
import bayeshawkes as bh
from bayeshawkes.market import limits
limits.CHANGES = 100_000
results = {}
for path in sys.argv[1:]:
    try:
        outcome = str(bh.read_events(path).audit.tallies["rows"])
    except bh.InputError as error:
        outcome = str(error)
    with open("/proc/self/status") as status:
        results[path] = outcome, int(re.search(r"VmHWM:\\s*(\\d+)", status.read())[1]) / 1000
print(json.dumps(results))
"""
HEADER = b"time,bid,ask\n"
EXPECTED = {
    "line.csv": "line 2: the line is longer than the limit",
    "columns.csv": "over 2,000 columns",
    "bomb.gz": "expands over 250 times",
    "bomb.zip": "expands over 250 times",
    "members.zip": "over 10,000 files",
    "changes.csv": "over 100,000 price changes",
    "days.csv": "over 10,000 days",
    "short.csv": "600000",
    "long.csv": "6000000",
}


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("limits")
    with (folder / "line.csv").open("wb") as file:
        file.write(HEADER)
        file.truncate(4 << 30)  # sparse, so it takes no room
    (folder / "columns.csv").write_bytes(b"x," * 100_000 + HEADER)
    repeats = b"1.5,1.01,1.02\n" * 600_000
    (folder / "bomb.gz").write_bytes(gzip.compress(HEADER) + gzip.compress(repeats) * 10)
    with zipfile.ZipFile(folder / "bomb.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("q.csv", HEADER + repeats * 5)
    with zipfile.ZipFile(folder / "members.zip", "w") as archive:
        for number in range(10_001):
            archive.writestr(f"{number}.csv", "")
    (folder / "changes.csv").write_bytes(HEADER + b"1.5,1,2\n1.5,1,3\n" * 200_000)
    (folder / "days.csv").write_bytes(
        b"day," + HEADER + b"".join(b"%d,1.5,1,2\n" % day for day in range(50_000))
    )
    for name, copies in (("short.csv", 1), ("long.csv", 10)):
        (folder / name).write_bytes(HEADER + repeats * copies)
        with (folder / name).open("r+b") as file:
            file.seek(len(HEADER))
            file.write(b"0")
    paths = [str(folder / name) for name in EXPECTED]
    command = [sys.executable, "-c", CAPPED_READER, *paths]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300, check=False)
    assert done.returncode == 0, done.stderr
    for name in ("line.csv", "long.csv"):
        (folder / name).unlink()
    return dict(zip(EXPECTED, json.loads(done.stdout).values(), strict=True))


@pytest.mark.parametrize("name", EXPECTED)
def test_within_the_caps(results, name):
    outcome, megabytes = results[name]
    assert EXPECTED[name] in outcome
    assert megabytes < 500


def test_memory_does_not_follow_the_rows(results):
    # Holding just the three columns of the longer file would take 130 MB more.
    assert results["long.csv"][1] - results["short.csv"][1] < 40
