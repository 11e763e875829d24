"""Plays seeded games of Reversi under `watch`, with one transaction for each move.

clingo computes every position from scratch, which gives both the right answer and the time to
compare with. It runs inside this process, so its time covers parsing, grounding and solving, but
not the start of a process. Run this file with the path of a binary to measure that one alone.
"""

import json
import random
import statistics
import sys
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import reversi
from measure import TERTIUM, Dialogue
from report import share, table

GAMES = 3


@dataclass(frozen=True)
class Position:
    """A state with the moves that are made in it, what clingo derives, and how long that takes."""

    facts: frozenset[str]
    shown: frozenset[str]
    seconds: float


def program(rules: str, facts: frozenset[str]) -> str:
    return rules + "".join(f"{fact}.\n" for fact in sorted(facts))


def from_scratch(rules: str, facts: frozenset[str], repeats: int) -> Position:
    # Importing clingo at the top would add its memory to the peaks that other suites report.
    import clingo

    text, times = program(rules, facts), []
    for _ in range(repeats):
        start = time.perf_counter()
        control = clingo.Control(["--warn=none"])
        control.add(text)
        control.ground()
        with control.solve(yield_=True) as models:
            model = next(iter(models))
            times.append(time.perf_counter() - start)
            shown = frozenset(map(str, model.symbols(shown=True)))
    return Position(facts, shown, statistics.median(times))


def renamed(atoms: frozenset[str], old: str, new: str) -> list[str]:
    """Give the atoms that start with `old`, in order and with `new` in its place."""
    return sorted(new + atom.removeprefix(old) for atom in atoms if atom.startswith(old))


def play(rules: str, seed: int, repeats: int) -> Iterator[Position]:
    """Give the positions of a game in which both roles make random legal moves."""
    rng, state = random.Random(seed), reversi.START
    while "terminal" not in (options := from_scratch(rules, state, 1).shown):
        moves = {
            rng.choice(renamed(options, f"legal({role},", f"does({role},"))
            for role in reversi.OPPONENTS
        }
        position = from_scratch(rules, state | moves, repeats)
        yield position
        state = frozenset(renamed(position.shown, "next(", "true("))
    yield from_scratch(rules, state, repeats)


def transaction(before: Position, after: Position) -> str:
    removed = [f"-{fact}." for fact in sorted(before.facts - after.facts)]
    added = [f"+{fact}." for fact in sorted(after.facts - before.facts)]
    return " ".join(["begin.", *removed, *added, "commit."])


def follow(binary: Path, file: Path, game: list[Position]) -> list[float]:
    """Give the time of each move under `watch`, whose atoms must be clingo's in every position."""
    engine = Dialogue([binary, "watch", file, "--format", "json"])
    answers = [engine.first, *map(engine.ask, map(transaction, game, game[1:]))]
    engine.end()
    truths: dict[str, str] = {}
    for move, (answer, position) in enumerate(zip(answers, game, strict=True)):
        truths.update((change["atom"], change["to"]) for change in json.loads(answer)["changes"])
        truths = {atom: truth for atom, truth in truths.items() if truth != "false"}
        if wrong := truths.items() ^ {(atom, "true") for atom in position.shown}:
            raise SystemExit(f"after move {move}, we and clingo differ on {sorted(wrong)}")
    return engine.latencies


def measure(folder: Path, repeats: int, binary: Path = TERTIUM) -> None:
    rules, file = reversi.rules(), folder / "reversi.lp"
    ours: list[float] = []
    theirs: list[float] = []
    for seed in range(GAMES):
        game = list(play(rules, seed, repeats))
        file.write_text(program(rules, game[0].facts))
        ours += follow(binary, file, game)
        theirs += [position.seconds for position in game[1:]]
    ratios = [move / run for move, run in zip(ours, theirs, strict=True)]
    row = [
        f"Reversi, {rules.count(':-')} rules, {len(ours)} moves",
        f"{statistics.median(ours) * 1000:.3f} ms ({share(statistics.median(ratios))})",
        f"{max(ours) * 1000:.3f} ms ({share(max(ratios))})",
        f"{statistics.median(theirs) * 1000:.1f} ms",
    ]
    table(["One move, as a share of clingo's run", "Median", "Slowest", "clingo's run"], [row])


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        measure(Path(scratch), 1, Path(sys.argv[1]) if sys.argv[1:] else TERTIUM)
