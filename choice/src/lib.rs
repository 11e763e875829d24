//! LDL's choice goals: their stable version, and picking witnesses without backtracking.
//!
//! **Internal.** This crate has no stable API. Depend on `tertium`.

mod label;
mod picker;
mod priority;
mod rules;
mod stable_version;

pub use crate::label::labels;
pub use crate::picker::{Candidate, Claim, Picker};
pub use crate::priority::priority;
pub use crate::rules::{open_all, open_unstratified, unblocked};
pub use crate::stable_version::stable_version;
