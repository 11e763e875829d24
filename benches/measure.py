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


def in_turn(commands: Sequence[Command], repeats: int) -> list[Run]:
    """The median time and the greatest memory of each. Taking turns evens out a machine's moods."""
    rounds = [[run_within(command, None) for command in commands] for _ in range(repeats)]
    results = []
    for column in zip(*rounds, strict=True):
        runs = [one for one in column if one]
        seconds = statistics.median(one.seconds for one in runs)
        results.append(Run(seconds, max(one.megabytes for one in runs), runs[0].output))
    return results


def run(command: Command, repeats: int) -> Run:
    return in_turn([command], repeats)[0]


def run_peer(command: Command, repeats: int) -> Run | None:
    """A slow peer is run once, and a very slow one gives None."""
    first = run_within(command, PEER_LIMIT)
    return run(command, repeats) if first and first.seconds < 3 else first


@dataclass(frozen=True)
class Stream:
    latencies: list[float]
    megabytes: float
    answers: list[Any]

    def quantile(self, share: float) -> float:
        return sorted(self.latencies)[int(share * (len(self.latencies) - 1))]


class Dialogue:
    """A `watch` that is sent one transaction at a time, each timed to its answer."""

    def __init__(self, command: Command) -> None:
        self.process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        if self.process.stdin is None or self.process.stdout is None:
            raise SystemExit("no pipes to the engine")
        self.input, self.output = self.process.stdin, self.process.stdout
        self.first = self.output.readline()
        self.latencies: list[float] = []

    def ask(self, transaction: str) -> bytes:
        request = f"{transaction}\n".encode()
        start = time.perf_counter()
        os.write(self.input.fileno(), request)
        answer = self.output.readline()
        self.latencies.append(time.perf_counter() - start)
        return answer

    def end(self) -> float:
        """Gives its peak memory."""
        self.input.close()
        megabytes = peak_megabytes(self.process)
        if self.process.returncode != 0:
            raise SystemExit(f"watch ended with status {self.process.returncode}")
        return megabytes


def stream(command: Command, transactions: Iterable[str], keep: bool = True) -> Stream:
    engine = Dialogue(command)
    lines = [engine.first, *(line for line in map(engine.ask, transactions) if keep)]
    return Stream(engine.latencies, engine.end(), [json.loads(line) for line in lines])
