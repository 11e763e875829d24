//! A run is a sorted set of rows that is cut into pages. The traces of a single run are made of these.
//!
//! One block for a whole relation would be copied at each merge, and would leave behind a hole that no later and larger
//! block fits into. Pages all have about one size, so their memory is used again, and a merge frees them as it goes.

use std::collections::VecDeque;
use std::sync::Arc;

use tertium_core::Word;
use tertium_core::rows::{Any, Width};

use super::batch::{Batch, Mode};

/// A page has at most about this many words.
const PAGE: usize = 1 << 15;

#[derive(Clone, Debug, Default)]
pub(crate) struct Run {
    /// No page is empty, each is in [`Mode::Set`], and its rows come before those of the next.
    pages: Vec<Arc<Batch>>,
    len: usize,
    /// If this is set, the run's trace may drop the rounds when it merges the run.
    pub forgets_rounds: bool,
}

/// Returns how many rows of this width fill a page.
fn page_rows(width: usize) -> usize {
    (PAGE / width.max(1)).max(1)
}

fn first_row(page: &Batch) -> &[Word] {
    page.rows.row(0)
}

fn last_row(page: &Batch) -> &[Word] {
    page.rows.row(page.len() - 1)
}

impl Run {
    /// Takes a batch in [`Mode::Set`].
    pub fn of(batch: Batch) -> Run {
        let (mut run, most) = (Run::default(), page_rows(batch.rows.width()));
        if batch.len() <= most {
            run.push(Arc::new(batch));
            return run;
        }
        for start in (0..batch.len()).step_by(most) {
            let mut page = Batch::new(batch.rows.width(), Mode::Set);
            page.extend_from(&batch, start..batch.len().min(start + most), true);
            run.push(Arc::new(page));
        }
        run
    }

    fn push(&mut self, page: Arc<Batch>) {
        self.len += page.len();
        self.pages.extend(Some(page).filter(|page| !page.is_empty()));
    }

    pub fn len(&self) -> usize {
        self.len
    }

    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// Returns how many bytes the rows take.
    pub fn bytes(&self) -> usize {
        self.pages.iter().map(|page| size_of_val(page.rows.words())).sum()
    }

    pub fn pages(&self) -> &[Arc<Batch>] {
        &self.pages
    }

    /// Returns all rows in one batch, unless there are none.
    pub fn into_batch(mut self) -> Option<Arc<Batch>> {
        if self.pages.len() < 2 {
            return self.pages.pop();
        }
        let mut all = Batch::new(self.pages[0].rows.width(), Mode::Set);
        all.rows.reserve(self.len);
        self.pages.into_iter().for_each(|page| all.extend_from(&page, 0..page.len(), true));
        Some(Arc::new(all))
    }

    /// Returns the pages that may have rows whose first `key` columns lie between those of two rows.
    pub fn pages_between(&self, key: usize, [low, high]: [&[Word]; 2]) -> &[Arc<Batch>] {
        let start =
            self.pages.partition_point(|page| Any(key).compare(last_row(page), low).is_lt());
        let rest = &self.pages[start..];
        &rest[..rest.partition_point(|page| Any(key).compare(first_row(page), high).is_le())]
    }

    /// Returns the pages that may agree with a row of another page on their first `key` columns.
    pub fn pages_meeting(&self, key: usize, other: &Batch) -> &[Arc<Batch>] {
        self.pages_between(key, [first_row(other), last_row(other)])
    }

    /// Drops the rows that the `others` have.
    pub fn subtract(&mut self, others: &[Arc<Run>]) {
        self.len = 0;
        for page in std::mem::take(&mut self.pages) {
            let mut page = Arc::unwrap_or_clone(page);
            for other in others {
                if !page.is_empty() {
                    page.subtract(other.pages_meeting(page.rows.width(), &page));
                }
            }
            page.shrink();
            self.push(Arc::new(page));
        }
    }

    /// Returns the union of some runs. A row keeps the earliest of its rounds.
    pub fn union(runs: impl IntoIterator<Item = Run>) -> Run {
        runs.into_iter()
            .reduce(|all, run| Union::new([all, run], true).finish())
            .unwrap_or_default()
    }

    /// Merges the runs of a finished loop into one without rounds.
    pub fn settled(mut runs: Vec<Arc<Run>>) -> Run {
        runs.sort_by_key(|run| run.len());
        let merged = |all, run| Union::new([all, run], false).finish();
        let all = runs.into_iter().map(Arc::unwrap_or_clone).reduce(merged).unwrap_or_default();
        let without_rounds = |page| Arc::new(Arc::<Batch>::unwrap_or_clone(page).without_rounds());
        Run { pages: all.pages.into_iter().map(without_rounds).collect(), ..all }
    }
}

/// This merges two runs a part at a time, so that no single step pays for all of the merge.
pub(crate) struct Union {
    /// These pages are left of each run, and of the first ones the rows from these places on.
    sides: [VecDeque<Arc<Batch>>; 2],
    at: [usize; 2],
    /// The two runs have this many rows left.
    left: usize,
    keeps_rounds: bool,
    result: Run,
    /// This page of the result is being filled.
    page: Option<Batch>,
}

impl Union {
    pub fn new(runs: [Run; 2], keeps_rounds: bool) -> Union {
        let result = Run { forgets_rounds: runs[0].forgets_rounds, ..Run::default() };
        let left = runs[0].len + runs[1].len;
        let sides = runs.map(|run| run.pages.into());
        Union { sides, at: [0, 0], left, keeps_rounds, result, page: None }
    }

    /// Takes about `budget` rows, and says how many of those count: fewer only if it is done.
    pub fn work(&mut self, budget: usize) -> usize {
        let start = self.left;
        while self.left > 0 && start - self.left < budget {
            self.advance(budget - (start - self.left));
            for (pages, at) in self.sides.iter_mut().zip(&mut self.at) {
                if pages.pop_front_if(|page| page.len() == *at).is_some() {
                    *at = 0;
                }
            }
        }
        budget.min(start - self.left)
    }

    /// Takes some rows of the first pages, and not many more than `most`.
    fn advance(&mut self, most: usize) {
        let (fronts, at) = (self.sides.each_ref().map(VecDeque::front), &mut self.at);
        let leads = |&side: &usize| {
            fronts[side].is_some_and(|own| {
                fronts[1 - side].is_none_or(|other| last_row(own) < other.rows.row(at[1 - side]))
            })
        };
        let leader = [0, 1].into_iter().find(leads);
        let first = fronts[leader.unwrap_or(0)].expect("a side has rows left");
        let (width, before) = (first.rows.width(), at[0] + at[1]);
        if let Some(side) = leader
            && at[side] == 0
            && 2 * first.len() > page_rows(width)
        {
            // A page that none of the other run's rows falls into is taken as it is.
            self.result.close(&mut self.page);
            self.result.push(first.clone());
            at[side] = first.len();
        } else {
            let page = self.page.get_or_insert_with(|| {
                let mut page = Batch::new(width, Mode::Set);
                page.rows.reserve(self.left.min(page_rows(width)));
                page
            });
            let room = most.min(self.left).min(page_rows(width) - page.len());
            match (leader, fronts) {
                (None, [Some(a), Some(b)]) => {
                    page.extend_with_union([a, b], at, room, self.keeps_rounds)
                }
                _ => {
                    let at = &mut at[leader.unwrap_or(0)];
                    let end = first.len().min(*at + room);
                    page.extend_from(first, std::mem::replace(at, end)..end, self.keeps_rounds);
                }
            }
            if page.len() == page_rows(width) {
                self.result.close(&mut self.page);
            }
        }
        self.left -= at[0] + at[1] - before;
    }

    /// Takes all rows that are left, and returns the result.
    pub fn finish(mut self) -> Run {
        self.work(usize::MAX);
        self.result.close(&mut self.page);
        self.result
    }
}

impl Run {
    /// Appends the page that is being filled, if there is one.
    fn close(&mut self, page: &mut Option<Batch>) {
        if let Some(mut page) = page.take() {
            page.shrink();
            self.push(Arc::new(page));
        }
    }
}

/// A seeker looks up an ascending series of keys in several runs.
pub(crate) struct Seeker {
    /// Each run comes with the page and the row at which the last search ended.
    runs: Vec<(Arc<Run>, usize, usize)>,
}

impl Seeker {
    pub fn new(runs: Vec<Arc<Run>>) -> Seeker {
        Seeker { runs: runs.into_iter().map(|run| (run, 0, 0)).collect() }
    }

    /// Says whether any row starts with `prefix`.
    #[inline]
    pub fn has(&mut self, prefix: &[Word]) -> bool {
        self.runs.iter_mut().any(|(run, page, at)| {
            while let Some(batch) = run.pages.get(*page) {
                let found = batch.find(Any(prefix.len()), prefix, *at);
                if found.start < batch.len() {
                    *at = found.start;
                    return !found.is_empty();
                }
                (*page, *at) = (*page + 1, 0);
            }
            false
        })
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use tertium_core::Rows;

    use super::*;
    use crate::rows::Round;

    type Set = BTreeMap<Vec<Word>, Round>;

    /// Returns rows of one round, in a range of its own that may or may not meet those of others.
    fn random_run(width: usize, round: Round, rng: &mut fastrand::Rng) -> Run {
        let (least, span) = (rng.u32(..3) * 40_000, 1 << rng.u32(10..18));
        let mut rows = Rows::new(width);
        for _ in 0..rng.usize(..3 * page_rows(width)) >> rng.u32(..3).pow(3) {
            let first = Word(least + rng.u32(..span));
            rows.push([first].into_iter().chain((1..width).map(|_| Word(rng.u32(..2)))));
        }
        Run::of(Batch::of(rows, round, 1, Mode::Set))
    }

    fn listed(run: &Run) -> Vec<(Vec<Word>, Round)> {
        let rows = |page: &Arc<Batch>| {
            Vec::from_iter(
                page.rows.iter().zip(0..).map(|(row, at)| (row.to_vec(), page.round(at))),
            )
        };
        let all = Vec::from_iter(run.pages().iter().flat_map(rows));
        assert_eq!(all.len(), run.len());
        all
    }

    #[test]
    fn runs_of_several_pages_behave_as_sets() {
        for seed in 0..24 {
            let mut rng = fastrand::Rng::with_seed(seed);
            let width = rng.usize(1..6);
            let runs = [(); 3].map(|()| random_run(width, rng.u32(..2), &mut rng));
            let [a, b, c] = runs.each_ref().map(|run| Set::from_iter(listed(run)));
            let mut expected = a.clone();
            for (row, round) in b {
                expected.entry(row).and_modify(|own| *own = round.min(*own)).or_insert(round);
            }
            let [first, second, third] = runs;
            let mut union = Union::new([first, second], true);
            while union.work(rng.usize(1..9000)) > 0 {}
            let mut run = union.finish();
            assert!(listed(&run) == Vec::from_iter(expected.clone()), "seed {seed}");

            let third = vec![Arc::new(third)];
            let mut seeker = Seeker::new(third.clone());
            assert!(a.keys().all(|row| seeker.has(row) == c.contains_key(row)), "seed {seed}");
            run.subtract(&third);
            expected.retain(|row, _| !c.contains_key(row));
            assert!(listed(&run) == Vec::from_iter(expected), "seed {seed}");
        }
    }
}
