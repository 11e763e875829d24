"""Measures Tertium beside its peers, and prints the tables of docs/performance.md."""

import argparse
import json
import tempfile
from pathlib import Path

import peers
from measure import Run, run, stream
from workloads import WORKLOADS, Workload

ROOT = Path(__file__).resolve().parent.parent
TERTIUM = ROOT / "target" / "release" / "tertium"


def row(*cells: str) -> str:
    return "| " + " | ".join(cells) + " |"


def table(heads: list[str], rows: list[str]) -> None:
    print("", row(*heads), row(*["---"] * len(heads)), *rows, sep="\n", flush=True)


def cell(result: Run, ours: Run | None = None) -> str:
    ratio = f" ({result.seconds / ours.seconds:.1f}x)" if ours else ""
    return f"{result.seconds:.2f} s{ratio}, {result.megabytes:.0f} MB"


def share(seconds: float, whole: float) -> str:
    return f"{seconds * 1000:.3f} ms (1/{whole / seconds:,.0f})"


def measure(work: Workload, folder: Path, repeats: int) -> tuple[str, str | None]:
    """The workload's row in the table of runs, and in that of updates."""
    work.write(folder)
    inputs: list[str | Path] = [folder / "rules.lp", "-F", folder, "--format", "json"]
    ours = run([TERTIUM, "run", *inputs, "--count"], 2 * repeats + 1)
    grounder = peers.clingo_grounding(folder / "rules.lp", folder / "facts.pl")
    clingo = run(grounder, repeats)
    prolog = run(peers.swi_prolog(folder / "rules.pl", folder / "facts.pl"), repeats)
    (count,) = json.loads(ours.output)["counts"].values()
    if prolog.output.split() != [str(count["true"]), str(count["undefined"])]:
        raise SystemExit(f"{work.name}: we count {count}, SWI-Prolog {prolog.output}")
    runs = row(work.title, cell(ours), cell(clingo, ours), cell(prolog, ours))
    if not work.updates:
        return runs, None
    live = stream([TERTIUM, "watch", *inputs, "--changes-only"], work.transactions())
    shares = [share(live.quantile(q), ours.seconds) for q in (0.5, 0.99)]
    return runs, row(work.title, *shares, f"{live.megabytes:.0f} MB")


def main() -> None:
    names = [work.name for work in WORKLOADS]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=names, help="run one workload")
    parser.add_argument("--repeats", type=int, default=3, help="runs of each peer")
    options = parser.parse_args()
    rows = []
    for work in WORKLOADS:
        if options.only in (None, work.name):
            with tempfile.TemporaryDirectory() as folder:
                rows.append(measure(work, Path(folder), options.repeats))
    table(["Work", "Tertium", "clingo, grounding", "SWI-Prolog"], [r for r, _ in rows])
    table(["One edge added or removed", "Median", "p99", "Memory"], [u for _, u in rows if u])
    small = run([TERTIUM, "run", ROOT / "examples" / "access" / "policy.lp"], 51)
    print(f"\nexamples/access/policy.lp: {small.seconds * 1000:.1f} ms")


if __name__ == "__main__":
    main()
