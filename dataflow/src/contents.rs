//! This module reads what a predicate holds at one moment, and how a transaction changed it.

use std::sync::Arc;

use tertium_core::rows::Any;
use tertium_core::rule::Term;
use tertium_core::{Rows, Terms, Word};

use crate::logic::{Compiler, Op, Registers};
use crate::rows::{Batch, Diff, Mode, Sum};

/// This holds a predicate's atoms. It shares the engine's batches, and stays as it is while the engine goes on.
#[derive(Clone)]
pub struct Contents {
    width: usize,
    lower: Vec<Arc<Batch>>,
    /// The upper side is `None` if it is the same as the lower side.
    upper: Option<Vec<Arc<Batch>>>,
}

/// This says how the truth of some atoms changed: whether the lower and the upper side each gained them (1) or lost
/// them (-1).
pub type Shift = [i8; 2];

impl Contents {
    pub(crate) fn new(
        width: usize,
        lower: Vec<Arc<Batch>>,
        upper: Option<Vec<Arc<Batch>>>,
    ) -> Contents {
        Contents { width, lower, upper }
    }

    /// Adds a batch to the lower or to the upper side.
    pub(crate) fn push(&mut self, is_lower: bool, batch: Arc<Batch>) {
        self.upper.as_mut().filter(|_| !is_lower).unwrap_or(&mut self.lower).push(batch);
    }

    /// Returns how many atoms are true, and how many undefined.
    pub fn count(&self) -> [u64; 2] {
        let total =
            |batches: &[Arc<Batch>]| batches.iter().map(|batch| batch.total()).sum::<Diff>() as u64;
        let certain = total(&self.lower);
        [certain, self.upper.as_deref().map_or(0, |upper| total(upper) - certain)]
    }

    /// Returns the true and the undefined atoms whose arguments match one of the `patterns`, in no order. With no
    /// patterns, it returns all of them.
    pub fn select(&self, patterns: &[Vec<Term>], terms: &Arc<Terms>) -> [Rows; 2] {
        let all = patterns.is_empty().then(|| Filter::new(&[], terms));
        let filters: Vec<Filter> =
            patterns.iter().map(|patterns| Filter::new(patterns, terms)).chain(all).collect();
        let rows = |signed: &[(&[Arc<Batch>], Diff)]| {
            let mut total = Sum::default();
            for (batch, sign) in signed
                .iter()
                .flat_map(|&(batches, sign)| batches.iter().map(move |batch| (batch, sign)))
            {
                filters.iter().for_each(|filter| filter.apply(batch, sign, terms, &mut total));
            }
            total.finish().map_or(Rows::new(self.width), |batch| batch.rows)
        };
        let undefined = self.upper.as_ref().map(|upper| rows(&[(upper, 1), (&self.lower, -1)]));
        [rows(&[(&self.lower, 1)]), undefined.unwrap_or(Rows::new(self.width))]
    }

    /// Returns all true and all undefined atoms, in term order.
    pub fn in_term_order(&self, terms: &Arc<Terms>) -> [Rows; 2] {
        let mut lists = self.select(&[], terms);
        lists.iter_mut().for_each(|rows| rows.sort_as_terms(terms));
        lists
    }

    /// Returns the contents with just the atoms that match one of the `patterns`, or all if there are none.
    pub fn matching(self, patterns: &[Vec<Term>], terms: &Arc<Terms>) -> Contents {
        if patterns.is_empty() {
            return self;
        }
        let side = |batches| {
            let [rows, _] = Contents::new(self.width, batches, None).select(patterns, terms);
            vec![Arc::new(Batch::of(rows, 0, 1, Mode::Set))]
        };
        Contents { width: self.width, lower: side(self.lower), upper: self.upper.map(side) }
    }

    /// Lists the batches of the lower side, and those of the upper one if it is another.
    pub(crate) fn sides(&self) -> impl Iterator<Item = &Vec<Arc<Batch>>> {
        [&self.lower].into_iter().chain(&self.upper)
    }

    /// Reads the contents as the updates of one transaction to a two-valued relation, and lists the rows that came
    /// (`true`) or went.
    pub fn updates(&self) -> impl Iterator<Item = (&[Word], bool)> {
        self.lower.iter().flat_map(|batch| {
            batch.rows.iter().enumerate().map(|(index, row)| (row, batch.diff(index) > 0))
        })
    }

    /// Reads the contents as the updates of one transaction, and groups the changed atoms by how they changed.
    pub fn shifts(&self) -> Vec<(Shift, Rows)> {
        // A change of the lower side counts three times, so that the sum tells both changes.
        if self.lower.is_empty() && self.upper.as_ref().is_none_or(Vec::is_empty) {
            return Vec::new();
        }
        let mut total = Sum::default();
        for (batches, scale) in [(&self.lower, 3), (self.upper.as_ref().unwrap_or(&self.lower), 1)]
        {
            batches.iter().for_each(|batch| total.add(batch.scaled(0..batch.len(), scale)));
        }
        let Some(sums) = total.finish() else { return Vec::new() };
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
    /// These leading arguments are values, so a batch can be searched by them.
    prefix: Vec<Word>,
    /// These operations match a row that is in the first registers.
    ops: Vec<Op>,
    registers: Vec<Word>,
}

impl Filter {
    fn new(patterns: &[Term], terms: &Terms) -> Filter {
        let value = |pattern: &Term| {
            if let Term::Value(value) = pattern { Some(terms.word(value)) } else { None }
        };
        let mut code = Compiler::new(terms, patterns.len());
        patterns.iter().enumerate().for_each(|(reg, pattern)| code.unify(pattern, reg));
        Filter {
            prefix: patterns.iter().map_while(value).collect(),
            ops: code.ops,
            registers: code.registers,
        }
    }

    fn apply(&self, batch: &Batch, sign: Diff, terms: &Arc<Terms>, total: &mut Sum) {
        let range = batch.find(Any(self.prefix.len()), &self.prefix, 0);
        if self.ops.len() == self.prefix.len() {
            return total.add(batch.scaled(range, sign));
        }
        let (width, mut registers) = (batch.rows.width(), Registers::new(self.registers.clone()));
        let mut matches = Batch::new(width, Mode::Counted);
        for index in range {
            registers.words[..width].copy_from_slice(batch.rows.row(index));
            if self.ops.iter().all(|op| registers.step(op, terms) == Ok(true)) {
                matches.push(Any(width), batch.rows.row(index), 0, sign * batch.diff(index));
            }
        }
        total.add(matches);
    }
}
