//! The well-founded model is compared with the naive evaluator after every transaction.

use tertium::{Semantics, Truth};

use crate::case::{Case, TRANSACTIONS, follow, state};
use crate::generate::Style;
use crate::{MIXED, Seen};

fn case(mut case: Case, seen: &mut Seen) -> Option<()> {
    let mut engine = case.open(Semantics::WellFounded)?;
    let mut known = state(&engine.model().unwrap());
    assert_eq!(known, case.ground.model(&case.facts), "at the start of {}", case.log);
    seen.programs += 1;
    for _ in 0..TRANSACTIONS {
        if let Some(commit) = case.transact(&mut engine) {
            seen.changes += follow(&mut known, &commit, &case.log);
        }
        assert_eq!(known, case.ground.model(&case.facts), "by its changes, {}", case.log);
        assert_eq!(known, state(&engine.model().unwrap()), "as a whole, {}", case.log);
        seen.open += usize::from(known.values().any(|&truth| truth == Truth::Undefined));
    }

    // A run from scratch counts no derivations, and plans with other sizes.
    let model = case.start_again(|builder| builder.run())?;
    assert_eq!(state(&model), case.ground.model(&case.facts), "in one run, {}", case.log);
    Some(())
}

fn check(style: Style) -> Seen {
    let seen = crate::check(style, case);
    assert!(seen.changes >= 10 * seen.programs, "{seen:?}");
    seen
}

#[test]
fn positive_recursion() {
    assert_eq!(check(Style { derived: &[2, 1, 2, 3], negation: 0, layering: 0, ..MIXED }).open, 0);
}

#[test]
fn unrestricted_negation() {
    let seen = check(MIXED);
    assert!(seen.open > seen.programs, "{seen:?}");
}

#[test]
fn aggregates_over_lower_layers() {
    let seen = check(Style { aggregates: 50, layering: 85, ..MIXED });
    assert!(seen.open > seen.programs / 2, "{seen:?}");
}

#[test]
fn aggregates_in_recursion() {
    let seen =
        check(Style { derived: &[1, 1, 0, 2], rules: 6, aggregates: 35, layering: 10, ..MIXED });
    assert!(seen.open > seen.programs, "{seen:?}");
}

/// These programs have many atoms in one component, with long chains of reasons and loops that lose their support.
#[test]
fn tangled_propositions() {
    let seen = check(Style {
        base: &[0; 8],
        derived: &[0; 14],
        rules: 36,
        negation: 45,
        aggregates: 0,
        layering: 0,
        ..MIXED
    });
    assert!(seen.open > seen.programs, "{seen:?}");
}

#[test]
fn guesses_and_conditional_literals() {
    let seen = check(Style {
        derived: &[1, 1, 0, 2],
        rules: 7,
        aggregates: 40,
        conditionals: 60,
        heads: [25, 10, 0, 5],
        ..MIXED
    });
    assert!(seen.open > seen.programs, "{seen:?}");
}
