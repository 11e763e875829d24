//! This module lists the places where a rule matches or orders two terms, of which one comes from the data.

use std::collections::HashSet;
use std::rc::Rc;

use tertium_core::rule::{Function, Goal};
use tertium_core::{Comparison, Program, Span};

use super::data::{Column, Data};
use super::flow::{Flow, Origins, Scope, Source};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Relation {
    /// The terms are joined, or are compared by `=` or `!=`.
    Matched,
    /// The terms are compared by `<`, `<=`, `>` or `>=`.
    Ordered,
}

/// A meeting is a pair of terms that a rule relates.
pub(super) struct Meeting {
    pub relation: Relation,
    pub sides: [Rc<Origins>; 2],
    pub rule: Span,
}

impl Meeting {
    /// Gives the two sides in both orders.
    pub fn both_ways(&self) -> [(&Origins, &Origins); 2] {
        let [left, right] = &self.sides;
        [(left, right), (right, left)]
    }
}

pub(super) fn of(program: &Program, data: &Data) -> Vec<Meeting> {
    let mut flow = Flow::new(program, data);
    let (mut meetings, mut seen) = (Vec::new(), HashSet::new());
    for rule in &program.rules {
        each_pair(&rule.body, &Scope::default().with(&rule.body), &mut |relation, left, right| {
            // Two columns are judged only at the first place where they meet.
            if let (Source::Column(left), Source::Column(right)) = (left, right)
                && (left == right || !seen.insert((relation, left, right)))
            {
                return;
            }
            if let (Some(left), Some(right)) = (flow.origins(left), flow.origins(right))
                && !(left.inputs.is_empty() && right.inputs.is_empty())
            {
                meetings.push(Meeting { relation, sides: [left, right], rule: rule.span });
            }
        });
    }
    meetings
}

fn each_pair<'a>(
    goals: &'a [Goal],
    scope: &Scope<'a>,
    visit: &mut dyn FnMut(Relation, Source<'a>, Source<'a>),
) {
    let relation = |comparison: Comparison| match comparison {
        Comparison::Equal | Comparison::NotEqual => Relation::Matched,
        _ => Relation::Ordered,
    };
    for goal in goals {
        let mut pairs = Vec::new();
        match goal {
            Goal::Atom(_, atom) => {
                pairs.extend(atom.args.iter().enumerate().map(|(index, term)| {
                    let column = Source::Column(Column { pred: atom.pred, index });
                    (Relation::Matched, scope.source(term), Some(column))
                }))
            }
            Goal::Compare(comparison, left, right) => {
                pairs.push((relation(*comparison), scope.source(left), scope.source(right)))
            }
            Goal::Aggregate(aggregate) => {
                let mut results = Vec::new();
                if matches!(
                    aggregate.function,
                    Function::Cardinality
                        | Function::Average
                        | Function::Count
                        | Function::Sum
                        | Function::SumPlus
                ) {
                    results.push(Source::Arithmetic);
                }
                for element in &aggregate.elements {
                    let inner = scope.clone().with(&element.condition);
                    each_pair(&element.condition, &inner, visit);
                    if matches!(aggregate.function, Function::Min | Function::Max) {
                        results.extend(element.tuple.first().and_then(|term| inner.source(term)));
                    }
                }
                for (comparison, bound) in aggregate.guards.iter().filter(|_| !aggregate.assigns) {
                    let (relation, bound) = (relation(*comparison), scope.source(bound));
                    pairs.extend(results.iter().map(|&result| (relation, Some(result), bound)));
                }
            }
            Goal::Interval(..) | Goal::Undefined(_) => {}
        }
        for pair in pairs {
            if let (relation, Some(left), Some(right)) = pair {
                visit(relation, left, right);
            }
        }
    }
}
