"""What the measuring scripts share: the release binary, its tables, and the docs they write."""

import json
import os
import re
import subprocess
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from statistics import median
from typing import Any

import pyarrow.parquet as pq

ROOT = Path(__file__).resolve().parent.parent
Row = dict[str, Any]
HAMILTON = """
model = { family = "regression", states = 2, lags = 4, form = "mean", switching = "constant" }
data.columns = "growth"
analysis.states = false
methods.ml.starts = 1
"""


@dataclass(frozen=True)
class Usage:
    """What one run of the binary took."""

    seconds: float
    cpu_seconds: float
    megabytes: float


@cache
def binary() -> Path:
    """The one that SWITCHLAB names, or else a fresh release build."""
    if "SWITCHLAB" in os.environ:
        return Path(os.environ["SWITCHLAB"])
    subprocess.run(["cargo", "build", "--release", "--quiet"], cwd=ROOT, check=True)
    return ROOT / os.environ.get("CARGO_TARGET_DIR", "target") / "release" / "switchlab"


def switchlab(*arguments: object, simd: str = "") -> Usage:
    """Runs the binary under GNU time, since a child of Python would inherit its peak memory."""
    command = ["time", "--format", "%U %S %M", str(binary()), *map(str, arguments)]
    environment = os.environ | {"SWITCHLAB_SIMD": simd}
    start = time.perf_counter()
    result = subprocess.run(command, env=environment, capture_output=True, text=True, check=False)
    seconds = time.perf_counter() - start
    if result.returncode != 0:
        raise SystemExit(result.stderr)
    user, system, kilobytes = map(float, result.stderr.splitlines()[-1].split())
    return Usage(seconds, user + system, kilobytes * 1024 / 1e6)


def experiment(name: str) -> Path:
    return ROOT / "experiments" / f"{name}.toml"


def restricted(name: str) -> Path:
    """A data file that may not be shipped."""
    if "SWITCHLAB_DATA" not in os.environ:
        raise SystemExit(f"set SWITCHLAB_DATA to a folder that holds {name}")
    return Path(os.environ["SWITCHLAB_DATA"]).resolve() / name


def read(folder: Path, table: str) -> list[Row]:
    rows: list[Row] = pq.read_table(folder / f"{table}.parquet").to_pylist()
    return rows


def per_iteration(folder: Path, column: str = "estimation_seconds") -> float:
    """The median over a folder's fits, of CPU seconds per sweep or iteration."""
    pairs = zip(read(folder, "timings"), read(folder, "fits"), strict=True)
    return float(median(timing[column] / fit["iterations"] for timing, fit in pairs))


def c_program(name: str, scratch: Path, *arguments: Path, length: int = 2500) -> Row:
    """Builds and runs a program of benches/, which prints one line of JSON."""
    program = scratch / f"{name}-{length}"
    if not program.exists():
        source = ROOT / "benches" / f"{name}.c"
        flags = ["-O3", "-march=native", f"-DN={length}"]
        subprocess.run(["gcc", *flags, source, "-lm", "-o", program], check=True)
    report: Row = json.loads(subprocess.check_output([program, *arguments]))
    return report


def yardstick(scratch: Path, length: int = 2500) -> float:
    """The seconds that one sweep of the scalar C sampler takes just now."""
    return float(c_program("gibbs_baseline", scratch, length=length)["sweep_us"]) * 1e-6


def measured_on() -> str:
    """A virtual machine hides the model's name, so the family and model numbers are given too."""
    fields = dict(re.findall(r"^(.+?)\s*: (.*)$", Path("/proc/cpuinfo").read_text(), re.MULTILINE))
    flags = fields.get("flags", "").split()
    vectors = "AVX-512" if "avx512f" in flags else "AVX2" if "avx2" in flags else "no AVX2"
    numbers = f"family {fields.get('cpu family')}, model {fields.get('model')}"
    return f"Measured on {fields.get('model name', 'a processor')} ({numbers}) with {vectors}."


def markdown(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def publish(page: str, section: str, text: str) -> None:
    """Prints the text, and puts it between the section's markers in a page of the manual."""
    print(text, flush=True)
    path = ROOT / "docs" / page
    begin, end = f"<!-- begin {section} -->", f"<!-- end {section} -->"
    block = re.compile(f"{begin}.*?{end}", re.DOTALL)
    updated, count = block.subn(lambda _: f"{begin}\n{text}\n{end}", path.read_text())
    if count != 1:
        raise SystemExit(f"{path} has no markers for {section}")
    path.write_text(updated)
