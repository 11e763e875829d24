//! This module records whether a cluster can still go on.

use std::sync::{Arc, OnceLock};

/// The threads that serve the links record a failure here, and any other thread can see it.
#[derive(Clone, Debug, Default)]
pub struct Pulse {
    loss: Arc<OnceLock<String>>,
}

impl Pulse {
    /// Says why the cluster cannot go on, if it has lost a process or a link.
    pub fn loss(&self) -> Option<String> {
        self.loss.get().cloned()
    }

    /// Records a loss. Only the first one is kept, because it causes the others.
    pub(super) fn lose(&self, why: String) {
        let _ = self.loss.set(why);
    }
}
