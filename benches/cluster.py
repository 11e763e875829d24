"""Two processes on loopback beside one, and the memory that a fact takes."""

import socket
import subprocess
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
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


@dataclass(frozen=True)
class ClusterRun:
    """Process 0's run, the peak memory of each process, and all that went over loopback."""

    leader: Run
    megabytes: list[float]
    sent: int


def loopback_bytes() -> int:
    lines = Path("/proc/net/dev").read_text().splitlines()
    return next(int(line.split(":")[1].split()[0]) for line in lines if "lo:" in line)


def together(commands: Sequence[Command], folder: Path, repeats: int) -> ClusterRun:
    """The run of median time, with one process for each command."""
    runs = []
    for _ in range(repeats):
        with ExitStack() as stack:
            sockets = [stack.enter_context(socket.socket()) for _ in commands]
            for one in sockets:
                one.bind(("127.0.0.1", 0))
            hosts = "".join(f"127.0.0.1:{one.getsockname()[1]}\n" for one in sockets)
        (folder / "hosts").write_text(hosts)
        first, *rest = (
            [*command, "--hosts", folder / "hosts", "--process", str(process)]
            for process, command in enumerate(commands)
        )
        before, others = loopback_bytes(), [subprocess.Popen(command) for command in rest]
        leader = run(first, 1)
        peaks = [leader.megabytes, *map(peak_megabytes, others)]
        runs.append(ClusterRun(leader, peaks, loopback_bytes() - before))
    return sorted(runs, key=lambda one: one.leader.seconds)[repeats // 2]


def measure(folder: Path, repeats: int) -> None:
    rows, sizes = [], []
    for work in (DATALOG[0], BIG_GAME, JOIN):
        work.write(folder)
        command: Command = [TERTIUM, "run", *inputs(folder), "--count"]
        alone = run([*command, "-j", "2"], repeats)
        both = together([[*command, "-j", "1"]] * 2, folder, repeats)
        leader, other = both.leader, both.megabytes[1]
        if leader.output != alone.output:
            raise SystemExit(f"{work.title}: {leader.output} on the cluster, {alone.output} alone")
        rows.append([work.title, cell(alone), f"{cell(leader, alone)} and {other:.0f} MB"])
    table(["`run --count`", "One process, two workers", "Two processes, one worker each"], rows)

    for title, flags in [("`run`", ["run", "--count"]), ("`watch`", ["watch", "--changes-only"])]:
        peaks = []
        for facts in (FACTS, 2 * FACTS):
            replace(JOIN, tables={"edge": random_graph(facts, facts)}).write(folder)
            command = [TERTIUM, *flags, *inputs(folder), "-j", "1"]
            peaks.append(together([command] * 2, folder, 1).megabytes)
        added = [(large - small) * 2**20 / FACTS for small, large in zip(*peaks, strict=True)]
        sizes.append([title, *(f"{size:.0f} bytes" for size in added)])
    table(["Peak memory for each fact, from 4M to 8M", "Process 0", "Process 1"], sizes)
