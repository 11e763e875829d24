"""Shortest paths and components with `#best` beside Ascent's lattices, and sums up a tree."""

import json
import random
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import peers
from measure import TERTIUM, Command, in_turn, stream
from report import cell, latencies, table
from well_founded import inputs
from workloads import Edges, Row, Workload, random_graph, random_tree

PATHS = """cost(B, D + W) :- cost(A, D), edge(A, B, W).
cost(0, 0).
#best cost(_, min).
"""
COMPONENTS = """label(A, A) :- edge(A, _).
label(B, B) :- edge(_, B).
label(B, L) :- label(A, L), edge(A, B).
label(A, L) :- label(B, L), edge(A, B).
#best label(_, min).
"""
DEPTHS = """depth(B, D + 1) :- depth(A, D), edge(A, B).
depth(A, 0) :- edge(A, _).
#best depth(_, max).
"""
SIZES = """size(A, N + 1) :- node(A), N = #sum { S, B : edge(A, B), size(B, S) }.
node(A) :- edge(A, _).
node(B) :- edge(_, B).
"""
TOTAL = "total(S) :- S = #sum {{ V, K : {}(K, V) }}.\n"


def weighted(edges: Edges, most: int) -> Callable[[], Iterator[Row]]:
    def rows() -> Iterator[Row]:
        rng = random.Random(2)
        return ((a, b, rng.randint(1, most)) for a, b in edges())

    return rows


def grid(side: int) -> Edges:
    """Each point is joined to its four neighbours, as in a road map."""

    def edges() -> Iterator[tuple[int, int]]:
        for point in range(side * side):
            right, below = point + 1, point + side
            for other, exists in [(right, right % side > 0), (below, below < side * side)]:
                if exists:
                    yield from ((point, other), (other, point))

    return edges


def downhill(edges: Edges) -> Edges:
    """The same graph without cycles."""
    return lambda: ((min(a, b), max(a, b)) for a, b in edges() if a != b)


@dataclass(frozen=True)
class Case:
    title: str
    rules: str
    edges: Callable[[], Iterator[Row]]
    ascent: str | None


RANDOM = random_graph(200_000, 1_000_000)
CASES = [
    Case("Shortest paths, 1M random edges", PATHS, weighted(RANDOM, 100), "paths"),
    Case("The same, weights up to a million", PATHS, weighted(RANDOM, 1_000_000), "paths"),
    Case("Shortest paths, a grid of 1M edges", PATHS, weighted(grid(500), 100), "paths"),
    Case("Components, 1M random edges on 200k nodes", COMPONENTS, RANDOM, "components"),
    Case("The same on 1M nodes", COMPONENTS, random_graph(1_000_000, 1_000_000), "components"),
    Case("Greatest depths, 1M edges without a cycle", DEPTHS, downhill(RANDOM), "depths"),
    Case("Sizes of the subtrees of 1M nodes", SIZES, random_tree(1_000_000), None),
]


def check(work: Workload, folder: Path, theirs: str) -> None:
    """Ascent prints the sum of all values, which has to be ours."""
    (folder / "total.lp").write_text(TOTAL.format(work.result[0]))
    command: Command = [TERTIUM, "run", folder / "total.lp", *inputs(folder), "-q", "total(S)"]
    (ours,) = json.loads(in_turn([command], 1)[0].output)["true"]
    if ours != f"total({theirs.strip()})":
        raise SystemExit(f"{work.title}: we have {ours}, and Ascent {theirs}")


def measure(folder: Path, repeats: int) -> None:
    rows = []
    for case in CASES:
        work = Workload(case.title, case.rules, {"edge": case.edges}, 2000, case.ascent)
        work.write(folder, as_text=False)
        command: Command = [TERTIUM, "run", *inputs(folder), "--count"]
        ours, *theirs = in_turn([command, *peers.ascent(work, folder)], 2 * repeats + 1)
        for one in theirs:
            check(work, folder, one.output)
        peer = cell(min(theirs, key=lambda one: one.seconds), ours) if theirs else ""
        watch: Command = [TERTIUM, "watch", *inputs(folder), "--changes-only"]
        live = stream(watch, work.transactions(), keep=False)
        rows.append([case.title, cell(ours), peer, *latencies(live, ours)])
    table(["", "`run --count`", "Ascent", "Median change", "p99", "Memory of `watch`"], rows)
