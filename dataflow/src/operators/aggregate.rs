//! The least and the greatest value that each group's aggregate can have.
//!
//! A group keeps running totals, or its weights in order, so a change costs the same however large the
//! group is. Where no tuple is undefined, the two values are equal.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;

use foldhash::HashMap;
use tertium_core::rule::{Function, Reading};
use tertium_core::{Fault, Value};

use super::Context;
use super::reduce::{Agenda, Kernel, Work};
use crate::graph::{Aggregation, Role};
use crate::rows::{Any, Batch, Diff, Round, Rows, Sorter};
use crate::{Mode, Terms, Word};

/// The two ends, and the undefined weights if they are listed.
type Outcome = Result<[Word; 3], Fault>;

pub(super) struct Groups {
    aggregation: Aggregation,
    context: Context,
    groups: HashMap<Box<[Word]>, Group>,
}

#[derive(Default)]
struct Group {
    /// What the tuples of each round add, in order of rounds.
    totals: Vec<(Round, Totals)>,
    /// For `#min`, `#max` and listed weights: how many tuples have each weight, by round and by whether they are certain.
    weights: BTreeMap<(Round, bool, Value), Diff>,
    /// The updates that were sent, consolidated.
    sent: Vec<(Round, Outcome, Diff)>,
}

#[derive(Clone, Copy, Default, PartialEq)]
struct Totals {
    markers: Diff,
    low: i128,
    high: i128,
}

impl Groups {
    pub fn new(aggregation: Aggregation, context: Context) -> Groups {
        Groups { aggregation, context, groups: HashMap::default() }
    }

    /// Brings one group's result up to date, and forgets the group if nothing is left of it.
    fn visit(
        &mut self,
        key: &[Word],
        tuples: Option<(&Batch, std::ops::Range<usize>)>,
        work: &mut Visit,
    ) {
        let (terms, mode) = (work.terms, self.context.shared.mode);
        let columns = 2 + usize::from(self.aggregation.lists_weights);
        let (mut group, mut latest) = (self.groups.remove(key).unwrap_or_default(), work.earliest);
        for (batch, index) in
            tuples.into_iter().flat_map(|(batch, range)| range.map(move |index| (batch, index)))
        {
            // Without retractions a group needs no history, only the round that its result is for.
            let round = if mode == Mode::Live { batch.round(index) } else { 0 };
            latest = if mode == Mode::Live { latest } else { latest.max(batch.round(index)) };
            group.add(
                &batch.rows.row(index)[key.len()..],
                round,
                batch.diff(index),
                &self.aggregation,
                terms,
            );
        }
        group.totals.retain(|(_, totals)| *totals != Totals::default());
        group.correct(&self.aggregation, terms, |round, outcome, diff| {
            if mode == Mode::Live && work.agenda.defers(key, round) {
                return false;
            }
            match outcome {
                Err(fault) => self.context.faults.borrow_mut().count(
                    self.aggregation.span,
                    fault,
                    diff,
                    || "#sum".into(),
                ),
                // Without retractions, a relaxed range leaves its narrower past behind, which is harmless.
                Ok(_) if mode == Mode::Once && diff < 0 => {}
                Ok(range) => {
                    let rows = work.changes.entry((round.max(latest), diff));
                    rows.or_insert_with(|| Rows::new(key.len() + columns))
                        .push(key.iter().copied().chain(range).take(key.len() + columns));
                }
            }
            true
        });
        let is_gone = group.totals.is_empty() && group.weights.is_empty() && group.sent.is_empty();
        if !work.is_last && !is_gone {
            self.groups.insert(key.into(), group);
        }
    }
}

struct Visit<'a> {
    terms: &'a Terms,
    agenda: &'a mut Agenda,
    earliest: Round,
    is_last: bool,
    changes: BTreeMap<(Round, Diff), Rows>,
}

impl Kernel for Groups {
    fn work(&mut self, work: Work) -> Option<Batch> {
        let Work { new_input, due, agenda, earliest, is_last, .. } = work;
        let terms = self.context.shared.terms();
        let mut visit = Visit {
            terms: &terms,
            agenda,
            earliest,
            is_last: is_last && due.is_empty(),
            changes: BTreeMap::new(),
        };
        let (width, mode) = (self.aggregation.group, self.context.shared.mode);
        if let Some(tuples) = new_input.into_iter().reduce(|all, batch| all.merged(&batch).into()) {
            let mut at = 0;
            while at < tuples.len() {
                let key = &tuples.rows.row(at)[..width];
                let range = tuples.find(Any(width), key, at);
                at = range.end;
                self.visit(key, Some((&tuples, range)), &mut visit);
            }
        }
        due.iter().flat_map(Rows::iter).for_each(|key| self.visit(key, None, &mut visit));
        let mut sorter = Sorter::new(earliest, mode);
        visit
            .changes
            .into_iter()
            .for_each(|((round, diff), rows)| sorter.add(Batch::of(rows, round, diff, mode)));
        sorter.finish()
    }
}

impl Group {
    /// Counts a row `(role, weight, ...)`.
    fn add(
        &mut self,
        row: &[Word],
        round: Round,
        diff: Diff,
        aggregation: &Aggregation,
        terms: &Terms,
    ) {
        let at = self.totals.partition_point(|&(earlier, _)| earlier < round);
        if self.totals.get(at).is_none_or(|&(found, _)| found != round) {
            self.totals.insert(at, (round, Totals::default()));
        }
        let totals = &mut self.totals[at].1;
        let sides: &[bool] = match row[0].0 {
            role if role == Role::Possible as u32 => &[false],
            role if role == Role::Certain as u32 => &[true],
            role if role == Role::Settled as u32 => &[false, true],
            _ => return totals.markers += diff,
        };
        for &certain in sides {
            let weight = match aggregation.function {
                Function::Count | Function::All => 1,
                Function::Sum => terms.as_int(row[1]).unwrap_or(0),
                Function::SumPlus => terms.as_int(row[1]).unwrap_or(0).max(0),
                Function::Min | Function::Max => 0,
            };
            if aggregation.lists_weights
                || matches!(aggregation.function, Function::Min | Function::Max)
            {
                let listed =
                    if aggregation.lists_weights { weight.into() } else { terms.value(row[1]) };
                match self.weights.entry((round, certain, listed)) {
                    Entry::Occupied(count) if *count.get() == -diff => drop(count.remove()),
                    count => *count.or_default() += diff,
                }
            }
            // The least sum has the positive weights that are certain, and the negative that are possible.
            let end = if certain == (weight > 0) { &mut totals.low } else { &mut totals.high };
            *end += i128::from(weight) * i128::from(diff);
        }
    }

    /// Goes through the rounds, and has `send` mend the first difference between what the result should
    /// be and what was sent, and the next, until there is none or it declines.
    fn correct(
        &mut self,
        aggregation: &Aggregation,
        terms: &Terms,
        mut send: impl FnMut(Round, Outcome, Diff) -> bool,
    ) {
        let mut rounds: Vec<Round> = self.totals.iter().map(|&(round, _)| round).collect();
        rounds.extend(self.sent.iter().map(|&(round, ..)| round));
        let mut weighted = self.weights.keys().next();
        while let Some(&(round, ..)) = weighted {
            rounds.push(round);
            weighted =
                self.weights.range((round + 1, false, Value::INF)..).next().map(|(key, _)| key);
        }
        rounds.sort_unstable();
        rounds.dedup();

        let empty = if aggregation.function == Function::Min { Value::SUP } else { Value::INF };
        let (mut totals, mut extremes) = (Totals::default(), [empty.clone(), empty]);
        let (mut added, mut sent) = (self.totals.iter().peekable(), self.sent.iter().peekable());
        // What was sent so far, less what should have been.
        let (mut excess, mut due): (Vec<(Round, Outcome, Diff)>, Option<Outcome>) =
            (Vec::new(), None);
        let mut mended = Vec::new();
        for round in rounds {
            if let Some((_, more)) = added.next_if(|(at, _)| *at == round) {
                totals.markers += more.markers;
                (totals.low, totals.high) = (totals.low + more.low, totals.high + more.high);
            }
            self.widen(&mut extremes, round, aggregation.function);
            excess.extend(std::iter::from_fn(|| sent.next_if(|update| update.0 == round)));
            excess.extend(due.map(|outcome| (round, outcome, 1)));
            due = (totals.markers > 0).then(|| {
                let [low, high] = range(aggregation, &totals, &extremes, terms)?;
                Ok([
                    low,
                    high,
                    if aggregation.lists_weights {
                        self.undefined_weights(round, terms)
                    } else {
                        Word::PADDING
                    },
                ])
            });
            excess.extend(due.map(|outcome| (round, outcome, -1)));
            consolidate(&mut excess);
            if !excess.iter().all(|&(_, outcome, diff)| send(round, outcome, -diff)) {
                break;
            }
            mended.extend(excess.drain(..).map(|(_, outcome, diff)| (round, outcome, -diff)));
        }
        self.sent.append(&mut mended);
        consolidate(&mut self.sent);
    }

    /// The weights that are possible by this round and not certain, as a tuple.
    fn undefined_weights(&self, round: Round, terms: &Terms) -> Word {
        let mut counts: BTreeMap<&Value, Diff> = BTreeMap::new();
        for ((_, certain, weight), count) in self.weights.range(..=(round, true, Value::SUP)) {
            *counts.entry(weight).or_default() += if *certain { -count } else { *count };
        }
        let weights =
            counts.into_iter().flat_map(|(weight, count)| (0..count).map(|_| weight.clone()));
        terms.word(&Value::atom("".into(), weights.collect()))
    }

    /// Takes this round's weights into the extremes of the possible and of the certain tuples.
    fn widen(&self, extremes: &mut [Value; 2], round: Round, function: Function) {
        for (certain, extreme) in [false, true].into_iter().zip(extremes) {
            let all = (round, certain, Value::INF)..=(round, certain, Value::SUP);
            let mut weights = self.weights.range(all).map(|((.., weight), _)| weight);
            let beyond = match function {
                Function::Min => weights.next().filter(|&weight| weight < extreme),
                _ => weights.next_back().filter(|&weight| weight > extreme),
            };
            if let Some(weight) = beyond {
                *extreme = weight.clone();
            }
        }
    }
}

fn range(
    aggregation: &Aggregation,
    totals: &Totals,
    [possible, certain]: &[Value; 2],
    terms: &Terms,
) -> Result<[Word; 2], Fault> {
    let int = |sum: i128| i64::try_from(sum).map(|sum| terms.int(sum)).map_err(|_| Fault::Overflow);
    match aggregation.function {
        Function::Min => Ok([terms.word(possible), terms.word(certain)]),
        Function::Max => Ok([terms.word(certain), terms.word(possible)]),
        _ if aggregation.reading == Reading::Looping && totals.low < 0 && totals.high > 0 => {
            Err(Fault::MixedSigns)
        }
        _ => Ok([int(totals.low)?, int(totals.high)?]),
    }
}

fn consolidate(updates: &mut Vec<(Round, Outcome, Diff)>) {
    updates.sort_unstable();
    updates.dedup_by(|next, kept| {
        let same = (next.0, next.1) == (kept.0, kept.1);
        kept.2 += if same { next.2 } else { 0 };
        same
    });
    updates.retain(|&(.., diff)| diff != 0);
}
