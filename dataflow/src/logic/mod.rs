//! This module holds what both executors do to single rows: arithmetic, comparisons and matching over registers, and
//! the running value of an aggregate. The meaning of each operation comes from the core.

mod aggregate;
mod compiler;
mod faults;
mod op;
mod registers;

pub(crate) use self::aggregate::{Aggregation, Group, Range, Role, checked_weight};
pub(crate) use self::compiler::Compiler;
pub(crate) use self::faults::Faults;
pub(crate) use self::op::{Logic, Op, Reg};
pub(crate) use self::registers::Registers;
