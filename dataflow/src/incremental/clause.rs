//! The flat form of a program: tables, clauses whose atoms have only variables and constants, and a few operators.

use serde::{Deserialize, Serialize};
use tertium_core::rule::{Term, Var};
use tertium_core::{Comparison, Span, Value, Word};

use super::schedule::ScheduleForm;
use crate::logic::Aggregation;
use crate::partition::Home;
use crate::procedure::Procedure;
use crate::rewrite::{Choosing, Tally};
use crate::wellfounded::Schematic;

/// A set of a clause's literals fits in one word, with a bit to spare for its head. Longer bodies are split.
pub(super) const MAX_LITERALS: usize = 48;

pub(crate) type TableId = usize;

/// This is all that a process needs to keep its share of a program current.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct FlatProgram {
    pub(super) tables: Vec<TableForm>,
    /// Each stratum comes after those whose tables it reads.
    pub(super) strata: Vec<StratumForm>,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct TableForm {
    pub width: usize,
    /// In a cluster this says which process has a row. Most tables are spread by their first column.
    pub home: Home,
    /// The changes of a watched table are reported after each transaction.
    pub is_watched: bool,
    pub tally: Tally,
    /// This is zero for a relation of the rules. A helper's level is above those of the helpers that it reads.
    pub level: u32,
}

/// The tables of a stratum all depend on each other, or are the outputs of one circuit. Stated facts are a stratum
/// with no clause and no operator.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct StratumForm {
    pub topic: String,
    pub tables: Vec<TableId>,
    pub is_recursive: bool,
    pub clauses: Vec<Clause>,
    pub operators: Vec<OperatorForm>,
    pub schedule: Option<ScheduleForm>,
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct OperatorForm {
    pub kind: OperatorKind,
    pub inputs: Vec<TableId>,
    pub outputs: Vec<TableId>,
    pub rule: Option<Span>,
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) enum OperatorKind {
    /// It reads tuples, and gives the range of each group.
    Aggregate(Aggregation),
    /// It reads candidates, and gives the witnesses.
    Choice(Choosing),
    /// It reads the instances of each wiring, and gives the lower and the upper side of each result.
    Circuit(Box<Schematic>),
    /// It reads one relation, and gives another.
    Procedure(Procedure),
}

/// Each way to satisfy the body is one derivation of the head.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Clause {
    pub head: Pattern,
    pub body: Vec<Literal>,
    pub rule: Option<Span>,
    /// A silent clause drops a binding that faults without a word, because another clause reports that.
    pub is_silent: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Pattern {
    pub table: TableId,
    pub args: Vec<Argument>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) enum Argument {
    Variable(Var),
    Value(Value),
    /// This word is no term, and means the same in every process.
    Word(Word),
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) enum Literal {
    Present(Pattern),
    /// The table belongs to an earlier stratum.
    Absent(Pattern),
    Compare(Comparison, Term, Term),
    Interval(Var, [Term; 2], Span),
    /// One of the terms has no value. An error counts as having none only if `or_error`.
    Undefined {
        terms: Vec<Term>,
        or_error: bool,
    },
    /// The term is an integer. Anything else draws a warning.
    Weight(Term, Span),
    /// See [`Op::Guards`](crate::logic::Op::Guards).
    Guards {
        ends: [Var; 2],
        guards: Vec<(Comparison, Term)>,
        everywhere: bool,
        expected: bool,
    },
    /// See [`Op::Sums`](crate::logic::Op::Sums).
    Sums {
        value: Var,
        low: Var,
        weights: Var,
        span: Span,
    },
}

impl Pattern {
    pub fn over(table: TableId, vars: impl IntoIterator<Item = Var>) -> Pattern {
        Pattern { table, args: vars.into_iter().map(Argument::Variable).collect() }
    }

    /// A variable is listed as often as it occurs.
    pub fn vars(&self) -> impl Iterator<Item = Var> {
        self.args
            .iter()
            .filter_map(|arg| if let Argument::Variable(var) = arg { Some(*var) } else { None })
    }
}

impl Literal {
    pub fn pattern(&self) -> Option<&Pattern> {
        if let Literal::Present(pattern) | Literal::Absent(pattern) = self {
            Some(pattern)
        } else {
            None
        }
    }

    /// Visits the terms that the literal evaluates or matches.
    fn each_term(&self, visit: &mut impl FnMut(&Term)) {
        match self {
            Literal::Present(_) | Literal::Absent(_) | Literal::Sums { .. } => {}
            Literal::Compare(_, left, right) => [left, right].into_iter().for_each(visit),
            Literal::Interval(_, ends, _) => ends.iter().for_each(visit),
            Literal::Undefined { terms, .. } => terms.iter().for_each(visit),
            Literal::Weight(term, _) => visit(term),
            Literal::Guards { guards, .. } => guards.iter().for_each(|(_, term)| visit(term)),
        }
    }

    /// A variable is visited as often as it occurs.
    pub fn each_var(&self, visit: &mut impl FnMut(Var)) {
        self.each_term(&mut |term| term.each_var(visit));
        match *self {
            Literal::Present(ref pattern) | Literal::Absent(ref pattern) => {
                pattern.vars().for_each(visit)
            }
            Literal::Interval(var, ..) => visit(var),
            Literal::Guards { ends, .. } => ends.into_iter().for_each(visit),
            Literal::Sums { value, low, weights, .. } => {
                [value, low, weights].into_iter().for_each(visit)
            }
            Literal::Compare(..) | Literal::Undefined { .. } | Literal::Weight(..) => {}
        }
    }

    pub fn all_vars(&self, mut test: impl FnMut(Var) -> bool) -> bool {
        let mut all = true;
        self.each_var(&mut |var| all &= test(var));
        all
    }

    pub fn any_var(&self, mut test: impl FnMut(Var) -> bool) -> bool {
        !self.all_vars(|var| !test(var))
    }

    /// Says whether the literal does arithmetic or checks a type, and so may draw an error or a warning.
    pub fn computes(&self) -> bool {
        let mut computes =
            matches!(self, Literal::Interval(..) | Literal::Weight(..) | Literal::Sums { .. });
        self.each_term(&mut |term| computes |= !term.is_pattern());
        computes
    }
}

impl Clause {
    /// Lists the table of each atom in the body.
    pub fn inputs(&self) -> impl Iterator<Item = TableId> {
        self.body.iter().filter_map(Literal::pattern).map(|pattern| pattern.table)
    }

    /// Returns one more than the greatest variable.
    pub fn variables(&self) -> usize {
        let mut count = 0;
        self.body
            .iter()
            .for_each(|literal| literal.each_var(&mut |var| count = count.max(var + 1)));
        count
    }
}
