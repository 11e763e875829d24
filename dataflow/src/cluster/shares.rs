//! A member may read a share of the facts itself. It tells the leader only how many rows it has.

use std::sync::{Arc, Condvar, Mutex, PoisonError};

use tertium_core::lock::locked;
use tertium_core::rule::Pred;
use tertium_core::{Rows, Terms};

use super::health::Pulse;
use crate::exec::POLL;

/// A share holds the facts that one member has read.
#[derive(Default)]
pub struct Share {
    pub terms: Arc<Terms>,
    /// Each predicate that has got a table is listed with its rows, which may repeat.
    pub facts: Vec<(Pred, Vec<Rows>)>,
}

/// Each predicate that has got a table in some process is listed with the number of its rows there.
pub type Sizes = Vec<(Pred, usize)>;

impl Share {
    pub(super) fn sizes(&self) -> Sizes {
        self.facts.iter().map(|(pred, lists)| (*pred, lists.iter().map(Rows::len).sum())).collect()
    }

    /// Takes out the rows of the predicates that pass a test.
    pub(super) fn take(&mut self, is_wanted: impl Fn(Pred) -> bool) -> Vec<(Pred, Rows)> {
        let wanted = self.facts.extract_if(.., |(pred, _)| is_wanted(*pred));
        wanted.flat_map(|(pred, lists)| lists.into_iter().map(move |rows| (pred, rows))).collect()
    }
}

/// The leader gathers here what the members say of their shares.
#[derive(Clone)]
pub struct Shares {
    /// This holds how many members are still reading, and what the others have.
    state: Arc<(Mutex<(usize, Sizes)>, Condvar)>,
    health: Pulse,
}

impl Shares {
    pub(super) fn expect(members: usize, health: Pulse) -> Shares {
        Shares { state: Arc::new((Mutex::new((members, Vec::new())), Condvar::new())), health }
    }

    pub(super) fn report(&self, sizes: Sizes) {
        let (reading, all) = &mut *locked(&self.state.0);
        *reading = reading.saturating_sub(1);
        all.extend(sizes);
        self.state.1.notify_all();
    }

    /// Waits until all members have read their shares, and returns the sizes of those. The error says why the cluster
    /// has failed first.
    pub fn sizes(&self) -> Result<Sizes, String> {
        let mut state = locked(&self.state.0);
        while state.0 > 0 {
            self.health.loss().map_or(Ok(()), Err)?;
            state =
                self.state.1.wait_timeout(state, POLL).unwrap_or_else(PoisonError::into_inner).0;
        }
        Ok(state.1.clone())
    }
}
