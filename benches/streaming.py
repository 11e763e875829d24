"""Large transactions, and memory and latency over millions of changes."""

import itertools
import random
import statistics
from collections.abc import Iterator
from pathlib import Path

from measure import TERTIUM, Command, Dialogue, run, stream
from report import latencies, table
from well_founded import inputs
from workloads import BIG_GAME, CLOSURE, GAME

WINDOW, BATCH, LAST = 50_000, 100, 500
AGES = [200_000, 1_000_000, 3_000_000]
WINDOWED = {
    "Game": (GAME, "well-founded"),
    "Closure, with built terms": (
        CLOSURE + "hop(f(X, Y)) :- edge(X, Y).\n",
        "well-founded",
    ),
    "Choice": ("pick(X, Y) :- edge(X, Y), choice((X), (Y)).\n", "well-founded"),
    "A stable model": ("{ in(X) } :- edge(X, _).\n:- edge(X, Y), in(X), in(Y).\n", "stable"),
}


def thousands() -> Iterator[str]:
    """Each transaction removes 500 of the first moves, and adds 500 random ones."""
    rng, moves = random.Random(2), itertools.islice(BIG_GAME.tables["edge"](), 0, None, 7)
    for _ in range(200):
        removed = [f"-edge({a},{b})." for a, b in itertools.islice(moves, 500)]
        added = [f"+edge({rng.randrange(330_000)},{rng.randrange(330_000)})." for _ in range(500)]
        yield " ".join(["begin.", *removed, *added, "commit."])


def edge(number: int) -> str:
    """Every eight edges join eight names that no earlier one had."""
    group, (a, b) = number // 8, divmod(number * 2654435761 % 2**32 >> 26, 8)
    return f"edge(n{group}_{a},n{group}_{b})."


def sliding(changes: int) -> Iterator[str]:
    """Fills the window, and then makes so many changes, of which half are removals."""
    for first in range(0, WINDOW + changes // 2, BATCH // 2):
        numbers = range(first, first + BATCH // 2)
        removed = [f"-{edge(number - WINDOW)}" for number in numbers if number >= WINDOW]
        yield " ".join(["begin.", *removed, *(f"+{edge(number)}" for number in numbers), "commit."])


def steady(folder: Path) -> None:
    """The streams take their last transactions in turn, so that their latencies compare."""
    rows = []
    for title, (rules, semantics) in WINDOWED.items():
        (folder / "rules.lp").write_text(rules)
        watch: Command = [TERTIUM, "watch", folder / "rules.lp", "--format", "json"]
        engines = [Dialogue([*watch, "--semantics", semantics]) for _ in AGES]
        feeds = [sliding(age) for age in AGES]
        for engine, feed, age in zip(engines, feeds, AGES, strict=True):
            for transaction in itertools.islice(feed, (2 * WINDOW + age) // BATCH - LAST):
                engine.ask(transaction)
        for transactions in zip(*feeds, strict=True):
            for engine, transaction in zip(engines, transactions, strict=True):
                engine.ask(transaction)
        figures = [(statistics.median(one.latencies[-LAST:]), one.end()) for one in engines]
        (first, least), cells = figures[0], []
        for seconds, megabytes in figures:
            latency = f"{seconds * 1000:.2f} ms ({seconds / first:.2f}x)"
            cells.append(f"{latency}, {megabytes:.0f} MB ({megabytes / least:.2f}x)")
        rows.append([title, *cells])
    table(["A window of 50,000 facts", "After 200k changes", "After 1M", "After 3M"], rows)


def measure(folder: Path, repeats: int) -> None:
    BIG_GAME.write(folder)
    whole = run([TERTIUM, "run", *inputs(folder), "--count"], 2 * repeats + 1)
    live = stream([TERTIUM, "watch", *inputs(folder), "--changes-only"], thousands(), keep=False)
    table(["1,000 changes", "Median", "p99", "Memory"], [[BIG_GAME.title, *latencies(live, whole)]])
    steady(folder)
