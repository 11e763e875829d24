//! These tests cover values, operators, core rules and diagnostics, with no front end.

mod diagnostics;
mod operators;
mod rules;
mod values;
