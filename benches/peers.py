"""The engines that Tertium is measured beside."""

import sys
from pathlib import Path

from measure import Command

# Reads the files and grounds them. It neither solves nor prints the ground program.
GROUND = """
import os, sys, clingo
control = clingo.Control(["--warn=none"])
for path in sys.argv[1:]:
    control.load(path)
control.ground([("base", [])])
os._exit(0)
"""


def clingo_grounding(*files: Path) -> Command:
    return [sys.executable, "-c", GROUND, *files]


def swi_prolog(program: Path, facts: Path) -> Command:
    """Runs `main` of the program, with no limit on tables or stacks in its way."""
    limits = ["--stack-limit=16g", "--table-space=16g"]
    return ["swipl", *limits, "-q", "-g", "main", "-t", "halt", facts, program]
