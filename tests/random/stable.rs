//! Stable models are checked against the reduct, both from scratch and after every transaction.

use std::collections::BTreeSet;

use tertium::{Class, Semantics, Value, Verdict};

use crate::case::{Case, State, TRANSACTIONS, follow, state};
use crate::generate::Style;
use crate::reduct::Models;
use crate::{MIXED, Seen, check};

type Atoms = BTreeSet<String>;

fn spelled(atoms: &[Value]) -> Atoms {
    atoms.iter().map(Value::to_string).collect()
}

/// Returns what a model pays at the generator's two priorities, the higher first.
fn cost(models: &Models, model: &Atoms) -> [i64; 2] {
    [1, 0].map(|priority| models[model].get(&priority).copied().unwrap_or(0))
}

fn optimal(models: &Models) -> Vec<&Atoms> {
    let least = models.keys().map(|model| cost(models, model)).min();
    models.keys().filter(|model| Some(cost(models, model)) == least).collect()
}

/// A priority at which nothing can be paid is left out of a reported cost.
fn assert_cost(reported: &[i128], expected: [i64; 2], log: &str) {
    let [high, low] = expected.map(i128::from);
    let fits = reported == [high, low]
        || (high == 0 && reported == [low])
        || (low == 0 && reported == [high]);
    assert!(
        fits || (reported.is_empty() && expected == [0, 0]),
        "cost {reported:?} for {expected:?} in {log}"
    );
}

fn from_scratch(case: &mut Case) -> Option<()> {
    let mut search = case.start_again(|builder| builder.solve())?;
    let (expected, log) = (case.ground.stable_models(&case.facts)?, &case.log);
    let mut found: Vec<Atoms> = Vec::new();
    for model in search.models().map(Result::unwrap) {
        found.push(spelled(&model.atoms));
        assert!(expected.contains_key(&found[found.len() - 1]), "{model:?} is not stable in {log}");
        assert_cost(&model.cost, cost(&expected, &found[found.len() - 1]), log);
    }
    found.sort();
    assert!(found.iter().eq(expected.keys()), "{found:?} for {expected:?} in {log}");
    assert_eq!(search.count().unwrap().to_u64(), Some(found.len() as u64), "{log}");
    let combined =
        |join: fn(&Atoms, &Atoms) -> Atoms| found.iter().cloned().reduce(|a, b| join(&a, &b));
    assert_eq!(search.brave().unwrap().as_deref().map(spelled), combined(|a, b| a | b), "{log}");
    assert_eq!(search.cautious().unwrap().as_deref().map(spelled), combined(|a, b| a & b), "{log}");

    let improving: Vec<Atoms> =
        search.improving_models().map(|model| spelled(&model.unwrap().atoms)).collect();
    assert!(improving.is_sorted_by(|a, b| cost(&expected, a) > cost(&expected, b)), "{log}");
    assert!(
        improving.last().map_or(expected.is_empty(), |last| optimal(&expected).contains(&last)),
        "{log}"
    );
    if case.program.class() != Class::General {
        assert_eq!(
            (search.statistics().decisions, search.statistics().backtracks),
            (0, 0),
            "{log}"
        );
    }
    Some(())
}

fn case(mut case: Case, seen: &mut Seen) -> Option<()> {
    from_scratch(&mut case);
    let mut engine = case.open(Semantics::Stable)?;
    let (mut known, mut had_model) =
        (state(&engine.model().unwrap()), engine.verdict() != Some(Verdict::Unsatisfiable));
    let base = case.style.base.len();
    let is_derived =
        |atom: &&String| atom[1..].split('(').next().unwrap().parse::<usize>().unwrap() >= base;
    seen.programs += 1;
    for _ in 0..TRANSACTIONS {
        let before = known.clone();
        if let Some(commit) = case.transact(&mut engine) {
            seen.changes += follow(&mut known, &commit, &case.log);
            assert_eq!(
                (commit.result, &commit.cost),
                (engine.verdict(), &engine.cost()),
                "{}",
                case.log
            );
        }
        let (has_model, log) = (engine.verdict() != Some(Verdict::Unsatisfiable), &case.log);
        assert_eq!(
            state(&engine.model().unwrap()),
            if has_model { known.clone() } else { State::new() },
            "{log}"
        );
        assert!(has_model || known == before, "{log}");
        if let Some(expected) = case.ground.stable_models(&case.facts) {
            let (best, atoms): (_, Atoms) = (optimal(&expected), known.keys().cloned().collect());
            assert!(
                if has_model { best.contains(&&atoms) } else { best.is_empty() },
                "{atoms:?} for {best:?} in {log}"
            );
            if has_model {
                assert_cost(&engine.cost(), cost(&expected, &atoms), log);
            }
            let is_as_before = |model: &Atoms| {
                model.iter().filter(is_derived).eq(before.keys().filter(is_derived))
            };
            assert!(
                !had_model || is_as_before(&atoms) || !best.into_iter().any(is_as_before),
                "a needless change in {log}"
            );
            seen.open += usize::from(expected.len() > 1);
            seen.unsatisfiable += usize::from(!has_model);
        }
        had_model |= has_model;
    }
    from_scratch(&mut case)
}

fn check_lively(style: Style) {
    let seen = check(style, case);
    assert!(seen.open > seen.programs / 2 && seen.unsatisfiable > seen.programs / 2, "{seen:?}");
}

const SMALL: Style =
    Style { derived: &[1, 1, 0, 0, 0], rules: 8, layering: 20, heads: [40, 10, 0, 0], ..MIXED };

#[test]
fn guesses_and_constraints() {
    check_lively(SMALL);
}

#[test]
fn aggregates_and_conditional_literals() {
    check_lively(Style {
        aggregates: 55,
        conditionals: 30,
        layering: 40,
        heads: [55, 6, 0, 0],
        ..SMALL
    });
}

#[test]
fn disjunctions() {
    check_lively(Style { heads: [10, 12, 40, 0], ..SMALL });
}

#[test]
fn costs() {
    check_lively(Style { rules: 11, aggregates: 15, heads: [35, 8, 8, 55], ..SMALL });
}

/// These programs are large enough for conflicts, learning and unfounded sets.
#[test]
fn tangled_propositions() {
    check_lively(Style {
        base: &[0; 5],
        derived: &[0; 10],
        rules: 26,
        negation: 50,
        aggregates: 10,
        layering: 0,
        heads: [15, 4, 0, 0],
        ..SMALL
    });
}

#[test]
fn stratified_programs_need_no_search() {
    check(Style { aggregates: 20, layering: 100, heads: [0, 10, 0, 10], ..SMALL }, case);
}
