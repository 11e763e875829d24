"""The engines that Tertium is measured beside."""

import sys
from pathlib import Path

from measure import Command

# Grounds the files, and prints nothing. It leaves without freeing what it built.
GROUND = """
import os, sys, clingo
control = clingo.Control(["--warn=none"])
for path in sys.argv[1:]:
    control.load(path)
control.ground([("base", [])])
"""


def clingo_grounding(*files: Path) -> Command:
    return [sys.executable, "-c", GROUND + "os._exit(0)", *files]


def clingo_solving(*files: Path) -> Command:
    """Fails if there is no model."""
    return [sys.executable, "-c", GROUND + "os._exit(not control.solve().satisfiable)", *files]


def clingo_brave(*files: Path) -> Command:
    brave = "control.configuration.solve.enum_mode = 'brave'\n"
    every = "control.configuration.solve.models = 0\ncontrol.solve()\nos._exit(0)"
    return [sys.executable, "-c", GROUND + brave + every, *files]


def swi_prolog(program: Path, facts: Path) -> Command:
    """Runs `main` of the program, with no limit on tables or stacks in its way."""
    limits = ["--stack-limit=16g", "--table-space=16g"]
    return ["swipl", *limits, "-q", "-g", "main", "-t", "halt", facts, program]
