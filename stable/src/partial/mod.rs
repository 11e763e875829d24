//! This module finds partial stable models, as the stable models of a doubled program, and from them the
//! deterministic model.

pub(crate) mod deterministic;
pub(crate) mod doubled;
pub(crate) mod maximal;
mod retraction;
