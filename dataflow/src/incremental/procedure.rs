//! Counts what a [procedure](crate::procedure) gives in the table of its result.

use tertium_core::Word;

use super::clause::TableId;
use super::meter::Flow;
use super::state::State;
use super::tables::{Change, Derivations};
use crate::logic::Faults;
use crate::procedure::{Running, Sink};

struct Counter<'a> {
    state: &'a mut State,
    output: TableId,
    flow: Flow,
}

/// Has the procedure give the changes of its result.
pub(super) fn give(running: &mut dyn Running, output: TableId, state: &mut State) -> Flow {
    let terms = state.terms.clone();
    let mut counter = Counter { state, output, flow: Ok(()) };
    running.give(&terms, &mut counter);
    counter.flow
}

impl Sink for Counter<'_> {
    fn row(&mut self, row: &[Word], comes: bool) {
        let change = if comes { Change::Gain } else { Change::Loss };
        self.state.derive(self.output, row, change, Derivations::ONE);
    }

    fn work(&mut self, steps: usize) -> bool {
        if self.flow.is_ok() && steps > 0 {
            self.state.meter.steps += steps as u64 - 1;
            self.flow = self.state.step();
        }
        self.flow.is_ok()
    }

    fn faults(&mut self) -> &mut Faults {
        &mut self.state.faults
    }
}
