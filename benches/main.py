"""Measures Tertium beside its peers, and prints the tables of docs/performance.md."""

import argparse
import tempfile
from pathlib import Path

import choice
import deterministic
import loading
import stable
import well_founded

SUITES = {
    "well-founded": well_founded.measure,
    "stable": stable.measure,
    "choice": choice.measure,
    "deterministic": deterministic.measure,
    "loading": loading.measure,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=SUITES, help="run one suite")
    parser.add_argument("--repeats", type=int, default=3, help="runs of each peer")
    options = parser.parse_args()
    for name, measure in SUITES.items():
        if options.only in (None, name):
            with tempfile.TemporaryDirectory() as folder:
                measure(Path(folder), options.repeats)


if __name__ == "__main__":
    main()
