//! An operator runs a short, straight program over registers on each row.
//!
//! The first registers hold the input: one row for a scan, the left and the right row for a join.
//! An operation that fails drops the row. If none does, the `output` registers make the result.

use serde::{Deserialize, Serialize};
use tertium_core::{Binary, Callee, Comparison, Span, Unary, Word};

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
    Call {
        callee: Callee,
        args: Vec<Reg>,
        to: Reg,
        span: Span,
    },
    /// This makes a function of a name and arguments.
    Build {
        parts: Vec<Reg>,
        to: Reg,
        span: Span,
    },
    /// This takes a function apart into `arity` registers from `to` on, if it has the name in the register `name`.
    Unpack {
        from: Reg,
        name: Reg,
        arity: usize,
        to: Reg,
    },
    /// This finds the number for which `factor * to + offset` is `from`.
    Solve {
        from: Reg,
        factor: i64,
        offset: i64,
        to: Reg,
    },
    /// This undoes a sum or a difference. Where that has no result, the row just does not match. If `2` and `2.0` both
    /// solve it, it gives the decimal and reports a fault, so that the caller follows both.
    ///
    /// The register `sum` is the one of the two that holds the value which is matched.
    Invert {
        operator: Binary,
        left: Reg,
        right: Reg,
        sum: Reg,
        to: Reg,
    },
    /// This finds the value whose negation is `from`.
    Unnegate {
        from: Reg,
        to: Reg,
    },
    /// The row goes on once for each integer of the interval.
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
    /// The row goes on once for each value of a sum over undefined tuples, whose least value is `low`. `weights` is
    /// the greatest value, which stands for all integers up to it, or else a tuple: the sum of the true tuples, and the
    /// weight of each undefined one.
    Sums {
        low: Reg,
        weights: Reg,
        to: Reg,
        span: Span,
    },
    /// The row goes on once for each value that is in all these nodes' lists, under the keys in these registers.
    Intersect {
        lists: Vec<(usize, Vec<Reg>)>,
        to: Reg,
    },
    /// The row passes if the value is not in a node's list, under the key in these registers.
    Lacks {
        list: (usize, Vec<Reg>),
        value: Reg,
    },
    /// The row passes if one of these operations is undefined. An error counts too if `or_error` is set.
    Undefined {
        ops: Vec<Op>,
        or_error: bool,
    },
    /// The row passes if the weight is a number. Any other weight but `#null` causes a warning.
    Weight {
        value: Reg,
        span: Span,
    },
    /// This compares an aggregate that lies between `ends`. The guards hold if each does `everywhere` in that range, or
    /// else somewhere in it; the row passes if that is as `expected`.
    Guards {
        ends: [Reg; 2],
        guards: Vec<(Comparison, Reg)>,
        everywhere: bool,
        expected: bool,
    },
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct Logic {
    /// The input fills this many registers.
    pub inputs: usize,
    /// These are the first contents of all registers, which is where constants are kept.
    pub registers: Vec<Word>,
    pub ops: Vec<Op>,
    pub output: Vec<Reg>,
    pub origin: Origin,
}

/// An origin is the rule that some logic was made for. Rules share what they have in common, so the origin takes no
/// part in equality.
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
    /// Lists the nodes whose lists the operation reads, each with the registers of its key.
    pub fn lists(&self) -> &[(usize, Vec<Reg>)] {
        match self {
            Op::Intersect { lists, .. } => lists,
            Op::Lacks { list, .. } => std::slice::from_ref(list),
            _ => &[],
        }
    }

    /// Returns the place of an operation that can fault.
    pub fn span(&self) -> Span {
        match *self {
            Op::Unary { span, .. }
            | Op::Binary { span, .. }
            | Op::Build { span, .. }
            | Op::Call { span, .. }
            | Op::Generate { span, .. }
            | Op::Sums { span, .. }
            | Op::Within { span, .. }
            | Op::Weight { span, .. } => span,
            _ => unreachable!("other operations do not fault"),
        }
    }

    /// Says whether the operation can make many rows of one.
    pub fn repeats(&self) -> bool {
        matches!(self, Op::Generate { .. } | Op::Sums { .. } | Op::Intersect { .. })
    }
}

impl Logic {
    pub fn is_identity(&self) -> bool {
        self.ops.is_empty() && self.output.iter().copied().eq(0..self.inputs)
    }
}
