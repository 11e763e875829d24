"""A configurator with 100,000 options, beside clingo's cautious reasoning from scratch."""

import json
import random
from pathlib import Path

import peers
from measure import TERTIUM, Dialogue, Stream, in_turn, run_peer
from report import cell, latencies, peer_cell, share, table

OPTIONS = 100_000
GROUP = 10
CLICKS = 2000
SENTENCES = """
#open selected(option).
#assert forall G in group: #count { X : member(X, G), selected(X) } <= 1.
#assert forall G in needed: exists X in option: member(X, G) and selected(X).
#assert forall X in option, Y in option: requires(X, Y) and selected(X) -> selected(Y).
#assert forall X in option, Y in option: mutex(X, Y) -> not (selected(X) and selected(Y)).
#assert forall B in budget: #sum { P, X : price(X, P), selected(X) } <= B.
"""
FOR_CLINGO = """
{ selected(X) } :- option(X).
:- group(G), #count { X : member(X, G), selected(X) } > 1.
:- needed(G), not selected(X) : member(X, G).
:- requires(X, Y), selected(X), not selected(Y).
:- mutex(X, Y), selected(X), selected(Y).
:- budget(B), #sum { P, X : price(X, P), selected(X) } > B.
#show selected/1.
"""


def write_facts(path: Path, options: int) -> None:
    """One connected configuration. A few options cost so much that a click can price them out."""
    rng, groups = random.Random(1), options // GROUP
    with path.open("w") as text:
        text.write(f"option(0..{options - 1}). group(0..{groups - 1}). budget(200000).\n")
        text.writelines(f"needed({group}).\n" for group in range(0, groups, 100))
        for option in range(options):
            price = rng.randint(1, 1000) if option % 100 != 99 else rng.randint(1000, 200_000)
            text.write(f"member({option},{option // GROUP}). price({option},{price}).\n")
        for name in ("requires", "mutex"):
            for _ in range(options // 2):
                text.write("{}({},{}).\n".format(name, *rng.sample(range(options), 2)))


def clicks(engine: Dialogue) -> list[float]:
    """Chooses options, and takes back the oldest of ten. Gives the times of contradictions."""
    rng = random.Random(2)
    chosen: list[str] = []
    contradictions = []
    while len(engine.latencies) < CLICKS:
        atom = f"selected({rng.randrange(OPTIONS)})"
        if len(chosen) == 10:
            answer = json.loads(engine.ask(f"-{chosen.pop(0)}."))
        elif atom not in chosen:
            chosen.append(atom)
            answer = json.loads(engine.ask(f"+{atom}."))
        else:
            continue
        if answer["result"] == "inconsistent":
            contradictions.append(engine.latencies[-1])
            engine.ask(f"-{chosen.pop()}.")
    return contradictions


def measure(folder: Path, repeats: int) -> None:
    rules, theirs = folder / "configurator.lp", folder / "clingo.lp"
    rules.write_text(SENTENCES)
    theirs.write_text(FOR_CLINGO)
    sizes = [OPTIONS // 10, OPTIONS, OPTIONS * 10]
    files = [folder / f"options-{size}.lp" for size in sizes]
    for path, size in zip(files, sizes, strict=True):
        write_facts(path, size)
    watch: list[str | Path] = [TERTIUM, "watch", rules, "--semantics", "propagation"]
    once = in_turn([[TERTIUM, "propagate", rules, path] for path in files], repeats)
    loads = in_turn([[*watch, path, "--changes-only"] for path in files], repeats)
    clingo = run_peer(peers.clingo_cautious(theirs, files[1]), repeats)
    rows = [
        [f"{size:,}", cell(one), cell(load), peer_cell(clingo, one) if size == OPTIONS else ""]
        for size, one, load in zip(sizes, once, loads, strict=True)
    ]
    table(["Options", "`propagate`", "Loading under `watch`", "clingo, cautious"], rows)

    engine = Dialogue([*watch, files[1], "--format", "json"])
    contradictions = Stream(clicks(engine), 0, [])
    live = Stream(engine.latencies, engine.end(), [])
    against = share(live.quantile(0.5) / clingo.seconds) if clingo else ""
    found = len(contradictions.latencies)
    slow = f"{found}, in {contradictions.quantile(0.5) * 1000:.0f} ms" if found else "none"
    heads = ["As a share of the load", "Median", "p99", "Memory", "Median to clingo"]
    row = ["One choice or its undoing", *latencies(live, loads[1]), against, slow]
    table([*heads, "Contradictions explained"], [row])
