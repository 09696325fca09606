"""The bytes that many shards read and write in one shared folder, as Linux counts them."""

import os
import subprocess
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from common import binary, experiment, markdown

SHARDS = 200
AT_ONCE = 8


def traffic(arguments: Sequence[object]) -> tuple[int, int]:
    """The bytes that one command reads and writes, whether or not a cache serves them."""
    command = [str(binary()), *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as process:
        # Until the process is reaped, its counters can be read.
        os.waitid(os.P_PID, process.pid, os.WEXITED | os.WNOWAIT)
        lines = Path(f"/proc/{process.pid}/io").read_text().splitlines()
        errors = process.communicate()[1]
    if process.returncode != 0:
        raise SystemExit(errors.decode())
    counters = dict(line.split(": ") for line in lines)
    return int(counters["rchar"]), int(counters["wchar"])


def size(folder: Path) -> int:
    return sum(file.stat().st_size for file in folder.rglob("*") if file.is_file())


def stage(name: str, out: Path, replications: int) -> list[str]:
    """Runs every shard and then the merge."""
    run = ["run", experiment("hahn-table-3"), "--out", out, "--threads", 1, "--quiet"]
    run += ["--method", "dem", "--set", "methods.dem.starts=1"]
    run += ["--set", "simulate.observations=500", "--set", f"replications={replications}"]
    before = size(out / "parts")
    with ThreadPoolExecutor(AT_ONCE) as pool:
        commands = [[*run, "--shard", f"{at + 1}/{SHARDS}"] for at in range(SHARDS)]
        read, written = map(sum, zip(*pool.map(traffic, commands), strict=True))
    kept = size(out / "parts") - before
    tables = sum(traffic(run))
    results = size(out)
    return [
        name,
        f"{results / 1e6:.0f} MB",
        f"{written / kept:.2f}",
        f"{read / results:.2f}",
        f"{(read + written + tables) / results:.2f}",
    ]


def shards(scratch: Path) -> str:
    binary()
    header = ["study", "results", "shards write, over what they keep", "shards read, over results"]
    header.append("all reading and writing, tables included, over results")
    rows = [
        stage("10,000 fits", scratch / "out", 10_000),
        stage("extended to 20,000", scratch / "out", 20_000),
    ]
    return markdown(header, rows)
