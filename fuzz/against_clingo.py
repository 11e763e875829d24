"""Compares the answers of a tertium binary with those of clingo 5.8, on random programs.

`solve` must give clingo's answer sets, or one of its optimal ones at the same cost. `run` must
call an atom true only if every answer set has it, and false only if none does. A construct that is
refused by name is no difference, but the check fails if too few programs are compared.
"""

import argparse
import json
import os
import re
import subprocess
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, Literal

import clingo
from programs import Generator

# A program with more answer sets than this is skipped.
MAX_MODELS = 600
# The check fails unless this share of the programs is answered by both systems.
MIN_COMPARED = 0.75
TIMEOUT_SECONDS = 60


@dataclass(frozen=True, order=True)
class Model:
    """The cost has no zeros, since tertium leaves out a priority at which nothing can be paid."""

    atoms: tuple[str, ...]
    cost: tuple[int, ...]


@dataclass(frozen=True)
class Verdict:
    kind: Literal["passed", "failed", "refused", "skipped"]
    reason: str = ""


REFUSED_BY_CLINGO = Verdict("skipped", "clingo refuses the program")


class StopError(Exception):
    """Ends the comparison of one program with a verdict other than a pass."""

    def __init__(self, verdict: Verdict) -> None:
        self.verdict = verdict


def model(atoms: list[str], cost: list[int]) -> Model:
    return Model(tuple(sorted(set(atoms))), tuple(level for level in cost if level))


def clingo_models(text: str) -> tuple[list[Model], list[Model]]:
    """Gives all answer sets of the program, and the optimal ones among them."""
    flags = [str(MAX_MODELS + 1), "--opt-mode=enum", "--eq=0"]
    control = clingo.Control(flags, logger=lambda _code, _message: None)
    try:
        control.add("base", [], text)
        control.ground([("base", [])])
        with control.solve(yield_=True) as handle:
            found = [([str(atom) for atom in m.symbols(shown=True)], m.cost) for m in handle]
    except RuntimeError:
        raise StopError(REFUSED_BY_CLINGO) from None
    if len(found) > MAX_MODELS:
        raise StopError(Verdict("skipped", "there are too many answer sets"))
    least: list[int] = min((cost for _, cost in found), default=[])
    optimal = [model(atoms, cost) for atoms, cost in found if cost == least]
    return [model(atoms, cost) for atoms, cost in found], optimal


def ask(binary: Path, text: str, command: str, *flags: str) -> dict[str, Any]:
    arguments = [str(binary), command, "-", "--format", "json", *flags]
    try:
        done = subprocess.run(
            arguments, input=text.encode(), capture_output=True, timeout=TIMEOUT_SECONDS
        )
    except subprocess.TimeoutExpired:
        raise StopError(Verdict("failed", f"`{command}` does not end")) from None
    if done.returncode == 0:
        answer: dict[str, Any] = json.loads(done.stdout)
        return answer
    message = done.stderr.decode(errors="replace")
    errors = re.findall(r"^error: (.*)", message, re.MULTILINE)
    if done.returncode == 1 and errors and all("not supported" in error for error in errors):
        raise StopError(Verdict("refused", errors[0]))
    reason = errors[0] if errors else message.strip()
    raise StopError(Verdict("failed", f"`{command}` exits with {done.returncode}: {reason}"))


def expect(holds: bool, reason: str) -> None:
    if not holds:
        raise StopError(Verdict("failed", reason))


def check_stable(binary: Path, text: str, models: list[Model], optimal: list[Model]) -> None:
    answer = ask(binary, text, "solve", "-n", "0")
    ours = [model(found["true"], found.get("cost", [])) for found in answer["models"]]
    if answer["result"] == "optimum":
        expect(ours[-1] in optimal, f"the optimum is {ours[-1]}, and not one of {optimal[:3]}")
        count = ask(binary, text, "solve", "--count")["count"]
        expect(count == len(models), f"there are {count} models, and not {len(models)}")
        return
    extra, missing = Counter(ours) - Counter(models), Counter(models) - Counter(ours)
    expect(not extra and not missing, f"extra: {list(extra)[:2]}, missing: {list(missing)[:2]}")


def check_well_founded(binary: Path, text: str, models: list[Model]) -> None:
    answer = ask(binary, text, "run")
    true, undefined = set(answer["true"]), set(answer["undefined"])
    for found in models:
        agrees = true <= set(found.atoms) <= true | undefined and not answer["violated"]
        expect(agrees, f"`run` gives {answer}, though {found} is stable")


def crashes(binary: Path, text: str) -> bool:
    done = subprocess.run([binary, "check", "-"], input=text.encode(), capture_output=True)
    return done.returncode not in (0, 1)


def compare(binary: Path, statements: list[str]) -> Verdict:
    text = "\n".join(statements) + "\n"
    try:
        models, optimal = clingo_models(text)
        check_stable(binary, text, models, optimal)
        check_well_founded(binary, text, models)
    except StopError as stop:
        if stop.verdict == REFUSED_BY_CLINGO and crashes(binary, text):
            return Verdict("failed", "`check` crashes on a program that clingo refuses")
        return stop.verdict
    return Verdict("passed")


def trial(binary: Path, seed: int) -> tuple[Verdict, list[str]]:
    """Compares the program of one seed. One that fails loses the statements that it can spare."""
    statements = Generator(seed).statements()
    verdict = compare(binary, statements)
    if verdict.kind == "failed":
        for index in reversed(range(len(statements))):
            fewer = statements[:index] + statements[index + 1 :]
            if (smaller := compare(binary, fewer)).kind == "failed":
                verdict, statements = smaller, fewer
    return verdict, statements


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary", type=Path)
    parser.add_argument("--seed", type=int, default=0, help="the seed of the first program")
    parser.add_argument("--count", type=int, default=4000, help="how many programs to try")
    parser.add_argument("--jobs", type=int, default=os.cpu_count(), help="how many at once")
    options = parser.parse_args()
    seeds = range(options.seed, options.seed + options.count)
    kinds: Counter[str] = Counter()
    reasons: Counter[str] = Counter()
    with ProcessPoolExecutor(options.jobs) as pool:
        trials = pool.map(partial(trial, options.binary.resolve()), seeds, chunksize=10)
        for seed, (verdict, statements) in zip(seeds, trials, strict=True):
            kinds[verdict.kind] += 1
            if verdict.kind == "failed":
                print(f"FAIL seed {seed}: {verdict.reason}", *statements, sep="\n    ", flush=True)
            elif verdict.kind != "passed":
                reasons[f"{verdict.kind}: {verdict.reason}"] += 1
    for reason, count in reasons.most_common():
        print(count, reason)
    if kinds["passed"] + kinds["failed"] < max(1, MIN_COMPARED * len(seeds)):
        print(f"FAIL: fewer than {MIN_COMPARED:.0%} of the programs were compared")
        kinds["failed"] += 1
    print(f"{kinds['passed']} passed, {kinds['failed']} failed")
    return 1 if kinds["failed"] else 0


if __name__ == "__main__":
    sys.exit(main())
