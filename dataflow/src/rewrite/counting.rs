//! In a scheduled recursion, `not` has to wait for its turn as an aggregate does. This module restates it as one.
//!
//! In a body, `not p(X)` becomes `#count { : p(X) } <= 0`. Aggregates do not nest, so inside one it becomes a helper with
//! that count as its rule. A *gate* lists the values that the helper is asked about.

use tertium_core::rule::{
    Aggregate, Atom, Element, Function, Goal, Pred, Reading, Rule, Sign, Term, vars_of,
};
use tertium_core::{Bound, Comparison, Component, Span, Value};

use super::catalog::Catalog;
use super::stratum::Side;

/// These are the rules of a component, in which only positive atoms read it.
pub(super) struct Counted {
    /// These are the component's predicates and the helpers, in order.
    pub preds: Vec<Pred>,
    pub gates: Vec<Pred>,
    pub rules: Vec<Rule>,
}

struct Restating<'a> {
    catalog: &'a mut Catalog,
    component: &'a Component<'a>,
    counted: Counted,
}

impl Catalog {
    pub(super) fn with_counts_for_negation(&mut self, component: &Component) -> Counted {
        let counted =
            Counted { preds: component.preds.clone(), gates: Vec::new(), rules: Vec::new() };
        let mut restating = Restating { catalog: self, component, counted };
        component.rules.iter().for_each(|rule| restating.rule(rule));
        restating.counted
    }
}

impl Restating<'_> {
    fn rule(&mut self, rule: &Rule) {
        let (mut pending, others): (Vec<Goal>, Vec<Goal>) =
            rule.body.iter().cloned().partition(|goal| matches!(goal, Goal::Aggregate(_)));
        let (mut context, negations) = self.split(others);
        let mut tests =
            Vec::from_iter(negations.into_iter().map(|(sign, atom)| count(sign, atom, rule.span)));
        // An aggregate is restated in the context of the goals that bind its group.
        while !pending.is_empty() {
            let mut bound = Bound::default();
            bound.close(&context);
            let known =
                Vec::from_iter(context.iter().filter(|goal| bound.covers_goal(goal)).cloned());
            let has_group = |goal: &mut Goal| matches!(goal, Goal::Aggregate(aggregate) if aggregate.globals.iter().all(|&var| bound.has(var)));
            let ready = Vec::from_iter(pending.extract_if(.., has_group));
            assert!(!ready.is_empty(), "every goal of a safe rule finds its place");
            for goal in ready {
                let Goal::Aggregate(mut aggregate) = goal else { continue };
                self.aggregate(&mut aggregate, &known, rule);
                if aggregate.assigns { &mut context } else { &mut tests }
                    .push(Goal::Aggregate(aggregate));
            }
        }
        self.counted.rules.push(Rule {
            head: rule.head.clone(),
            body: [context, tests].concat(),
            ..*rule
        });
    }

    /// Takes the negated atoms of the component out of a conjunction. Equations, which stay, compute their arguments.
    fn split(&mut self, goals: Vec<Goal>) -> (Vec<Goal>, Vec<(Sign, Atom)>) {
        let (mut rest, mut negations) = (Vec::new(), Vec::new());
        for goal in goals {
            match goal {
                Goal::Atom(sign, mut atom)
                    if sign != Sign::Positive && self.component.contains(atom.pred) =>
                {
                    for arg in atom.args.iter_mut().filter(|arg| !arg.is_pattern()) {
                        let var = Term::Var(self.catalog.fresh_var());
                        rest.push(Goal::Compare(
                            Comparison::Equal,
                            var.clone(),
                            std::mem::replace(arg, var),
                        ));
                    }
                    negations.push((sign, atom));
                }
                goal => rest.push(goal),
            }
        }
        (rest, negations)
    }

    fn aggregate(&mut self, aggregate: &mut Aggregate, context: &[Goal], rule: &Rule) {
        // Where no cycle passes through a conditional literal, its atoms are founded before it is judged.
        if aggregate.function == Function::All {
            aggregate.function = Function::Count;
        }
        for Element { condition, .. } in &mut aggregate.elements {
            let (rest, negations) = self.split(std::mem::take(condition));
            condition.clone_from(&rest);
            for (sign, atom) in negations {
                let vars = vars_of(&atom.args);
                // The gate is open wherever the context might hold, so that it takes nothing from the true tuples.
                let [gate, holds] =
                    [Some(Side::Upper), None].map(|only| self.catalog.fresh_pred(vars.len(), only));
                let over = |pred: Pred| Atom::over(pred, vars.iter().copied());
                let bodies = [
                    (gate, [context, &rest].concat()),
                    (
                        holds,
                        vec![
                            Goal::Atom(Sign::Positive, over(gate)),
                            count(sign, atom, aggregate.span),
                        ],
                    ),
                ];
                let rules = bodies.map(|(pred, body)| Rule {
                    head: over(pred),
                    body,
                    guess: false,
                    ..*rule
                });
                self.counted.rules.extend(rules);
                self.counted.preds.extend([gate, holds]);
                self.counted.gates.push(gate);
                condition.push(Goal::Atom(Sign::Positive, over(holds)));
            }
        }
    }
}

/// Makes the count that has the truth of `not atom` or of `not not atom`.
fn count(sign: Sign, atom: Atom, span: Span) -> Goal {
    let comparison = if sign == Sign::Not { Comparison::LessOrEqual } else { Comparison::Greater };
    Goal::Aggregate(Aggregate {
        sign: Sign::Positive,
        function: Function::Count,
        globals: vars_of(&atom.args),
        elements: vec![Element {
            tuple: Vec::new(),
            condition: vec![Goal::Atom(Sign::Positive, atom)],
        }],
        guards: vec![(comparison, Term::Value(Value::from(0)))],
        assigns: false,
        reading: Reading::Exact,
        span,
    })
}
