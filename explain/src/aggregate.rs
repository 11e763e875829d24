//! This module grounds one aggregate, and finds its range of values and its truth.

use std::collections::BTreeMap;
use std::ops::ControlFlow;

use tertium_core::aggregate::{Sums, holds_everywhere, holds_somewhere, subset_sums};
use tertium_core::rule::{Aggregate, Function, Goal, Sign};
use tertium_core::{Truth, Value};

use crate::instances::{Bindings, Grounder, conjunction, signed};
use crate::relations::GroundAtom;

/// A member is one instance of an element of the aggregate.
pub(crate) struct Member {
    tuple: Box<[Value]>,
    pub truth: Truth,
    /// These true atoms give the member its truth.
    pub supports: Vec<GroundAtom>,
    /// The member would have this truth without its supports.
    unsupported: Truth,
    pub undefined: Vec<(Sign, GroundAtom)>,
}

pub(crate) struct GroundAggregate<'a> {
    aggregate: &'a Aggregate,
    pub members: Vec<Member>,
}

impl Grounder<'_> {
    pub(crate) fn ground_aggregate<'a>(
        &self,
        aggregate: &'a Aggregate,
        bindings: &Bindings,
    ) -> GroundAggregate<'a> {
        let mut members = Vec::new();
        for element in &aggregate.elements {
            let implication = element.implication().filter(|_| aggregate.function == Function::All);
            let goals: Vec<&Goal> = implication
                .map_or(&element.condition[..], |(condition, _)| condition)
                .iter()
                .collect();
            let mut member = |bindings: &Bindings, tried: &[(usize, Truth)]| {
                let condition = Some(conjunction(tried)).filter(|&truth| truth != Truth::False)?;
                let atoms = element
                    .condition
                    .iter()
                    .flat_map(Goal::atoms)
                    .map(|(sign, atom)| Some((sign, bindings.ground(atom)?)));
                let atoms: Vec<(Sign, GroundAtom)> = atoms.collect::<Option<_>>()?;
                let (truth, supports, unsupported) = match atoms
                    .last()
                    .filter(|_| implication.is_some())
                {
                    Some((_, conclusion)) => {
                        let truth = self.relations.truth(conclusion);
                        let supports =
                            Vec::from_iter((truth == Truth::True).then(|| conclusion.clone()));
                        (condition.min(signed(Sign::Not, truth)), supports, condition)
                    }
                    None => {
                        let positive = atoms.iter().filter(|(sign, _)| {
                            *sign == Sign::Positive && condition == Truth::True
                        });
                        (condition, positive.map(|(_, atom)| atom.clone()).collect(), Truth::False)
                    }
                };
                let is_undefined = |(_, atom): &(Sign, GroundAtom)| {
                    truth == Truth::Undefined && self.relations.truth(atom) == truth
                };
                let undefined = atoms.into_iter().filter(is_undefined).collect();
                members.push(Member {
                    tuple: bindings.values(&element.tuple)?,
                    truth,
                    supports,
                    unsupported,
                    undefined,
                });
                Some(())
            };
            let _ =
                self.join(&goals, &|_| false, bindings, &mut Vec::new(), &mut |bindings, tried| {
                    member(bindings, tried);
                    ControlFlow::Continue(())
                });
        }
        GroundAggregate { aggregate, members }
    }
}

impl GroundAggregate<'_> {
    /// Returns the weight of each tuple that is not false, and whether that tuple is true. Only atoms for which
    /// `stands` holds count as supports.
    fn weights(&self, stands: &dyn Fn(&GroundAtom) -> bool) -> Vec<(Option<&Value>, bool)> {
        let mut tuples = BTreeMap::<&[Value], Truth>::new();
        for member in &self.members {
            let truth =
                if member.supports.iter().all(stands) { member.truth } else { member.unsupported };
            tuples
                .entry(&member.tuple)
                .and_modify(|best| *best = truth.max(*best))
                .or_insert(truth);
        }
        tuples
            .into_iter()
            .filter(|&(_, truth)| truth != Truth::False)
            .map(|(tuple, truth)| (tuple.first(), truth == Truth::True))
            .collect()
    }

    /// Returns the least and the greatest value that the aggregate can have. Both are `#null` if it has none.
    pub fn range(&self, stands: &dyn Fn(&GroundAtom) -> bool) -> [Value; 2] {
        let function = self.aggregate.function;
        let weights = self.weights(stands);
        if function.is_extremum() || function == Function::Average {
            return function.range(&weights).unwrap_or([Value::NULL, Value::NULL]);
        }
        // A sum over only some of the supports can overflow although the whole sum does not.
        let mut sums = Sums::default();
        for (weight, is_certain) in weights {
            let Some(amount) = function.amount(weight) else { continue };
            sums.add(&amount, false, 1);
            sums.add(&amount, true, is_certain.into());
        }
        sums.saturated()
    }

    /// Lists the values of a count, a sum or a mean. With decimals they are the sums of subsets, and otherwise all
    /// the integers of the range.
    fn values(&self, range: &[Value; 2]) -> Vec<Value> {
        let function = self.aggregate.function;
        if range[0] == range[1] {
            return vec![range[0].clone()];
        }
        if let Some((low, high)) = range[0].as_int().zip(range[1].as_int()) {
            return (low..=high).map(Value::from).collect();
        }
        let (certain, undefined): (Vec<_>, Vec<_>) =
            self.weights(&|_| true).into_iter().partition(|it| it.1);
        let amounts = undefined.into_iter().filter_map(|(weight, _)| function.amount(weight));
        function.range(&certain).and_then(|[sum, _]| subset_sums(sum, amounts)).unwrap_or_default()
    }

    pub fn truth(&self, bindings: &Bindings, stands: &dyn Fn(&GroundAtom) -> bool) -> Truth {
        self.judge(&self.range(stands), bindings)
    }

    /// Returns the values that the aggregate can assign, each with its truth. If its guards are bound, there is one.
    pub fn ways(&self, bindings: &Bindings) -> Vec<(Bindings, Truth)> {
        let range = self.range(&|_| true);
        let Some((_, pattern)) = self.aggregate.guards.first().filter(|_| self.aggregate.assigns)
        else {
            return vec![(bindings.clone(), self.judge(&range, bindings))];
        };
        let mut values: Vec<Value> =
            match (self.aggregate.function.is_extremum(), bindings.value(pattern)) {
                (true, _) => self
                    .weights(&|_| true)
                    .into_iter()
                    .filter_map(|weight| weight.0.cloned())
                    .chain(range.clone())
                    .collect(),
                (_, Some(value))
                    if range.iter().chain([&value]).all(|it| it.as_decimal().is_none()) =>
                {
                    vec![value]
                }
                _ => self.values(&range),
            };
        values.sort();
        values.dedup();
        let matched = values
            .into_iter()
            .filter_map(|value| bindings.matching(std::slice::from_ref(pattern), &[value]));
        matched.map(|bindings| (bindings.clone(), self.judge(&range, &bindings))).collect()
    }

    fn judge(&self, range: &[Value; 2], bindings: &Bindings) -> Truth {
        if range[0].is_null() {
            return Truth::False;
        }
        let mut all = Truth::True;
        for (comparison, bound) in &self.aggregate.guards {
            let Some(bound) = bindings.value(bound) else { return Truth::False };
            if !holds_somewhere(*comparison, range, &bound) {
                all = Truth::False;
            } else if !holds_everywhere(*comparison, range, &bound) {
                all = all.min(Truth::Undefined);
            }
        }
        signed(self.aggregate.sign, all)
    }
}
