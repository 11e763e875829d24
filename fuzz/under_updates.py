"""Streams random transactions into random programs, and compares each state with a fresh answer.

The programs are those that against_clingo.py uses, so this takes all of the syntax through `watch`.
A well-founded state must be what `run` gives. A stable one must have the verdict and the cost that
`solve` gives, and be one of its models.
"""

import argparse
import json
import random
import subprocess
import sys
import tempfile
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

from programs import Generator

TRANSACTIONS = 5
VALUES = ["0", "1", "2", "3", "-1", "a", "b", '"s"', "f(1)", "(1,2)"]
# A program with more stable models than this is compared only by its verdict and its cost.
MAX_MODELS = 300
# The check fails unless this share of the programs is compared.
MIN_COMPARED = 0.75
TIMEOUT_SECONDS = 60


def answers(binary: Path, arguments: list[str | Path], text: str = "") -> list[Any]:
    command = [binary, *arguments, "--format", "json"]
    done = subprocess.run(
        command, input=text, capture_output=True, text=True, timeout=TIMEOUT_SECONDS, check=False
    )
    if done.returncode not in (0, 1):
        raise RuntimeError(f"status {done.returncode}: {done.stderr}")
    return [json.loads(line) for line in done.stdout.splitlines()]


def states(rng: random.Random, stated: set[str]) -> list[set[str]]:
    """Give sets of facts that follow one another. None has a fact that the program states."""
    unary = [f"d({value})" for value in VALUES]
    binary = [f"e({rng.choice(VALUES)},{rng.choice(VALUES)})" for _ in VALUES]
    pool = sorted({*rng.sample(unary, 3), *rng.sample(binary, 4)} - stated)
    return [set(), *({fact for fact in pool if rng.random() < 0.4} for _ in range(TRANSACTIONS))]


def transaction(before: set[str], after: set[str]) -> str:
    removed = [f"-{fact}." for fact in sorted(before - after)]
    added = [f"+{fact}." for fact in sorted(after - before)]
    return " ".join(["begin.", *removed, *added, "commit.\n"])


def differs(
    binary: Path, text: str, semantics: str, line: dict[str, Any], truths: dict[str, str]
) -> bool:
    """Say whether the state that `watch` has reached is not what a fresh command gives."""
    listed = {
        truth: sorted(atom for atom in truths if truths[atom] == truth)
        for truth in ("true", "undefined")
    }
    if semantics == "well-founded":
        fresh = answers(binary, ["run", "-"], text)
        return not fresh or any(sorted(fresh[0][truth]) != listed[truth] for truth in listed)
    fresh = answers(
        binary, ["solve", "-", "-n", "0" if line.get("cost") else str(MAX_MODELS)], text
    )
    if not fresh or fresh[0]["result"] != line["result"]:
        return True
    models = fresh[0]["models"]
    if line["result"] == "optimum":
        return bool(models[-1]["cost"] != line["cost"])
    return 0 < len(models) < MAX_MODELS and listed["true"] not in [
        sorted(m["true"]) for m in models
    ]


def trial(binary: Path, seed: int) -> str:
    """Give `passed`, `skipped`, or what went wrong."""
    # A predicate is shown by default only if it has a rule or a fact in the text.
    text = "\n".join([*Generator(seed).statements(), "d(0) :- 0 = 1. e(0, 0) :- 0 = 1.\n"])
    given = answers(binary, ["run", "-", "-q", "d(X)", "-q", "e(X,Y)"], text)
    if not given:
        return "skipped"
    facts = states(random.Random(seed), set(given[0]["true"]))
    stream = "".join(map(transaction, facts, facts[1:]))
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder) / "program.lp").write_text(text)
        for semantics in ("well-founded", "stable"):
            truths: dict[str, str] = {}
            lines = answers(binary, ["watch", file, "--semantics", semantics], stream)
            for state, line in zip(facts, lines, strict=False):
                # What follows a refused transaction is no longer the state that was meant.
                if "error" in line:
                    break
                truths.update((change["atom"], change["to"]) for change in line["changes"])
                whole = text + "".join(f"{fact}.\n" for fact in sorted(state))
                if differs(binary, whole, semantics, line, truths):
                    return f"seed {seed}, {semantics}, tx {line['tx']} of\n{text}{stream}"
            if not lines and semantics == "well-founded":
                return "skipped"
    return "passed"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary", type=Path)
    parser.add_argument("--seed", type=int, default=0, help="the seed of the first program")
    parser.add_argument("--count", type=int, default=600, help="how many programs to try")
    options = parser.parse_args()
    seeds = range(options.seed, options.seed + options.count)
    with ProcessPoolExecutor() as pool:
        results = Counter(pool.map(partial(trial, options.binary.resolve()), seeds, chunksize=10))
    passed, skipped = results.pop("passed", 0), results.pop("skipped", 0)
    for failure in results:
        print("FAIL", failure)
    print(f"{passed} passed, {len(results)} failed, {skipped} skipped")
    return 1 if results or passed < max(1, MIN_COMPARED * len(seeds)) else 0


if __name__ == "__main__":
    sys.exit(main())
