//! This lint finds joins and equations that hang on whether a number is written `2` or `2.0`, which are two values.
//!
//! It infers, bottom-up, which forms of number each column can hold.

use std::collections::HashMap;
use std::ops::BitOr;

use tertium_core::rule::{Aggregate, Function, Goal, Rule, Sign, Term, Var};
use tertium_core::{Comparison, Problem, Program, Type, Value, components};

use super::data::{Column, Data};

/// This is a set of the forms that a number can have.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
struct Forms {
    integer: bool,
    whole_decimal: bool,
    fraction: bool,
}

const INTEGER: Forms = Forms { integer: true, whole_decimal: false, fraction: false };
const DECIMAL: Forms = Forms { integer: false, whole_decimal: true, fraction: true };

impl BitOr for Forms {
    type Output = Forms;

    fn bitor(self, other: Forms) -> Forms {
        Forms {
            integer: self.integer || other.integer,
            whole_decimal: self.whole_decimal || other.whole_decimal,
            fraction: self.fraction || other.fraction,
        }
    }
}

impl Forms {
    fn of(value: &Value) -> Forms {
        let scale = value.as_decimal().map(|n| n.scale());
        Forms {
            integer: value.as_int().is_some(),
            whole_decimal: scale == Some(0),
            fraction: scale > Some(0),
        }
    }

    fn union(all: impl IntoIterator<Item = Forms>) -> Forms {
        all.into_iter().fold(Forms::default(), Forms::bitor)
    }

    fn has_decimal(self) -> bool {
        self.whole_decimal || self.fraction
    }

    /// Gives the forms of a result of arithmetic on these operands.
    fn computed(operands: &[Forms]) -> Forms {
        let decimal = operands.iter().any(|it| it.has_decimal());
        Forms {
            integer: operands.iter().all(|it| it.integer),
            whole_decimal: decimal,
            fraction: decimal,
        }
    }

    /// Tells whether an integer on one side could fail to match its own value on the other. Sides with the same forms
    /// are most likely one column, seen through other predicates.
    fn may_miss(self, other: Forms) -> bool {
        self != other
            && ((self.integer && other.whole_decimal) || (other.integer && self.whole_decimal))
    }
}

/// A scope has the forms of some variables, each from the goal that binds it first.
type Scope = HashMap<Var, Forms>;

struct Inference {
    columns: Vec<Vec<Forms>>,
}

pub(super) fn mixed_matches(program: &Program, data: &Data) -> Vec<Problem> {
    let given = |pred| {
        let predicate = &program[pred];
        let column = |index| match data.declared_type(Column { pred, index }) {
            Type::Int => INTEGER,
            Type::Decimal => DECIMAL,
            _ => {
                let stated =
                    predicate.facts.iter().skip(index).step_by(predicate.arity).map(Forms::of);
                Forms::union(
                    stated.chain(data.sample(Column { pred, index }).map(|it| Forms::of(&it))),
                )
            }
        };
        (0..predicate.arity).map(column).collect()
    };
    let mut inference = Inference { columns: program.all().into_iter().map(given).collect() };
    for component in components(&program.rules, &program.all()) {
        while component.rules.iter().fold(false, |grew, rule| inference.derive(rule) | grew) {}
    }
    let mut spans = Vec::from_iter(
        program
            .rules
            .iter()
            .filter(|it| inference.misses(&it.body, &Scope::new()))
            .map(|it| it.span),
    );
    spans.dedup();
    let warning = |span| {
        Problem::warning("an integer is matched with a decimal", span)
            .label("`2` and `2.0` are different values to a join, `=` and `!=`")
            .hint("write the number with a point, or convert one side with `@to_decimal(X)`")
            .hint("`<=` and `>=` compare by value")
    };
    spans.into_iter().map(warning).collect()
}

impl Inference {
    /// Adds what a rule can put into its head, and tells whether any of that is new.
    fn derive(&mut self, rule: &Rule) -> bool {
        let scope = self.scope(&rule.body, &Scope::new());
        let columns = self.columns[rule.head.pred.0].iter_mut().zip(&rule.head.args);
        columns.fold(false, |grew, (column, term)| {
            let before = std::mem::replace(column, *column | forms(term, &scope));
            grew | (before != *column)
        })
    }

    fn scope(&self, goals: &[Goal], outer: &Scope) -> Scope {
        let mut scope = outer.clone();
        for goal in goals {
            let Goal::Atom(Sign::Positive, atom) = goal else { continue };
            for (term, &column) in atom.args.iter().zip(&self.columns[atom.pred.0]) {
                if let Term::Var(var) = term {
                    scope.entry(*var).or_insert(column);
                }
            }
        }
        while let Some((var, found)) = goals.iter().find_map(|goal| self.binding(goal, &scope)) {
            scope.insert(var, found);
        }
        scope
    }

    /// Gives a variable that the goal computes from those of the scope.
    fn binding(&self, goal: &Goal, scope: &Scope) -> Option<(Var, Forms)> {
        let unbound = |term: &Term| match term {
            Term::Var(var) if !scope.contains_key(var) => Some(*var),
            _ => None,
        };
        let is_known = |term: &Term| {
            tertium_core::rule::vars_of([term]).iter().all(|var| scope.contains_key(var))
        };
        match goal {
            Goal::Compare(Comparison::Equal, left, right) => {
                [(left, right), (right, left)].into_iter().find_map(|(target, term)| {
                    Some((unbound(target).filter(|_| is_known(term))?, forms(term, scope)))
                })
            }
            Goal::Interval(var, ..) => Some((unbound(&Term::Var(*var))?, INTEGER)),
            Goal::Aggregate(it)
                if it.assigns && it.globals.iter().all(|var| scope.contains_key(var)) =>
            {
                Some((unbound(&it.guards[0].1)?, self.value(it, scope)))
            }
            _ => None,
        }
    }

    fn value(&self, aggregate: &Aggregate, scope: &Scope) -> Forms {
        let weights = aggregate.elements.iter().filter_map(|element| {
            Some(forms(element.tuple.first()?, &self.scope(&element.condition, scope)))
        });
        match aggregate.function {
            Function::Count | Function::Cardinality | Function::All => INTEGER,
            Function::Average => DECIMAL,
            Function::Min | Function::Max => Forms::union(weights),
            Function::Sum | Function::SumPlus => Forms::computed(&[Forms::union(weights)]),
        }
    }

    /// Tells whether one of the goals matches an integer with a decimal.
    fn misses(&self, goals: &[Goal], outer: &Scope) -> bool {
        let scope = self.scope(goals, outer);
        let is_equation =
            |comparison| matches!(comparison, Comparison::Equal | Comparison::NotEqual);
        goals.iter().any(|goal| match goal {
            Goal::Atom(_, atom) => atom.args.iter().enumerate().any(|(index, term)| {
                forms(term, &scope).may_miss(self.columns[atom.pred.0][index])
            }),
            Goal::Compare(comparison, left, right) => {
                is_equation(*comparison) && forms(left, &scope).may_miss(forms(right, &scope))
            }
            Goal::Interval(var, ..) => forms(&Term::Var(*var), &scope).may_miss(INTEGER),
            Goal::Aggregate(aggregate) => {
                let mut equated = aggregate.guards.iter().filter(|guard| is_equation(guard.0));
                equated
                    .any(|(_, bound)| self.value(aggregate, &scope).may_miss(forms(bound, &scope)))
                    || aggregate
                        .elements
                        .iter()
                        .any(|element| self.misses(&element.condition, &scope))
            }
            Goal::Undefined(_) => false,
        })
    }
}

fn forms(term: &Term, scope: &Scope) -> Forms {
    let parts = || Vec::from_iter(term.parts().iter().map(|part| forms(part, scope)));
    match term {
        Term::Var(var) => scope.get(var).copied().unwrap_or_default(),
        Term::Value(value) => Forms::of(value),
        Term::Unary(..) | Term::Binary(..) => Forms::computed(&parts()),
        Term::Call(callee, args, _) if callee.is_built_in() => match (callee.name(), args.len()) {
            ("to_decimal", _) | ("round" | "floor" | "ceil" | "truncate", 2) => DECIMAL,
            ("to_int" | "round" | "floor" | "ceil" | "truncate", _) => INTEGER,
            (
                "length" | "index_of" | "split_count" | "days" | "year" | "month" | "day"
                | "weekday",
                _,
            ) => INTEGER,
            ("abs" | "min" | "max" | "coalesce", _) => Forms::union(parts()),
            _ => Forms::default(),
        },
        Term::Call(..) | Term::Function(..) => Forms::default(),
    }
}
