//! A slot is a fact that may be added to close the program. It is present or absent, and may have
//! unknown arguments.

use tertium_core::rule::Pred;
use tertium_core::{Open, Values};

use super::formula::Prop;
use super::query::Query;
use super::relation::Relation;
use super::sorts::Sorts;
use super::world::{Row, Sym, World};
use crate::error::Result;

/// A predicate whose domain is known and has at most this many atoms gets a slot for each.
const MAX_LISTED: usize = 100_000;

#[derive(Clone)]
pub struct Slot {
    pub pred: Pred,
    pub args: Row,
    pub is_present: Prop,
}

/// A closure is a world together with the slots that it has so far.
#[derive(Clone)]
pub struct Closure {
    pub world: World,
    pub slots: Vec<Slot>,
}

impl Closure {
    /// This gives slots to the open predicates that have a size or a small domain, and returns the
    /// other open predicates.
    pub fn fix(&mut self, query: &Query, sorts: &Sorts) -> Result<Vec<Pred>> {
        let mut unbounded = Vec::new();
        for open in &query.program.open {
            match (atoms(open, query), query.sizes.get(&open.pred)) {
                (Some(atoms), size) => self.list(open.pred, atoms, size.copied()),
                (None, Some(&size)) => self.add_unknown(open.pred, size, sorts)?,
                (None, None) => unbounded.push(open.pred),
            }
        }
        Ok(unbounded)
    }

    pub fn add(&mut self, pred: Pred, args: Row) -> Prop {
        let is_present = self.world.formulas.flag();
        self.slots.push(Slot { pred, args, is_present });
        is_present
    }

    fn list(&mut self, pred: Pred, atoms: Vec<Row>, size: Option<usize>) {
        let one = self.world.formulas.constant(1);
        let flags = Vec::from_iter(atoms.into_iter().map(|args| (self.add(pred, args), one)));
        if let Some(size) = size {
            let f = &mut self.world.formulas;
            let (count, size) = (f.total(flags), f.constant(size));
            let fits = f.at_most(count, size);
            self.world.require(Prop::TRUE, fits);
        }
    }

    /// This adds `size` slots with unknown arguments. They fill up from the first one and in term
    /// order, so that a set of facts fits them in only one way.
    pub fn add_unknown(&mut self, pred: Pred, size: usize, sorts: &Sorts) -> Result<()> {
        let mut last = None::<(Row, Prop)>;
        for _ in 0..size {
            (0..100).try_for_each(|_| self.world.step())?;
            let args: Row = sorts.of(pred).iter().map(|&sort| self.world.unknown(sort)).collect();
            let is_present = self.add(pred, args.clone());
            if let Some((before, also)) = last.replace((args.clone(), is_present)) {
                let in_order = self.world.rows_in_order(&before, &args);
                self.world.require(is_present, also);
                self.world.require(is_present, in_order);
            }
        }
        Ok(())
    }

    /// The result has a relation for each predicate, with its slots and its `known` atoms.
    pub fn relations(&mut self, known: &[Relation]) -> Vec<Relation> {
        let mut relations = known.to_vec();
        for Slot { pred, args, is_present } in &self.slots {
            relations[pred.0].add(args.clone(), *is_present, &mut self.world.formulas);
        }
        relations
    }
}

/// The result lists all atoms that an open predicate can have, if they are known and not too many.
fn atoms(open: &Open, query: &Query) -> Option<Vec<Row>> {
    let mut rows = vec![Vec::new()];
    for values in &open.values {
        let Values::Listed(domain) = *values else { return None };
        let known = &query.known[domain.0];
        if query.uncertain[domain.0] || rows.len() * known.len() > MAX_LISTED {
            return None;
        }
        let longer = |row: &Vec<Sym>| {
            Vec::from_iter(
                known.iter().map(|value| [&row[..], &[Sym::Known(value[0].clone())]].concat()),
            )
        };
        rows = rows.iter().flat_map(longer).collect();
    }
    Some(rows.into_iter().map(Row::from).collect())
}
