//! An open predicate is one whose facts are not all known.

use crate::columns::Type;
use crate::operator::Comparison;
use crate::rule::{Atom, Goal, Pred, Sign, Term, Var};
use crate::source::Span;
use crate::value::Value;

/// This records an `#open` statement.
#[derive(Clone, Debug)]
pub struct Open {
    pub pred: Pred,
    /// This is the classical negation `-p`, whose atoms say which atoms of `p` are false.
    pub opposite: Pred,
    /// Each argument has its possible values here, and the place that names them in `places`.
    pub values: Vec<Values>,
    pub places: Vec<Span>,
    pub span: Span,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Values {
    /// The values are those of which this unary predicate holds.
    Listed(Pred),
    All(Type),
}

impl Type {
    /// Gives the comparisons that hold of just the values of this type, which lie together in term order.
    /// Integers and decimals lie among each other, so these do not tell them apart.
    pub fn bounds(self) -> Vec<(Comparison, Value)> {
        let (least_symbol, least_string) = (Value::named("".into()), Value::string(""));
        let (from, to) = match self {
            Type::Any => return Vec::new(),
            Type::Int | Type::Decimal => ((Comparison::Greater, Value::INF), least_symbol),
            Type::Symbol => ((Comparison::GreaterOrEqual, least_symbol), least_string),
            Type::String => {
                let least_function = Value::atom("".into(), [Value::INF].into());
                ((Comparison::GreaterOrEqual, least_string), least_function)
            }
        };
        vec![from, (Comparison::Less, to)]
    }
}

impl Values {
    /// Gives goals of which one holds exactly if the variable has none of these values.
    ///
    /// No type has decimals or `#null`, not even `any`, because `find` could not search among them.
    pub fn exclusions(self, var: Var, span: Span) -> Vec<Goal> {
        let decimal = Goal::is_decimal(Term::Var(var), span);
        let beyond = |(comparison, bound): (Comparison, Value)| {
            Goal::Compare(comparison.negated(), Term::Var(var), Term::Value(bound))
        };
        match self {
            Values::Listed(domain) => vec![Goal::Atom(Sign::Not, Atom::over(domain, [var]))],
            Values::All(Type::Any) => vec![
                decimal,
                Goal::Compare(Comparison::Equal, Term::Var(var), Term::Value(Value::NULL)),
            ],
            Values::All(kind) => kind
                .bounds()
                .into_iter()
                .map(beyond)
                .chain((kind == Type::Int).then_some(decimal))
                .collect(),
        }
    }
}

impl Open {
    /// Gives the goals that list the predicate's possible atoms over the first variables, unless there are
    /// infinitely many.
    pub fn domain(&self) -> Option<Vec<Goal>> {
        let listed = |(var, values): (Var, &Values)| match *values {
            Values::Listed(domain) => Some(Goal::over(domain, [var])),
            Values::All(_) => None,
        };
        self.values.iter().enumerate().map(listed).collect()
    }
}
