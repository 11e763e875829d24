//! This is the alternating fixpoint, written from its definition.

use super::{ATOM, Atoms, Instance, RUNG, SUM};
use crate::wellfounded::{Literal, Name, Shape, Wiring};

/// Computes the least model in which `not` is read from the `other` estimate. If the estimate `is_upper`, whatever may
/// hold is derived too.
fn least_model(wirings: &[Wiring], program: &[Instance], other: &Atoms, is_upper: bool) -> Atoms {
    let instances = || program.iter().map(|(wiring, row)| (&wirings[*wiring].shape, &row[..]));
    let atom = |name: &Name, row: &[i64]| (name.table, row[name.columns[0]]);
    let mut derived = Atoms::new();
    loop {
        let holds = |literal: &Literal, row: &[i64]| match literal.negated {
            true => !other.contains(&atom(&literal.atom, row)),
            false => derived.contains(&atom(&literal.atom, row)),
        };
        let sum = |bound: i64| -> i64 {
            let weights = instances()
                .filter(|(shape, row)| matches!(shape, Shape::Weight { .. }) && row[0] == bound);
            let counts =
                |row: &[i64]| if row[2] < 0 { other } else { &derived }.contains(&(ATOM, row[1]));
            weights.filter(|(_, row)| counts(row)).map(|(_, row)| row[2]).sum()
        };
        // A sum without its own instance of a bound needs one, as every new gate does.
        let need = |bound: i64| {
            let is_bound = |(shape, row): (&Shape, &[i64])| {
                matches!(shape, Shape::Bound { .. }) && row[0] == bound
            };
            if instances().any(is_bound) { bound } else { 1 }
        };
        let fed = instances().filter(|(shape, row)| {
            matches!(shape, Shape::Feed { .. }) && derived.contains(&(ATOM, row[0]))
        });
        let ladder: i64 = fed.map(|(_, row)| row[1]).sum();
        let consequence = |(shape, row): (&Shape, &[i64])| match shape {
            Shape::Rule { head, body, guess } => {
                let fires = (is_upper || !guess) && body.iter().all(|goal| holds(goal, row));
                fires.then(|| atom(head, row))
            }
            Shape::Bound { .. } | Shape::Weight { .. } => {
                (sum(row[0]) >= need(row[0])).then_some((SUM, row[0]))
            }
            Shape::Rung { .. } => (is_upper || ladder >= row[0]).then_some((RUNG, row[0])),
            Shape::Feed { .. } | Shape::Constraint { .. } | Shape::Rivals { .. } => None,
        };
        let next: Atoms = instances().filter_map(consequence).collect();
        if next == derived {
            return derived;
        }
        derived = next;
    }
}

/// Returns the true atoms, and the atoms that are true or undefined.
pub(super) fn alternating_fixpoint(wirings: &[Wiring], program: &[Instance]) -> [Atoms; 2] {
    let mut lower = Atoms::new();
    loop {
        let upper = least_model(wirings, program, &lower, true);
        let next = least_model(wirings, program, &upper, false);
        if next == lower {
            return [lower, upper];
        }
        lower = next;
    }
}
