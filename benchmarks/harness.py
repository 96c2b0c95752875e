"""Provide what all benchmarks share: the command line, tables, timing, peers and the description of the hardware."""

import argparse
import json
import os
import platform
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any, TypeVar

from gridhelm.common.errors import InputError

SITES = Path(__file__).parent / "sites"
_Result = TypeVar("_Result")


@dataclass(frozen=True)
class ResultTable:
    title: str
    rows: Sequence[Mapping[str, str]]
    """Every row has the same keys, which are the column headings."""

    def markdown(self) -> str:
        lines = [list(self.rows[0]), *(list(row.values()) for row in self.rows)]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        lines.insert(1, ["-" * width for width in widths])
        return "\n".join(f"| {' | '.join(map(str.ljust, line, widths))} |" for line in lines)


Benchmark = Callable[[Path | None], Iterable[ResultTable]]
"""A benchmark takes the folder of measured data, or None, and yields its tables."""


@dataclass(frozen=True)
class Timing:
    wall_seconds: float
    cpu_seconds: float


def timed(work: Callable[[], _Result], repeats: int = 1) -> tuple[_Result, Timing]:
    """Run the work `repeats` times, and return the last result and the median times."""
    wall, cpu = [], []
    for _ in range(repeats):
        wall_before, cpu_before = time.perf_counter(), time.process_time()
        result = work()
        wall.append(time.perf_counter() - wall_before)
        cpu.append(time.process_time() - cpu_before)
    return result, Timing(statistics.median(wall), statistics.median(cpu))


def ask_peer(name: str, python: Path, driver: Path, task: Mapping[str, Any]) -> list[Any] | None:
    """Run a peer's driver on the task and return its answers. If it cannot run, print the reason and return None."""
    try:
        done = subprocess.run(
            [python, "-I", driver], input=json.dumps(task), capture_output=True, text=True, check=True
        )
    except OSError as error:
        print(f"{name} is not installed; `make bench` sets it up: {python}: {error.strerror}", file=sys.stderr)
        return None
    except subprocess.CalledProcessError as error:
        print(f"{name} failed:\n{error.stderr}", file=sys.stderr)
        return None
    return list(json.loads(done.stdout))


def verdict(met: bool) -> str:
    return "met" if met else "MISSED"


def hardware() -> str:
    processor = platform.machine()
    if (info := Path("/proc/cpuinfo")).exists():
        names = (line.partition(":")[2].strip() for line in info.read_text().splitlines() if "model name" in line)
        processor = next(names, processor)
    software = f"{platform.system()}, Python {platform.python_version()}, HiGHS {version('highspy')}"
    return f"{processor}, {os.cpu_count()} cores, {software}"


def main(*benchmarks: Benchmark, full: Benchmark | None = None) -> None:
    """Print the tables of these benchmarks. One whose data is missing or damaged does not stop the others."""
    parser = argparse.ArgumentParser(description="Measure gridhelm, by default on synthetic data.")
    parser.add_argument("--data", type=Path, metavar="FOLDER", help="use this data instead: see docs/benchmarks.md")
    if full:
        parser.add_argument("--full", action="store_true", help="run for as long as the target says")
    given = parser.parse_args()
    if given.data and not given.data.is_dir():
        parser.error(f"--data: {given.data} is not a folder")
    print(f"Hardware: {hardware()}\nData: {given.data or 'synthetic'}", flush=True)
    shown = [_show(benchmark, given.data) for benchmark in ([full] if full and given.full else benchmarks)]
    if not all(shown):
        parser.exit(2)


def _show(benchmark: Benchmark, folder: Path | None) -> bool:
    try:
        for table in benchmark(folder):
            print(f"\n{table.title}\n\n{table.markdown()}", flush=True)
    except InputError as error:
        print(f"\n{error}", file=sys.stderr)
        return False
    return True
