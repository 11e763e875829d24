//! This crate fingerprints the source of the crate whose build script calls it. The processes of a cluster send each
//! other plans and raw rows, so they must agree on more than a version number.
//!
//! **Internal.** This crate has no stable API. Depend on `tertium`.

mod source;

pub use crate::source::export;
