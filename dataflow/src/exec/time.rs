//! There are two kinds of timestamp: a transaction, and a transaction with the round of a loop.

use differential_dataflow::lattice::Lattice;
use serde::{Deserialize, Serialize};
use timely::order::Product;
use timely::progress::Timestamp;

use crate::rows::Round;

pub(crate) type Tx = u64;
pub(crate) type Iteration = Product<Tx, Round>;

/// A moment stands for either kind of timestamp, in code that is compiled once. Outside loops the round is zero.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Moment {
    pub tx: Tx,
    pub round: Round,
}

pub(crate) trait Clock: Timestamp + Lattice {
    fn at(moment: Moment) -> Self;
    fn moment(&self) -> Moment;
}

impl Clock for Tx {
    fn at(moment: Moment) -> Tx {
        moment.tx
    }

    fn moment(&self) -> Moment {
        Moment { tx: *self, round: 0 }
    }
}

impl Clock for Iteration {
    fn at(moment: Moment) -> Iteration {
        Product::new(moment.tx, moment.round)
    }

    fn moment(&self) -> Moment {
        Moment { tx: self.outer, round: self.inner }
    }
}
