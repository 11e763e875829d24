//! This operator turns each group's tuples into the range of its aggregate.

use std::collections::BTreeMap;

use differential_dataflow::operators::reduce::{ReduceTactic, reduce_with_tactic};
use differential_dataflow::trace::{Description, Span};
use foldhash::HashMap;
use tertium_core::rows::Any;
use tertium_core::{Rows, Word};
use timely::progress::Antichain;

use super::context::Context;
use super::time::Clock;
use super::trace::{Index, Stored, runs, union};
use crate::logic::{Aggregation, Group, Range};
use crate::rows::{Batch, Mode, Round, Run};

pub(super) fn aggregate<'scope, T: Clock>(
    tuples: Index<'scope, T>,
    aggregation: Aggregation,
    context: &Context,
) -> Index<'scope, T> {
    let groups = Groups { aggregation, context: context.clone(), groups: HashMap::default() };
    reduce_with_tactic(tuples, "Aggregate", groups)
}

struct Groups {
    aggregation: Aggregation,
    context: Context,
    /// Each group comes with the range that was last given for it. Only a loop has to keep them.
    groups: HashMap<Box<[Word]>, (Group, Option<Range>)>,
}

impl Groups {
    /// Returns the ranges that these tuples change. In a loop a range only widens, and its narrower past stays behind
    /// in the result, which is harmless. If these tuples are the last, no group is kept.
    fn add(&mut self, tuples: &Batch, earliest: Round, is_last: bool) -> Option<Run> {
        let (aggregation, terms) = (&self.aggregation, &self.context.shared.terms);
        let (mut ranges, mut at) = (BTreeMap::<Round, Rows>::new(), 0);
        while at < tuples.len() {
            let key = &tuples.rows.row(at)[..aggregation.group];
            let (mut group, mut given) = self.groups.remove(key).unwrap_or_default();
            let mut latest = earliest;
            for index in tuples.find(Any(key.len()), key, at) {
                group.add(&tuples.rows.row(index)[key.len()..], 1, aggregation, terms);
                (latest, at) = (latest.max(tuples.round(index)), index + 1);
            }
            match group.range(aggregation, terms) {
                Some(Ok(range)) if given.replace(range) != Some(range) => {
                    let width = key.len() + aggregation.results();
                    let rows = ranges.entry(latest).or_insert_with(|| Rows::new(width));
                    rows.push(key.iter().copied().chain(range).take(width));
                }
                Some(Err(fault)) => {
                    self.context.faults.borrow_mut().note(aggregation.span, fault, || "#sum".into())
                }
                _ => {}
            }
            if !is_last {
                self.groups.insert(key.into(), (group, given));
            }
        }
        let run = |(round, rows)| Run::of(Batch::of(rows, round, 1, Mode::Set));
        Some(Run::union(ranges.into_iter().map(run))).filter(|run| !run.is_empty())
    }
}

impl<T: Clock> ReduceTactic<T, Stored<T>, Stored<T>> for Groups {
    fn retire(
        &mut self,
        _old_input: Vec<Stored<T>>,
        _old_output: Vec<Stored<T>>,
        new_input: Vec<Stored<T>>,
        lower: &Antichain<T>,
        upper: &Antichain<T>,
        held: &Antichain<T>,
    ) -> (Option<Span<T, Stored<T>>>, Antichain<T>) {
        let now = held.iter().map(T::moment).min();
        let tuples = union(runs(&new_input)).into_batch();
        let ranges = now
            .zip(tuples)
            .and_then(|(now, tuples)| self.add(&tuples, now.round, upper.is_empty()));
        let span = ranges.map(|run| {
            let description =
                Description::new(lower.clone(), upper.clone(), Antichain::from_elem(T::minimum()));
            Span::new(description, Some(run.into()))
        });
        (span, Antichain::new())
    }
}
