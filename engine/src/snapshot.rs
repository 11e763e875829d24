//! Gives explanations a view of an engine's relations, which are indexed once they are looked at often.

use std::cell::{Cell, OnceCell, RefCell};
use std::collections::HashMap;

use tertium_core::rule::{Pred, Term};
use tertium_core::{Budget, Diagnostic, Rows, StopReason, Truth, Value, Word};
use tertium_dataflow::Contents;
use tertium_explain::{Explainer, Explanation, GroundAtom, Relations};

use crate::base::Base;
use crate::error::{Error, ErrorKind};
use crate::limits::Limits;
use crate::model::Decide;
use crate::query::pattern_of;

/// Building an index costs about as much as this many scans of a relation.
const SCANS_PER_INDEX: usize = 8;
/// Scanning this many rows costs about as much as one search by the first columns.
const ROWS_PER_SEARCH: usize = 200;
/// An atom that was looked up takes about this many bytes, with what an explanation makes of it.
const BYTES_PER_ATOM: u64 = 512;

/// A snapshot holds some relations of an engine's model, as they are between two transactions.
pub(crate) struct Snapshot<'a> {
    base: &'a Base,
    decide: Decide<'a>,
    relations: HashMap<Pred, Relation>,
    budget: Budget,
    /// Once the memory has run out, every look-up finds nothing, which soon ends the explanation.
    stop: Cell<Option<StopReason>>,
}

struct Relation {
    contents: Contents,
    /// Doing without an index has cost this much so far, counted in searches.
    searches: Cell<usize>,
    /// One scan costs this much, counted in searches.
    scan: OnceCell<usize>,
    /// The well-founded model does not make these rows false. The number says how many of the first are true.
    rows: OnceCell<(Rows, usize)>,
    /// An index on some columns lists the numbers of the rows, sorted by those columns.
    indexes: RefCell<HashMap<Vec<usize>, Vec<u32>>>,
}

/// Explains an atom by the rules, in the model that `decide` makes of the well-founded one.
pub(crate) fn explain(
    base: &Base,
    decide: Decide,
    atom: &GroundAtom,
    limits: &Limits,
) -> Result<Explanation, Error> {
    let explainer = Explainer::new(base.program.core(), atom);
    let snapshot = Snapshot::new(base, decide, explainer.needs(), limits)?;
    snapshot.accept(explainer.explain(&snapshot))
}

/// Returns the truth of an atom in the well-founded model, whichever model the engine keeps.
pub(crate) fn well_founded_truth(base: &Base, (pred, args): &GroundAtom) -> Result<Truth, Error> {
    let pattern = args.iter().cloned().map(Term::Value).collect();
    Ok(match base.contents(&[*pred])?[0].select(&[pattern], &base.terms) {
        [certain, _] if !certain.is_empty() => Truth::True,
        [_, undefined] if !undefined.is_empty() => Truth::Undefined,
        _ => Truth::False,
    })
}

impl<'a> Snapshot<'a> {
    pub fn new(
        base: &'a Base,
        decide: Decide<'a>,
        preds: Vec<Pred>,
        limits: &Limits,
    ) -> Result<Snapshot<'a>, Error> {
        let relation = |contents| Relation {
            contents,
            searches: Cell::new(0),
            scan: OnceCell::new(),
            rows: OnceCell::new(),
            indexes: RefCell::default(),
        };
        let contents = base.contents(&preds)?.into_iter().map(relation);
        Ok(Snapshot {
            base,
            decide,
            relations: preds.into_iter().zip(contents).collect(),
            budget: limits.start(),
            stop: Cell::new(None),
        })
    }

    /// Passes on what was worked out from this snapshot, unless the memory ran out meanwhile, which makes it worthless.
    pub fn accept<T>(&self, result: Result<T, Diagnostic>) -> Result<T, Error> {
        match self.stop.get() {
            Some(reason) => Err(Error::stopped(reason, "the explanation", None)),
            None => result.map_err(|fault| ErrorKind::Internal.error(fault)),
        }
    }

    /// Keeps the rows that the engine's model does not make false, in term order. Each row comes with whether it is
    /// true in the well-founded model.
    fn decided<'r>(
        &self,
        pred: Pred,
        rows: impl Iterator<Item = (&'r [Word], bool)>,
    ) -> Vec<(Box<[Value]>, Truth)> {
        let needed = BYTES_PER_ATOM * rows.size_hint().1.unwrap_or(0) as u64;
        self.stop.update(|stop| stop.or_else(|| self.budget.check_memory(needed).err()));
        if self.stop.get().is_some() {
            return Vec::new();
        }
        let decided = rows.map(|(row, is_true)| {
            (
                self.base.terms.values(row),
                if is_true { Truth::True } else { (self.decide)(pred, row) },
            )
        });
        let mut found: Vec<_> = decided.filter(|&(_, truth)| truth != Truth::False).collect();
        found.sort();
        found
    }
}

impl Relations for Snapshot<'_> {
    fn matching(&self, pred: Pred, given: &[Option<Value>]) -> Vec<(Box<[Value]>, Truth)> {
        let (relation, terms) = (&self.relations[&pred], &self.base.terms);
        let scan = *relation.scan.get_or_init(|| {
            relation.contents.count().iter().sum::<u64>() as usize / ROWS_PER_SEARCH
        });
        relation.searches.update(|cost| cost + if matches!(given, [None, ..]) { scan } else { 1 });
        if relation.searches.get() < SCANS_PER_INDEX * scan {
            let [certain, undefined] = relation.contents.select(&[pattern_of(given)], terms);
            return self.decided(
                pred,
                certain
                    .iter()
                    .map(|row| (row, true))
                    .chain(undefined.iter().map(|row| (row, false))),
            );
        }
        let (rows, certain) = relation.rows.get_or_init(|| {
            let [mut rows, undefined] = relation.contents.select(&[], terms);
            let certain = rows.len();
            rows.append(undefined);
            (rows, certain)
        });
        let columns: Vec<usize> =
            (0..given.len()).filter(|&column| given[column].is_some()).collect();
        let key: Vec<Word> = given.iter().flatten().map(|value| terms.word(value)).collect();
        let key_of =
            |&number: &u32| columns.iter().map(move |&column| rows.row(number as usize)[column]);
        let mut indexes = relation.indexes.borrow_mut();
        let index = indexes.entry(columns.clone()).or_insert_with(|| {
            let mut index: Vec<u32> = (0..rows.len() as u32).collect();
            index.sort_by(|a, b| key_of(a).cmp(key_of(b)));
            index
        });
        let start = index.partition_point(|number| key_of(number).lt(key.iter().copied()));
        let length = index[start..]
            .iter()
            .take_while(|number| key_of(number).eq(key.iter().copied()))
            .count();
        let numbers = index[start..][..length].iter();
        self.decided(
            pred,
            numbers.map(|&number| (rows.row(number as usize), (number as usize) < *certain)),
        )
    }

    fn is_stated(&self, (pred, args): &GroundAtom) -> bool {
        let row: Vec<Word> = args.iter().map(|value| self.base.terms.word(value)).collect();
        self.base.live.is_stated(*pred, &row)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::Engine;
    use crate::program::Program;

    #[test]
    fn repeated_scans_give_way_to_an_index_with_the_same_answers() {
        let program = Program::parse("p(1..40, 1..10). { p(0, 1..10) }.").unwrap();
        let pred = program.core().resolve(&"p".into(), 2).unwrap();
        let engine = Engine::builder(&program).open().unwrap();
        let snapshot =
            Snapshot::new(engine.base(), &|_, _| Truth::Undefined, vec![pred], &Limits::new())
                .unwrap();
        let mut is_indexed = Vec::new();
        for second in 1..=10 {
            let truth = |first| if first == 0 { Truth::Undefined } else { Truth::True };
            let atom = |first: i64| ([first, second].map(Value::from).into(), truth(first));
            assert_eq!(
                snapshot.matching(pred, &[None, Some(second.into())]),
                Vec::from_iter((0..=40).map(atom))
            );
            is_indexed.push(!snapshot.relations[&pred].indexes.borrow().is_empty());
        }
        assert_eq!((is_indexed[0], is_indexed[9]), (false, true));
    }
}
