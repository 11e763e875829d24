//! A program whose model is kept current.

use std::sync::Arc;

use foldhash::HashMap;
use tertium_syntax::rule::Pred;
use tertium_syntax::{Problem, Program};

use crate::graph::NodeId;
use crate::operators::Tx;
use crate::plan::{Planned, Relation, plan};
use crate::rows::{Batch, Diff, RowMap};
use crate::workers::{Command, Edit, Workers};
use crate::{Contents, Failure, Mode, Outcome, Rows, Setup, Word};

pub struct Live {
    workers: Workers,
    relations: Vec<Option<Relation>>,
    /// The facts that are stated now, by predicate.
    stated: Vec<RowMap>,
    widths: Vec<usize>,
    watched: Vec<Pred>,
    watched_nodes: Arc<[NodeId]>,
    /// The last timestamp. A refused transaction takes two: its own, and the one that undoes it.
    time: Tx,
}

impl Live {
    /// Evaluates the whole program, and gives its warnings. Transactions report on the `wanted` predicates of the setup.
    pub fn open(program: &Program, setup: Setup) -> Result<(Live, Vec<Problem>), Failure> {
        let Setup { terms, mut facts, wanted, workers, observer } = setup;
        let stated = facts.iter_mut().map(deduplicate).collect();
        let workers = Workers::spawn(workers, terms, Mode::Live, observer)?;
        let planned = plan(program, facts, &program.all(), &workers)?;
        let widths = program.predicates.iter().map(|predicate| predicate.arity).collect();
        let Planned { relations, faults, .. } = planned;
        let (watched_nodes, warnings) =
            (nodes(&relations, &wanted), faults.into_problems().map_err(Failure::Refused)?);
        Ok((
            Live { workers, relations, stated, widths, watched: wanted, watched_nodes, time: 0 },
            warnings,
        ))
    }

    /// Inserts (`true`) and removes facts, in order, as one transaction. The outcome holds the changes.
    /// If the result has an error, such as an overflow, nothing has changed.
    pub fn commit<'a>(
        &mut self,
        facts: impl Iterator<Item = (Pred, &'a [Word], bool)>,
    ) -> Result<Outcome, Failure> {
        let edits = self.state(facts);
        if edits.is_empty() {
            return Ok(Outcome::default());
        }
        match self.apply(edits.clone())? {
            (batches, Ok(warnings)) => {
                Ok(Outcome { contents: self.gather(&self.watched, batches), warnings })
            }
            (_, Err(errors)) => {
                let undo: Vec<Edit> =
                    edits.into_iter().map(|(pred, diff, rows)| (pred, -diff, rows)).collect();
                let facts = undo
                    .iter()
                    .flat_map(|(pred, diff, rows)| rows.iter().map(|row| (*pred, row, *diff > 0)));
                let undo = self.state(facts);
                let _ = self.apply(undo)?;
                Err(Failure::Refused(errors))
            }
        }
    }

    /// What the predicates hold now.
    pub fn read(&self, preds: &[Pred]) -> Result<Vec<Contents>, Failure> {
        let reply = self.workers.run(
            Command { read: nodes(&self.relations, preds), ..Command::default() },
            "a query",
        )?;
        Ok(self.gather(preds, reply.batches))
    }

    /// Records the facts, and gives the net changes.
    fn state<'a>(&mut self, facts: impl Iterator<Item = (Pred, &'a [Word], bool)>) -> Vec<Edit> {
        let mut changed: HashMap<Pred, [Rows; 2]> = HashMap::default();
        for (pred, row, insert) in facts {
            let stated = &mut self.stated[pred.0];
            if if insert { stated.insert(row) } else { stated.remove(row).is_some() } {
                let lists =
                    changed.entry(pred).or_insert_with(|| [(); 2].map(|()| Rows::new(row.len())));
                lists[usize::from(insert)].push(row.iter().copied());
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

    fn apply(&mut self, edits: Vec<Edit>) -> Result<(Vec<Batches>, Problems), Failure> {
        self.time += 1;
        let command = Command {
            edits,
            commit: Some(self.time),
            read: self.watched_nodes.clone(),
            ..Command::default()
        };
        let reply = self.workers.run(command, "the transaction")?;
        Ok((reply.batches, reply.faults.into_problems()))
    }

    /// Sorts the batches of `nodes(preds)` by predicate.
    fn gather(&self, preds: &[Pred], batches: Vec<Batches>) -> Vec<Contents> {
        let mut batches = batches.into_iter();
        let contents = |pred: &Pred| {
            let lower = batches.next().unwrap_or_default();
            let three_valued = self.relations[pred.0].filter(|[lower, upper]| lower != upper);
            Contents::new(self.widths[pred.0], lower, three_valued.and_then(|_| batches.next()))
        };
        preds.iter().map(contents).collect()
    }
}

type Batches = Vec<Arc<Batch>>;
type Problems = Result<Vec<Problem>, Vec<Problem>>;

/// The lower node of each predicate, followed by its upper node if that is another.
fn nodes(relations: &[Option<Relation>], preds: &[Pred]) -> Arc<[NodeId]> {
    let sides = |[lower, upper]: Relation| [Some(lower), (upper != lower).then_some(upper)];
    preds.iter().filter_map(|pred| relations[pred.0]).flat_map(sides).flatten().collect()
}

/// Drops the repeated rows, and gives the set of all.
fn deduplicate(rows: &mut Rows) -> RowMap {
    let (mut set, mut kept) =
        (RowMap::new(rows.width()), Rows::with_capacity(rows.width(), rows.len()));
    set.reserve(rows.len());
    rows.iter().filter(|row| set.insert(row)).for_each(|row| kept.push(row.iter().copied()));
    *rows = kept;
    set
}
