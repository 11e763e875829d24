//! This operator runs a [procedure](crate::procedure) on a finished relation.

use std::sync::Arc;

use differential_dataflow::operators::reduce::{ReduceTactic, reduce_with_tactic};
use differential_dataflow::trace::{Description, Span as TraceSpan};
use tertium_core::{Rows, Span, Word};
use timely::progress::Antichain;

use super::budget::WorkMeter;
use super::context::Context;
use super::time::Clock;
use super::trace::{Index, Stored, runs, union};
use crate::logic::Faults;
use crate::procedure::{Procedure, Running, Sink};
use crate::rows::{Batch, Mode, Run};

/// The procedure is given whole keys, and at least this many rows, and then starts afresh. Its memory so follows the
/// largest key.
const ROWS_AT_ONCE: usize = 4096;

pub(super) fn procedure<'scope, T: Clock>(
    input: Index<'scope, T>,
    procedure: &Procedure,
    rule: Option<Span>,
    context: &Context,
) -> Index<'scope, T> {
    let tactic = Tactic {
        procedure: procedure.clone(),
        context: context.clone(),
        meter: context.meter(rule),
        rows: None,
        faults: Faults::default(),
        steps: 0,
    };
    reduce_with_tactic(input, "Procedure", tactic)
}

struct Tactic {
    procedure: Procedure,
    context: Context,
    meter: Arc<WorkMeter>,
    rows: Option<Rows>,
    faults: Faults,
    steps: usize,
}

impl Tactic {
    fn run(&mut self, input: &Run) -> Option<Run> {
        let (terms, meter) = (self.context.shared.terms.clone(), self.meter.clone());
        let (_timer, key) = (meter.timer(), self.procedure.key);
        let mut rows = input.pages().iter().flat_map(|page| page.rows.iter()).peekable();
        let (mut running, mut taken) = (None::<Box<dyn Running>>, 0);
        while let Some(row) = rows.next().filter(|_| !self.context.shared.is_stopped()) {
            running.get_or_insert_with(|| self.procedure.start()).follow(row, true, &terms);
            taken += 1;
            if rows.peek().is_none_or(|next| taken >= ROWS_AT_ONCE && next[..key] != row[..key]) {
                running.take()?.give(&terms, self);
                taken = 0;
            }
        }
        self.context.faults.borrow_mut().absorb(std::mem::take(&mut self.faults));
        let rows = self.rows.take()?;
        meter.add(std::mem::take(&mut self.steps), 0);
        meter.gave(rows.len(), 0);
        Some(Run::of(Batch::of(rows, 0, 1, Mode::Set)))
    }
}

impl Sink for Tactic {
    fn row(&mut self, row: &[Word], comes: bool) {
        debug_assert!(comes, "nothing is taken back in a single run");
        self.rows.get_or_insert_with(|| Rows::new(row.len())).push(row.iter().copied());
    }

    fn work(&mut self, steps: usize) -> bool {
        self.steps += steps;
        !self.context.shared.is_stopped()
    }

    fn faults(&mut self) -> &mut Faults {
        &mut self.faults
    }
}

impl<T: Clock> ReduceTactic<T, Stored<T>, Stored<T>> for Tactic {
    /// Outside a loop there is one time, so all rows come in one call.
    fn retire(
        &mut self,
        _old_input: Vec<Stored<T>>,
        _old_output: Vec<Stored<T>>,
        new_input: Vec<Stored<T>>,
        lower: &Antichain<T>,
        upper: &Antichain<T>,
        _held: &Antichain<T>,
    ) -> (Option<TraceSpan<T, Stored<T>>>, Antichain<T>) {
        let since = Antichain::from_elem(T::minimum());
        let description = Description::new(lower.clone(), upper.clone(), since);
        let result = self.run(&union(runs(&new_input)));
        (result.map(|run| TraceSpan::new(description, Some(run.into()))), Antichain::new())
    }
}
