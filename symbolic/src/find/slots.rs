//! The facts that close the program: each is there or not, and may have unknown arguments.

use tertium_core::rule::Pred;
use tertium_core::{Open, Values};

use super::formula::Prop;
use super::question::Question;
use super::relation::Relation;
use super::sorts::Sorts;
use super::world::{Row, Sym, World};
use crate::halt::Work;

/// A predicate whose domain is known and has at most this many atoms gets a slot for each.
const MAX_LISTED: usize = 100_000;

#[derive(Clone)]
pub struct Slot {
    pub pred: Pred,
    pub args: Row,
    pub is_there: Prop,
}

/// A world, and the slots that it has so far.
#[derive(Clone)]
pub struct Closure {
    pub world: World,
    pub slots: Vec<Slot>,
}

impl Closure {
    /// Gives slots to the predicates that have a size or a small domain. The others are returned.
    pub fn fix(&mut self, question: &Question, sorts: &Sorts) -> Work<Vec<Pred>> {
        let mut unbounded = Vec::new();
        for open in &question.program.open {
            match (atoms(open, question), question.sizes.get(&open.pred)) {
                (Some(atoms), size) => self.list(open.pred, atoms, size.copied()),
                (None, Some(&size)) => self.add_unknown(open.pred, size, sorts)?,
                (None, None) => unbounded.push(open.pred),
            }
        }
        Ok(unbounded)
    }

    pub fn add(&mut self, pred: Pred, args: Row) -> Prop {
        let is_there = self.world.formulas.flag();
        self.slots.push(Slot { pred, args, is_there });
        is_there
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

    /// They fill up from the first, in term order, so that a set of facts has one way to take them.
    pub fn add_unknown(&mut self, pred: Pred, size: usize, sorts: &Sorts) -> Work<()> {
        let mut last = None::<(Row, Prop)>;
        for _ in 0..size {
            (0..100).try_for_each(|_| self.world.step())?;
            let args: Row = sorts.of(pred).iter().map(|&sort| self.world.unknown(sort)).collect();
            let is_there = self.add(pred, args.clone());
            if let Some((before, also)) = last.replace((args.clone(), is_there)) {
                let in_order = self.world.rows_in_order(&before, &args);
                self.world.require(is_there, also);
                self.world.require(is_there, in_order);
            }
        }
        Ok(())
    }

    /// For each predicate, its slots and the `known` atoms.
    pub fn relations(&mut self, known: &[Relation]) -> Vec<Relation> {
        let mut relations = known.to_vec();
        for Slot { pred, args, is_there } in &self.slots {
            relations[pred.0].add(args.clone(), *is_there, &mut self.world.formulas);
        }
        relations
    }
}

/// All that the predicate can have, if that is known and not too many.
fn atoms(open: &Open, question: &Question) -> Option<Vec<Row>> {
    let mut rows = vec![Vec::new()];
    for values in &open.values {
        let Values::Listed(domain) = *values else { return None };
        let known = &question.known[domain.0];
        if question.uncertain[domain.0] || rows.len() * known.len() > MAX_LISTED {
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
