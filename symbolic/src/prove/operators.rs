//! These tables hold the operators of SWI-Prolog with `clpfd`.

/// Each row has a priority, the amounts by which the left and the right operand must lie below it,
/// and the operators.
const INFIX: [(u16, u16, u16, &str); 18] = [
    (1200, 1, 1, ":- --> =>"),
    (1105, 1, 0, "|"),
    (1100, 1, 0, ";"),
    (1050, 1, 0, "-> *->"),
    (1000, 1, 0, ","),
    (760, 0, 1, "#<==>"),
    (750, 1, 0, "#==>"),
    (750, 0, 1, "#<=="),
    (740, 0, 1, "#\\/"),
    (730, 0, 1, "#\\"),
    (720, 0, 1, "#/\\"),
    (
        700,
        1,
        1,
        "= \\= == \\== @< @> @=< @>= =.. is =:= =\\= < > =< >= =@= \\=@= #= #\\= #< #> #=< #>= in ins",
    ),
    (600, 1, 0, ":"),
    (500, 0, 1, "+ - /\\ \\/"),
    (450, 1, 1, ".."),
    (400, 0, 1, "* / // mod rem div rdiv xor << >>"),
    (200, 1, 1, "**"),
    (200, 1, 0, "^"),
];

const PREFIX: [(u16, u16, &str); 5] = [
    (1200, 1, ":- ?-"),
    (1150, 1, "dynamic discontiguous initialization multifile table"),
    (900, 0, "\\+"),
    (710, 0, "#\\"),
    (200, 0, "- + \\"),
];

/// The result has the priority of an infix operator, and the greatest priorities of its two
/// operands.
pub fn infix(name: &str) -> Option<[u16; 3]> {
    let (own, left, right, _) =
        INFIX.iter().find(|(.., names)| names.split(' ').any(|own| own == name))?;
    Some([*own, own - left, own - right])
}

/// The result has the priority of a prefix operator, and the greatest priority of its operand.
pub fn prefix(name: &str) -> Option<[u16; 2]> {
    let (own, operand, _) =
        PREFIX.iter().find(|(.., names)| names.split(' ').any(|own| own == name))?;
    Some([*own, own - operand])
}
