"""Loading tables of two sizes, and keeping facts in a store."""

import os
import random
import statistics
import time
from collections.abc import Iterator
from pathlib import Path

from measure import TERTIUM, Command, Run, in_turn, run, stream
from report import cell, table

ROWS = {
    "Two integers, `.facts`": ("edge.facts", "{}\t{}\n"),
    "Two names, `.csv`": ("edge.csv", "node_{},Node {}\n"),
    "Two integers, `.jsonl`": ("edge.jsonl", "[{}, {}]\n"),
}
FACTS = 1_000_000


def write(path: Path, form: str, count: int) -> None:
    """Random pairs, with a value for every ten."""
    rng, values = random.Random(1), count // 10
    with path.open("w") as file:
        pairs = ((int(rng.random() * values), int(rng.random() * values)) for _ in range(count))
        file.writelines(form.format(a, b) for a, b in pairs)


def sync_seconds(folder: Path) -> float:
    """The median time to put a page on this disk, which no durable transaction can beat."""
    times = []
    with (folder / "page").open("wb", buffering=0) as file:
        for _ in range(500):
            start = time.perf_counter()
            file.write(bytes(4096))
            os.fsync(file.fileno())
            times.append(time.perf_counter() - start)
    return statistics.median(times)


def window(count: int, size: int) -> Iterator[str]:
    """Each transaction adds new facts and removes those of the one before."""
    for first in range(0, count * size, size):
        new, old = f"{first}..{first + size - 1}", f"{first - size}..{first - 1}"
        yield f"begin. +edge(-1, {new}). -edge(-1, {old}). commit."


def measure_store(folder: Path, program: Path, repeats: int) -> None:
    write(folder / "edge.facts", "{}\t{}\n", FACTS)
    watch: list[str | Path] = [TERTIUM, "watch", program, "--changes-only", "--format", "json"]
    tables: list[str | Path] = ["-f", f"edge={folder / 'edge.facts'}"]
    stored = [*watch, "--store", folder / "store"]
    plain, first = run([*watch, *tables], repeats), run([*stored, *tables], 1)
    restart = run(stored, repeats)
    single = stream(stored, window(2000, 1), keep=False).quantile(0.5)
    stream(stored, window(2000, 1000), keep=False)
    late = run(stored, repeats)
    rows: list[tuple[str, Run]] = [
        ("From a table, with no store", plain),
        ("From a table, into a new store", first),
        ("From the store", restart),
        ("From the store, after 4M more changes", late),
    ]
    table(
        ["Starting `watch` on 1M facts", "Time"], [[title, cell(one, plain)] for title, one in rows]
    )
    sync = sync_seconds(folder)
    print(f"\nA stored transaction: {single * 1000:.2f} ms, {single / sync:.1f} times a bare sync")


def measure(folder: Path, repeats: int) -> None:
    program, rows = folder / "rules.lp", []
    program.write_text("#show edge/2.\n")
    for title, (name, form) in ROWS.items():
        commands: list[Command] = []
        for count in (FACTS, 10 * FACTS):
            path = folder / f"{count}-{name}"
            write(path, form, count)
            commands.append(
                [TERTIUM, "run", program, "-f", f"edge={path}", "--no-header", "--count"]
            )
        runs = in_turn(commands, 2 * repeats + 1)
        rows.append([title, cell(runs[0]), cell(runs[1], runs[0])])
    table(["`run --count`", "1M facts", "10M facts"], rows)
    measure_store(folder, program, repeats)
