//! What a predicate holds at one moment, and how a transaction changed it.

use std::sync::Arc;

use tertium_core::rule::Term;

use crate::logic::Logic;
use crate::machine::Machine;
use crate::plan::Partial;
use crate::rows::{Any, Batch, Diff, Sorter};
use crate::{Mode, Rows, Terms, Word};

/// A predicate's atoms. It shares the engine's batches, and stays as it is while the engine goes on.
#[derive(Clone)]
pub struct Contents {
    width: usize,
    lower: Vec<Arc<Batch>>,
    /// `None` if it is the same as the lower side.
    upper: Option<Vec<Arc<Batch>>>,
}

/// How the truth of some atoms changed: for the lower and the upper side, whether it gained (1) or
/// lost (-1) them.
pub type Shift = [i8; 2];

impl Contents {
    pub(crate) fn new(
        width: usize,
        lower: Vec<Arc<Batch>>,
        upper: Option<Vec<Arc<Batch>>>,
    ) -> Contents {
        Contents { width, lower, upper }
    }

    /// How many atoms are true, and how many undefined.
    pub fn count(&self) -> [u64; 2] {
        let total =
            |batches: &[Arc<Batch>]| batches.iter().map(|batch| batch.total()).sum::<Diff>() as u64;
        let certain = total(&self.lower);
        [certain, self.upper.as_deref().map_or(0, |upper| total(upper) - certain)]
    }

    /// The true and the undefined atoms whose arguments match one of the `patterns`, in no order. With no
    /// patterns, that is all of them.
    pub fn select(&self, patterns: &[Vec<Term>], terms: &Arc<Terms>) -> [Rows; 2] {
        let all = patterns.is_empty().then(|| Filter::new(&[], terms));
        let filters: Vec<Filter> =
            patterns.iter().map(|patterns| Filter::new(patterns, terms)).chain(all).collect();
        let rows = |signed: &[(&[Arc<Batch>], Diff)]| {
            let mut sorter = Sorter::new(0, Mode::Live);
            for (batch, sign) in signed
                .iter()
                .flat_map(|&(batches, sign)| batches.iter().map(move |batch| (batch, sign)))
            {
                filters.iter().for_each(|filter| filter.apply(batch, sign, terms, &mut sorter));
            }
            sorter.finish().map_or(Rows::new(self.width), |batch| batch.rows)
        };
        let undefined = self.upper.as_ref().map(|upper| rows(&[(upper, 1), (&self.lower, -1)]));
        [rows(&[(&self.lower, 1)]), undefined.unwrap_or(Rows::new(self.width))]
    }

    /// Read as the updates of one transaction to a two-valued relation: the rows that came (`true`) or went.
    pub fn updates(&self) -> impl Iterator<Item = (&[Word], bool)> {
        self.lower.iter().flat_map(|batch| {
            batch.rows.iter().enumerate().map(|(index, row)| (row, batch.diff(index) > 0))
        })
    }

    /// Read as the updates of one transaction: the changed atoms, by how they changed.
    pub fn shifts(&self) -> Vec<(Shift, Rows)> {
        // A change of the lower side counts three times, so that the sum tells both changes.
        let mut sorter = Sorter::new(0, Mode::Live);
        for (batches, scale) in [(&self.lower, 3), (self.upper.as_ref().unwrap_or(&self.lower), 1)]
        {
            batches.iter().for_each(|batch| sorter.add(batch.scaled(0..batch.len(), scale)));
        }
        let Some(sums) = sorter.finish() else { return Vec::new() };
        let mut shifts: Vec<(Shift, Rows)> = Vec::new();
        for (index, row) in sums.rows.iter().enumerate() {
            let (sum, sign) = (sums.diff(index).abs(), sums.diff(index).signum() as i8);
            let shift = [i8::from(sum >= 3) * sign, i8::from(sum != 3) * sign];
            let at = shifts.iter().position(|(other, _)| *other == shift).unwrap_or_else(|| {
                shifts.push((shift, Rows::new(self.width)));
                shifts.len() - 1
            });
            shifts[at].1.push(row.iter().copied());
        }
        shifts
    }
}

struct Filter {
    /// The leading arguments that are values, by which a batch is searched.
    prefix: Vec<Word>,
    logic: Logic,
}

impl Filter {
    fn new(patterns: &[Term], terms: &Terms) -> Filter {
        let value = |pattern: &Term| {
            if let Term::Value(value) = pattern { Some(terms.word(value)) } else { None }
        };
        Filter {
            prefix: patterns.iter().map_while(value).collect(),
            logic: Partial::filter(terms, patterns),
        }
    }

    fn apply(&self, batch: &Batch, sign: Diff, terms: &Arc<Terms>, sorter: &mut Sorter) {
        let range = batch.find(Any(self.prefix.len()), &self.prefix, 0);
        if self.logic.ops.len() == self.prefix.len() {
            return sorter.add(batch.scaled(range, sign));
        }
        let mut machine = Machine::new(&self.logic, terms.clone(), Default::default());
        let width = batch.rows.width();
        let (mut matches, mut found) = (Batch::new(width, Mode::Live), Rows::new(width));
        for index in range {
            machine.load(0, batch.rows.row(index));
            machine.run(1, &mut found);
            if found.len() > matches.len() {
                matches.push(Any(width), batch.rows.row(index), 0, sign * batch.diff(index));
            }
        }
        sorter.add(matches);
    }
}
