//! The views that delta queries take of the old and the new state.

use super::table::{DELTA, Flags, IS, UNSUPPORTED, WAS};
use super::tables::Change;

/// A pass says which state its queries read, and what becomes of the derivations that they find.
#[derive(Clone, Copy)]
pub(super) struct Pass {
    pub change: Change,
    /// A row of an earlier stratum has to have these flags: the first before the seed, and the second after it. Under
    /// `not` it has to have none of them.
    pub lower: [Flags; 2],
    /// A row of the same stratum has to be present, and to have none of these flags, before and after the seed.
    pub own_excluded: [Flags; 2],
}

impl Pass {
    /// This pass follows the changes of earlier strata.
    pub fn of_inputs(change: Change) -> Pass {
        Pass {
            change,
            lower: [WAS | IS, if change == Change::Loss { WAS } else { IS }],
            own_excluded: [0; 2],
        }
    }

    /// This pass follows one round of a recursion. The literals of earlier strata count where they have these flags.
    pub fn of_round(change: Change, lower: Flags) -> Pass {
        Pass { change, lower: [lower; 2], own_excluded: [DELTA, 0] }
    }

    /// This pass looks for derivations of a row, from rows that are not about to go.
    pub fn backward(lower: Flags) -> Pass {
        Pass { change: Change::Gain, lower: [lower; 2], own_excluded: [DELTA | UNSUPPORTED; 2] }
    }
}
