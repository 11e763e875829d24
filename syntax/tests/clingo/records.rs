//! These tests cover what the front end records of the text for later stages.

use tertium_core::Value;

use crate::load;

#[test]
fn a_quoted_rule_has_no_comments_and_keeps_its_strings() {
    let program = load("a.  #include \"part.lp\".\np(\"x  % y\") :- % why\n\tq,%* no *%r ,  s.");
    let quotes: Vec<String> = program.rules.iter().map(|rule| program.quote(rule.span)).collect();
    assert_eq!(quotes, ["p(\"x  % y\") :- q, r , s.", "b :- a."]);
}

/// Stores of format 1 hold these labels.
#[test]
fn the_label_of_a_choice_is_its_head_and_its_choice_goals() {
    let program = load(
        "pair(A, \"b c\", B) % two\n :- likes(A, B), choice((A), (B)), ok(A), choice( (B), %* x *% (A) ).
         { one(X) } :- choice((), (X)), n(X).",
    );
    let labels: Vec<&str> = program.choices.iter().map(|choice| &*choice.label).collect();
    assert_eq!(
        labels,
        ["pair(A,\"bc\",B):-choice((A),(B))choice((B),(A))", "{one(X)}:-choice((),(X))"]
    );
}

#[test]
fn a_value_is_placed_where_it_is_first_written() {
    let text = "#const home = paris. ann :- ann(1). p(f(ann)). q :- r(\"ann\", ann, home).";
    let program = load(text);
    let from = |value: Value| &text[program.mentions[&value].range().start..];
    assert!(from("ann".into()).starts_with("ann))."));
    assert!(from(Value::string("ann")).starts_with("\"ann\""));
    assert_eq!(from("paris".into()), "home).");
}

#[test]
fn a_singleton_stands_once_in_its_whole_rule() {
    let program =
        load("b(N, K) :- t(N, Paris, _Rest), u(X), not v(X), #count { Y : w(Y, K, Z) } > 1, k(K).");
    let found: Vec<_> = program
        .singletons
        .iter()
        .map(|singleton| (&*singleton.name, &*program[singleton.pred].name, singleton.column))
        .collect();
    assert_eq!(found, [("Paris", "t", 1), ("Z", "w", 2)]);
}

#[test]
fn facts_and_declarations_have_their_places() {
    let program = load("p(1..2). q :- p(1). #input t(a,\n  b: int). r.");
    let facts: Vec<&str> =
        program.fact_statements.iter().map(|&span| program.sources.text(span)).collect();
    assert_eq!(facts, ["p(1..2).", "r."]);
    let table = &program[program.find(&"t".into(), 2).unwrap()];
    assert_eq!(program.quote(table.input_at.unwrap()), "#input t(a, b: int).");
}
