//! Reports what a transaction changed, in the words of the program.

use std::collections::BTreeMap;

use tertium_core::rule::Pred;
use tertium_core::{Truth, Word};
use tertium_dataflow::{Contents, Shift};

use crate::base::Base;
use crate::model::atom;
use crate::transaction::{Change, Commit};

/// Each atom is listed with its truth before and after a transaction. The two may be the same.
pub(crate) type Changes = BTreeMap<(Pred, Box<[Word]>), [Truth; 2]>;

/// Reports the changes that a semantics has worked out atom by atom.
pub(crate) fn report(base: &Base, changes: Changes) -> Commit {
    let core = base.program.core();
    let mut commit = Commit::default();
    let mut instances = Vec::new();
    for ((pred, row), [from, to]) in changes.into_iter().filter(|(_, [from, to])| from != to) {
        let name = (core.shown_terms != Some(pred)).then_some(&core[pred].name);
        match core.constraints.iter().position(|constraint| constraint.pred == pred) {
            None => commit.changes.push(Change { atom: atom(name, &row, &base.terms), from, to }),
            Some(index) if from.max(to) == Truth::True => {
                instances.push((index, base.terms.values(&row), to))
            }
            Some(_) => {}
        }
    }
    commit.changes.sort_unstable_by(|a, b| a.atom.cmp(&b.atom));
    instances.sort_unstable();
    for (index, values, to) in instances {
        let list = if to == Truth::True { &mut commit.violated } else { &mut commit.restored };
        list.push(core.constraints[index].instance(&values));
    }
    commit
}

/// Reports the changes of the well-founded model, straight from the `updates` of the dataflow.
pub(crate) fn report_updates(base: &Base, updates: &[Contents]) -> Commit {
    let mut commit = Commit::default();
    let core = base.program.core();
    let (of_atoms, of_constraints) = updates.split_at(base.shown.atoms.len().min(updates.len()));
    for (&(pred, _), updates) in base.shown.atoms.iter().zip(of_atoms) {
        let name = (core.shown_terms != Some(pred)).then_some(&core[pred].name);
        for (shift, rows) in updates.shifts() {
            let (from, to) = truths(shift);
            commit.changes.extend(rows.iter().map(|row| Change {
                atom: atom(name, row, &base.terms),
                from,
                to,
            }));
        }
    }
    commit.changes.sort_unstable_by(|a, b| a.atom.cmp(&b.atom));
    for (constraint, updates) in core.constraints.iter().zip(of_constraints) {
        for ([lower, _], mut rows) in
            updates.shifts().into_iter().filter(|&([lower, _], _)| lower != 0)
        {
            let list = if lower > 0 { &mut commit.violated } else { &mut commit.restored };
            rows.sort_as_terms(&base.terms);
            list.extend(rows.iter().map(|row| constraint.instance(&base.terms.values(row))));
        }
    }
    commit
}

/// Returns an atom's truth before and after a change, given whether it joined or left the atoms that are certain
/// (the lower bound) and the atoms that are possible (the upper bound).
pub(crate) fn truths([lower, upper]: Shift) -> (Truth, Truth) {
    let least = if upper == 0 { Truth::Undefined } else { Truth::False };
    let most = if lower == 0 { Truth::Undefined } else { Truth::True };
    if lower + upper > 0 { (least, most) } else { (most, least) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_change_of_truth_is_recovered_from_its_two_bounds() {
        let all = [Truth::False, Truth::Undefined, Truth::True];
        let bounds = |truth| [i8::from(truth == Truth::True), i8::from(truth != Truth::False)];
        for (from, to) in all
            .into_iter()
            .flat_map(|from| all.map(|to| (from, to)))
            .filter(|(from, to)| from != to)
        {
            let shift = [0, 1].map(|side| bounds(to)[side] - bounds(from)[side]);
            assert_eq!(truths(shift), (from, to));
        }
    }
}
