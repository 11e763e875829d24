//! A program whose model is kept current.
//!
//! Only what the wanted predicates need is computed at first. Any other predicate is computed when it is first read,
//! and kept current from then on.

mod apart;
mod lower;

use std::cell::RefCell;
use std::sync::Arc;

use foldhash::HashMap;
use tertium_core::rule::{Pred, Term};
use tertium_core::{Budget, Marks, Problem, Program, RowMap, Rows, Terms, Word, components};

pub(crate) use self::apart::Apart;
use self::lower::{Lowered, Place, lower};
use crate::cluster::Leader;
use crate::contents::Contents;
use crate::incremental::{Halt, Peers, Report, Shard, Stated, TableId};
use crate::outcome::{Failure, Layout, Outcome};
use crate::profile::RuleProfile;
use crate::rows::{Batch, Mode};
use crate::setup::Setup;
use crate::wellfounded::Ranks;

pub struct Live {
    /// This is dropped first, so that the other processes hear of the end before their links to the shard close.
    leader: Option<Leader>,
    /// Reading may compute a predicate, or sort one.
    tables: RefCell<Tables>,
    /// Each predicate that can be read has its place here, by its number.
    places: Vec<Option<Place>>,
    /// The stated facts of each predicate are in one of these tables.
    stated: HashMap<Pred, TableId>,
    layout: Layout,
    /// Each watched table is listed with the places in the layout of the predicates that have it as a side.
    watchers: HashMap<TableId, Vec<usize>>,
    /// Each of the program's choices is listed with its number and its witnesses.
    witnesses: Vec<(usize, RowMap)>,
}

struct Tables {
    shard: Shard,
    /// These tables are always kept current.
    roots: Vec<TableId>,
    /// This is set while a stopped transaction has left the roots unloaded.
    needs_recovery: bool,
    /// These warnings came up while predicates were computed late, and have not been passed on.
    warnings: Vec<Problem>,
}

impl Live {
    /// Evaluates what the setup's `wanted` predicates need. This outcome and all later ones are about those.
    pub fn open(program: &Program, setup: Setup) -> Result<(Live, Outcome), Failure> {
        Live::start(program, setup, true, Peers::default())
    }

    /// Computes the model once, as [`evaluate`](crate::evaluate) does.
    pub(crate) fn evaluate(program: &Program, setup: Setup) -> Result<Outcome, Failure> {
        let is_profiled = setup.profile;
        let (live, outcome) = Live::start(program, setup, false, Peers::default())?;
        Ok(Outcome { profile: if is_profiled { live.profile() } else { Vec::new() }, ..outcome })
    }

    /// The shard works with these `peers`, unless the setup has a cluster.
    pub(crate) fn start(
        program: &Program,
        mut setup: Setup,
        lives_on: bool,
        peers: Peers,
    ) -> Result<(Live, Outcome), Failure> {
        let Lowered { lowering, places, layout, residual, roots } =
            lower(program, &setup, lives_on);
        let mut watchers: HashMap<TableId, Vec<usize>> = HashMap::default();
        for (at, place) in layout.preds.iter().filter_map(|pred| places[pred.0]).enumerate() {
            let [lower, upper] = place.sides;
            [lower]
                .into_iter()
                .chain((upper != lower).then_some(upper))
                .for_each(|table| watchers.entry(table).or_default().push(at));
        }
        let (stated, mut leader) = (lowering.stated.clone(), setup.cluster.take());
        let peers = match &mut leader {
            Some(leader) => leader.start_shards().map_err(Failure::Lost)?,
            None => peers,
        };
        let mut shard = Shard::lead(lowering.finish(watchers.keys().copied()), setup.terms, peers)
            .map_err(failure)?;
        shard.observe(setup.observer, setup.profile);
        (shard.witnesses, shard.lives_on) = (setup.witnesses, lives_on);
        let facts = Vec::from_iter((0..).map(Pred).zip(setup.facts));
        let mut sizes: HashMap<Pred, usize> = HashMap::default();
        let own = facts.iter().map(|(pred, lists)| (*pred, lists.iter().map(Rows::len).sum()));
        own.chain(setup.shares).for_each(|(pred, rows)| *sizes.entry(pred).or_default() += rows);
        let tables =
            stated.iter().map(|(&pred, &table)| Stated { pred, table, rows: sizes[&pred] });
        shard.state_facts(tables.collect(), facts).map_err(failure)?;

        // Facts from the program's text count as atoms, and those that were loaded do not.
        let is_only_stated = |(pred, table): &(&Pred, &TableId)| {
            places[pred.0].is_some_and(|place| place.sides[1] == **table)
        };
        let written = stated
            .iter()
            .filter(is_only_stated)
            .map(|(&pred, &table)| program[pred].fact_count.min(shard.estimate(table)));
        let loaded = shard.load_counting(&roots, &setup.budget, written.sum()).map_err(failure);
        let faults = loaded.inspect_err(|_| leader.iter().for_each(Leader::halt))?;
        let warnings = faults.into_problems().map_err(Failure::Refused)?;

        let tables =
            RefCell::new(Tables { shard, roots, needs_recovery: false, warnings: Vec::new() });
        let mut live =
            Live { leader, tables, places, stated, layout, watchers, witnesses: Vec::new() };
        let left_spread = if live.leader.is_some() { setup.left_spread } else { 0 };
        let (spread, gathered) = live.layout.preds.split_at(left_spread);
        let mut contents = Vec::from_iter(live.places_of(spread).map(Place::empty));
        contents.extend(live.read(gathered, &[], &Budget::default())?);
        let outcome = live.layout.outcome(contents);
        let terms = live.tables.get_mut().shard.terms();
        let picked =
            outcome.witnesses.iter().map(|contents| RowMap::of(&contents.select(&[], terms)[0]));
        live.witnesses = program.choices.iter().map(|choice| choice.number).zip(picked).collect();
        Ok((live, Outcome { residual, warnings, ..outcome }))
    }

    /// Computes the state from before a transaction that was stopped again, unless that has been done.
    pub fn recover(&self) -> Result<(), Failure> {
        let Tables { shard, roots, needs_recovery, .. } = &mut *self.tables.borrow_mut();
        if let Some(loss) = self.leader.as_ref().and_then(|leader| leader.pulse().loss()) {
            return Err(Failure::Lost(loss));
        }
        if *needs_recovery {
            shard.witnesses =
                self.witnesses.iter().map(|(number, set)| (*number, set.rows())).collect();
            shard
                .load(roots, &Budget::default())
                .map_err(failure)?
                .into_problems()
                .map_err(Failure::Refused)?;
            *needs_recovery = false;
        }
        Ok(())
    }

    /// Between transactions, frees the terms that neither this nor the `others` hold, if that is due. It then returns
    /// the table that all must use from now on.
    pub fn collect(&mut self, others: impl FnOnce(&mut Marks)) -> Option<Arc<Terms>> {
        let shard = &mut self.tables.get_mut().shard;
        let held = |marks: &mut Marks| {
            self.witnesses.iter().for_each(|(_, set)| set.mark(marks));
            others(marks);
        };
        shard.collect(held).then(|| shard.terms().clone())
    }

    /// Inserts (`true`) and removes facts, in order, as one transaction. The outcome holds the changes. If the
    /// transaction is stopped, or its result has an error such as an overflow, nothing has changed.
    pub fn commit<'a>(
        &mut self,
        facts: impl Iterator<Item = (Pred, &'a [Word], bool)>,
        budget: &Budget,
    ) -> Result<Outcome, Failure> {
        self.recover()?;
        let mut edits = facts.map(|(pred, row, is_stated)| (self.stated[&pred], row, is_stated));
        let tables = self.tables.get_mut();
        let Report { changes, faults } =
            tables.shard.commit(&mut edits, budget).map_err(|halt| {
                // A transaction that was cut short has no inverse, so all that was derived has been dropped.
                tables.needs_recovery = true;
                match failure(halt) {
                    Failure::Stopped { reason, rule, .. } => {
                        Failure::Stopped { reason, task: "the transaction".to_owned(), rule }
                    }
                    failure => failure,
                }
            })?;
        let outcome = self.outcome(changes);
        match faults.into_problems() {
            Ok(mut warnings) => {
                warnings.append(&mut self.tables.get_mut().warnings);
                Ok(Outcome { warnings, ..outcome })
            }
            Err(errors) => self.undo().and(Err(Failure::Refused(errors))),
        }
    }

    /// Takes back the last transaction. The outcome holds the changes that this makes.
    pub fn undo(&mut self) -> Result<Outcome, Failure> {
        let report = self.tables.get_mut().shard.undo().map_err(failure)?;
        Ok(self.outcome(report.changes))
    }

    /// Makes an outcome of a transaction's changes, and has the witnesses follow them.
    fn outcome(&mut self, changes: Vec<(TableId, bool, Rows)>) -> Outcome {
        let mut contents = Vec::new();
        for (table, came, rows) in changes {
            let Some(watchers) = self.watchers.get(&table) else { continue };
            let place = |at: usize| {
                self.places[self.layout.preds[at].0].expect("a predicate of the layout has a place")
            };
            if contents.is_empty() {
                contents.extend((0..self.layout.preds.len()).map(place).map(Place::empty));
            }
            let batch = Arc::new(Batch::of(rows, 0, if came { 1 } else { -1 }, Mode::Counted));
            watchers
                .iter()
                .for_each(|&at| contents[at].push(place(at).sides[0] == table, batch.clone()));
        }
        if contents.is_empty() {
            return Outcome::default();
        }
        let outcome = self.layout.outcome(contents);
        for ((_, witnesses), changes) in self.witnesses.iter_mut().zip(&outcome.witnesses) {
            for (row, comes) in changes.updates() {
                if comes { _ = witnesses.insert(row) } else { _ = witnesses.remove(row) }
            }
        }
        outcome
    }

    /// Returns what the predicates hold now. Those that have not been needed before are computed within the budget.
    ///
    /// The first of them may have `patterns`. Atoms that match none of those need not be in the result.
    pub fn read(
        &self,
        preds: &[Pred],
        patterns: &[Vec<Vec<Term>>],
        budget: &Budget,
    ) -> Result<Vec<Contents>, Failure> {
        self.compute(preds, budget)?;
        let shard = &mut self.tables.borrow_mut().shard;
        let contents = |(at, Place { width, sides: [lower, upper] })| {
            let patterns = patterns.get(at).map_or(&[][..], Vec::as_slice);
            let mut read = |table| shard.read(table, patterns).map_err(failure);
            Ok(Contents::new(
                width,
                read(lower)?,
                (upper != lower).then(|| read(upper)).transpose()?,
            ))
        };
        self.places_of(preds).enumerate().map(contents).collect()
    }

    /// Computes the predicates within the budget, and keeps them current from now on, even after a transaction that
    /// was stopped. Their changes are not reported.
    pub fn keep(&self, preds: &[Pred], budget: &Budget) -> Result<(), Failure> {
        self.compute(preds, budget)?;
        self.tables.borrow_mut().roots.extend(self.places_of(preds).flat_map(|place| place.sides));
        Ok(())
    }

    /// Computes those of the predicates that have not been needed before.
    fn compute(&self, preds: &[Pred], budget: &Budget) -> Result<(), Failure> {
        self.recover()?;
        let Tables { shard, warnings, .. } = &mut *self.tables.borrow_mut();
        let sides = self.places_of(preds).flat_map(|place| place.sides);
        let missing: Vec<TableId> = sides.filter(|&table| !shard.is_loaded(table)).collect();
        if !missing.is_empty() {
            let faults = shard.load(&missing, budget).map_err(failure)?;
            warnings.extend(faults.into_problems().map_err(Failure::Refused)?);
        }
        Ok(())
    }

    fn places_of(&self, preds: &[Pred]) -> impl Iterator<Item = Place> {
        preds.iter().map(|pred| self.places[pred.0].expect("every predicate can be read"))
    }

    /// Returns what is kept of the wanted predicates at these places: at least their atoms that match the setup's
    /// patterns, and the `patterns` here as for [`read`](Live::read).
    pub fn read_wanted(
        &self,
        places: &[usize],
        patterns: &[Vec<Vec<Term>>],
    ) -> Result<Vec<Contents>, Failure> {
        let preds: Vec<Pred> = places.iter().map(|&place| self.layout.preds[place]).collect();
        self.read(&preds, patterns, &Budget::default())
    }

    /// Takes the warnings that came up while predicates were computed for [`read`](Live::read). Those that nobody takes
    /// come with the next transaction.
    pub fn take_warnings(&self) -> Vec<Problem> {
        std::mem::take(&mut self.tables.borrow_mut().warnings)
    }

    /// If the program propagates, returns in which order it has come to its conclusions. This holds until the next
    /// transaction.
    pub fn ranks(&self, program: &Program) -> Option<Ranks> {
        let model = self.tables.borrow().shard.propagator()?;
        Some(Ranks::new(model, components(&program.rules, &[program.alarm?]).pop()?.preds))
    }

    /// Returns the predicate's facts, in no order. If the cluster is lost there are none, and the next call says so.
    pub fn stated(&self, pred: Pred) -> Rows {
        let rows = self
            .stated
            .get(&pred)
            .and_then(|&table| self.tables.borrow_mut().shard.gather(table).ok());
        rows.unwrap_or_else(|| Rows::new(self.places[pred.0].map_or(0, |place| place.width)))
    }

    pub fn is_stated(&self, pred: Pred, row: &[Word]) -> bool {
        self.stated
            .get(&pred)
            .is_some_and(|&table| self.tables.borrow_mut().shard.contains(table, row) == Ok(true))
    }

    /// Lists each of the program's choices with its number and its witnesses.
    pub fn witnesses(&self) -> &[(usize, RowMap)] {
        &self.witnesses
    }

    /// Returns what each rule has cost since the start. Times are zero unless the setup asked for a profile.
    pub fn profile(&self) -> Vec<RuleProfile> {
        self.tables.borrow().shard.profile().rules()
    }
}

#[cfg(test)]
impl Live {
    /// Returns which ways to meet a change have been taken, and how many steps all work has taken.
    pub(crate) fn work(&self) -> (crate::incremental::Paths, u64) {
        self.tables.borrow().shard.work()
    }
}

#[expect(clippy::boxed_local, reason = "the shard gives its halts boxed")]
fn failure(halt: Box<Halt>) -> Failure {
    match *halt {
        Halt::Stopped { reason, topic, rule } => Failure::Stopped { reason, task: topic, rule },
        Halt::Lost(why) => Failure::Lost(why),
        Halt::Ceiling => unreachable!("whoever sets a ceiling deals with it"),
    }
}
