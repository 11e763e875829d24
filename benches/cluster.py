"""Two processes on loopback beside one, and the memory that a fact takes."""

import socket
import subprocess
from dataclasses import replace
from pathlib import Path

from measure import TERTIUM, Command, Run, peak_megabytes, run
from report import cell, table
from well_founded import inputs
from workloads import BIG_GAME, DATALOG, Workload, random_graph

FACTS = 4_000_000
JOIN = Workload(
    "One join of 4M facts",
    "two(X, Z) :- edge(X, Y), edge(Y, Z), X < 100.\n",
    {"edge": random_graph(FACTS, FACTS)},
)


def together(command: Command, folder: Path) -> tuple[Run, float]:
    """Process 0's run, and the memory of the other."""
    with socket.socket() as first, socket.socket() as second:
        for one in (first, second):
            one.bind(("127.0.0.1", 0))
        hosts = "".join(f"127.0.0.1:{one.getsockname()[1]}\n" for one in (first, second))
    (folder / "hosts").write_text(hosts)
    flags: Command = ["-j", "1", "--hosts", folder / "hosts", "--process"]
    other = subprocess.Popen([*command, *flags, "1"])
    return run([*command, *flags, "0"], 1), peak_megabytes(other)


def measure(folder: Path, repeats: int) -> None:
    rows, sizes = [], []
    for work in (DATALOG[0], BIG_GAME, JOIN):
        work.write(folder)
        command: Command = [TERTIUM, "run", *inputs(folder), "--count"]
        alone = run([*command, "-j", "2"], repeats)
        leader, other = sorted(
            (together(command, folder) for _ in range(repeats)), key=lambda pair: pair[0].seconds
        )[repeats // 2]
        if leader.output != alone.output:
            raise SystemExit(f"{work.title}: {leader.output} on the cluster, {alone.output} alone")
        rows.append([work.title, cell(alone), f"{cell(leader, alone)} and {other:.0f} MB"])
    table(["`run --count`", "One process, two workers", "Two processes, one worker each"], rows)

    for title, flags in [("`run`", ["run", "--count"]), ("`watch`", ["watch", "--changes-only"])]:
        peaks = []
        for facts in (FACTS, 2 * FACTS):
            replace(JOIN, tables={"edge": random_graph(facts, facts)}).write(folder)
            leader, other = together([TERTIUM, *flags, *inputs(folder)], folder)
            peaks.append([leader.megabytes, other])
        added = [(large - small) * 2**20 / FACTS for small, large in zip(*peaks, strict=True)]
        sizes.append([title, *(f"{size:.0f} bytes" for size in added)])
    table(["Peak memory for each fact, from 4M to 8M", "Process 0", "Process 1"], sizes)
