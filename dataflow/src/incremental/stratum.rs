//! What a shard keeps of one stratum between transactions.

use std::ops::Range;

use foldhash::HashMap;
use tertium_core::Terms;

use super::bounds::BoundAtom;
use super::clause::{Clause, Literal, StratumForm, TableId};
use super::operator::{Machine, Operator};
use super::schedule::Schedule;
use super::stage::HEAD;
use super::table::Rank;
use super::triggers::{Trigger, Triggers};

pub(super) struct Stratum {
    pub topic: String,
    pub tables: Vec<TableId>,
    pub is_recursive: bool,
    /// Its clauses have these numbers among those of all strata.
    pub clauses: Range<u32>,
    pub operators: Vec<Operator>,
    /// The stratum reads these tables of earlier strata.
    pub inputs: Vec<TableId>,
    /// These are the atoms of the clauses' bodies.
    pub triggers: Triggers,
    /// These are the clauses' heads, in a recursion.
    pub heads: Triggers,
    /// Outside a recursion, these atoms are bounds. Each is listed by its clause and its place.
    pub bounds: HashMap<(u32, u8), BoundAtom>,
    /// Each table that operators read is listed with their places, and with its place among their inputs.
    pub followers: HashMap<TableId, Vec<(usize, usize)>>,
    pub has_choice: bool,
    /// A recursion has this if some of its steps are not monotone.
    pub schedule: Option<Box<Schedule>>,
    /// A stratum that nothing has asked for has no rows, and ignores all changes.
    pub is_loaded: bool,
    /// This is set if an error has left its counts unreliable, so that it has to be computed afresh.
    pub must_recompute: bool,
    /// These of its inputs have changed in the present transaction.
    pub changed_inputs: Vec<TableId>,
    /// The rows of the last round got this rank.
    pub clock: Rank,
    /// Computing the stratum afresh would take about this many steps.
    pub cost: u64,
    /// One transaction may spend this many steps on searches for other supports that find none.
    pub patience: u64,
}

impl Stratum {
    /// Moves the stratum's clauses to the list of `all`.
    pub fn new(form: StratumForm, all: &mut Vec<Clause>, terms: &Terms) -> Stratum {
        let StratumForm { topic, mut tables, is_recursive, clauses, operators, schedule } = form;
        let (first, (mut triggers, mut heads)) =
            (all.len() as u32, <(Triggers, Triggers)>::default());
        let mut bounds = HashMap::default();
        for (form, clause) in clauses.iter().zip(first..) {
            if !is_recursive {
                let found = BoundAtom::all(form);
                bounds.extend(found.map(|bound| ((clause, bound.place as u8), bound)));
            }
            for (literal, place) in form.body.iter().zip(0..) {
                let trigger =
                    Trigger { clause, place, is_negated: matches!(literal, Literal::Absent(_)) };
                literal
                    .pattern()
                    .into_iter()
                    .for_each(|pattern| triggers.add(pattern, trigger, terms));
            }
            if is_recursive {
                heads.add(
                    &form.head,
                    Trigger { clause, place: HEAD as u8, is_negated: false },
                    terms,
                );
            }
        }
        let mut followers: HashMap<TableId, Vec<(usize, usize)>> = HashMap::default();
        for (place, operator) in operators.iter().enumerate() {
            operator.inputs.iter().enumerate().for_each(|(input, &table)| {
                followers.entry(table).or_default().push((place, input))
            });
        }
        tables.sort_unstable();
        let read = clauses.iter().flat_map(Clause::inputs).chain(followers.keys().copied());
        let read = read.chain(schedule.as_ref().and_then(|schedule| schedule.edges));
        let mut inputs: Vec<TableId> =
            read.filter(|table| tables.binary_search(table).is_err()).collect();
        inputs.sort_unstable();
        inputs.dedup();
        all.extend(clauses);
        let operators: Vec<Operator> =
            operators.into_iter().map(|form| Operator::new(form, is_recursive)).collect();
        Stratum {
            topic,
            tables,
            is_recursive,
            clauses: first..all.len() as u32,
            inputs,
            triggers,
            heads,
            bounds,
            followers,
            has_choice: operators
                .iter()
                .any(|operator| matches!(operator.machine, Machine::Choice(_))),
            operators,
            schedule: schedule.map(|form| Box::new(Schedule::new(form))),
            is_loaded: false,
            must_recompute: false,
            changed_inputs: Vec::new(),
            clock: 0,
            cost: 0,
            patience: 0,
        }
    }

    /// Lists those of the tables that one of the stratum's operators reads.
    pub fn read_by_operators<'a>(
        &self,
        tables: &'a [TableId],
    ) -> impl Iterator<Item = &'a TableId> {
        tables.iter().filter(|table| self.followers.contains_key(table))
    }

    /// Says whether the stratum derives nothing. Its one table then has stated facts, or stays empty.
    pub fn is_stated(&self) -> bool {
        self.clauses.is_empty() && self.operators.is_empty() && self.schedule.is_none()
    }
}
