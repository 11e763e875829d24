"""Measures Tertium beside its peers, and prints the tables of docs/performance.md."""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

import best
import choice
import cluster
import deterministic
import games
import loading
import planning
import propagation
import scaling
import shapes
import stable
import streaming
import symbolic
import well_founded

SUITES = {
    "games": well_founded.games,
    "datalog": well_founded.datalog,
    "real": well_founded.real,
    "planning": planning.measure,
    "best": best.measure,
    "streaming": streaming.measure,
    "shapes": shapes.measure,
    "reversi": games.measure,
    "loading": loading.measure,
    "cluster": cluster.measure,
    "scaling": scaling.measure,
    "stable": stable.measure,
    "hard": stable.hard,
    "choice": choice.measure,
    "deterministic": deterministic.measure,
    "propagation": propagation.measure,
    "find": symbolic.measure,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=SUITES, help="run one suite")
    parser.add_argument("--repeats", type=int, default=3, help="runs of each peer")
    options = parser.parse_args()
    if options.only:
        with tempfile.TemporaryDirectory() as folder:
            SUITES[options.only](Path(folder), options.repeats)
        return
    # A child's peak memory counts from its parent's, so each suite gets a new process.
    for name in SUITES:
        subprocess.run([sys.executable, __file__, "--only", name, *sys.argv[1:]], check=True)


if __name__ == "__main__":
    main()
