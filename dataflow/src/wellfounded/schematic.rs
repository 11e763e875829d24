//! This module describes how rows of rule instances are read as parts of a ground program.

use serde::{Deserialize, Serialize};
use tertium_core::{Span, Word};

use super::threshold::Threshold;
use super::wires::{HERE, Role};
use crate::partition::{Home, Partition};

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

impl Schematic {
    /// Says whether some wires can lie on a positive loop.
    pub(super) fn has_loops(&self) -> bool {
        self.wirings.iter().any(|wiring| match &wiring.shape {
            Shape::Rule { body, .. } => body.iter().any(|literal| literal.looping),
            Shape::Weight { tuple, .. } => tuple.looping,
            _ => false,
        })
    }

    pub(super) fn propagates(&self) -> bool {
        let is_special = |wiring: &Wiring| match &wiring.shape {
            Shape::Rule { body, .. } => body.iter().any(|literal| literal.blocks),
            shape => matches!(shape, Shape::Rung { .. } | Shape::Feed { .. }),
        };
        self.alarm.is_some() || !self.certainties.is_empty() || self.wirings.iter().any(is_special)
    }

    /// Says whether the gates can be spread over these workers. Propagation halts at the first contradiction and is
    /// explained in the order in which its gates fired, so it needs one order of events.
    pub(crate) fn can_spread(&self, partition: Partition) -> bool {
        !self.propagates() && partition.workers < usize::from(HERE)
    }
}

impl Wiring {
    /// An instance is wired by the worker that owns the atom whose state it helps to decide.
    pub(crate) fn home(&self) -> Home {
        self.shape.target().map_or(Home::First, Name::home)
    }
}

impl Shape {
    /// Returns the atom whose state an instance helps to decide, if there is just one.
    pub(super) fn target(&self) -> Option<&Name> {
        match self {
            Shape::Rule { head: atom, .. }
            | Shape::Bound { gate: atom, .. }
            | Shape::Weight { gate: atom, .. } => Some(atom),
            _ => None,
        }
    }
}

impl Literal {
    pub(super) fn role(&self) -> Role {
        match *self {
            Literal { blocks: true, .. } => Role::Block,
            Literal { negated: true, .. } => Role::Negated,
            Literal { looping: true, .. } => Role::Looping,
            _ => Role::Positive,
        }
    }
}

impl Name {
    /// An atom belongs to the worker that its first argument picks, as the rows of its relation do.
    pub(super) fn home(&self) -> Home {
        Home::by(self.columns.iter().copied())
    }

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
