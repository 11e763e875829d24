//! A sum on a positive loop is monotone while its weights have one sign, and a circuit can then decide it on any data.
//! With weights of both signs, the circuit is right only if no cycle of ground atoms passes through the sum.
//!
//! So such a component gets a check, which costs little until a group has both signs. From then on its
//! [skeleton](super::skeleton) is derived, and a schedule with nothing to do refuses a cycle in that.

use tertium_core::rule::{Aggregate, Atom, Function, Goal, Pred, Rule, Sign, Term};
use tertium_core::{Comparison, Component, Span, Value};

use super::approximation::Approximation;
use super::catalog::Catalog;
use super::counting::Counted;
use super::skeleton::Skeleton;
use super::stratum::{Recursion, Side, Stratum};

impl Catalog {
    /// Adds the strata of the check, if the component needs one, and returns the goal that holds once it has passed. The
    /// `estimating` rules define the component's over-approximation.
    pub(super) fn check_mixed_sums(
        &mut self,
        component: &Component,
        approximation: &Approximation,
        estimating: &[Rule],
    ) -> Option<Goal> {
        let mut sums = Vec::new();
        for &rule in &component.rules {
            let is_suspect = |(_, goal): &(usize, &Goal)| {
                matches!(goal, Goal::Aggregate(sum) if may_be_mixed(sum))
                    && approximation.loops.through(rule.head.pred, goal)
            };
            sums.extend(
                rule.body.iter().enumerate().filter(is_suspect).map(|(place, _)| (rule, place)),
            );
        }
        if sums.is_empty() {
            return None;
        }
        let [negative, mixed, passed] = [(); 3].map(|()| self.fresh_pred(0, Some(Side::Upper)));
        let mut rules = estimating.to_vec();
        for (rule, place) in sums {
            let mut others = rule.body.clone();
            let sum = approximation.relax(&[others.remove(place)]);
            let [Goal::Aggregate(sum)] = &sum[..] else { continue };
            rules.extend(sign_rules(rule, &approximation.relax(&others), sum, [negative, mixed]));
        }

        let Counted { preds, gates, rules: mut counted } = self.with_counts_for_negation(component);
        let mut skeleton = Skeleton::new(self, &preds, &counted);
        let (mut outlined, edges) = skeleton.rules(self, &mut counted, &gates);
        outlined.iter_mut().for_each(|rule| rule.body.push(Goal::over(mixed, [])));
        rules.extend(outlined);
        self.define(&rules, &[edges]);
        self.give_relations(&[passed], [Side::Upper; 2]);
        let results = vec![(self.relation(passed, Side::Upper), self.fresh_pred(0, None))];
        self.strata.push(Stratum::Scheduled(Recursion {
            preds: vec![passed],
            rules: vec![Rule::new(Atom::over(passed, []), Vec::new(), Span::default())],
            contests: Vec::new(),
            edges: Some(self.relation(edges, Side::Upper)),
            kinds: skeleton.kinds,
            is_additive: false,
            is_monotone: true,
            results,
        }));
        Some(Goal::over(passed, []))
    }
}

fn may_be_mixed(aggregate: &Aggregate) -> bool {
    let may_be_negative =
        |weight: &Term| !matches!(weight, Term::Value(value) if *value >= Value::from(0));
    aggregate.function == Function::Sum
        && aggregate.elements.iter().filter_map(|it| it.tuple.first()).any(may_be_negative)
}

/// Makes the rules which say that some weight of a relaxed sum is `negative`, and that one of its groups is `mixed`.
fn sign_rules(
    rule: &Rule,
    context: &[Goal],
    sum: &Aggregate,
    [negative, mixed]: [Pred; 2],
) -> Vec<Rule> {
    let zero = || Term::Value(Value::from(0));
    let implies = |pred: Pred, goals: &[Goal]| Rule {
        head: Atom::over(pred, []),
        body: [context, goals].concat(),
        guess: false,
        ..*rule
    };
    let mut rules = Vec::new();
    for element in sum.elements.iter().filter(|element| !element.tuple.is_empty()) {
        let is_negative = Goal::Compare(Comparison::Less, element.tuple[0].clone(), zero());
        rules.push(implies(negative, &[&element.condition[..], &[is_negative]].concat()));
    }
    let [below, above] = [Comparison::Less, Comparison::Greater].map(|comparison| {
        Goal::Aggregate(Aggregate {
            sign: Sign::Positive,
            guards: vec![(comparison, zero())],
            ..sum.clone()
        })
    });
    rules.push(implies(mixed, &[Goal::over(negative, []), below, above]));
    rules
}
