//! This module gives the lints a view of the loaded facts by column.

use std::cell::RefCell;
use std::collections::HashMap;

use tertium_core::columns::Usage;
use tertium_core::rule::Pred;
use tertium_core::{Program, Rows, Terms, Type, Value, Word};

/// Where a lint has to look at the values of a column, it looks at this many. That keeps the cost of linting
/// small beside that of loading.
const SAMPLE_ROWS: usize = 2000;

/// A column is one argument of a predicate.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Column {
    pub pred: Pred,
    pub index: usize,
}

/// This holds the facts that came from outside the program.
pub(crate) struct Data<'a> {
    program: &'a Program,
    /// Each predicate has its lists of rows here, at its own index.
    lists: Vec<Vec<&'a Rows>>,
    pub(super) terms: &'a Terms,
    /// This is true if the user has not said whether tables have headers.
    guesses_headers: bool,
    /// This remembers the answers of [`Data::has_decimals`].
    with_decimals: RefCell<HashMap<Column, bool>>,
}

impl<'a> Data<'a> {
    pub fn new(
        program: &'a Program,
        lists: Vec<Vec<&'a Rows>>,
        terms: &'a Terms,
        guesses_headers: bool,
    ) -> Data<'a> {
        Data { program, lists, terms, guesses_headers, with_decimals: RefCell::default() }
    }

    /// Tells whether a predicate has rows from outside, or types that say what its rows will be like.
    pub(super) fn is_input(&self, pred: Pred) -> bool {
        self.lists[pred.0].iter().any(|rows| !rows.is_empty())
            || self.program[pred].columns.iter().any(|column| column.kind != Type::Any)
    }

    /// Lists the columns of all predicates that are inputs.
    pub(super) fn columns(&self) -> Vec<Column> {
        let inputs = self.program.visible().filter(|&(pred, _)| self.is_input(pred));
        inputs
            .flat_map(|(pred, it)| (0..it.arity).map(move |index| Column { pred, index }))
            .collect()
    }

    /// Lists the words of every row of every predicate.
    pub(super) fn all_words(&self) -> impl Iterator<Item = Word> {
        self.lists.iter().flatten().flat_map(|rows| rows.iter()).flatten().copied()
    }

    pub(super) fn words(&self, column: Column) -> impl Iterator<Item = Word> {
        let rows = self.lists[column.pred.0].iter().flat_map(|rows| rows.iter());
        rows.map(move |row| row[column.index])
    }

    /// Lists the values in the first rows of a column.
    pub(super) fn sample(&self, column: Column) -> impl Iterator<Item = Value> {
        self.words(column).take(SAMPLE_ROWS).map(|word| self.terms.value(word))
    }

    /// Tells whether the first rows of a column have a decimal.
    pub(super) fn has_decimals(&self, column: Column) -> bool {
        let look = || self.sample(column).any(|value| value.as_decimal().is_some());
        *self.with_decimals.borrow_mut().entry(column).or_insert_with(look)
    }

    /// Tells whether a column has no type, and is read as numbers because of what the program does with it.
    pub(super) fn is_computed(&self, column: Column) -> bool {
        let usage = self.program[column.pred].schema().usage(column.index);
        usage == Usage::Numeric && self.declared_type(column) == Type::Any
    }

    /// Tells whether any of the columns has the value. This scans all their rows.
    pub(super) fn holds(&self, columns: &[Column], value: &Value) -> bool {
        let word = self.terms.word(value);
        columns.iter().any(|&column| self.words(column).any(|held| held == word))
    }

    /// Tells whether the first row of a predicate may be a header that was read as a fact.
    pub(super) fn may_start_with_header(&self, pred: Pred) -> bool {
        let first = self.lists[pred.0].iter().flat_map(|rows| rows.iter()).next();
        self.guesses_headers
            && self.program[pred].columns.is_empty()
            && first.is_some_and(|row| row.iter().all(|&word| self.terms.as_int(word).is_none()))
    }

    pub(super) fn declared_type(&self, column: Column) -> Type {
        self.program[column.pred].type_of(column.index)
    }

    /// Names a column for a message.
    pub(super) fn describe(&self, Column { pred, index }: Column) -> String {
        let predicate = &self.program[pred];
        match predicate.columns.get(index) {
            Some(column) => format!("column `{}` of `{}`", column.name, predicate.signature()),
            None => format!("column {} of `{}`", index + 1, predicate.signature()),
        }
    }
}
