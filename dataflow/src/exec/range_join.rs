//! A join whose rows are compared goes through a [tree](crate::ranges) over one side, where that beats trying all the
//! pairs of each key. Whether it does is decided from the rows at hand.

use std::rc::Rc;
use std::sync::Arc;

use tertium_core::rows::Any;
use tertium_core::{Terms, Value, Word};

use super::chunk::{Chunk, Outbox};
use super::machine::{Blueprint, Machine};
use super::time::Moment;
use crate::logic::{Logic, Op};
use crate::plan::{Join, Ranges};
use crate::ranges::{Search, Tree};
use crate::rows::{Batch, Round, Run, hash};

/// Putting a row into a tree, or searching for one, costs as much as testing this many pairs.
const PAIRS_PER_ROW: usize = 24;
/// This many rows are searched for, to tell whether most pairs pass anyway.
const SAMPLES: usize = 16;
/// Trying all pairs is better if one in so many passes.
const PASSING: usize = 3;

/// This is a run with a tree over it.
struct Indexed {
    run: Arc<Run>,
    /// The rows of each page are numbered from here on.
    starts: Vec<u32>,
    tree: Tree,
}

/// This is what a join keeps between the rounds of a loop, for its left and for its right side.
#[derive(Default)]
pub(super) struct Trees {
    built: [Vec<Rc<Indexed>>; 2],
    /// The join has tried this many pairs which trees might have spared it.
    regret: [usize; 2],
}

/// This iterator searches for the partners of each row of one side.
pub(super) struct Searching {
    ranges: Arc<Ranges>,
    key: usize,
    /// The trees are over the side with this number. A row of each side goes to the registers from its `first` on.
    side: usize,
    first: [usize; 2],
    trees: Vec<Rc<Indexed>>,
    /// The last page is the one in progress, and its next row has this place.
    pages: Vec<Arc<Batch>>,
    at: usize,
    /// The results do not show the partner, so one is enough.
    needs_one: bool,
    terms: Arc<Terms>,
    values: Vec<Option<Value>>,
    machine: Machine,
    outbox: Outbox,
}

fn pages(runs: &[Arc<Run>]) -> impl Iterator<Item = &Arc<Batch>> {
    runs.iter().flat_map(|run| run.pages())
}

/// Counts the pairs of rows that agree on their keys.
fn count_pairs(key: usize, ours: &[Arc<Run>], theirs: &[Arc<Run>]) -> usize {
    let mut pairs = 0;
    for page in pages(ours) {
        for partner in theirs.iter().flat_map(|run| run.pages_meeting(key, page)) {
            let (mut at, mut from) = (page.find(Any(key), partner.rows.row(0), 0).start, 0);
            while at < page.len() && from < partner.len() {
                let row = page.rows.row(at);
                let (own, found) =
                    (page.find(Any(key), row, at), partner.find(Any(key), row, from));
                (at, from, pairs) = (own.end, found.end, pairs + own.len() * found.len());
            }
        }
    }
    pairs
}

/// Says whether the results are the same for all rows in these registers that pass.
fn hides(logic: &Logic, registers: std::ops::Range<usize>) -> bool {
    let only_tests = logic.ops.iter().all(|op| matches!(op, Op::Test(..)));
    logic.output.iter().all(|reg| !registers.contains(reg) && (only_tests || *reg < logic.inputs))
}

impl Indexed {
    fn new(run: &Arc<Run>, key: usize, search: &Search, terms: &Terms) -> Indexed {
        let ends = run
            .pages()
            .iter()
            .scan(0, |next, page| Some(std::mem::replace(next, *next + page.len() as u32)));
        let rows = run.pages().iter().flat_map(|page| page.rows.iter());
        let rows = (0..).zip(rows).map(|(item, row)| (item, hash(row[..key].iter().copied()), row));
        Indexed {
            run: run.clone(),
            starts: ends.collect(),
            tree: Tree::new(&search.axes, rows, terms),
        }
    }

    fn find(&self, item: u32) -> (&Batch, usize) {
        let page = self.starts.partition_point(|&start| start <= item) - 1;
        (&self.run.pages()[page], (item - self.starts[page]) as usize)
    }
}

impl Trees {
    /// Returns the search that joins the left and the right runs, unless trying all pairs is better. The side with the
    /// number `old` has been joined before, and may be again.
    pub fn search(
        &mut self,
        join: &Join,
        runs: [&[Arc<Run>]; 2],
        old: usize,
        blueprint: &Blueprint,
        now: Moment,
    ) -> Option<Searching> {
        let (ranges, terms, logic) =
            (join.ranges.as_ref()?, &blueprint.shared.terms, &blueprint.logic);
        let rows = runs.map(|runs| runs.iter().map(|run| run.len()).sum::<usize>());
        let first = [0, pages(runs[0]).next()?.rows.width()];
        // The round of a result is that of its earliest derivation, which a choice depends on.
        let needs_one = [join.key..first[1], first[1] + join.key..logic.inputs]
            .map(|own| blueprint.shared.forgets_rounds && hides(logic, own));
        let sides = (0..2)
            .filter(|&side| ranges.searches[side].is_some() && (!ranges.is_in_loop || side == old));
        let side = sides.min_by_key(|&side| (!needs_one[side], rows[side]))?;
        let (search, probes) = (ranges.searches[side].as_ref()?, rows[1 - side]);
        if rows[side] <= PAIRS_PER_ROW || rows[side] > u32::MAX as usize {
            return None;
        }

        let _timer = blueprint.meter.timer();
        let built = &mut self.built[side];
        built.retain(|indexed| runs[side].iter().any(|run| Arc::ptr_eq(run, &indexed.run)));
        let is_new = |run: &&Arc<Run>| !built.iter().any(|indexed| Arc::ptr_eq(run, &indexed.run));
        let missing = Vec::from_iter(runs[side].iter().filter(is_new));
        let pairs = count_pairs(join.key, runs[1 - side], runs[side]);
        self.regret[side] += pairs.checked_sub(PAIRS_PER_ROW * probes)?;
        let cost = PAIRS_PER_ROW * missing.iter().map(|run| run.len()).sum::<usize>();
        self.regret[side] = self.regret[side].checked_sub(cost)?;
        built.extend(
            missing.into_iter().map(|run| Rc::new(Indexed::new(run, join.key, search, terms))),
        );

        let mut searching = Searching {
            ranges: ranges.clone(),
            key: join.key,
            side,
            first,
            trees: built.clone(),
            pages: Vec::from_iter(pages(runs[1 - side]).cloned()),
            at: 0,
            needs_one: needs_one[side],
            terms: terms.clone(),
            values: Vec::new(),
            machine: blueprint.machine(),
            outbox: Outbox::new(logic.output.len(), now),
        };
        searching.pages.reverse();
        (searching.needs_one || searching.expected(search, probes) < pairs / PASSING)
            .then_some(searching)
    }
}

impl Searching {
    /// Estimates how many partners the search will find for all its rows, of which there are so many.
    fn expected(&mut self, search: &Search, rows: usize) -> usize {
        let (stride, mut found) = (rows.div_ceil(SAMPLES), 0);
        for row in
            self.pages.iter().flat_map(|page| page.rows.iter()).skip(stride / 2).step_by(stride)
        {
            let Some(region) = search.region(row, &self.terms, &mut self.values) else { continue };
            for indexed in &self.trees {
                indexed.tree.each(hash(row[..self.key].iter().copied()), &region, |_| {
                    found += stride;
                    true
                });
            }
        }
        found
    }

    /// Runs the machine on a row and each of its partners.
    fn join_row(&mut self, search: &Search, row: &[Word], round: Round) {
        let Searching {
            key, side, first, trees, needs_one, terms, values, machine, outbox, ..
        } = self;
        let Some(region) = search.region(row, terms, values) else { return };
        machine.load(first[1 - *side], row);
        for indexed in trees {
            let steps = indexed.tree.each(hash(row[..*key].iter().copied()), &region, |item| {
                let (page, at) = indexed.find(item);
                let (partner, out) = (page.rows.row(at), outbox.rows(round.max(page.round(at))));
                let before = out.len();
                if partner[..*key] == row[..*key] {
                    machine.load(first[*side], partner);
                    machine.run(out);
                }
                !(machine.stops_before(1) || (*needs_one && out.len() > before))
            });
            machine.stops_before(steps);
        }
    }
}

impl Iterator for Searching {
    type Item = Chunk;

    fn next(&mut self) -> Option<Chunk> {
        let (meter, ranges) = (self.machine.meter(), self.ranges.clone());
        let (_timer, search) = (meter.timer(), ranges.searches[self.side].as_ref()?);
        while !self.outbox.has_ready() {
            let Some(page) = self.pages.pop().filter(|_| !self.machine.stops_before(1)) else {
                self.outbox.close();
                break;
            };
            while self.at < page.len() && !self.outbox.has_ready() && !self.machine.stops_before(1)
            {
                self.join_row(search, page.rows.row(self.at), page.round(self.at));
                self.at += 1;
            }
            match self.at < page.len() {
                true => self.pages.push(page),
                false => self.at = 0,
            }
        }
        self.outbox.pop().inspect(|chunk| self.machine.gave(chunk.rows.len(), chunk.time.round))
    }
}
