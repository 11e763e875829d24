//! This module has what the store and the tables of a database share: safe ways to open a SQLite file.

pub(crate) mod connection;
pub(crate) mod math;
pub(crate) mod snapshot;
