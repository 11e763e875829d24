//! An engine's relations as they are now, indexed once they are looked at often.

use std::cell::{Cell, OnceCell, RefCell};
use std::collections::HashMap;

use tertium_dataflow::{Contents, Rows, Word};
use tertium_syntax::Component;
use tertium_syntax::rule::{Pred, Term};

use crate::{Engine, Error, Truth, Value};

/// An atom without variables.
pub(super) type Ground = (Pred, Box<[Value]>);

/// An index costs about as much as so many scans of a relation, and a scan as much as a search by the first
/// columns for each so many of its rows.
const SCANS_PER_INDEX: usize = 8;
const ROWS_PER_SEARCH: usize = 200;

pub(super) struct Relations<'a> {
    engine: &'a Engine,
    relations: HashMap<Pred, Relation>,
}

struct Relation {
    contents: Contents,
    /// What it has cost so far to do without an index, and what one scan costs, in searches.
    searches: Cell<usize>,
    scan: OnceCell<usize>,
    /// The rows that the well-founded model does not make false, and how many of the first are true.
    rows: OnceCell<(Rows, usize)>,
    /// For some columns: the numbers of the rows, in the order of those.
    indexes: RefCell<HashMap<Vec<usize>, Vec<u32>>>,
}

impl<'a> Relations<'a> {
    pub fn read(engine: &'a Engine, components: &[Component]) -> Result<Relations<'a>, Error> {
        Relations::of(
            engine,
            components.iter().flat_map(|component| &component.preds).copied().collect(),
        )
    }

    pub fn of(engine: &'a Engine, preds: Vec<Pred>) -> Result<Relations<'a>, Error> {
        let relation = |contents| Relation {
            contents,
            searches: Cell::new(0),
            scan: OnceCell::new(),
            rows: OnceCell::new(),
            indexes: RefCell::default(),
        };
        let contents = engine.contents(&preds)?.into_iter().map(relation);
        Ok(Relations { engine, relations: preds.into_iter().zip(contents).collect() })
    }

    /// The atoms that are not false and have the `given` arguments, in term order.
    pub fn matching(&self, pred: Pred, given: &[Option<Value>]) -> Vec<(Box<[Value]>, Truth)> {
        let (relation, terms) = (&self.relations[&pred], &self.engine.terms);
        let scan = *relation.scan.get_or_init(|| {
            relation.contents.count().iter().sum::<u64>() as usize / ROWS_PER_SEARCH
        });
        relation.searches.update(|cost| cost + if matches!(given, [None, ..]) { scan } else { 1 });
        if relation.searches.get() < SCANS_PER_INDEX * scan {
            let pattern = given
                .iter()
                .zip(0..)
                .map(|(value, var)| value.clone().map_or(Term::Var(var), Term::Value));
            let [certain, undefined] = relation.contents.select(&[pattern.collect()], terms);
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
        let numbers =
            index[start..].iter().take_while(|number| key_of(number).eq(key.iter().copied()));
        self.decided(
            pred,
            numbers.map(|&number| (rows.row(number as usize), (number as usize) < *certain)),
        )
    }

    /// Of rows, each with whether it is true in the well-founded model, those that the engine's model does not make false.
    fn decided<'r>(
        &self,
        pred: Pred,
        rows: impl Iterator<Item = (&'r [Word], bool)>,
    ) -> Vec<(Box<[Value]>, Truth)> {
        let decided = rows.map(|(row, is_true)| {
            (
                self.engine.terms.values(row),
                if is_true { Truth::True } else { self.engine.decide(pred, row) },
            )
        });
        let mut found: Vec<_> = decided.filter(|&(_, truth)| truth != Truth::False).collect();
        found.sort();
        found
    }

    pub fn truth(&self, (pred, args): &Ground) -> Truth {
        let given: Vec<Option<Value>> = args.iter().cloned().map(Some).collect();
        self.matching(*pred, &given).first().map_or(Truth::False, |&(_, truth)| truth)
    }

    /// Whether the well-founded model leaves it undefined, whichever model the engine keeps.
    pub fn was_undefined(&self, (pred, args): &Ground) -> bool {
        let pattern = args.iter().cloned().map(Term::Value).collect();
        !self.relations[pred].contents.select(&[pattern], &self.engine.terms)[1].is_empty()
    }

    pub fn is_stated(&self, (pred, args): &Ground) -> bool {
        let row: Vec<Word> = args.iter().map(|value| self.engine.terms.word(value)).collect();
        self.engine.live.is_stated(*pred, &row)
    }
}
