//! This module describes how rows of rule instances are read as parts of a ground program.

use serde::{Deserialize, Serialize};
use tertium_core::{Span, Word};

use super::threshold::Threshold;

/// A schematic lists the tables of atoms of a ground program, and says how its rules are read from rows.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Schematic {
    /// Each table of atoms has this width. The tables of predicates come first, and those of helpers after them.
    pub tables: Vec<usize>,
    /// So many tables, from the first, belong to the predicates whose atoms are reported.
    pub results: usize,
    /// Each helper is a part of the aggregate that stands at this place.
    pub origins: Vec<Span>,
    pub wirings: Vec<Wiring>,
    /// Under propagation, this table holds the one atom that, once it is true, keeps all others from becoming true.
    pub alarm: Option<usize>,
    /// Only the true atoms of these results are reported.
    pub certainties: Vec<usize>,
}

/// A wiring says what each row of one relation stands for.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Wiring {
    pub width: usize,
    pub shape: Shape,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Shape {
    /// The row is the rule `head :- body.` If `guess` is set, the body makes the head possible and no more.
    Rule { head: Name, body: Vec<Literal>, guess: bool },
    /// The row is the constraint `:- body.` Only the residual has these.
    Constraint { body: Vec<Literal> },
    /// The row names two atoms of the disjunction at `span`. Only the residual has these.
    Rivals { atoms: [Name; 2], span: Span },
    /// The atom `gate` says that an aggregate passes a threshold. The bound is its last column.
    Bound { gate: Name, threshold: Threshold },
    /// The atom `tuple` counts towards that aggregate, with the weight in the column `weight`.
    Weight { gate: Name, threshold: Threshold, tuple: Literal, weight: usize },
    /// The atom `gate` is true once the ladder's sum reaches its last column. Only propagation has these.
    Rung { ladder: Name, gate: Name },
    /// The atom `tuple` adds to the ladder's sum through a tap, whose last column is the weight.
    Feed { ladder: Name, tap: Name, tuple: Name },
}

/// A name picks an atom by its table, and by the columns of the row that are its arguments.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Name {
    pub table: usize,
    pub columns: Vec<usize>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Literal {
    pub atom: Name,
    pub negated: bool,
    /// A looping literal can lie on a positive loop with the head, and so must be founded to support it.
    pub looping: bool,
    /// A blocking literal only keeps the rule from firing while its atom is true. Only propagation has these.
    pub blocks: bool,
}

impl Name {
    /// Replaces the contents of `args` with this atom's arguments.
    #[inline]
    pub fn arguments(&self, row: &[Word], args: &mut Vec<Word>) {
        args.clear();
        args.extend(self.columns.iter().map(|&column| row[column]));
    }

    /// Returns the last argument, which is the bound of a gate or the weight of a tap.
    pub fn last(&self, row: &[Word]) -> Word {
        row[self.columns[self.columns.len() - 1]]
    }
}
