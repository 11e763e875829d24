"""Writes the first inputs of each fuzz target into the folder that is given."""

import contextlib
import gzip
import sqlite3
import sys
from pathlib import Path

EXAMPLES = Path(__file__).resolve().parent.parent / "examples"
FIXTURES = EXAMPLES.parent / "tests" / "fixtures" / "tables"

STREAMS = [
    '+move(a, b).\nbegin.\n-move(a,\n b). +q(1..k; f("x")).\ncommit.\n?- wins(X).\nwhy wins(a).\n',
    '{"insert": "user", "row": {"id": 1, "name": "Zoë", "role": "admin"}}\n{"query": "-p/1"}\n',
    '[{"insert": "move", "row": ["a", 2.5]}, {"delete": "off"}]\r\nbegin. +off. rollback.\r\n',
]
PROLOG = rb""":- dynamic d/1. p(X, [Y|_]) :- (X \= f(_, "s") -> Y is -X mod 0'a ; \+ Y in 1..3).
?- p('a\n', L), L ins 0..sup, B #<==> (X^2 #> 1 #\/ X #= 0x1F), (d(B) ; dif(B, {})). /* c */"""
# The tables are listed by the number that the target gives to each file ending.
TABLES = [
    ['a,b,c\n1,x,"y, ""z"""\n', "Title;\n;\nb;a\n1;2,5\n", "sep=|\n'=1|é\r\n", "()\n"],
    ['x\ty\n1\t"a\n2\tb\n', "a\tprice\nNA\t1.234\n7\t-1 200,5e1\n"],
    ["# from\tto\n1\t2\n"],
    ['[1, "a"]\n[2.5, true]\n', '{"a": 1, "B": "x", "c": "\\u00e9"}\n'],
    ["% graph\n# nodes\n1 2 # first\n3  4\n"],
]


def encodings(text: str) -> list[bytes]:
    return [text.encode(name) for name in ("utf-8", "utf-16", "cp1252")]


def database() -> bytes:
    with contextlib.closing(sqlite3.connect(":memory:")) as connection:
        connection.executescript(
            "PRAGMA page_size = 512; CREATE TABLE t (a, b, c); INSERT INTO t VALUES (1, 'x', 2.5);"
        )
        return connection.serialize()


def tables() -> list[bytes]:
    seeds = []
    binaries = sorted([*FIXTURES.glob("*.parquet"), *FIXTURES.glob("*.xlsx")])
    for mode in range(90):
        forms = [form for text in TABLES[mode % 5] for form in encodings(text)]
        forms += [gzip.compress(forms[0], mtime=0), database()]
        if mode < 30 and mode % 5 == 0:
            forms += [path.read_bytes() for path in binaries]
        seeds += [bytes([mode]) + form for form in forms]
    return seeds


def main() -> None:
    programs = [path.read_bytes() for path in sorted(EXAMPLES.rglob("*.lp"))]
    seeds = {
        "program": programs + encodings('#input p(a: int, "b c": string). q("é").'),
        "stream": [form for text in STREAMS for form in encodings(text)],
        "tables": tables(),
        "prolog": [path.read_bytes() for path in sorted(EXAMPLES.rglob("*.pl"))] + [PROLOG],
    }
    for target, inputs in seeds.items():
        folder = Path(sys.argv[1]) / target
        folder.mkdir(parents=True, exist_ok=True)
        for number, seed in enumerate(inputs):
            (folder / f"seed-{number}").write_bytes(seed)


if __name__ == "__main__":
    main()
