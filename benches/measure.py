"""Timing whole processes, and single transactions through a pipe."""

import json
import os
import statistics
import subprocess
import tempfile
import threading
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

Command = Sequence[str | Path]

ROOT = Path(__file__).resolve().parent.parent
TERTIUM = ROOT / "target" / "release" / "tertium"
PEER_LIMIT = 30


@dataclass(frozen=True)
class Run:
    seconds: float
    megabytes: float
    output: str


def peak_megabytes(process: subprocess.Popen[bytes]) -> float:
    """Wait for the process, and give its greatest resident size."""
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    return usage.ru_maxrss / 1024


def run_within(command: Command, limit: float | None) -> Run | None:
    """One run, or None if it has not ended after this many seconds."""
    with tempfile.TemporaryFile() as output:
        start = time.perf_counter()
        process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=output)
        alarm = threading.Timer(limit or threading.TIMEOUT_MAX, process.kill)
        alarm.daemon = True
        alarm.start()
        megabytes = peak_megabytes(process)
        seconds = time.perf_counter() - start
        alarm.cancel()
        if limit and seconds >= limit:
            return None
        if process.returncode != 0:
            raise SystemExit(f"{command[0]} ended with status {process.returncode}")
        output.seek(0)
        return Run(seconds, megabytes, output.read().decode())


def run(command: Command, repeats: int) -> Run:
    """The median time and the greatest memory of several runs."""
    runs = [one for _ in range(repeats) if (one := run_within(command, None))]
    seconds = statistics.median(one.seconds for one in runs)
    return Run(seconds, max(one.megabytes for one in runs), runs[0].output)


def run_peer(command: Command, repeats: int) -> Run | None:
    """The same, but a slow peer is run once, and a very slow one gives None."""
    first = run_within(command, PEER_LIMIT)
    return run(command, repeats) if first and first.seconds < 3 else first


@dataclass(frozen=True)
class Stream:
    latencies: list[float]
    megabytes: float
    answers: list[Any]

    def quantile(self, share: float) -> float:
        return sorted(self.latencies)[int(share * (len(self.latencies) - 1))]


def stream(command: Command, transactions: Iterable[str], keep: bool = True) -> Stream:
    """Send `watch` one transaction at a time, and time each to its answer."""
    process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
    if process.stdin is None or process.stdout is None:
        raise SystemExit("no pipes to the engine")
    lines, latencies = [process.stdout.readline()], []
    for transaction in transactions:
        request = f"{transaction}\n".encode()
        start = time.perf_counter()
        os.write(process.stdin.fileno(), request)
        lines.append(process.stdout.readline())
        latencies.append(time.perf_counter() - start)
        if not keep:
            lines.clear()
    process.stdin.close()
    megabytes = peak_megabytes(process)
    if process.returncode != 0:
        raise SystemExit(f"watch ended with status {process.returncode}")
    return Stream(latencies, megabytes, [json.loads(line) for line in lines])
