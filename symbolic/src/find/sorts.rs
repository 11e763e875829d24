//! Sort inference finds the arguments that can only be integers, or only strings. An unknown of
//! such a sort is much cheaper for the solver.

use tertium_core::rule::{Goal, Pred, Rule, Sign, Term};
use tertium_core::value::Kind;
use tertium_core::{Program, Type, Value, Values};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sort {
    Empty,
    Int,
    String,
    Any,
}

impl Sort {
    pub fn of(value: &Value) -> Sort {
        match value.kind() {
            Kind::Int(_) => Sort::Int,
            Kind::String(_) => Sort::String,
            Kind::Inf
            | Kind::Symbol(_)
            | Kind::Function(..)
            | Kind::Sup
            | Kind::Decimal(_)
            | Kind::Null => Sort::Any,
        }
    }

    fn join(self, other: Sort) -> Sort {
        match (self, other) {
            (Sort::Empty, sort) | (sort, Sort::Empty) => sort,
            _ if self == other => self,
            _ => Sort::Any,
        }
    }

    fn meet(self, other: Sort) -> Sort {
        match (self, other) {
            (Sort::Any, sort) | (sort, Sort::Any) => sort,
            _ if self == other => self,
            _ => Sort::Empty,
        }
    }
}

/// This holds the sorts that each predicate's arguments have in any model which meets the `#open`
/// statements.
pub struct Sorts(Vec<Vec<Sort>>);

impl Sorts {
    pub fn infer(program: &Program, rules: &[Rule], known: &[Vec<Box<[Value]>>]) -> Sorts {
        let mut sorts = Sorts(
            program.predicates.iter().map(|predicate| vec![Sort::Empty; predicate.arity]).collect(),
        );
        for (index, rows) in known.iter().enumerate() {
            rows.iter().for_each(|row| _ = sorts.widen(Pred(index), row.iter().map(Sort::of)));
        }
        loop {
            let mut grew = false;
            for open in &program.open {
                let columns = Vec::from_iter(open.values.iter().map(|values| match *values {
                    Values::All(Type::Int) => Sort::Int,
                    Values::All(Type::String) => Sort::String,
                    // Domains that list each other's values can hold values of any sort.
                    Values::Listed(domain)
                        if !rules.iter().any(|rule| rule.head.pred == domain) =>
                    {
                        match program.opening(domain) {
                            Some(own) if matches!(own.values[0], Values::Listed(_)) => Sort::Any,
                            _ => sorts.0[domain.0][0],
                        }
                    }
                    _ => Sort::Any,
                }));
                grew |= sorts.widen(open.pred, columns);
            }
            for rule in rules {
                let vars = sorts.of_variables(&rule.body, rule.variables);
                grew |= sorts.widen(
                    rule.head.pred,
                    rule.head.args.iter().map(|term| match term {
                        Term::Var(var) => vars[*var],
                        Term::Value(value) => Sort::of(value),
                        Term::Binary(..) => Sort::Int,
                        Term::Function(..) | Term::Unary(..) | Term::Call(..) => Sort::Any,
                    }),
                );
            }
            if !grew {
                return sorts;
            }
        }
    }

    fn widen(&mut self, pred: Pred, more: impl IntoIterator<Item = Sort>) -> bool {
        self.0[pred.0].iter_mut().zip(more).fold(false, |grew, (own, more)| {
            (std::mem::replace(own, own.join(more)) != *own) | grew
        })
    }

    pub fn of(&self, pred: Pred) -> &[Sort] {
        &self.0[pred.0]
    }

    /// The result has the sorts that the variables have wherever the goals hold.
    pub fn of_variables(&self, goals: &[Goal], count: usize) -> Vec<Sort> {
        let mut sorts = vec![Sort::Any; count];
        for goal in goals {
            let Goal::Atom(Sign::Positive, atom) = goal else { continue };
            for (arg, &column) in atom.args.iter().zip(self.of(atom.pred)) {
                if let Term::Var(var) = *arg {
                    sorts[var] = sorts[var].meet(column);
                }
            }
        }
        sorts
    }
}
