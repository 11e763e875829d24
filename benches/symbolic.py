"""That swaps of neighbours sort every list: over all integers, beside clingo over 1..20."""

from pathlib import Path

import peers
from measure import TERTIUM, run, run_peer
from report import cell, peer_cell, table


def swaps(names: list[str]) -> str:
    """The rules for every list that swaps can make of the input."""
    row = ",".join(names)
    rules = [f"trace({row}) :- input({row})."]
    for at in range(len(names) - 1):
        left, right = names[at : at + 2]
        swapped = ",".join([*names[:at], right, left, *names[at + 2 :]])
        rules.append(f"trace({swapped}) :- trace({row}), {left} > {right}.")
    return "\n".join([*rules, f"sorted :- trace({row}), {' <= '.join(names)}.\n"])


def measure(folder: Path, repeats: int) -> None:
    ours, theirs, rows = folder / "sorting.lp", folder / "clingo.lp", []
    for length in (3, 4, 5, 6):
        names = [f"X{at}" for at in range(length)]
        atom, numbers = f"input({','.join(names)})", ", ".join(f"num({name})" for name in names)
        ours.write_text(f"#open input({','.join(['int'] * length)}).\n{swaps(names)}")
        guess = f"num(1..20).\n1 {{ {atom} : {numbers} }} 1.\n:- sorted.\n"
        theirs.write_text(guess + swaps(names))
        proof = run([TERTIUM, "find", ours, "--goal", f"{atom}, not sorted"], repeats)
        if proof.output != "none with any number of facts\n":
            raise SystemExit(f"lists of {length} are not proved: {proof.output}")
        if length > 5:
            rows.append([str(length), cell(proof), "not run"])
            continue
        clingo = run_peer(peers.clingo_refuting(theirs), repeats)
        rows.append([str(length), cell(proof), peer_cell(clingo, proof)])
    table(["Length of the list", "`find`, all integers", "clingo, 1..20"], rows)
