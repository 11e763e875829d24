"""Generated programs and their facts, in each engine's own input format."""

import random
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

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
    name: str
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
        name="game",
        title="Game, 1M random moves, 500k positions",
        rules=GAME,
        prolog=GAME_IN_PROLOG,
        edges=random_graph(500_000, 1_000_000),
        nodes=500_000,
        updates=4000,
    ),
    Workload(
        name="chain",
        title="Game on a chain of 100k moves",
        rules=GAME,
        prolog=GAME_IN_PROLOG,
        edges=chain(100_000),
        nodes=100_000,
        updates=0,
    ),
    Workload(
        name="closure",
        title="Closure of 6,000 random edges, 2,000 nodes",
        rules=CLOSURE,
        prolog=CLOSURE_IN_PROLOG,
        edges=random_graph(2_000, 6_000),
        nodes=2_000,
        updates=100,
    ),
]
