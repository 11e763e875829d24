"""Small programs of many shapes under `watch`, each beside a fresh run and the bounds on updates.

The programs are in shapes.toml. Each has `changes`, one transaction a string. `fill` is a program
whose atoms are streamed into the empty engine first. `local` says that its changes alter little.
"""

import json
import multiprocessing
import statistics
import time
import tomllib
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import peers
from measure import TERTIUM, Command, Dialogue, Run, run, run_peer
from report import cell, peer_cell, share, table

# Printing a changed atom is allowed this many seconds, which are taken off a transaction's time.
SECONDS_PER_ATOM = 3e-6


@dataclass(frozen=True)
class Shape:
    program: str
    changes: list[str]
    local: bool = False
    fill: str = ""
    semantics: str = "well-founded"


@dataclass(frozen=True)
class Figures:
    fresh: Run
    loading: Run
    slowest_change: float
    # This is the slowest change if the time for printing is taken off each.
    costliest_change: float

    def change_cell(self) -> str:
        part = share(self.slowest_change / self.fresh.seconds)
        return f"{self.slowest_change * 1000:.2f} ms ({part})"

    def missed_bounds(self, is_local: bool) -> list[str]:
        """Starting a process and a pipe's delays are allowed for, as they do not scale."""
        seconds = self.fresh.seconds
        change = max(seconds / 20, 0.002) if is_local else 3 * seconds + 0.005
        holds = {
            "loading": self.loading.seconds <= 4 * seconds + 0.03,
            "memory": self.loading.megabytes <= 3 * self.fresh.megabytes + 40,
            "change": self.costliest_change <= change,
        }
        return [name for name, does_hold in holds.items() if not does_hold]


def transaction(edits: str) -> str:
    return f"begin. {edits} commit."


def measure_shape(shape: Shape, folder: Path, repeats: int) -> Figures:
    program, fill = folder / "program.lp", folder / "fill.lp"
    program.write_text(shape.program)
    fill.write_text(shape.fill)
    facts = json.loads(run([TERTIUM, "run", fill, "--format", "json"], 1).output)["true"]
    fill.write_text("".join(f"{fact}.\n" for fact in facts))
    flags = ["-j", "1", "--semantics", shape.semantics]
    once = ["solve", "-j", "1"] if shape.semantics == "stable" else ["run", "--count", *flags]
    fresh = run([TERTIUM, *once, program, fill], repeats)

    watch: Command = [TERTIUM, "watch", program, "--changes-only", "--format", "json", *flags]
    filling = transaction("\n".join(f"+{fact}." for fact in facts)) if facts else ""
    trials = [follow(watch, filling, shape) for _ in range(repeats)]
    loading, megabytes, slowest, costliest = map(statistics.median, zip(*trials, strict=True))
    return Figures(fresh, Run(loading, megabytes, ""), slowest, costliest)


def follow(watch: Command, filling: str, shape: Shape) -> tuple[float, float, float, float]:
    """Give the time to load, the peak memory, and the times of the slowest and costliest change."""
    start = time.perf_counter()
    engine = Dialogue(watch)
    if filling:
        engine.ask(filling)
    loading = time.perf_counter() - start
    # The first pass may build an index, so a change that alters little is judged by the second.
    for _ in range(2 if shape.local else 1):
        atoms = [engine.ask(transaction(edits)).count(b'"atom"') for edits in shape.changes]
    times = engine.latencies[-len(atoms) :]
    costs = (taken - SECONDS_PER_ATOM * count for taken, count in zip(times, atoms, strict=True))
    return loading, engine.end(), max(times), max(costs)


def measure_apart(shape: Shape, folder: Path, repeats: int) -> Figures:
    """A child's peak memory counts from its parent's, so each shape gets a new process."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(measure_shape, shape, folder, repeats).result()


def shapes(folder: Path, repeats: int) -> None:
    rows = []
    for name, fields in tomllib.loads(Path(__file__).with_suffix(".toml").read_text()).items():
        shape = Shape(**fields)
        figures = measure_apart(shape, folder, repeats)
        rows.append(
            [
                name.replace("-", " ").capitalize(),
                cell(figures.fresh),
                cell(figures.loading, figures.fresh),
                figures.change_cell(),
                ", ".join(figures.missed_bounds(shape.local)),
            ]
        )
    table(["Shape", "Fresh run", "Loading under `watch`", "Slowest change", "Bounds missed"], rows)


def ring_of_rules(count: int) -> str:
    """Give so many rules in one recursion, of which a new `k` wakes half and changes nothing."""
    size = count // 2
    steps = (f"p{(i + 1) % size}(Y) :- p{i}(X), e(X, Y)." for i in range(size))
    stays = (f"p{(i + 1) % size}(X) :- p{i}(X), k(X)." for i in range(size))
    return "\n".join(["e(X, X + 1) :- X = 1..20. p0(1). k(1). #show p0/1.", *steps, *stays])


def ground_rules(count: int) -> str:
    size = count // 2
    steps = (f"a{i + 1} :- a{i}, not b{i}." for i in range(size))
    blocks = (f"b{i} :- k({i % 7}), k(9), a{i // 2}." for i in range(size))
    return "\n".join([f"a0. k(1). #show a{size}/0.", *steps, *blocks])


def rules_with_constants(count: int) -> str:
    rules = (f"t(X, {i}) :- f(X, {i}), not g(X, c{i % 97})." for i in range(count))
    return "\n".join([f"f(X, X) :- X = 1..{count}. g(1, c1). g(X, c1) :- k(X). k(1).", *rules])


def idle_rules(folder: Path, repeats: int) -> None:
    programs = {
        "1,600 rules in one recursion": ring_of_rules(1600),
        "100,000 ground rules": ground_rules(100_000),
        "100,000 rules that differ in constants": rules_with_constants(100_000),
    }
    rows = []
    for title, program in programs.items():
        figures = measure_apart(Shape(program, ["+k(50).", "-k(50)."], True), folder, repeats)
        clingo: Command = peers.clingo_grounding(folder / "program.lp")
        rows.append(
            [
                title,
                cell(figures.fresh),
                peer_cell(run_peer(clingo, repeats), figures.fresh),
                cell(figures.loading, figures.fresh),
                figures.change_cell(),
            ]
        )
    table(["Many rules", "Fresh run", "clingo, grounding", "Loading under `watch`", "A fact"], rows)


def measure(folder: Path, repeats: int) -> None:
    shapes(folder, repeats)
    idle_rules(folder, repeats)
