//! What a transaction changed, in the program's terms.

use tertium_dataflow::{Contents, Shift};

use crate::model::atom;
use crate::stable::Shifts;
use crate::{Change, Commit, Engine, Truth};

impl Engine {
    pub(super) fn describe_shifts(&self, shifts: Shifts, commit: &mut Commit) {
        let (core, mut instances) = (self.program.core(), Vec::new());
        for ((pred, row), [from, to]) in shifts.into_iter().filter(|(_, [from, to])| from != to) {
            let name = (core.shown_terms != Some(pred)).then_some(&core[pred].name);
            match core.constraints.iter().position(|constraint| constraint.pred == pred) {
                None => {
                    commit.changes.push(Change { atom: atom(name, &row, &self.terms), from, to })
                }
                Some(index) if from.max(to) == Truth::True => {
                    instances.push((index, self.terms.values(&row), to))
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
    }

    pub(super) fn describe(&self, updates: &[Contents], commit: &mut Commit) {
        let core = self.program.core();
        let (of_atoms, of_constraints) =
            updates.split_at(self.shown.atoms.len().min(updates.len()));
        for (&(pred, _), updates) in self.shown.atoms.iter().zip(of_atoms) {
            let name = (core.shown_terms != Some(pred)).then_some(&core[pred].name);
            for (shift, rows) in updates.shifts() {
                let (from, to) = truths(shift);
                commit.changes.extend(rows.iter().map(|row| Change {
                    atom: atom(name, row, &self.terms),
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
                rows.sort_as_terms(&self.terms);
                list.extend(rows.iter().map(|row| constraint.instance(&self.terms.values(row))));
            }
        }
    }
}

/// The truth before and after a change, which the changes to the two sides determine.
pub(crate) fn truths([lower, upper]: Shift) -> (Truth, Truth) {
    let least = if upper == 0 { Truth::Undefined } else { Truth::False };
    let most = if lower == 0 { Truth::Undefined } else { Truth::True };
    if lower + upper > 0 { (least, most) } else { (most, least) }
}
