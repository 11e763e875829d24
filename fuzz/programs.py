"""Makes random programs in the part of clingo's language that tertium accepts.

Every program has a finite grounding. Predicates stand in layers, and a variable takes its values
from a lower layer than that of its rule's head, unless the head only copies variables.
Integers stay far below 2^31, where clingo's wrap.
"""

import random
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import TypeVar

T = TypeVar("T")

# A piece of a program is a list of tokens, so that the spaces between them can be chosen last.
Tokens = list[str]

# Each predicate has a name, an arity and a layer. Layer 0 has facts alone.
PREDICATES = [
    ("d", 1, 0),
    ("e", 2, 0),
    ("a", 0, 1),
    ("'b", 0, 1),
    ("p", 1, 1),
    ("-p", 1, 1),
    ("c", 0, 2),
    ("-c", 0, 2),
    ("_q'", 1, 2),
    ("p", 2, 2),
    ("r", 1, 3),
    ("g", 0, 3),
]
FEW_PREDICATES = [("d", 1, 0), ("e", 2, 0), ("a", 0, 1), ("p", 1, 1)]
HEAD_FORMS = 10
VARIABLES = ["X", "Y", "Z", "N", "_V", "X'", "'W", "Long_1"]
INTEGERS = ["0", "1", "1", "1", "2", "2", "3"]
ODD_VALUES = [
    *("a", "b", "k", "m", "'s", "_t'", "0x2", "0b1", "0o3"),
    *('"s"', '""', '"a"', r'"x\n\"\\"', '"%é"', "#inf", "#sup", "#infimum", "#supremum"),
]
COMPARISONS = ["=", "=", "!=", "<", "<=", ">", ">=", "==", "<>"]
OPERATORS = ["+", "+", "-", "-", "*", "/", "\\", "&", "?", "^"]
FUNCTIONS = ["#count", "#sum", "#sum+", "#min", "#max"]


@dataclass
class Scope:
    """A scope has the variables that are bound at some place in a rule, and its head's layer."""

    layer: int
    bound: list[str] = field(default_factory=list)
    has_assignment: bool = False

    def inner(self) -> "Scope":
        return Scope(self.layer, list(self.bound))


def joined(separator: str, pieces: list[Tokens]) -> Tokens:
    tokens: Tokens = []
    for number, piece in enumerate(pieces):
        tokens += [separator, *piece] if number else piece
    return tokens


class Generator:
    """Makes one program. Each program leans towards some forms, so that rare ones meet."""

    def __init__(self, seed: int) -> None:
        self.random = random.Random(seed)
        self.plural = self.pick([0.0, 0.05, 0.15, 0.3])
        self.odd = self.pick([0.0, 0.0, 0.05, 0.25])
        self.arithmetic = self.pick([0.0, 0.1, 0.3])
        self.recursive = self.pick([0.0, 0.15, 0.5, 0.9])
        self.conditionals = self.pick([0.1, 0.1, 0.6])
        # With few predicates, atoms repeat and positive loops are common.
        self.predicates = self.pick([PREDICATES, PREDICATES, FEW_PREDICATES])
        self.top_layer = self.predicates[-1][2]
        self.favourite_head = self.random.randrange(HEAD_FORMS)

    def pick(self, options: list[T]) -> T:
        return self.random.choice(options)

    def chance(self, probability: float) -> bool:
        return self.random.random() < probability

    @contextmanager
    def leaning(self, **probabilities: float) -> Iterator[None]:
        """Sets some of the program's probabilities for the time of a `with` block."""
        before = {name: vars(self)[name] for name in probabilities}
        vars(self).update(probabilities)
        yield
        vars(self).update(before)

    def several(self, counts: list[int], make: Callable[[], Tokens]) -> list[Tokens]:
        return [make() for _ in range(self.pick(counts))]

    def term(self, scope: Scope, depth: int = 2) -> Tokens:
        def part() -> Tokens:
            return self.term(scope, depth - 1)

        if depth and self.chance(self.plural):
            if self.chance(0.5):
                return ["(", *joined(";", self.several([2, 2, 3], part)), ")"]
            interval = [*self.leaf(scope), "..", *self.leaf(scope)]
            return interval if depth == 2 and self.chance(0.7) else ["(", *interval, ")"]
        if depth and self.chance(self.arithmetic):
            return self.operation(scope, part)
        if depth and self.chance(self.odd):
            return self.compound(part)
        return self.leaf(scope)

    def leaf(self, scope: Scope) -> Tokens:
        if scope.bound and self.chance(0.6):
            return [self.pick(scope.bound)]
        if self.chance(self.odd):
            return [self.pick(ODD_VALUES)]
        return ["-", "1"] if self.chance(0.08) else [self.pick(INTEGERS)]

    def operation(self, scope: Scope, part: Callable[[], Tokens]) -> Tokens:
        match self.random.randrange(8):
            case 0:
                return [self.pick(["-", "-", "~"]), *part()]
            case 1:
                return ["|", *joined(";", self.several([1, 1, 1, 2], part)), "|"]
            case 2:
                return ["(", *self.leaf(scope), "**", self.pick(["0", "1", "2", "-1"]), ")"]
            case 3:
                return ["(", *part(), self.pick(OPERATORS), *part(), ")"]
            case _:
                return [*part(), self.pick(OPERATORS), *part()]

    def compound(self, part: Callable[[], Tokens]) -> Tokens:
        def arguments() -> Tokens:
            return joined(",", self.several([0, 1, 1, 2], part))

        if self.chance(0.2):
            return ["(", *part(), ",", ")"]
        name = self.pick([[], ["f"], ["f"], ["-", "f"], ["p"]])
        return [*name, "(", *joined(";", self.several([1, 1, 1, 2], arguments)), ")"]

    def predicate(self, layers: range) -> tuple[Tokens, int]:
        name, arity, _ = self.pick([entry for entry in self.predicates if entry[2] in layers])
        return (["-", name[1:]] if name.startswith("-") else [name]), arity

    def atom(self, layers: range, argument: Callable[[], Tokens]) -> Tokens:
        name, arity = self.predicate(layers)
        if arity == 0:
            return [*name, "(", ")"] if self.chance(0.03) else name
        arities = [arity]
        if self.chance(self.plural):
            arities.append(self.pick([arity, arity, 3]))
        pool = [joined(",", self.several([count], argument)) for count in arities]
        return [*name, "(", *joined(";", pool), ")"]

    def readable(self, scope: Scope) -> range:
        """Picks the layers that a goal may test. The head's and higher ones make a recursion."""
        if self.chance(self.recursive):
            return range(1, self.top_layer + 1) if self.chance(0.3) else self.own_layer(scope)
        return range(scope.layer)

    def own_layer(self, scope: Scope) -> range:
        layer = min(scope.layer, self.top_layer)
        return range(layer, layer + 1)

    def fresh(self, scope: Scope) -> str | None:
        free = [name for name in VARIABLES if name not in scope.bound]
        return self.pick(free[:3] if self.chance(0.9) else free) if free else None

    def binder(self, scope: Scope) -> Tokens:
        """Makes a goal that binds a new variable, and adds that variable to the scope."""
        variable = self.fresh(scope)
        if variable is None:
            return self.test(scope)
        pattern = [variable]
        if self.chance(self.arithmetic):
            pattern = self.pick(
                [[variable, "+", "1"], ["2", "*", variable], ["-", variable], ["1", "-", variable]]
            )
        elif self.chance(self.odd):
            pattern = self.pick([["f", "(", variable, ")"], ["(", variable, ",", "_", ")"]])
        match self.random.randrange(10):
            case 0:
                goal = joined("=", self.shuffled([pattern, self.term(scope)]))
            case 1:
                goal = [variable, "=", *self.leaf(scope), "..", self.pick(INTEGERS)]
            case 2:
                goal = ["0", self.pick(["<", "<="]), variable, self.pick(["<", "<="]), "2"]
            case _:
                name: Tokens = []
                arity = 0
                while arity == 0:
                    name, arity = self.predicate(range(scope.layer if self.chance(0.5) else 1))
                others = self.several([arity - 1], lambda: self.argument(scope))
                goal = [*name, "(", *joined(",", self.shuffled([pattern, *others])), ")"]
        scope.bound.append(variable)
        return goal

    def shuffled(self, pieces: list[Tokens]) -> list[Tokens]:
        return self.random.sample(pieces, len(pieces))

    def argument(self, scope: Scope) -> Tokens:
        if self.chance(0.15):
            return ["f", "(", "_", ")"] if self.chance(self.odd) else ["_"]
        return self.term(scope)

    def sign(self) -> Tokens:
        return self.pick([[], [], [], [], ["not"], ["not"], ["not", "not"]])

    def comparison(self, scope: Scope) -> Tokens:
        """A chain gets no operation that could be undefined. If clingo sees one before grounding,
        it takes the negated chain for true, and if it sees it later, for false."""
        if self.chance(0.75):
            return [*self.term(scope), self.pick(COMPARISONS), *self.term(scope)]
        with self.leaning(arithmetic=0.0, odd=0.0):
            first, second, third = (self.term(scope) for _ in range(3))
        return [*first, self.pick(COMPARISONS), *second, self.pick(COMPARISONS), *third]

    def test(self, scope: Scope) -> Tokens:
        """Makes a literal all of whose named variables have values."""
        if self.chance(0.04):
            return [*self.sign(), self.pick(["#true", "#false"])]
        if self.chance(0.25):
            return [*self.sign(), *self.comparison(scope)]
        return [*self.sign(), *self.atom(self.readable(scope), lambda: self.argument(scope))]

    def element_literal(self, scope: Scope) -> Tokens:
        """Makes the literal of a set or a conditional literal, which may bind a variable."""
        return self.binder(scope) if self.chance(0.3) else self.test(scope)

    def condition(self, scope: Scope) -> Tokens:
        """Makes an element's colon and goals, or nothing, and adds their variables to the scope."""
        goals = self.several([0, 1, 1, 1, 2], lambda: self.binder(scope))
        goals += self.several([0, 0, 1], lambda: self.test(scope))
        return [":", *joined(",", self.shuffled(goals))] if goals or self.chance(0.1) else []

    def conditional(self, scope: Scope, literal: Callable[[Scope], Tokens]) -> Tokens:
        inner = scope.inner()
        condition = self.condition(inner)
        return literal(inner) + condition

    def terms(self, scope: Scope) -> Tokens:
        return joined(",", self.several([0, 1, 1, 1, 1, 1, 2, 2], lambda: self.term(scope)))

    def aggregate(self, scope: Scope) -> Tokens:
        """Makes an aggregate of a body, without guards."""

        def element() -> Tokens:
            return self.conditional(scope, self.terms) or [":"]

        if self.chance(0.3):
            return self.braces(lambda: self.conditional(scope, self.element_literal))
        return [self.pick(FUNCTIONS), *self.braces(element)]

    def braces(self, element: Callable[[], Tokens]) -> Tokens:
        return ["{", *joined(";", self.several([0, 1, 1, 1, 1, 2, 2, 2, 3], element)), "}"]

    def guarded(self, scope: Scope, aggregate: Tokens, probability: float) -> Tokens:
        def comparison() -> Tokens:
            return [self.pick(COMPARISONS)] if self.chance(0.6) else []

        left = self.term(scope) + comparison() if self.chance(probability) else []
        right = comparison() + self.term(scope) if self.chance(probability) else []
        return left + aggregate + right

    def assignment(self, scope: Scope) -> Tokens:
        with self.leaning(recursive=0.0):
            aggregate = self.aggregate(scope)
        # The variable is none of those that the elements may have used as their own.
        variable = f"S{len(scope.bound)}"
        other = self.term(scope) if self.chance(0.15) else None
        scope.bound.append(variable)
        scope.has_assignment = True
        if other:
            return [variable, "=", *aggregate, self.pick(COMPARISONS), *other]
        return joined("=", self.shuffled([[variable], aggregate]))

    def body(self, scope: Scope) -> Tokens:
        goals = self.several([0, 0, 1, 1, 2], lambda: self.binder(scope))
        if self.chance(0.15):
            goals.append(self.assignment(scope))
        goals += self.several([0, 0, 1, 1, 2], lambda: self.test(scope))
        if self.chance(0.25):
            goals.append(self.sign() + self.guarded(scope, self.aggregate(scope), 0.6))
        separator = self.pick([",", ",", ";"])
        if self.chance(self.conditionals):
            goals.append(self.conditional(scope, self.element_literal))
            separator = ";"
        return joined(separator, self.shuffled(goals))

    def head_atom(self, scope: Scope) -> Tokens:
        return self.atom(self.own_layer(scope), lambda: self.term(scope))

    def head_literal(self, scope: Scope) -> Tokens:
        if self.chance(0.85):
            return self.head_atom(scope)
        if self.chance(0.6):
            return self.pick([["not"], ["not", "not"]]) + self.head_atom(scope)
        return self.pick([["#true"], ["#false"], self.comparison(scope)])

    def head_aggregate(self, scope: Scope) -> Tokens:
        """Makes the aggregate of a head. Its conditions do not recurse, `#sum+` gets no negative
        weight, and a head without guards gets no arithmetic. For those, clingo's answers depend on
        how the rule is written."""
        function = self.pick(FUNCTIONS)

        def element() -> Tokens:
            inner = scope.inner()
            condition, terms = self.condition(inner), self.terms(inner)
            if function == "#sum+" and terms:
                terms = ["|", *self.term(inner), "|", ",", *terms]
            return [*terms, ":", *self.head_literal(inner), *condition]

        if self.chance(0.4):
            with self.leaning(recursive=0.0, arithmetic=0.0):
                return [function, *self.braces(element)]
        with self.leaning(recursive=0.0):
            elements = self.braces(element)
        aggregate = guarded = [function, *elements]
        while guarded == aggregate:
            guarded = self.guarded(scope, aggregate, 0.5)
        return guarded

    def disjunct(self, scope: Scope) -> Tokens:
        # clingo 5.8 loses some rules that have both a conditional disjunct and an assignment.
        if scope.has_assignment or self.chance(0.6):
            return self.head_literal(scope)
        inner = scope.inner()
        condition = self.condition(inner)
        # A pool or an interval here is refused, so it is made rare.
        with self.leaning(plural=self.plural / 10):
            literal = self.head_literal(inner)
        # Under a condition, clingo 5.8 lets the order of the instances decide a comparison.
        is_comparison = any(token in COMPARISONS for token in literal)
        return self.head_atom(scope) if is_comparison and condition else literal + condition

    def head(self, scope: Scope) -> Tokens:
        match self.favourite_head if self.chance(0.4) else self.random.randrange(HEAD_FORMS):
            case 0 | 1 | 2:
                elements = self.braces(lambda: self.conditional(scope, self.head_literal))
                return self.guarded(scope, elements, 0.25)
            case 3:
                return self.head_aggregate(scope)
            case 4 | 5 | 6:
                disjuncts = self.several([1, 2, 2, 2, 3], lambda: self.disjunct(scope))
                return joined(self.pick([";", ";", "|", ","]), disjuncts)
            case _:
                return self.head_atom(scope)

    def rule(self) -> Tokens:
        scope = Scope(self.random.randint(1, self.top_layer))
        body = self.body(scope)
        head = self.head(scope)
        # clingo 5.8 may confuse the local variables of an unguarded head with the body's.
        if head[0] in ["{", *FUNCTIONS] and head[-1] == "}":
            local = set(VARIABLES) - set(scope.bound)
            head = [f"{token}h" if token in local else token for token in head]
        return [*head, *([":-"] if body or self.chance(0.05) else []), *body, "."]

    def closure(self) -> Tokens:
        """Makes a rule whose variables come from its own layer, and whose head only copies them."""
        head, goal = self.pick(
            [
                ("p ( Y )", "p ( X ) , e ( X , Y )"),
                ("p ( X , Y )", "p ( X , Z ) , p ( Z , Y )"),
                ("_q' ( X )", "p ( X , Y )"),
                ("p ( Y , X )", "_q' ( X ) , e ( X , Y )"),
            ]
        )
        tests = self.several([0, 1], lambda: self.test(Scope(2, ["X", "Y"])))
        return [*head.split(), ":-", *joined(",", [goal.split(), *tests]), "."]

    def constraint(self) -> Tokens:
        scope = Scope(self.top_layer + 1)
        guessed = self.atom(range(1, self.top_layer + 1), lambda: self.argument(scope))
        body = self.body(scope)
        return [":-", *guessed, *([";"] if body else []), *body, "."]

    def cost(self, scope: Scope) -> Tokens:
        priority = ["@", *self.term(scope)] if self.chance(0.4) else []
        terms = self.terms(scope)
        return [*self.term(scope), *priority, *([","] if terms else []), *terms]

    def optimisation(self) -> Tokens:
        scope = Scope(self.top_layer + 1)
        if self.chance(0.4):
            return [":~", *self.body(scope), ".", "[", *self.cost(scope), "]"]
        word = self.pick(["#minimize", "#minimise", "#maximize", "#maximise"])
        return [word, *self.braces(lambda: self.conditional(scope, self.cost)), "."]

    def show(self) -> Tokens:
        if self.chance(0.1):
            return ["#show", "."]
        if self.chance(0.5):
            return [self.signature("#show")]
        scope = Scope(self.top_layer + 1)
        body = self.body(scope)
        shown = self.head_atom(Scope(1, scope.bound)) if self.chance(0.3) else self.term(scope)
        return ["#show", *shown, *([":"] if body else []), *body, "."]

    def signature(self, directive: str) -> str:
        """The statement is one token, since a comment inside it would make clingo read a term."""
        name, arity = self.predicate(range(self.top_layer + 1))
        number = self.pick([str(arity), str(arity), hex(arity)])
        parts = [directive + self.pick([" ", " ", ""]), *name, "/", number, "."]
        return self.pick(["", "", " ", "\n"]).join(parts)

    def directive(self) -> Tokens:
        match self.random.randrange(4):
            case 0:
                return [self.signature("#defined ")]
            case 1:
                return ["#program", "base", *self.pick([[], ["(", ")"]]), "."]
            case 2:
                modifier = self.pick(["sign", "level", "true", "false", "init", "factor"])
                return f"#heuristic p ( X ) : d ( X ) . [ 1 @ 2 , {modifier} ]".split()
            case _:
                return self.constraint()

    def constants(self) -> list[Tokens]:
        value = self.pick([["1"], ["2"], ["1", "+", "1"], ["f", "(", "a", ")"], ['"s"']])
        statements = [["#const", "k", "=", *value, "."]]
        if self.chance(0.5):
            statements.append(["#const", "m", "=", *self.pick([["k"], ["(", "k", ",", ")"]]), "."])
        if self.chance(0.3):
            statements[0] += ["[", "default", "]"]
            statements.append(["#const", "k", "=", "3", ".", "[", "override", "]"])
        return statements

    def facts(self) -> list[Tokens]:
        def fact() -> Tokens:
            return [*self.atom(range(1), lambda: self.term(Scope(0))), "."]

        usual = ["d ( 1 .. 2 ) .", "e ( 1 , 2 ; 2 , 0 ) .", "{ a ; p ( 1 .. 2 ) } ."]
        return [text.split() for text in usual if self.chance(0.8)] + self.several([0, 1, 2], fact)

    def spaced(self, tokens: Tokens) -> str:
        """Joins the tokens of a statement by spaces, by comments, or by nothing where it can."""
        tight, commented = self.pick([0.0, 0.0, 1.0, 0.5]), self.chance(0.03)
        text = ""
        for token in tokens:
            ends = text[-1:] + token[0]
            would_merge = all(end.isalnum() or end in "_'" for end in ends) or ends in (":-", ":~")
            if commented and self.chance(0.2) and tokens[0] != "#show":
                text += self.pick([" %* a %* b *% *% ", " % c.\n", "\t", "\r\n"])
            elif text and (would_merge or not self.chance(tight)):
                text += " "
            text += token
        return text

    def statements(self) -> list[str]:
        statements = self.facts() + self.several([1, 1, 2, 2, 3, 4], self.rule)
        for probability, make in [
            (0.15, self.closure),
            (0.15, self.constraint),
            (0.15, self.optimisation),
            (0.05, self.optimisation),
            (0.2, self.show),
            (0.1, self.show),
            (0.1, self.directive),
        ]:
            if self.chance(probability):
                statements.append(make())
        if self.chance(self.odd * 2):
            statements += self.constants()
        return [self.spaced(statement) for statement in self.shuffled(statements)]
