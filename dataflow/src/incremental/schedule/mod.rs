//! Orders the steps of a recursion that are not monotone: those of `#best`, and of aggregates whose ground atoms form no
//! cycle.
//!
//! The clauses of such a recursion run as in any other. Whenever they have settled, the schedule gives them something
//! new: the candidates of `#best` whose turn has come, or the new ranges of the groups on the lowest level that has
//! changed. A group keeps its old range until then, so a change that leaves the range as it was goes no further.
//!
//! In a cluster the first process has all candidates, groups and edges, and the others only help with the joins.

mod agenda;
mod contest;
mod form;
mod layering;
mod precedence;

use std::hint::black_box;

use foldhash::HashMap;
use tertium_core::{Fault, Rows, Terms};

use self::agenda::{Agenda, Candidate, Item};
use self::contest::{Contest, Planning, Verdict};
pub(super) use self::form::{ContestForm, ScheduleForm};
use self::layering::Cycle;
use self::precedence::Precedence;
use super::clause::TableId;
use super::index::Slot;
use super::operator::{Machine, Operator};
use super::state::State;
use super::table::Table;
use crate::rewrite::NodeKind;

/// A row that one transaction has evicted this often keeps coming back because better rows rest on it, and then stays.
const MOST_EVICTIONS: u8 = 2;
/// A level that needs this many further passes, or twice or four times as many, is searched for an improving cycle.
const SUSPICIOUS_REPEATS: u32 = 4;
/// A message names at most this many atoms of a cycle.
const MOST_NAMED: usize = 8;
/// One round takes at most so many candidates whose values differ, while at most one in so many supersedes a row. In one
/// process that lets cache misses overlap, and in a cluster it saves meetings.
const WIDTH_ALONE: (usize, usize) = (128, 64);
const WIDTH_IN_CLUSTER: (usize, usize) = (1 << 14, 8);
/// An uncounted round takes at most this many candidates, so that the rows which it derives stay in the cache. A counted
/// one takes all that are equally good, which gives the next ones more supports.
const MOST_UNCOUNTED: usize = 1024;

/// A step says what the clauses have to follow next. All processes take the one that the first has chosen.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Step {
    /// The listed rows come.
    Enter,
    /// The listed rows go, though they have derivations.
    Evict,
    /// Ranges or winners have been given or taken back.
    Revise,
    /// The stratum is to be computed afresh, with counted contests.
    Restart,
    Done,
}

impl Step {
    pub const ALL: [Step; 5] = [Step::Enter, Step::Evict, Step::Revise, Step::Restart, Step::Done];
}

pub(super) struct Schedule {
    pub edges: Option<TableId>,
    /// The transaction with this number brought a cycle, and the stratum did not follow it.
    pub refused: Option<u64>,
    contests: Vec<Contest>,
    precedence: Precedence,
    is_additive: bool,
    is_monotone: bool,
    has_groups: bool,
    /// This is set unless the contests are [uncounted](contest).
    is_counted: bool,
    agenda: Agenda,
    /// Better rows of their keys have entered after these.
    superseded: Vec<Candidate>,
    evictions: HashMap<Candidate, u8>,
    /// This is set while the superseded rows are evicted one key at a time, in search of an improving cycle.
    is_probing: bool,
    /// The rows of this key of this contest were the last to be evicted in that search.
    probed: Option<(u32, u32)>,
    /// The best row of this key of this contest rests on a worse one of its own, which is an error here.
    self_improving: Option<(u32, u32)>,
    /// The next round takes about this many candidates even if their values differ.
    width: usize,
    items: Vec<Item>,
}

impl Schedule {
    pub fn new(form: ScheduleForm) -> Schedule {
        let (agenda, superseded, evictions, items) = Default::default();
        Schedule {
            edges: form.edges,
            refused: None,
            contests: form
                .contests
                .into_iter()
                .zip(0..)
                .map(|(it, at)| Contest::new(it, at))
                .collect(),
            has_groups: form.kinds.iter().any(NodeKind::is_group),
            precedence: Precedence::new(form.kinds),
            is_additive: form.is_additive,
            is_monotone: form.is_monotone,
            is_counted: true,
            agenda,
            superseded,
            evictions,
            is_probing: false,
            probed: None,
            self_improving: None,
            width: 1,
            items,
        }
    }

    /// Forgets all that the schedule has seen.
    pub fn clear(&mut self) {
        self.contests.iter_mut().for_each(Contest::clear);
        self.precedence.clear();
        self.refused = None;
        self.finish();
    }

    /// Forgets what only one transaction needs.
    fn finish(&mut self) {
        self.agenda.clear();
        (self.superseded, self.evictions, self.items) = Default::default();
        (self.is_probing, self.probed, self.self_improving, self.width) = (false, None, None, 1);
    }

    /// Notes, before the stratum is loaded, that no transaction will come.
    pub fn expect_no_changes(&mut self, state: &mut State) {
        if self.is_monotone && !self.has_groups && state.peers.is_alone() {
            self.set_counted(false, state);
        }
    }

    fn set_counted(&mut self, is_counted: bool, state: &mut State) {
        self.is_counted = is_counted;
        for Contest { form, .. } in &self.contests {
            state.tables[form.candidates].offers =
                (!is_counted).then(|| Box::new(Rows::new(form.arity)));
        }
    }

    /// Builds the indexes that changes will need.
    pub fn prepare(&self, state: &mut State) {
        self.contests.iter().for_each(|it| state.tables[it.form.candidates].index_candidates());
        self.edges
            .into_iter()
            .for_each(|edges| _ = self.precedence.prepare(&mut state.tables[edges]));
    }

    /// Computes all levels, and says whether there are any. If there are none, it notes the cycle as a fault.
    pub fn load_levels(&mut self, state: &mut State) -> bool {
        let Some(edges) = self.edges else { return true };
        state.meter.steps += state.tables[edges].len as u64;
        let loaded = self.precedence.load(&state.tables[edges], &state.terms);
        loaded.map_err(|cycle| self.report(&cycle, state)).is_ok()
    }

    /// Does what [`load_levels`](Schedule::load_levels) does, from the changes of the edges.
    pub fn update_levels(&mut self, state: &mut State) -> bool {
        let Some(edges) = self.edges else { return true };
        let updated = self.precedence.update(&mut state.tables[edges], &state.terms);
        updated.map_err(|cycle| self.report(&cycle, state)).is_ok()
    }

    fn report(&self, Cycle(nodes): &Cycle, state: &mut State) {
        let terms: &Terms = &state.terms;
        let described = nodes.iter().map(|&node| self.precedence.describe(node, terms));
        let mut atoms: Vec<String> =
            described.filter_map(|(kind, args)| kind.spell(args, terms)).collect();
        // Which node the search met first differs from run to run.
        let first = (0..atoms.len()).min_by_key(|&at| (atoms[at].len(), &atoms[at])).unwrap_or(0);
        atoms.rotate_left(first);
        if atoms.len() > MOST_NAMED {
            let more = atoms.len() - (MOST_NAMED - 1);
            atoms.splice(MOST_NAMED - 1.., [format!("{more} more")]);
        }
        atoms.extend(atoms.first().cloned());
        let (span, fault) =
            self.precedence.describe(nodes[0], terms).0.refusal.expect("a cycle starts at a group");
        state.faults.note(span, fault, || atoms.join(" -> "));
    }

    /// Notes that these rows have left a table of the stratum.
    pub fn note_losses(&mut self, id: TableId, slots: &[Slot], table: &Table) {
        let mut contests = self.contests.iter_mut().zip(0..);
        let Some((contest, number)) = contests.find(|(it, _)| it.form.candidates == id) else {
            return;
        };
        for &slot in slots {
            if let Some(key) = contest.lose(table.row(slot))
                && self.probed == Some((number, key))
            {
                self.self_improving = self.probed;
            }
        }
    }

    /// Chooses the next step once the clauses have settled, and lists the `rows` that come or go in it.
    pub fn next(
        &mut self,
        operators: &mut [Operator],
        state: &mut State,
        rows: &mut Vec<(TableId, Slot)>,
    ) -> Step {
        self.probed = None;
        loop {
            self.gather(operators, state);
            if let Some((contest, key)) = self.self_improving {
                let contest = &self.contests[contest as usize];
                let atom = contest.spell(key, &state.terms);
                state.faults.note(contest.form.best.span, Fault::ImprovingCycle, || atom);
                self.finish();
                return Step::Done;
            }
            let is_pass_open = self.agenda.is_pass_open();
            let step = if self.is_probing {
                self.probe(state, rows)
            } else if !is_pass_open && self.agenda.repeat() {
                let repeats = self.agenda.repeats;
                self.is_probing =
                    self.is_additive && repeats >= SUSPICIOUS_REPEATS && repeats.is_power_of_two();
                if self.is_probing && !self.is_counted {
                    self.set_counted(true, state);
                    return Step::Restart;
                }
                if self.is_probing {
                    self.superseded.sort_unstable_by_key(|row| (row.contest, row.key));
                }
                None
            } else if !is_pass_open && !self.superseded.is_empty() {
                self.evict(0, state, rows)
            } else if !is_pass_open
                && (self.has_groups || self.agenda.is_empty())
                && self.contests.iter().any(Contest::has_news)
            {
                self.contests.iter_mut().for_each(|contest| contest.publish(state));
                Some(Step::Revise)
            } else if self.agenda.is_empty() {
                self.finish();
                Some(Step::Done)
            } else {
                self.take(operators, state, rows)
            };
            if let Some(step) = step {
                return step;
            }
        }
    }

    /// Puts on the agenda what the clauses have changed.
    fn gather(&mut self, operators: &mut [Operator], state: &mut State) {
        let Schedule { agenda, precedence, .. } = self;
        for (operator, place) in operators.iter_mut().zip(0..) {
            let Machine::Aggregate(aggregator) = &mut operator.machine else { continue };
            while let Some((kind, group, key)) = aggregator.next_to_schedule() {
                agenda
                    .add_group(precedence.level(kind, key), Item::Group { operator: place, group });
            }
        }
        let mut planning = Planning { agenda, precedence, terms: &state.terms };
        for contest in &mut self.contests {
            contest.gather(&mut state.tables[contest.form.candidates], &mut planning);
        }
    }

    /// Gives the first items of the agenda their turn.
    fn take(
        &mut self,
        operators: &mut [Operator],
        state: &mut State,
        rows: &mut Vec<(TableId, Slot)>,
    ) -> Option<Step> {
        let most = if self.is_counted { usize::MAX } else { MOST_UNCOUNTED };
        self.agenda.take(self.width, most, &mut self.items);
        let peek = |item: &Item| match *item {
            Item::Candidate(candidate) => self.contests[candidate.contest as usize].peek(candidate),
            Item::Group { .. } => 0,
        };
        black_box(self.items.iter().fold(0, |all, item| all ^ peek(item)));
        let (mut step, mut corrections) = (None, 0);
        for item in self.items.drain(..) {
            match item {
                Item::Group { operator, group } => {
                    if let Machine::Aggregate(aggregator) =
                        &mut operators[operator as usize].machine
                    {
                        aggregator.revise(group, state);
                    }
                    step = Some(Step::Revise);
                }
                Item::Candidate(candidate) => {
                    let contest = &mut self.contests[candidate.contest as usize];
                    let (agenda, precedence) = (&mut self.agenda, &mut self.precedence);
                    let mut planning = Planning { agenda, precedence, terms: &state.terms };
                    let table = contest.form.candidates;
                    state.tables.open(table);
                    if let Verdict::Enters(slot, worse) =
                        contest.judge(candidate, &mut state.tables[table], &mut planning)
                    {
                        rows.push((table, slot));
                        corrections += usize::from(worse.is_some());
                        let evictable = worse.filter(|_| self.is_counted);
                        self.superseded
                            .extend(evictable.map(|value| Candidate { value, ..candidate }));
                        step = Some(Step::Enter);
                    }
                }
            }
        }
        // Running ahead is worth it only while few of the rows that enter turn out not to be the best.
        let (most, tolerance) = if state.peers.is_alone() { WIDTH_ALONE } else { WIDTH_IN_CLUSTER };
        let is_safe = tolerance * corrections <= rows.len();
        self.width =
            if is_safe { most.min(self.width + self.width / 4 + 1) } else { self.width / 2 };
        step
    }

    /// Evicts the superseded rows of one key. If its best row goes with them, that has improved on itself.
    fn probe(&mut self, state: &State, rows: &mut Vec<(TableId, Slot)>) -> Option<Step> {
        self.probed = self.superseded.last().map(|row| (row.contest, row.key));
        self.is_probing = self.probed.is_some();
        let other =
            self.superseded.iter().rposition(|row| Some((row.contest, row.key)) != self.probed);
        self.evict(other.map_or(0, |at| at + 1), state, rows)
    }

    /// Evicts the superseded rows from this place in their list on.
    fn evict(
        &mut self,
        first: usize,
        state: &State,
        rows: &mut Vec<(TableId, Slot)>,
    ) -> Option<Step> {
        for row in self.superseded.drain(first..) {
            let contest = &mut self.contests[row.contest as usize];
            let table = contest.form.candidates;
            let Some(slot) = contest.find_superseded(row, &state.tables[table]) else { continue };
            let evictions = self.evictions.entry(row).or_default();
            if *evictions < MOST_EVICTIONS || self.is_probing {
                *evictions = evictions.saturating_add(1);
                rows.push((table, slot));
            } else if self.has_groups {
                // An aggregate could see what follows from the row that stays.
                self.self_improving = Some((row.contest, row.key));
            }
        }
        rows.sort_unstable();
        rows.dedup();
        (!rows.is_empty()).then_some(Step::Evict)
    }
}
