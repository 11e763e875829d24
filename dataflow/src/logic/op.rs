//! What an operator does to each row: a short, straight program over registers.
//!
//! The first registers hold the input: one row for a scan, the left and the right row for a join.
//! An operation that fails drops the row. If none does, the `output` registers make the result.

use serde::{Deserialize, Serialize};
use tertium_core::{Binary, Comparison, Span, Unary, Word};

pub(crate) type Reg = usize;

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) enum Op {
    Test(Comparison, Reg, Reg),
    Copy {
        from: Reg,
        to: Reg,
    },
    Unary {
        operator: Unary,
        operand: Reg,
        to: Reg,
        span: Span,
    },
    Binary {
        operator: Binary,
        left: Reg,
        right: Reg,
        to: Reg,
        span: Span,
    },
    /// Makes a function of a name and arguments.
    Build {
        parts: Vec<Reg>,
        to: Reg,
        span: Span,
    },
    /// Takes a function apart if it has the name in the register `name`, into `arity` registers from `to` on.
    Unpack {
        from: Reg,
        name: Reg,
        arity: usize,
        to: Reg,
    },
    /// Finds the integer for which `factor * to + offset` is `from`.
    Solve {
        from: Reg,
        factor: i64,
        offset: i64,
        to: Reg,
    },
    /// Undoes a sum or a difference. Where that has no integer result, the row just does not match.
    Invert {
        operator: Binary,
        left: Reg,
        right: Reg,
        to: Reg,
    },
    /// Finds the value whose negation is `from`.
    Unnegate {
        from: Reg,
        to: Reg,
    },
    /// Goes on once for each integer of the interval.
    Generate {
        ends: [Reg; 2],
        to: Reg,
        span: Span,
    },
    Within {
        value: Reg,
        ends: [Reg; 2],
        span: Span,
    },
    /// Goes on once for each sum of `low` and some of the integers in the tuple `weights`.
    Sums {
        low: Reg,
        weights: Reg,
        to: Reg,
        span: Span,
    },
    /// Goes on once for each value that is in all these nodes' lists, under the keys in these registers.
    Intersect {
        lists: Vec<(usize, Vec<Reg>)>,
        to: Reg,
    },
    /// Passes if these operations come to one that is undefined, or to an error if that is to count too.
    Undefined {
        ops: Vec<Op>,
        or_error: bool,
    },
    /// Passes integers, and warns of other weights.
    Weight {
        value: Reg,
        span: Span,
    },
    /// Compares an aggregate that lies between `ends`. The guards hold if each does `everywhere` in
    /// that range, or else somewhere in it; the row passes if that is as `expected`.
    Guards {
        ends: [Reg; 2],
        guards: Vec<(Comparison, Reg)>,
        everywhere: bool,
        expected: bool,
    },
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct Logic {
    /// How many registers the input fills.
    pub inputs: usize,
    /// The first contents of all registers, which is where constants are.
    pub registers: Vec<Word>,
    pub ops: Vec<Op>,
    pub output: Vec<Reg>,
    pub origin: Origin,
}

/// The rule that some logic was made for. Rules share what they have in common, so this is no part of equality.
#[derive(Clone, Copy, Debug, Default, Eq, Serialize, Deserialize)]
pub(crate) struct Origin(pub Option<Span>);

impl PartialEq for Origin {
    fn eq(&self, _: &Origin) -> bool {
        true
    }
}

impl std::hash::Hash for Origin {
    fn hash<H: std::hash::Hasher>(&self, _: &mut H) {}
}

impl Op {
    /// Returns the place of an operation that can fault.
    pub fn span(&self) -> Span {
        match *self {
            Op::Unary { span, .. }
            | Op::Binary { span, .. }
            | Op::Build { span, .. }
            | Op::Generate { span, .. }
            | Op::Sums { span, .. }
            | Op::Within { span, .. }
            | Op::Weight { span, .. } => span,
            _ => unreachable!("other operations do not fault"),
        }
    }

    /// Whether it can make many rows of one.
    pub fn repeats(&self) -> bool {
        matches!(self, Op::Generate { .. } | Op::Sums { .. } | Op::Intersect { .. })
    }
}

impl Logic {
    pub fn identity(width: usize) -> Logic {
        Logic {
            inputs: width,
            registers: vec![Word::default(); width],
            ops: Vec::new(),
            output: (0..width).collect(),
            origin: Origin::default(),
        }
    }

    pub fn is_identity(&self) -> bool {
        self.ops.is_empty() && self.output.iter().copied().eq(0..self.inputs)
    }
}
