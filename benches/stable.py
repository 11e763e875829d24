"""Keeping a four-colouring current, beside clingo's finding one from scratch."""

import random
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

import peers
from measure import ROOT, TERTIUM, run, stream
from report import cell, latencies, table

NODES = 100_000
EDGES = 150_000
UPDATES = 2000
RULES = f"""
node(0..{NODES - 1}).
1 {{ colour(N, 1..4) }} 1 :- node(N).
:- edge(X, Y), colour(X, C), colour(Y, C).
#show colour/2.
"""


def random_edge(rng: random.Random, size: int) -> tuple[int, int]:
    """Joins two nodes of one group of this size."""
    first = rng.randrange(NODES // size) * size
    a, b = rng.sample(range(size), 2)
    return first + a, first + b


def edges(size: int) -> Iterator[tuple[int, int]]:
    """A path through each group, which makes it connected, and then random edges."""
    yield from ((node - 1, node) for node in range(NODES) if node % size)
    rng = random.Random(1)
    yield from (random_edge(rng, size) for _ in range(EDGES - NODES + NODES // size))


def transactions(size: int) -> Iterator[str]:
    rng = random.Random(2)
    for _ in range(UPDATES // 2):
        yield "+edge({},{}).".format(*random_edge(rng, size))
        node = rng.randrange(NODES // size) * size + rng.randrange(1, size)
        yield f"-edge({node - 1},{node})."


def measure(folder: Path, repeats: int) -> None:
    runs, updates = [], []
    for title, size in [("5,000 components of 20 nodes", 20), ("One connected graph", NODES)]:
        program = folder / "colouring.lp"
        with program.open("w") as text:
            text.write(RULES)
            text.writelines(f"edge({a},{b}).\n" for a, b in edges(size))
        ours = run([TERTIUM, "solve", program], repeats)
        clingo = run(peers.clingo_solving(program), repeats)
        flags = ["--semantics", "stable", "--changes-only", "--format", "json"]
        live = stream([TERTIUM, "watch", program, *flags], transactions(size))
        if any(answer["result"] != "satisfiable" for answer in live.answers):
            raise SystemExit(f"{title}: the stream lost its model")
        repairs = sum(bool(answer["changes"]) for answer in live.answers)
        runs.append([title, cell(ours), cell(clingo, ours)])
        updates.append([title, *latencies(live, clingo), f"{repairs} of {UPDATES}"])
    table(["Four-colouring 100k nodes, 150k edges", "Tertium `solve`", "clingo"], runs)
    heads = ["One edge added or removed, as a share of clingo's run", "Median", "p99", "Memory"]
    table([*heads, "Recoloured"], updates)


def hard(_folder: Path, _repeats: int) -> None:
    """Competition problems, if the conformance suites lie beside the checkout."""
    check = ROOT.parent / "shared" / "conformance" / "check"
    if check.exists():
        print(flush=True)
        subprocess.run([sys.executable, check, TERTIUM, "hard"], check=True)
