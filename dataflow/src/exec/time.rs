//! There are two kinds of timestamp: an epoch, and an epoch with the round of a loop. A single run has all its rows in
//! the first epoch, and a dataflow is done when that has passed.

use differential_dataflow::lattice::Lattice;
use serde::{Deserialize, Serialize};
use timely::order::Product;
use timely::progress::Timestamp;

use crate::rows::Round;

pub(crate) type Epoch = u64;
pub(crate) type Iteration = Product<Epoch, Round>;

/// A moment stands for either kind of timestamp, in code that is compiled once. Outside loops the round is zero.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Moment {
    pub epoch: Epoch,
    pub round: Round,
}

pub(crate) trait Clock: Timestamp + Lattice {
    fn at(moment: Moment) -> Self;
    fn moment(&self) -> Moment;
}

impl Clock for Epoch {
    fn at(moment: Moment) -> Epoch {
        moment.epoch
    }

    fn moment(&self) -> Moment {
        Moment { epoch: *self, round: 0 }
    }
}

impl Clock for Iteration {
    fn at(moment: Moment) -> Iteration {
        Product::new(moment.epoch, moment.round)
    }

    fn moment(&self) -> Moment {
        Moment { epoch: self.outer, round: self.inner }
    }
}
