//! Planning and evaluating one component.

use foldhash::HashMap;
use tertium_core::rule::{Goal, Pred, Rule, vars_of};
use tertium_core::{Component, components};

use super::body::Start;
use super::partial::{Partial, Stream};
use super::statistics::Measured;
use super::{Entry, Planner, Relation, Side, Tally, written};
use crate::Failure;
use crate::graph::{Kind, Node, NodeId, Placement, Source, Step, Variable};
use crate::pool::Command;

impl Planner<'_> {
    /// Plans and evaluates the planner's own rules, as far as `wanted` needs them.
    pub(super) fn define(&mut self, rules: &[Rule], wanted: &[Pred]) -> Result<(), Failure> {
        for component in components(rules, wanted) {
            if self.entries[component.preds[0].0].relation.is_none() {
                self.component(&component)?;
            }
        }
        Ok(())
    }

    pub(super) fn component(&mut self, component: &Component) -> Result<(), Failure> {
        let Entry { arity, only, facts_of, .. } = self.entries[component.preds[0].0];
        let relations: Vec<Relation> = if let Some(pred) = facts_of {
            self.edits.extend(
                std::mem::take(&mut self.facts[pred.0]).into_iter().map(|rows| (pred, 1, rows)),
            );
            vec![
                [self.arrange(
                    vec![Stream { source: Source::Facts(pred), is_set: true }],
                    arity,
                    Placement::Spread,
                ); 2],
            ]
        } else if !component.is_stratified() {
            self.through_negation(component)?
        } else if only.is_some()
            || component
                .rules
                .iter()
                .all(|rule| !rule.guess && rule.body.iter().all(|goal| self.is_two_valued(goal)))
        {
            self.least_model(component, only.unwrap_or(Side::Upper))
                .into_iter()
                .map(|node| [node; 2])
                .collect()
        } else {
            let lower = self.least_model(component, Side::Lower);
            let rules = self.given_witnesses(component, &lower);
            let upper = self.least_model(
                &Component { preds: component.preds.clone(), rules: rules.iter().collect() },
                Side::Upper,
            );
            lower.into_iter().zip(upper).map(<[NodeId; 2]>::from).collect()
        };
        self.settle(component, relations)
    }

    /// Evaluates what is planned, and makes these the relations of the component's predicates.
    pub(super) fn settle(
        &mut self,
        component: &Component,
        relations: Vec<Relation>,
    ) -> Result<(), Failure> {
        let facts_of = self.entries[component.preds[0].0].facts_of;
        for (pred, relation) in
            component.preds.iter().zip(&relations).filter(|_| facts_of.is_none())
        {
            let tally = self.entries[pred.0].tally;
            for (side, node) in relation.iter().enumerate().filter(|_| tally != Tally::Partial) {
                let counted = tally == Tally::Atoms && side == Side::Upper as usize;
                self.workers.holds_atoms(*self.variables.get(node).unwrap_or(node), counted);
            }
        }
        self.evaluate(relations.concat()).map_err(|failure| match failure {
            Failure::Stopped { reason, task, rule: None } => Failure::Stopped {
                reason,
                task,
                rule: component.rules.iter().find_map(|rule| written(rule)),
            },
            failure => failure,
        })?;
        for (pred, [lower, upper]) in component.preds.iter().zip(relations) {
            let stays_two_valued =
                self.is_once() && self.measured[&lower].rows() == self.measured[&upper].rows();
            self.entries[pred.0].relation =
                Some([lower, if stays_two_valued { lower } else { upper }]);
        }
        Ok(())
    }

    /// Has the workers build and run what is planned, and measures `nodes`.
    fn evaluate(&mut self, mut nodes: Vec<NodeId>) -> Result<(), Failure> {
        nodes.dedup();
        nodes.retain(|node| !self.measured.contains_key(node));
        if nodes.is_empty() && self.nodes.steps.is_empty() {
            return Ok(());
        }
        let (steps, edits) =
            (std::mem::take(&mut self.nodes.steps).into(), std::mem::take(&mut self.edits));
        let command = Command { steps, edits, read: nodes[..].into(), commit: None };
        let (reply, summaries) = self.workers.measure(command, &self.topic, self.budget)?;
        let mut summaries = summaries.into_iter();
        self.measured.extend(
            nodes
                .into_iter()
                .zip(reply.batches)
                .map(|(node, batches)| (node, Measured::new(batches, summaries.next()))),
        );
        self.faults.absorb(reply.faults);
        if self.faults.has_error() {
            std::mem::take(&mut self.faults).into_problems().map_err(Failure::Refused)?;
        }
        Ok(())
    }

    /// One side of a component that does not recurse through negation: a node for each predicate.
    fn least_model(&mut self, component: &Component, side: Side) -> Vec<NodeId> {
        let widths: Vec<usize> =
            component.preds.iter().map(|pred| self.entries[pred.0].arity).collect();
        if !component.is_recursive() {
            let streams = component.rules.iter().filter_map(|rule| self.rule(rule, side)).collect();
            return vec![self.arrange(streams, widths[0], Placement::Spread)];
        }
        let below = component
            .goals()
            .flat_map(Goal::atoms)
            .filter_map(|(_, atom)| self.entries[atom.pred.0].relation);
        self.largest = below
            .filter_map(|[_, upper]| self.measured.get(&upper))
            .map(Measured::rows)
            .max()
            .unwrap_or(0);
        let ids: Vec<NodeId> =
            widths.iter().map(|&width| self.nodes.reserve(width, true)).collect();
        for (pred, &id) in component.preds.iter().zip(&ids) {
            self.entries[pred.0].relation = Some([id; 2]);
        }
        let mut sources: HashMap<Pred, Vec<Source>> = HashMap::default();
        for rule in &component.rules {
            sources
                .entry(rule.head.pred)
                .or_default()
                .extend(self.rule(rule, side).map(|stream| stream.source));
        }
        let mut plan = std::mem::take(&mut self.nodes.open_loop);
        for ((pred, id), width) in component.preds.iter().zip(ids).zip(widths) {
            let sources = sources.remove(pred).unwrap_or_default();
            let node = Node { sources, width, placement: Placement::Spread, kind: Kind::Distinct };
            plan.variables.push(Variable { id, node, result: self.nodes.reserve(width, false) });
        }
        self.variables.extend(plan.variables.iter().map(|variable| (variable.result, variable.id)));
        let results = plan.variables.iter().map(|variable| variable.result).collect();
        self.nodes.steps.push(Step::Loop(plan));
        results
    }

    fn rule(&mut self, rule: &Rule, side: Side) -> Option<Stream> {
        if rule.guess && side == Side::Lower {
            return None;
        }
        if let Some(witnesses) = self.witnesses(rule, side) {
            return Some(witnesses);
        }
        let first_fresh = self.next_var;
        self.origin = written(rule);
        let start = Start { partial: Partial::unit(self.terms), given: &[], rows: 1.0 };
        let partial = self.conjunction(start, &rule.body, &vars_of(&rule.head.args), side);
        self.next_var = first_fresh;
        let mut stream = partial?.finish(&rule.head.args);
        stream.source.belongs_to(self.origin.take());
        Some(stream)
    }
}
