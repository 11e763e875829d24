//! This crate gives LDL's choice goals their meaning. It expands them into rules, writes their
//! stable version, and picks their witnesses without backtracking.
//!
//! **Internal.** This crate has no stable API. Depend on `tertium`.

mod label;
mod picker;
mod priority;
mod rules;
mod stable_version;

pub use crate::label::labels;
pub use crate::picker::{Candidate, Claim, Picker, Proposal};
pub use crate::priority::priority;
pub use crate::rules::{expand_all, expand_unstratified, unblocked};
pub use crate::stable_version::stable_version;

/// The processes of a cluster compare this fingerprint of the crate's source.
pub const FINGERPRINT: &str = env!("SOURCE_FINGERPRINT");
