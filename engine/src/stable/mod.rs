//! This module hands the dataflow's residual, which is the ground program over the undefined atoms, to the
//! search.

mod determined;
mod names;
mod partial;
mod residual;
mod scales;
mod search;

pub(crate) use self::determined::Determined;
pub(crate) use self::names::{Names, truth_of};
pub use self::partial::{Compared, Comparison, PartialModel, PartialSearch};
pub(crate) use self::residual::Translator;
pub(crate) use self::scales::Costs;
pub use self::scales::serialize_costs;
pub use self::search::{ModelCount, Search, StableModel, Statistics};
