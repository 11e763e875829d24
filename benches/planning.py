"""Goal order, queries, shapes that invite all pairs, many rules, depth and workers."""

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

TIMES = "t((I * 7919) \\ 10000019) :- I = 1..n."
POINTS = "points(I, (I * 7919) \\ 10000019) :- I = 1..n."
# Each program shows p/2, and would try all pairs of its n rows if it were taken literally.
PAIRS = {
    "Addresses in ranges": """
        block(I, I * 16, I * 16 + 15) :- I = 1..n. address(I * 16 + 3) :- I = 1..n.
        p(A, B) :- block(B, Lo, Hi), address(A), Lo <= A, A <= Hi.""",
    "A band": "t(I * 3) :- I = 1..n. p(X, Y) :- t(X), t(Y), |X - Y| <= 4.",
    "Next in order": TIMES + " p(X, M) :- t(X), M = #min { Y : t(Y), Y > X }.",
    "Next, with nothing between": TIMES
    + """
        between(X, Y) :- t(X), t(Y), t(Z), X < Z, Z < Y.
        p(X, Y) :- t(X), t(Y), X < Y, not between(X, Y).""",
    "Top ten": POINTS + " p(X, S) :- points(X, S), #count { Y : points(Y, T), T > S } < 10.",
    "Running total": POINTS + " p(X, N) :- points(X, S), N = #sum { T, Y : points(Y, T), T <= S }.",
    "A helper that is used once": """
        item(1..n). both(A, B) :- item(A), item(B). p(A, A) :- both(A, A), A < 2.""",
    "Constants in a rule": """
        parent(I, I / 2) :- I = 2..n. cousin(P, P) :- P = 1..n.
        cousin(A, B) :- parent(A, P), cousin(P, Q), parent(B, Q). p(0, 0) :- cousin(n, n - 5).""",
    "One class of an equivalence": """
        alike(I, I + 1) :- I = 1..n. alike(B, A) :- alike(A, B).
        alike(A, C) :- alike(A, B), alike(B, C). p(1, X) :- alike(1, X).""",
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


def pairs(folder: Path, repeats: int) -> None:
    rows, path = [], folder / "pairs.lp"
    for title, rules in PAIRS.items():
        path.write_text(f"#const n = 1. {rules}\n#show p/2.\n")
        small, large = (
            run([TERTIUM, "run", path, "-c", f"n={size}", "--count"], repeats)
            for size in (100_000, 1_000_000)
        )
        live = run([TERTIUM, "watch", path, "-c", "n=1000000", "--changes-only"], repeats)
        rows.append([title, cell(small), cell(large, small), cell(live, large)])
    table(["Shape", "`run`, 100k rows", "`run`, 1M rows", "`watch`, 1M rows"], rows)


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
    for part in (goal_order, queries, pairs, many_rules, depth, workers):
        part(folder, 2 * repeats + 1)
