"""Witnesses among 1M candidates, beside our own game and clingo on the stable version."""

import random
import subprocess
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import peers
from measure import TERTIUM, Command, Run, run, run_within, stream
from report import cell, latencies, table
from workloads import GAME, random_graph

CANDIDATES = 1_000_000
UPDATES = 2000
# How many seconds clingo gets.
PATIENCE = 100
PICK = "pick(X, Y) :- edge(X, Y), choice((X), (Y)){}. #show pick/2."


@dataclass(frozen=True)
class Workload:
    title: str
    rules: str
    # The candidates, given how many there are to be.
    edges: Callable[[int], Iterator[tuple[int, int]]]
    # With one key, the stable version is too large for clingo, and there is one witness to remove.
    has_many_keys: bool = True


def four_for_each_key(count: int) -> Iterator[tuple[int, int]]:
    return random_graph(count // 4, count)()


WORKLOADS = [
    Workload("One dependency", PICK.format(""), four_for_each_key),
    Workload("Matching", PICK.format(", choice((Y), (X))"), four_for_each_key),
    Workload(
        "Spanning tree",
        "in(0). in(Y) :- pick(_, Y). #show pick/2."
        "pick(X, Y) :- in(X), edge(X, Y), Y != 0, choice((Y), (X)).",
        four_for_each_key,
    ),
    Workload("One key", PICK.format(""), lambda count: ((0, n) for n in range(count)), False),
]


def prepare(folder: Path, rules: str, edges: Iterator[tuple[int, int]]) -> Command:
    """Writes the files, and gives the arguments that name them."""
    (folder / "rules.lp").write_text(rules)
    with (folder / "edge.facts").open("w") as text:
        text.writelines(f"{a}\t{b}\n" for a, b in edges)
    return [folder / "rules.lp", "-F", folder, "--format", "json"]


def clingo(folder: Path, inputs: Command, ours: Run) -> str:
    with (folder / "stable_version.lp").open("w") as text:
        command = [TERTIUM, "check", *inputs[:3], "--stable-version"]
        subprocess.run(command, stdout=text, check=True)
    result = run_within(peers.clingo_solving(folder / "stable_version.lp"), PATIENCE)
    return cell(result, ours) if result else f"over {PATIENCE} s"


def removals(folder: Path, inputs: Command) -> Iterator[str]:
    """Each of these edges is a witness at the start, and almost all still are when they go."""
    run([TERTIUM, "run", *inputs, "-D", folder / "out"], 1)
    witnesses = (folder / "out" / "pick.csv").read_text().splitlines()
    return (f"-edge({row})." for row in random.Random(2).sample(witnesses, UPDATES))


def measure(folder: Path, repeats: int) -> None:
    def counted(inputs: Command) -> Run:
        return run([TERTIUM, "run", *inputs, "--count"], 2 * repeats + 1)

    game = counted(prepare(folder, GAME, random_graph(CANDIDATES // 2, CANDIDATES)()))
    runs, updates = [], []
    for work in WORKLOADS:
        tenth = counted(prepare(folder, work.rules, work.edges(CANDIDATES // 10)))
        inputs = prepare(folder, work.rules, work.edges(CANDIDATES))
        ours = counted(inputs)
        ratios = [f"{ours.seconds / other.seconds:.2f}" for other in (game, tenth)]
        peer = clingo(folder, inputs, ours) if work.has_many_keys else "not run"
        runs.append([work.title, cell(ours), *ratios, peer])
        if work.has_many_keys:
            live = stream([TERTIUM, "watch", *inputs, "--changes-only"], removals(folder, inputs))
            changes = sum(len(answer["changes"]) for answer in live.answers[1:]) / UPDATES
            updates.append([work.title, *latencies(live, ours), f"{changes:.1f}"])
    heads = ["1M candidates", "`run --count`", "Times the game", "Times a tenth of the size"]
    table([*heads, "clingo, stable version"], runs)
    table(["One witness removed", "Median", "p99", "Memory", "Atoms changed, mean"], updates)
