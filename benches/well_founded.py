"""Well-founded models of generated graphs, beside clingo's grounder and SWI-Prolog's tabling."""

import json
import random
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import peers
from measure import ROOT, TERTIUM, run, stream
from report import cell, latencies, table

Edges = Callable[[], Iterator[tuple[int, int]]]

GAME = "wins(X) :- edge(X, Y), not wins(Y).\n"
GAME_IN_PROLOG = """
:- table wins/1.
wins(X) :- edge(X, Y), tnot(wins(Y)).
main :-
    forall(wins(_), true),
    aggregate_all(count, call_delays(wins(_), true), True),
    aggregate_all(count, wins(_), All),
    Undefined is All - True,
    format("~d ~d~n", [True, Undefined]).
"""
CLOSURE = "path(X, Y) :- edge(X, Y).\npath(X, Z) :- path(X, Y), edge(Y, Z).\n"
CLOSURE_IN_PROLOG = """
:- table path/2.
path(X, Y) :- edge(X, Y).
path(X, Z) :- path(X, Y), edge(Y, Z).
main :- aggregate_all(count, path(_, _), True), format("~d 0~n", [True]).
"""


@dataclass(frozen=True)
class Workload:
    title: str
    rules: str
    prolog: str
    edges: Edges
    nodes: int
    # How many single edges to add and remove under `watch`.
    updates: int

    def write(self, folder: Path) -> None:
        """Streams the files out: a child's peak memory counts from its parent's."""
        (folder / "rules.lp").write_text(self.rules)
        (folder / "rules.pl").write_text(self.prolog)
        with (folder / "edge.facts").open("w") as table:
            table.writelines(f"{a}\t{b}\n" for a, b in self.edges())
        with (folder / "facts.pl").open("w") as text:
            text.writelines(f"edge({a},{b}).\n" for a, b in self.edges())

    def transactions(self) -> Iterator[str]:
        """In turn, adds a random edge and removes one of the first ones."""
        rng = random.Random(2)
        for _, (a, b) in zip(range(self.updates // 2), self.edges(), strict=False):
            yield f"+edge({rng.randrange(self.nodes)},{rng.randrange(self.nodes)})."
            yield f"-edge({a},{b})."


def random_graph(nodes: int, count: int) -> Edges:
    def edges() -> Iterator[tuple[int, int]]:
        rng = random.Random(1)
        return ((rng.randrange(nodes), rng.randrange(nodes)) for _ in range(count))

    return edges


def chain(length: int) -> Edges:
    return lambda: ((i, i + 1) for i in range(length))


WORKLOADS = [
    Workload(
        title="Game, 1M random moves, 500k positions",
        rules=GAME,
        prolog=GAME_IN_PROLOG,
        edges=random_graph(500_000, 1_000_000),
        nodes=500_000,
        updates=4000,
    ),
    Workload(
        title="Game on a chain of 100k moves",
        rules=GAME,
        prolog=GAME_IN_PROLOG,
        edges=chain(100_000),
        nodes=100_000,
        updates=0,
    ),
    Workload(
        title="Closure of 6,000 random edges, 2,000 nodes",
        rules=CLOSURE,
        prolog=CLOSURE_IN_PROLOG,
        edges=random_graph(2_000, 6_000),
        nodes=2_000,
        updates=100,
    ),
]


def measure(folder: Path, repeats: int) -> None:
    runs, updates = [], []
    for work in WORKLOADS:
        work.write(folder)
        inputs: list[str | Path] = [folder / "rules.lp", "-F", folder, "--format", "json"]
        ours = run([TERTIUM, "run", *inputs, "--count"], 2 * repeats + 1)
        clingo = run(peers.clingo_grounding(folder / "rules.lp", folder / "facts.pl"), repeats)
        prolog = run(peers.swi_prolog(folder / "rules.pl", folder / "facts.pl"), repeats)
        (count,) = json.loads(ours.output)["counts"].values()
        if prolog.output.split() != [str(count["true"]), str(count["undefined"])]:
            raise SystemExit(f"{work.title}: we count {count}, SWI-Prolog {prolog.output}")
        runs.append([work.title, cell(ours), cell(clingo, ours), cell(prolog, ours)])
        if work.updates:
            live = stream([TERTIUM, "watch", *inputs, "--changes-only"], work.transactions())
            updates.append([work.title, *latencies(live, ours)])
    table(["`run --count`", "Tertium", "clingo, grounding", "SWI-Prolog"], runs)
    table(["One edge added or removed", "Median", "p99", "Memory"], updates)
    small = run([TERTIUM, "run", ROOT / "examples" / "access" / "policy.lp"], 51)
    print(f"\nThe ten rules of examples/access/policy.lp: {small.seconds * 1000:.1f} ms")
