"""The rules of Reversi as a state machine, in the style of the Game Description Language.

The facts `true/1` are the position, and `does/2` the move that each role makes in it. The rules
derive `legal/2`, `next/1`, `terminal` and `goal/2`. Like that language, they have no arithmetic and
no aggregates: numbers come from ground tables, and each direction and row has its own rules.
"""

from collections.abc import Iterator

SIZE = 8
OPPONENTS = {"black": "white", "white": "black"}
DIRECTIONS = {
    "north": (0, 1),
    "northeast": (1, 1),
    "east": (1, 0),
    "southeast": (1, -1),
    "south": (0, -1),
    "southwest": (-1, -1),
    "west": (-1, 0),
    "northwest": (-1, 1),
}
START = frozenset(
    {
        "true(cell(4,4,white))",
        "true(cell(5,5,white))",
        "true(cell(4,5,black))",
        "true(cell(5,4,black))",
        "true(control(black))",
    }
)

GENERAL = """
#defined true/1. #defined does/2.
#show legal/2. #show next/1. #show terminal/0. #show goal/2.

occupied(X, Y) :- true(cell(X, Y, _)).
empty(X, Y) :- index(X), index(Y), not occupied(X, Y).
can_move(R) :- playable(R, _, _).

legal(R, place(X, Y)) :- true(control(R)), playable(R, X, Y).
legal(R, noop) :- true(control(R)), not can_move(R).
legal(R, noop) :- role(R), not true(control(R)).

next(cell(X, Y, R)) :- does(R, place(X, Y)).
next(cell(X, Y, R)) :- true(cell(X, Y, R)), not flipped(X, Y).
next(cell(X, Y, S)) :- true(cell(X, Y, R)), flipped(X, Y), opponent(R, S).
next(control(S)) :- true(control(R)), opponent(R, S).

terminal :- not can_move(black), not can_move(white).

beats(R, N) :- discs(R, M), succ(M, N).
beats(R, N) :- beats(R, M), succ(M, N).
leads(R) :- discs(R, N), opponent(R, S), beats(S, N).
goal(R, 100) :- leads(R).
goal(R, 0) :- opponent(R, S), leads(S).
goal(R, 50) :- role(R), not leads(black), not leads(white).
"""

CAPTURES = """
playable({own}, X, Y) :- empty(X, Y), {way}_{own}(X, Y).
flips_{way}_{own}(U, V) :- does({own}, place(X, Y)), {way}_{own}(X, Y), {way}(X, Y, U, V).
flips_{way}_{own}(U, V) :- flips_{way}_{own}(X, Y), {way}(X, Y, U, V), true(cell(U, V, {other})).
flipped(X, Y) :- flips_{way}_{own}(X, Y).
"""

# The atom `tally_{own}_{row}(X, N)` says that a role has N discs up to column X of that row.
TALLIES = """
has_{own}_{row}(X) :- true(cell(X, {row}, {own})).
tally_{own}_{row}(0, N) :- tally_{own}_{before}({last}, N).
tally_{own}_{row}(X, N) :- tally_{own}_{row}(W, M), succ(W, X), has_{own}_{row}(X), succ(M, N).
tally_{own}_{row}(X, N) :- tally_{own}_{row}(W, N), succ(W, X), index(X), not has_{own}_{row}(X).
"""


def tables() -> Iterator[str]:
    yield from (f"role({own}). opponent({own}, {other})." for own, other in OPPONENTS.items())
    yield from (f"index({n})." for n in range(1, SIZE + 1))
    yield from (f"adjacent({n}, {n + 1})." for n in range(1, SIZE))
    yield from (f"succ({n}, {n + 1})." for n in range(SIZE * SIZE))


def neighbours(way: str, steps: tuple[int, int]) -> str:
    """Give the rule that leads from a cell to the next one in a direction."""
    forms = {1: "adjacent({0}, {1})", -1: "adjacent({1}, {0})", 0: "index({0}), {1} = {0}"}
    across, up = (forms[step] for step in steps)
    return f"{way}(X, Y, U, V) :- {across.format('X', 'U')}, {up.format('Y', 'V')}."


def enclosures(way: str, own: str) -> Iterator[str]:
    """Give a rule for each number of discs that a disc on a cell can enclose in a direction."""
    for count in range(1, SIZE - 1):
        steps = [
            f"{way}(X{n}, Y{n}, X{n + 1}, Y{n + 1}), true(cell(X{n + 1}, Y{n + 1}, {colour}))"
            for n, colour in enumerate([*[OPPONENTS[own]] * count, own])
        ]
        yield f"{way}_{own}(X0, Y0) :- {', '.join(steps)}."


def rules() -> str:
    parts = [*tables(), GENERAL, *(neighbours(way, steps) for way, steps in DIRECTIONS.items())]
    for own, other in OPPONENTS.items():
        for way in DIRECTIONS:
            parts += [*enclosures(way, own), CAPTURES.format(way=way, own=own, other=other)]
        parts.append(f"tally_{own}_0({SIZE}, 0).")
        for row in range(1, SIZE + 1):
            parts.append(TALLIES.format(own=own, row=row, before=row - 1, last=SIZE))
        parts.append(f"discs({own}, N) :- tally_{own}_{SIZE}({SIZE}, N).")
    return "\n".join(parts) + "\n"
