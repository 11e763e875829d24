//! The facts that are stated now, as sets.

use foldhash::HashMap;
use tertium_core::Program;
use tertium_core::rule::Pred;

use crate::pool::Edit;
use crate::rows::{Batch, Diff, RowMap};
use crate::{Mode, Rows, Word};

pub(crate) struct Facts {
    /// By predicate.
    pub sets: Vec<RowMap>,
    pub count: usize,
}

impl Facts {
    /// Also drops the repeated rows from the lists.
    pub fn new(program: &Program, lists: &mut [Vec<Rows>]) -> Facts {
        let sets = program
            .predicates
            .iter()
            .zip(&mut *lists)
            .map(|(predicate, lists)| deduplicate(predicate.arity, lists))
            .collect();
        Facts { sets, count: lists.iter().flatten().map(Rows::len).sum() }
    }

    /// Inserts (`true`) and removes facts, in order, and gives the net changes.
    pub fn state<'a>(
        &mut self,
        facts: impl Iterator<Item = (Pred, &'a [Word], bool)>,
    ) -> Vec<Edit> {
        let mut changed: HashMap<Pred, [Rows; 2]> = HashMap::default();
        for (pred, row, insert) in facts {
            let set = &mut self.sets[pred.0];
            if if insert { set.insert(row) } else { set.remove(row).is_some() } {
                let lists =
                    changed.entry(pred).or_insert_with(|| [(); 2].map(|()| Rows::new(row.len())));
                lists[usize::from(insert)].push(row.iter().copied());
                self.count = if insert { self.count + 1 } else { self.count - 1 };
            }
        }
        let mut edits = Vec::new();
        for (pred, [removed, inserted]) in changed {
            let mut net = [Rows::new(removed.width()), Rows::new(removed.width())];
            if removed.is_empty() || inserted.is_empty() {
                net = [removed, inserted];
            } else {
                let sum = Batch::of(removed, 0, -1, Mode::Live).merged(&Batch::of(
                    inserted,
                    0,
                    1,
                    Mode::Live,
                ));
                (0..sum.len()).for_each(|i| {
                    net[usize::from(sum.diff(i) > 0)].push(sum.rows.row(i).iter().copied())
                });
            }
            let signed = [-1 as Diff, 1].into_iter().zip(net).filter(|(_, rows)| !rows.is_empty());
            edits.extend(signed.map(|(diff, rows)| (pred, diff, rows)));
        }
        edits
    }

    /// Takes back these changes, and gives those that this makes.
    pub fn revert(&mut self, edits: &[Edit]) -> Vec<Edit> {
        self.state(
            edits
                .iter()
                .flat_map(|(pred, diff, rows)| rows.iter().map(|row| (*pred, row, *diff < 0))),
        )
    }

    /// All of them, as changes from none.
    pub fn all(&self) -> Vec<Edit> {
        self.sets.iter().enumerate().map(|(pred, set)| (Pred(pred), 1, set.rows())).collect()
    }
}

/// Drops the repeated rows, and gives the set of all.
fn deduplicate(width: usize, lists: &mut [Rows]) -> RowMap {
    let mut set = RowMap::new(width);
    set.reserve(lists.iter().map(Rows::len).sum());
    for rows in lists {
        let mut kept = Rows::with_capacity(width, rows.len());
        rows.iter().filter(|row| set.insert(row)).for_each(|row| kept.push(row.iter().copied()));
        *rows = kept;
    }
    set
}
