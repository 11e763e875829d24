"""The deterministic model beside the well-founded one and beside clingo, and explanations."""

import json
import random
from pathlib import Path

import peers
from choice import prepare
from measure import TERTIUM, Command, run
from report import cell, table
from workloads import GAME, random_graph

COPIES = """
n(1..{}).
a(N) :- n(N), not b(N).  b(N) :- n(N), not a(N).
a(N) :- n(N), not c(N).  c(N) :- n(N), not a(N), not b(N).
"""
ARGUMENTS = 1000
ATTACKS = 3000
DEBATE = "in(X) :- arg(X), not out(X). out(X) :- att(Y, X), in(Y). #show in/1.\n"
DOUBLED = """
in(X) :- arg(X), not may_be_out(X).  out(X) :- att(Y, X), in(Y).
may_be_in(X) :- arg(X), not out(X).  may_be_out(X) :- att(Y, X), may_be_in(Y).
:- in(X), not may_be_in(X).  :- out(X), not may_be_out(X).
#show in/1.
"""
DETERMINISTIC = ["--count", "--semantics", "deterministic"]


def framework(seed: int) -> str:
    """Every argument has an attacker, so the well-founded model settles nothing."""
    rng = random.Random(seed)
    attacks = {(node, (node + 1) % ARGUMENTS) for node in range(ARGUMENTS)}
    while len(attacks) < ATTACKS:
        attacks.add((rng.randrange(ARGUMENTS), rng.randrange(ARGUMENTS)))
    return f"arg(0..{ARGUMENTS - 1}).\n" + "".join(f"att({a},{b}).\n" for a, b in sorted(attacks))


def explanations(inputs: Command, repeats: int) -> list[list[str]]:
    """Explains one atom of each truth that the game has."""
    whole = run([TERTIUM, "run", *inputs, "--count"], repeats)
    model = json.loads(run([TERTIUM, "run", *inputs], 1).output)
    listed = set(model["true"] + model["undefined"])
    model["false"] = [atom for n in range(100) if (atom := f"wins({n})") not in listed]
    return [
        [truth, cell(run([TERTIUM, "explain", *inputs, "--atom", atom], repeats), whole)]
        for truth in ("true", "false", "undefined")
        for atom in model[truth][:1]
    ]


def measure(folder: Path, repeats: int) -> None:
    program, doubled, rows = folder / "program.lp", folder / "doubled.lp", []
    for copies in (10_000, 100_000, 1_000_000):
        program.write_text(COPIES.format(copies))
        least = run([TERTIUM, "run", program, "--count"], repeats)
        ours = run([TERTIUM, "run", program, *DETERMINISTIC], repeats)
        rows.append([f"{copies:,}", cell(least), cell(ours, least)])
    table(["Copies of a three-atom program", "Well-founded", "Deterministic"], rows)
    rows = []
    for seed in (1, 2, 3):
        program.write_text(DEBATE + framework(seed))
        doubled.write_text(DOUBLED + framework(seed))
        ours = run([TERTIUM, "run", program, *DETERMINISTIC], repeats)
        rows.append([f"Seed {seed}", cell(ours), cell(run(peers.clingo_brave(doubled), 1), ours)])
    table(["1,000 arguments, 3,000 attacks", "Deterministic", "clingo, brave, doubled"], rows)
    inputs = prepare(folder, GAME, random_graph(500_000, 1_000_000)())
    heads = ["An atom of the 1M-move game", "`explain`, and times `run --count`"]
    table(heads, explanations(inputs, 2 * repeats + 1))
