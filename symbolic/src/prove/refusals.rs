//! This module refuses by name the built-in predicates that have no meaning in Horn clauses.

use tertium_core::{Problem, Span};

use super::reader::Written;

/// Each row says what some predicates do, lists their names, and suggests what to write instead.
const IMPURE: [(&str, &str, &str); 9] = [
    ("cut", "! once ignore", "give the other clauses the opposite condition"),
    ("keeping only some solutions", "*-> limit call_nth", "write one clause for each case"),
    (
        "changing the program",
        "assert asserta assertz retract retractall abolish nb_setval nb_getval b_setval b_getval",
        "pass the state as an argument",
    ),
    (
        "input or output",
        "write writeln writeq print write_term write_canonical format nl tab put_char get_char read read_term open close see tell halt listing",
        "the bindings of a query are printed",
    ),
    (
        "collecting all solutions",
        "findall bagof setof forall aggregate_all",
        "it needs negation, which `tertium run` has",
    ),
    (
        "calling a term",
        "call maplist foldl include exclude partition apply catch throw phrase freeze when : {}",
        "write the recursion out",
    ),
    (
        "comparing terms as they stand",
        "== \\== @< @> @=< @>= =@= \\=@= compare sort msort keysort memberchk",
        "use `=` or `dif`",
    ),
    (
        "testing a term as it stands",
        "var nonvar ground atom atomic number integer float compound callable is_list",
        "`X in inf..sup` says that X is an integer",
    ),
    (
        "taking a term or an atom apart",
        "=.. functor arg copy_term atom_codes atom_chars atom_length atom_concat atom_number number_codes sub_atom",
        "match it with a pattern",
    ),
];

pub fn unsupported(what: &str, span: Span) -> Problem {
    Problem::error(format!("{what} not supported"), span)
}

/// The result is the refusal of a call, if its predicate is built in and not pure.
pub fn impure(name: &str, args: &[Written], span: Span) -> Option<Problem> {
    let optimises = |term: &Written| matches!(term.compound(), Some(("min" | "max", [_])));
    if let ("labeling", [options, _]) = (name, args)
        && let Some(option) = options.find(&optimises)
    {
        return Some(
            unsupported("optimising in `labeling/2` is", option.span)
                .hint("ask whether there is a better answer"),
        );
    }
    let (what, _, hint) =
        IMPURE.iter().find(|(_, names, _)| names.split(' ').any(|own| own == name))?;
    let name = if name == "!" { name.to_owned() } else { format!("{name}/{}", args.len()) };
    Some(
        unsupported(&format!("{what} (`{name}`) is"), span)
            .label("this is not pure Prolog")
            .hint(*hint),
    )
}
