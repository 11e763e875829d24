"""Recursion through negation on several workers and processes, beside plain retrograde analysis."""

import json
from contextlib import ExitStack
from pathlib import Path

import peers
from cluster import together
from measure import ROOT, TERTIUM, Command, in_turn, run, run_within
from report import cell, table
from well_founded import inputs
from workloads import GAME, Workload, chain, random_graph

MOVES = 10_000_000
PROCESSES = 4
WIDE = Workload("Game, 10M random moves", GAME, {"edge": random_graph(3_300_000, MOVES)})
DEEP = Workload("Game on a chain of 1M moves", GAME, {"edge": chain(1_000_000)})
CHESS = ROOT / "examples" / "chess" / "king_and_rook.lp"
RUN = ["run", "--count"]
WATCH = ["watch", "--changes-only"]


def workers(folder: Path, repeats: int) -> None:
    ours: list[Command] = [[TERTIUM, *RUN, *inputs(folder), "-j", threads] for threads in "12"]
    peer, one, two = in_turn([[peers.RETROGRADE, folder / "edge.facts"], *ours], repeats)
    for result in (one, two):
        count = json.loads(result.output)["counts"]["wins/1"]
        if peer.output.split() != [str(count["true"]), str(count["undefined"])]:
            raise SystemExit(f"we count {count}, and retrograde analysis {peer.output}")
    rows = [
        [title, cell(result, peer), f"{result.megabytes / peer.megabytes:.1f}x", speed]
        for title, result, speed in [
            ("Retrograde analysis", peer, ""),
            ("One worker", one, ""),
            ("Two workers", two, f"{one.seconds / two.seconds:.2f}x"),
        ]
    ]
    table([WIDE.title, "Time and memory", "Memory to the peer's", "Speed to one worker's"], rows)


def deal_out(folder: Path) -> list[Path]:
    """Gives each process a folder with every so many of the moves."""
    shares = [folder / f"share-{process}" for process in range(PROCESSES)]
    with ExitStack() as stack:
        for share in shares:
            share.mkdir()
        files = [stack.enter_context((share / "edge.facts").open("w")) for share in shares]
        for number, line in enumerate(stack.enter_context((folder / "edge.facts").open())):
            files[number % PROCESSES].write(line)
    return shares


def processes(folder: Path, repeats: int) -> None:
    shares, rows = deal_out(folder), []
    for name, flags, threads in [("run", RUN, "1"), ("run", RUN, "2"), ("watch", WATCH, "1")]:
        command: Command = [TERTIUM, *flags, folder / "rules.lp", "--format", "json", "-j", threads]
        alone = run([*command, "-F", folder], repeats)
        for readers, tables in [("All", shares), ("Process 0", [folder])]:
            reading: list[Command] = [[*command, "--share", "-F", own] for own in tables]
            cluster = together(reading + [command] * (PROCESSES - len(tables)), folder, repeats)
            if cluster.leader.output != alone.output:
                raise SystemExit(f"{cluster.leader.output} on the cluster, {alone.output} alone")
            largest = max(cluster.megabytes)
            rows.append(
                [
                    f"`{name} -j {threads}`",
                    readers,
                    cell(alone),
                    f"{cluster.leader.seconds:.2f} s",
                    f"{largest:.0f} MB ({largest / alone.megabytes:.0%})",
                    f"{cluster.sent / MOVES:.1f}",
                ]
            )
    heads = ["Who reads", "One process", "Four", "The largest of four", "Bytes sent for a move"]
    table([WIDE.title, *heads], rows)


def depth(folder: Path, repeats: int) -> None:
    DEEP.write(folder, as_text=False)
    rows = []
    for flags in (RUN, WATCH):
        command: Command = [TERTIUM, *flags, *inputs(folder), "-j"]
        one, two = in_turn([[*command, "1"], [*command, "2"]], repeats)
        cluster = together([[*command, "1"]] * PROCESSES, folder, repeats)
        rows.append([f"`{flags[0]}`", cell(one), cell(two, one), cell(cluster.leader, one)])
    table([DEEP.title, "One worker", "Two workers", "Four processes, and the first's memory"], rows)


def chess(repeats: int) -> None:
    one, two = in_turn([[TERTIUM, *RUN, CHESS, "-j", threads] for threads in "12"], repeats)
    clingo = run_within(peers.clingo_grounding(CHESS), 300)
    grounding = cell(clingo, one) if clingo else "over 300 s"
    row = ["King and rook against king", cell(one), cell(two, one), grounding]
    table(["`run --count`", "One worker", "Two workers", "clingo, grounding"], [row])


def measure(folder: Path, repeats: int) -> None:
    WIDE.write(folder, as_text=False)
    workers(folder, 2 * repeats + 1)
    processes(folder, repeats)
    depth(folder, 2 * repeats + 1)
    chess(2 * repeats + 1)
