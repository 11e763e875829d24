"""The programs and the generated facts that several suites measure."""

import itertools
import multiprocessing
import random
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from measure import ROOT

Pair = tuple[int, int]
Row = tuple[int, ...]
Edges = Callable[[], Iterator[Pair]]

DATA = ROOT.parent / "shared" / "data"

GAME = "wins(X) :- edge(X, Y), not wins(Y).\n"
SUBTRACTION = """wins(X) :- edge(X, Y), not wins(Y).
edge(X, Y) :- heap(X), take(_, T), Y = X - T, Y >= 0.
heap(X) :- start(_, X).
heap(Y) :- edge(_, Y).
"""
REACH = "reached(Y) :- edge(0, Y).\nreached(Y) :- reached(X), edge(X, Y).\n"
CLOSURE = "path(X, Y) :- edge(X, Y).\npath(X, Z) :- path(X, Y), edge(Y, Z).\n"
GENERATION = """same(X, Y) :- edge(P, X), edge(P, Y), X != Y.
same(X, Y) :- same(A, B), edge(A, X), edge(B, Y).
"""
POINTS_TO = """points(V, O) :- address(V, O).
points(V, O) :- assign(V, W), points(W, O).
points(V, O) :- load(V, W), points(W, P), points(P, O).
points(P, O) :- store(V, W), points(V, P), points(W, O).
"""
TRIANGLES = "triangle(X, Y, Z) :- edge(X, Y), edge(Y, Z), edge(X, Z).\n"


@dataclass(frozen=True)
class Workload:
    title: str
    # The head of the first rule is the result.
    rules: str
    tables: Mapping[str, Callable[[], Iterator[Row]]] = field(hash=False)
    # How many single facts of the first table to remove and add under `watch`.
    updates: int = 0
    # Its name in the Ascent program, which has those without negation.
    ascent: str | None = None

    @property
    def result(self) -> tuple[str, int]:
        return signatures(self.rules)[0]

    def write(self, folder: Path, as_text: bool = True) -> None:
        """Has another process write the files: a child's peak memory counts from its parent's."""
        context = multiprocessing.get_context("fork")
        writer = context.Process(target=self.write_here, args=(folder, as_text))
        writer.start()
        writer.join()
        if writer.exitcode != 0:
            raise SystemExit(f"could not write the facts of {self.title}")

    def write_here(self, folder: Path, as_text: bool) -> None:
        for old in folder.glob("*.facts"):
            old.unlink()
        (folder / "rules.lp").write_text(self.rules + "#show {}/{}.\n".format(*self.result))
        with (folder / "facts.pl").open("w") as text:
            for name, rows in self.tables.items():
                with (folder / f"{name}.facts").open("w") as table:
                    table.writelines("\t".join(map(str, row)) + "\n" for row in rows())
                if as_text:
                    text.writelines(f"{atom(name, row)}.\n" for row in rows())

    def transactions(self) -> Iterator[str]:
        """Removes facts from all over the first table, and puts each back."""
        name, rows = next(iter(self.tables.items()))
        step = max(1, 2 * sum(1 for _ in rows()) // self.updates)
        for row in itertools.islice(rows(), step // 2, None, step):
            yield from (f"-{atom(name, row)}.", f"+{atom(name, row)}.")


def atom(name: str, row: Row) -> str:
    return f"{name}({','.join(map(str, row))})"


def signatures(rules: str) -> list[tuple[str, int]]:
    """The names and arities of the heads."""
    heads = re.findall(r"^(\w+)\(([^)]*)\)", rules, re.MULTILINE)
    return list(dict.fromkeys((name, args.count(",") + 1) for name, args in heads))


def random_graph(nodes: int, count: int) -> Edges:
    def edges() -> Iterator[Pair]:
        rng = random.Random(1)
        return ((rng.randrange(nodes), rng.randrange(nodes)) for _ in range(count))

    return edges


def chain(length: int) -> Edges:
    return lambda: ((i, i + 1) for i in range(length))


def random_tree(nodes: int) -> Edges:
    def edges() -> Iterator[Pair]:
        rng = random.Random(1)
        return ((rng.randrange(child), child) for child in range(1, nodes))

    return edges


def skewed_graph(nodes: int, count: int) -> Edges:
    """Different edges, whose ends follow a power law."""

    def edges() -> Iterator[Pair]:
        rng, seen = random.Random(1), set[int]()
        while len(seen) < count:
            a, b = (int(nodes * rng.random() ** 3) for _ in range(2))
            if a != b and a * nodes + b not in seen:
                seen.add(a * nodes + b)
                yield a, b

    return edges


def statements(variables: int, count: int, seed: int) -> Edges:
    """Pairs of variables of one module of 100."""

    def edges() -> Iterator[Pair]:
        rng = random.Random(seed)
        for _ in range(count):
            first = rng.randrange(variables)

            yield first, first // 100 * 100 + rng.randrange(100)

    return edges


def real(name: str) -> Edges:
    def edges() -> Iterator[Pair]:
        with (DATA / name / "edge.facts").open() as table:
            yield from ((int(a), int(b)) for a, b in map(str.split, table))

    return edges


def subtraction(size: int) -> dict[str, Edges]:
    return {"start": lambda: iter([(0, size)]), "take": lambda: iter(enumerate([1, 3, 4]))}


BIG_GAME = Workload(
    "Game, 1M random moves, 330k positions", GAME, {"edge": random_graph(330_000, 1_000_000)}, 4000
)
GAMES = [
    BIG_GAME,
    Workload("Game on a chain of 100k moves", GAME, {"edge": chain(100_000)}, 200),
    Workload("Subtraction game from 100k", SUBTRACTION, subtraction(100_000), 2),
    Workload("Reachability along a chain of 100k", REACH, {"edge": chain(100_000)}, 10),
]
POINTER_FACTS = {
    "assign": (40_000, 1),
    "address": (14_000, 2),
    "load": (8_000, 3),
    "store": (4_000, 4),
}
DATALOG = [
    Workload(
        "Closure, 6,000 random edges", CLOSURE, {"edge": random_graph(2_000, 6_000)}, 100, "closure"
    ),
    Workload(
        "Same generation, a tree of 6,000",
        GENERATION,
        {"edge": random_tree(6_000)},
        100,
        "generation",
    ),
    Workload(
        "Points-to, 66k statements",
        POINTS_TO,
        {name: statements(40_000, *sizes) for name, sizes in POINTER_FACTS.items()},
        100,
        "points-to",
    ),
    Workload(
        "Triangles, 400k skewed edges",
        TRIANGLES,
        {"edge": skewed_graph(40_000, 400_000)},
        400,
        "triangles",
    ),
]
REAL = [
    Workload("Game on wiki-Vote", GAME, {"edge": real("wiki-vote")}, 400),
    Workload("Triangles of wiki-Vote", TRIANGLES, {"edge": real("wiki-vote")}, 400, "triangles"),
    Workload("Closure of Cora", CLOSURE, {"edge": real("cora-citations")}, 100, "closure"),
]
