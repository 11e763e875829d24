"""Games and plain Datalog, beside clingo's grounder, SWI-Prolog's tabling, Ascent and Soufflé."""

import json
import shutil
from pathlib import Path

import peers
from measure import ROOT, TERTIUM, Command, Run, run, run_peer, stream
from report import cell, latencies, peer_cell, table
from workloads import DATA, DATALOG, GAMES, REAL, Workload


def inputs(folder: Path) -> list[str | Path]:
    return [folder / "rules.lp", "-F", folder, "--format", "json"]


def beside(ours: Run, expected: list[int], commands: list[Command], repeats: int) -> str:
    """The fastest of a peer's ways, each of which must end its output with our counts."""
    runs = [one for command in commands if (one := run_peer(command, repeats))]
    for one in runs:
        if expected and one.output.split()[-len(expected) :] != list(map(str, expected)):
            raise SystemExit(f"we count {expected}, and {commands[0][0]} {one.output}")
    return peer_cell(min(runs, key=lambda one: one.seconds, default=None), ours) if commands else ""


def compare(workloads: list[Workload], folder: Path, repeats: int) -> None:
    runs, updates = [], []
    for work in workloads:
        work.write(folder)
        ours = run([TERTIUM, "run", *inputs(folder), "--count"], 2 * repeats + 1)
        (count,) = json.loads(ours.output)["counts"].values()
        both = [count["true"], count["undefined"]]
        clingo = peers.clingo_grounding(folder / "rules.lp", folder / "facts.pl")
        runs.append(
            [
                work.title,
                cell(ours),
                beside(ours, [], [clingo], repeats),
                beside(ours, both, [peers.swi_prolog(work, folder)], repeats),
                beside(ours, both[:1], peers.ascent(work, folder), repeats),
                beside(ours, both[:1], peers.souffle(work, folder), repeats),
            ]
        )
        live = stream(
            [TERTIUM, "watch", *inputs(folder), "--changes-only"], work.transactions(), keep=False
        )
        updates.append([work.title, *latencies(live, ours)])
    table(
        ["`run --count`", "Tertium", "clingo, grounding", "SWI-Prolog", "Ascent", "Soufflé"], runs
    )
    table(["One fact removed or added", "Median", "p99", "Memory"], updates)


def games(folder: Path, repeats: int) -> None:
    compare(GAMES, folder, repeats)
    small = run([TERTIUM, "run", ROOT / "examples" / "access" / "policy.lp"], 51)
    print(f"\nThe ten rules of examples/access/policy.lp: {small.seconds * 1000:.1f} ms")


def datalog(folder: Path, repeats: int) -> None:
    compare(DATALOG, folder, repeats)


def real(folder: Path, repeats: int) -> None:
    if not DATA.is_dir():
        return
    compare(REAL, folder, repeats)
    source = DATA / "hmmer-points-to"
    shutil.copy(source / "points_to.lp", folder / "rules.lp")
    with (folder / "facts.lp").open("w") as facts:
        for path in source.glob("*.facts"):
            name = path.stem[0].lower() + path.stem[1:]
            for line in path.read_text().splitlines():
                facts.write(f"{name}({','.join(map(json.dumps, line.split(chr(9))))}).\n")
    ours = run([TERTIUM, "run", folder / "rules.lp", "-F", source, "--count"], 2 * repeats + 1)
    clingo = beside(
        ours, [], [peers.clingo_grounding(folder / "rules.lp", folder / "facts.lp")], repeats
    )
    table(
        ["`run --count`", "Tertium", "clingo, grounding"],
        [["Points-to of hmmer", cell(ours), clingo]],
    )
