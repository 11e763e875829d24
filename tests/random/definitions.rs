//! These tests compare propagation through random rules of every form with their stable and their
//! well-founded models.

use tertium::{Semantics, Truth, Verdict};

use crate::case::{Case, State, TRANSACTIONS, state};
use crate::generate::Style;
use crate::propagation::{certainty, derived};
use crate::{MIXED, Seen, check};

fn case(mut case: Case, seen: &mut Seen, semantics: Semantics) -> Option<()> {
    let arities = case.style.base.iter().chain(case.style.derived);
    let queries: Vec<String> =
        arities.enumerate().map(|(i, arity)| format!("p{i}/{arity}")).collect();
    let read = |engine: &tertium::Engine| -> State {
        queries.iter().flat_map(|query| state(&engine.query(query).unwrap())).collect()
    };
    let mut engine = case.open(semantics)?;
    let fresh =
        case.start_again(|builder| builder.semantics(semantics).propagate_queries(&queries))?;
    let truths = fresh
        .possible_atoms()
        .map(|atom| (atom, Truth::Undefined))
        .chain(fresh.true_atoms().map(|atom| (atom, Truth::True)));
    assert_eq!(
        read(&engine),
        truths.map(|(atom, truth)| (atom.to_string(), truth)).collect(),
        "{}",
        case.log
    );
    if semantics == Semantics::Propagation {
        let (emitted, found) =
            (derived(&case.start_again(|builder| builder.propagation_rules())?), read(&engine));
        assert_eq!(
            emitted.contains("inconsistent"),
            fresh.verdict() == Verdict::Inconsistent,
            "{}",
            case.log
        );
        for (atom, truth) in found.iter().filter(|(_, truth)| **truth == Truth::Undefined) {
            assert!(
                [true, false].iter().all(|&holds| !emitted.contains(&certainty(atom, holds))),
                "{atom} is {truth} in {}",
                case.log
            );
        }
    }
    seen.programs += 1;
    for _ in 0..TRANSACTIONS {
        let (found, is_consistent) = (read(&engine), engine.verdict() == Some(Verdict::Consistent));
        let (models, log) = (case.ground.stable_models(&case.facts)?, &case.log);
        let is_exact = semantics == Semantics::CompletePropagation
            || found.values().all(|&truth| truth == Truth::True);
        assert!(is_consistent != models.is_empty() || (is_consistent && !is_exact), "{log}");
        for atom in models.keys().flatten().chain(found.keys()).filter(|_| !models.is_empty()) {
            let count = models.keys().filter(|model| model.contains(atom)).count();
            match found.get(atom) {
                Some(Truth::Undefined) => {
                    assert!(!is_exact || (1..models.len()).contains(&count), "{atom} in {log}")
                }
                Some(_) => assert_eq!(count, models.len(), "{atom} in {log}"),
                None => panic!("{atom} is not false in {log}"),
            }
        }
        if is_consistent && case.style.aggregates == 0 {
            let well_founded = case.ground.model(&case.facts);
            let is_open = |atom: &String| well_founded.get(atom) == Some(&Truth::Undefined);
            assert!(
                found.iter().all(|(atom, &truth)| truth == Truth::True || is_open(atom)),
                "{log}"
            );
        }
        found.keys().take(3).for_each(|atom| {
            _ = engine.explain(atom).unwrap_or_else(|error| panic!("{error} for {atom} in {log}"))
        });
        seen.open += usize::from(models.len() > 1);
        seen.unsatisfiable += usize::from(!is_consistent);
        case.transact(&mut engine);
    }
    Some(())
}

const SMALL: Style =
    Style { derived: &[1, 1, 0, 0, 0], rules: 8, layering: 20, heads: [30, 10, 0, 5], ..MIXED };
const COUNTING: Style =
    Style { aggregates: 55, conditionals: 30, layering: 40, heads: [35, 10, 5, 0], ..SMALL };

#[test]
fn propagation_is_sound_and_has_the_well_founded_model() {
    for style in [SMALL, COUNTING] {
        let seen = check(style, |one, seen| case(one, seen, Semantics::Propagation));
        assert!(seen.open > seen.programs && seen.unsatisfiable > seen.programs / 4, "{seen:?}");
    }
}

#[test]
fn complete_propagation_is_exact() {
    let seen = check(COUNTING, |one, seen| case(one, seen, Semantics::CompletePropagation));
    assert!(seen.open > seen.programs, "{seen:?}");
}
