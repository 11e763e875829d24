//! A plan is made and read without running anything.

use tertium_core::rule::Term;

use super::harness::{atom, parse, setup};
use crate::once::{evaluate, plan};
use crate::setup::Setup;

/// Returns the steps of the last rule, planned for so many facts of each predicate.
fn steps(text: &str, sizes: &[(&str, i64)]) -> Vec<String> {
    let facts: Vec<_> = sizes
        .iter()
        .flat_map(|&(name, size)| (0..size).map(move |n| atom(&format!("{name}({n},{})", n % 7))))
        .collect();
    let program = parse(text);
    let last = plan(&program, setup(&program, &facts))
        .describe(&program)
        .pop()
        .unwrap()
        .rules
        .pop()
        .unwrap();
    last.steps.into_iter().map(|step| step.goal).collect()
}

#[test]
fn the_order_of_a_join_follows_the_sizes() {
    let text = "p(X,W) :- a(X,Y), b(Y,Z), c(Z,W). #show p/2.";
    assert_eq!(steps(text, &[("a", 2), ("b", 500), ("c", 500)])[0], "scan a/2");
    assert_eq!(steps(text, &[("a", 500), ("b", 500), ("c", 2)])[0], "scan c/2");
}

#[test]
fn a_triangle_is_closed_by_intersection() {
    assert_eq!(
        steps("t(X,Y,Z) :- e(X,Y), e(Y,Z), e(Z,X). #show t/3.", &[("e", 100)]),
        ["scan e/2", "intersect e/2"]
    );
}

#[test]
fn only_recursion_through_negation_gets_a_circuit() {
    let program = parse("r(Y) :- r(X), e(X,Y). w(X) :- r(X), e(X,Y), not w(Y). #show w/1.");
    let kinds: Vec<_> = plan(&program, setup(&program, []))
        .describe(&program)
        .into_iter()
        .map(|stratum| stratum.kind)
        .collect();
    assert_eq!(kinds, ["facts", "loop", "joins", "circuit"]);
}

#[test]
fn a_query_with_a_constant_derives_only_what_it_needs() {
    let program = parse("p(X,Y) :- e(X,Y). p(X,Z) :- e(X,Y), p(Y,Z). #show p/2.");
    let facts: Vec<_> = (0..100).map(|n| atom(&format!("e({n},{})", n + 1))).collect();
    let rows = |patterns| {
        let outcome =
            evaluate(&program, Setup { patterns, profile: true, ..setup(&program, &facts) })
                .unwrap();
        (outcome.contents[0].count()[0], outcome.profile.iter().map(|rule| rule.rows).sum::<u64>())
    };
    let (whole, asked) =
        (rows(Vec::new()), rows(vec![vec![vec![Term::Value(0.into()), Term::Var(0)]]]));
    assert_eq!((whole.0, asked.0), (5050, 100));
    assert!(whole.1 >= 5050 && asked.1 < 1000, "{whole:?} {asked:?}");
}
