"""Goal order, queries, many rules, depth and the number of workers."""

import itertools
import random
from dataclasses import replace
from pathlib import Path

from measure import TERTIUM, Command, Run, in_turn, run
from report import cell, table
from well_founded import inputs
from workloads import BIG_GAME, CLOSURE, DATALOG, GAMES, Workload, chain, random_graph, subtraction

GOALS = ["rare(A, B)", "edge(B, C)", "edge(C, D)", "other(D, E)"]
CLOSURES = {
    "Left-linear": CLOSURE,
    "Right-linear": "path(X, Y) :- edge(X, Y).\npath(X, Z) :- edge(X, Y), path(Y, Z).\n",
    "Doubling": "path(X, Y) :- edge(X, Y).\npath(X, Z) :- path(X, Y), path(Y, Z).\n",
}


def counting(folder: Path, *flags: str) -> Command:
    return [TERTIUM, "run", *inputs(folder), "--count", *flags]


def count(folder: Path, repeats: int, *flags: str) -> Run:
    return run(counting(folder, *flags), repeats)


def goal_order(folder: Path, repeats: int) -> None:
    sizes = {"rare": 50_000, "edge": 1_500_000, "other": 750_000}
    Workload(
        "", "far(A, E) :- x.", {name: random_graph(500_000, size) for name, size in sizes.items()}
    ).write(folder)
    commands: list[Command] = []
    for number, goals in enumerate(itertools.permutations(GOALS)):
        (folder / f"{number}.lp").write_text(f"far(A, E) :- {', '.join(goals)}.\n")
        commands.append([TERTIUM, "run", folder / f"{number}.lp", "-F", folder, "--count"])
    best, *_, worst = sorted(in_turn(commands, repeats), key=lambda one: one.seconds)
    row = ["All 24 orders of four goals", cell(best), cell(worst, best)]
    table(["Goal order", "Best", "Worst"], [row])


def queries(folder: Path, repeats: int) -> None:
    Workload("", CLOSURE, {"edge": random_graph(200_000, 600_000)}).write(folder)
    rows = []
    for title, rules in CLOSURES.items():
        (folder / "rules.lp").write_text(rules)
        load = count(folder, repeats, "-q", "edge(X, Y)")
        asked = [count(folder, repeats, "-q", query) for query in ("path(1, X)", "path(X, 1)")]
        rows.append([title, cell(load), *(cell(one, load) for one in asked)])
    table(["Closure of 600k edges", "Only loading", "`-q 'path(1,X)'`", "`-q 'path(X,1)'`"], rows)


def generated_rules(is_recursive: bool) -> str:
    """2,000 rules for 1,000 predicates: in layers with negation, or all in one recursion."""
    rng, lines = random.Random(1), ["p0(X, Y) :- edge(X, Y).", "p0(X, Y) :- edge(Y, X), X < 3."]
    for head in (number // 2 for number in range(2, 2000)):
        a, b, c = (f"p{rng.randrange(1000 if is_recursive else head)}" for _ in range(3))
        last = f"{c}(Z, _)" if is_recursive else f"not {c}(Z, X)"
        is_base = len(lines) % 4 == 0
        body = f"edge(X, Z), X \\ 7 = {head % 7}" if is_base else f"{a}(X, Y), {b}(Y, Z), {last}"
        lines.append(f"p{head}(X, Z) :- {body}.")
    return "\n".join(lines) + "\n"


def many_rules(folder: Path, repeats: int) -> None:
    rows = []
    for title, is_recursive in [("In layers", False), ("In one recursion", True)]:
        rules = generated_rules(is_recursive)
        Workload("", rules, {"edge": random_graph(20, 20)}).write(folder)
        (folder / "rules.lp").write_text(rules)
        live = run([TERTIUM, "watch", *inputs(folder), "--changes-only"], repeats)
        rows.append([title, cell(count(folder, repeats)), cell(live)])
    table(["2,000 rules", "`run`", "`watch`, to its first line"], rows)


def depth(folder: Path, repeats: int) -> None:
    rows = []
    for work in GAMES[1:]:
        work.write(folder)
        shallow = count(folder, repeats)
        tables = {"edge": chain(1_000_000)} if "edge" in work.tables else subtraction(1_000_000)
        replace(work, tables=tables).write(folder)
        rows.append([work.title, cell(shallow), cell(count(folder, repeats), shallow)])
    table(["Depth", "100k", "1M"], rows)


def workers(folder: Path, repeats: int) -> None:
    rows = []
    for work in [*DATALOG, BIG_GAME]:
        work.write(folder)
        one, two = in_turn([counting(folder, "-j", threads) for threads in "12"], 3 * repeats)
        rows.append([work.title, cell(two), cell(one, two)])
    table(["Workers", "Two", "One"], rows)


def measure(folder: Path, repeats: int) -> None:
    for part in (goal_order, queries, many_rules, depth, workers):
        part(folder, 2 * repeats + 1)
