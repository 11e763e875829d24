"""The engines that Tertium is measured beside."""

import re
import shutil
import sys
from pathlib import Path

from measure import ROOT, Command
from workloads import Workload, signatures

ASCENT = ROOT / "target" / "ascent" / "release" / "examples" / "ascent-peer"
RETROGRADE = ROOT / "target" / "retrograde"

# Grounds the files, and prints nothing. It leaves without freeing what it built.
GROUND = """
import os, sys, clingo
control = clingo.Control(["--warn=none"])
for path in sys.argv[1:]:
    control.load(path)
control.ground([("base", [])])
"""

# Prints how many atoms of the result are true, and how many undefined.
COUNT_IN_PROLOG = """
main :-
    forall({atom}, true),
    aggregate_all(count, call_delays({atom}, true), True),
    aggregate_all(count, {atom}, All),
    Undefined is All - True,
    format("~d ~d~n", [True, Undefined]).
"""


def clingo_grounding(*files: Path) -> Command:
    return [sys.executable, "-c", GROUND + "os._exit(0)", *files]


def clingo_cautious(*files: Path) -> Command:
    """The atoms of all models. Fails if there is none."""
    mode = 'control.configuration.solve.enum_mode = "cautious"\n'
    limit = "control.configuration.solve.models = 0\n"
    ending = "os._exit(not control.solve().satisfiable)"
    return [sys.executable, "-c", GROUND + mode + limit + ending, *files]


def clingo_solving(*files: Path) -> Command:
    """Fails if there is no model."""
    return [sys.executable, "-c", GROUND + "os._exit(not control.solve().satisfiable)", *files]


def clingo_refuting(*files: Path) -> Command:
    """Fails if there is a model."""
    return [sys.executable, "-c", GROUND + "os._exit(control.solve().satisfiable)", *files]


def clingo_brave(*files: Path) -> Command:
    brave = "control.configuration.solve.enum_mode = 'brave'\n"
    every = "control.configuration.solve.models = 0\ncontrol.solve()\nos._exit(0)"
    return [sys.executable, "-c", GROUND + brave + every, *files]


def swi_prolog(work: Workload, folder: Path) -> Command:
    """With tabling, and no limit on tables or stacks in its way."""
    rules = re.sub(r"not (\w+\([^)]*\))", r"tnot(\1)", work.rules)
    rules = rules.replace(" != ", " \\== ").replace(" = ", " is ")
    tables = "".join(f":- table {name}/{arity}.\n" for name, arity in signatures(rules))
    name, arity = work.result
    count = COUNT_IN_PROLOG.format(atom=f"{name}({','.join('_' * arity)})")
    (folder / "rules.pl").write_text(tables + rules + count)
    limits = ["--stack-limit=16g", "--table-space=16g"]
    return [
        "swipl",
        *limits,
        "-q",
        "-g",
        "main",
        "-t",
        "halt",
        folder / "facts.pl",
        folder / "rules.pl",
    ]


def ascent(work: Workload, folder: Path) -> list[Command]:
    """On one thread, and on all."""
    return [[ASCENT, work.ascent, folder, mode] for mode in ("serial", "parallel") if work.ascent]


def souffle(work: Workload, folder: Path) -> list[Command]:
    """Its interpreter on two threads, if it is installed and the rules have no negation."""
    if not shutil.which("souffle") or " not " in work.rules:
        return []
    lines = [f".input {name}" for name in work.tables]
    for name, arity in signatures(work.rules) + [(name, 2) for name in work.tables]:
        lines.append(f".decl {name}({', '.join(f'c{i}: number' for i in range(arity))})")
    (folder / "rules.dl").write_text(
        "\n".join([*lines, f".printsize {work.result[0]}", work.rules])
    )
    return [["souffle", "-j", "2", "-F", folder, folder / "rules.dl"]]
