//! An aggregate goal is planned in three parts: the groups that the body asks about, their tuples, and the range of
//! each group.
//!
//! The tuples are derived from the groups, with no feedback in between. So within a loop a group and
//! all its tuples arrive in the same round, and no value is ever given for half a group.

use tertium_core::rule::{Aggregate, Element, Function, Reading, Sign, Term, Var, vars_of};
use tertium_core::{Comparison, Word};

use super::body::{Body, Operand, Start};
use super::graph::{Kind, Node, NodeId, Placement};
use super::partial::{Partial, Stream};
use crate::logic::{Aggregation, Op, Role, checked_weight};
use crate::partition::Home;
use crate::rewrite::Side;

impl<'p> Body<'_, 'p> {
    pub(super) fn aggregate(&mut self, aggregate: &Aggregate) {
        let Aggregate { function, reading, span, ref globals, .. } = *aggregate;
        let group: Vec<Term> = globals.iter().copied().map(Term::Var).collect();
        let groups = match group.is_empty() {
            true => Partial::unit(self.planner.terms),
            false => {
                let node = self.planner.arrange(
                    vec![self.partial.clone().finish(&group)],
                    group.len(),
                    Placement::Spread,
                );
                Partial::scan(self.planner.terms, node, &group)
            }
        };
        let settled = self.planner.catalog.is_settled(aggregate);
        let upper = self.tuples(aggregate, &groups, Side::Upper);
        let lower = if settled || reading != Reading::Exact {
            Vec::new()
        } else {
            self.tuples(aggregate, &groups, Side::Lower)
        };

        let length =
            aggregate.elements.iter().map(|element| element.tuple.len()).max().unwrap_or(0).max(1);
        let (role, padding) = (self.planner.fresh_var(), self.planner.fresh_var());
        let row = |mut partial: Partial, kind: Role, tuple: &[Term]| {
            partial.bind_word(role, kind.word());
            partial.bind_word(padding, Word::PADDING);
            let mut columns = [&group[..], &[Term::Var(role)], tuple].concat();
            columns.resize(group.len() + 1 + length, Term::Var(padding));
            partial.finish(&columns).source
        };
        let mut sources = vec![row(groups.clone(), Role::Marker, &[])];
        let possible = if settled { Role::Settled } else { Role::Possible };
        sources.extend(upper.iter().map(|(partial, tuple)| row(partial.clone(), possible, tuple)));
        sources
            .extend(lower.into_iter().map(|(partial, tuple)| row(partial, Role::Certain, &tuple)));
        let side = if reading == Reading::Exact { self.side } else { Side::Upper };
        let lists_weights = matches!(function, Function::Sum | Function::SumPlus)
            && (aggregate.assigns && !settled && side == Side::Upper);
        let results: Vec<Var> =
            (0..2 + usize::from(lists_weights)).map(|_| self.planner.fresh_var()).collect();
        let ranges = self.planner.node(Node {
            sources,
            width: group.len() + results.len(),
            placement: if group.is_empty() {
                Placement::Keyed(Home::First)
            } else {
                Placement::Spread
            },
            kind: Kind::Aggregate(Aggregation {
                function,
                reading,
                group: group.len(),
                lists_weights,
                for_search: self.planner.catalog.for_search,
                span,
            }),
        });

        let ends = [results[0], results[1]];
        let guarded = vars_of(aggregate.guards.iter().map(|(_, term)| term));
        let mut needed = [&globals[..], &guarded, &results].concat();
        self.join_group(ranges, &group, &results, &needed);

        if let Some(guard) = self.partial.bound.assigning_guard(aggregate) {
            let value = self.planner.fresh_var();
            match function {
                _ if settled || side == Side::Lower => {
                    let low = self.partial.evaluate(&Term::Var(ends[0]));
                    self.partial.unify(&Term::Var(value), low);
                }
                Function::Min | Function::Max => {
                    let candidates = self.candidates(function, &group, groups, upper);
                    needed.push(value);
                    self.join_group(candidates, &group, &[value], &needed);
                }
                _ if lists_weights => {
                    let [low, weights] =
                        [results[0], results[2]].map(|var| self.partial.evaluate(&Term::Var(var)));
                    self.partial.generate(value, |to| Op::Sums { low, weights, to, span });
                }
                _ => {
                    let ends = ends.map(|end| self.partial.evaluate(&Term::Var(end)));
                    self.partial.generate(value, |to| Op::Generate { ends, to, span });
                }
            }
            self.guards(&[(Comparison::Equal, Term::Var(value))], ends, Sign::Positive, side);
            let value = self.partial.evaluate(&Term::Var(value));
            self.partial.unify(&aggregate.guards[guard].1, value);
        } else {
            self.guards(&aggregate.guards, ends, aggregate.sign, side);
        }
    }

    /// Returns, for each element that can hold, its rows and its tuple over them.
    fn tuples(
        &mut self,
        aggregate: &Aggregate,
        groups: &Partial<'p>,
        side: Side,
    ) -> Vec<(Partial<'p>, Vec<Term>)> {
        let plan = |Element { tuple, condition }: &Element| {
            let wanted = [&aggregate.globals[..], &vars_of(tuple)].concat();
            let rows = if aggregate.globals.is_empty() { 1.0 } else { self.rows };
            let start = Start { partial: groups.clone(), given: &aggregate.globals, rows };
            let mut partial = self.planner.conjunction(start, condition, &wanted, side)?;
            let weight = checked_weight(aggregate.function, tuple);
            if let Some(weight) = weight {
                let value = partial.evaluate(&weight);
                partial.push(Op::Weight { value, span: aggregate.span });
            }
            Some((partial, tuple.clone()))
        };
        aggregate.elements.iter().filter_map(plan).collect()
    }

    /// Makes a node of the values that `#min` or `#max` could take: its weights, and its value when empty.
    fn candidates(
        &mut self,
        function: Function,
        group: &[Term],
        groups: Partial,
        tuples: Vec<(Partial, Vec<Term>)>,
    ) -> NodeId {
        let empty = Term::Value(function.empty_value());
        let weights = tuples
            .into_iter()
            .filter_map(|(partial, tuple)| Some((partial, tuple.into_iter().next()?)));
        let stream =
            |(partial, weight): (Partial, Term)| partial.finish(&[group, &[weight]].concat());
        let streams: Vec<Stream> = weights.map(stream).chain([stream((groups, empty))]).collect();
        self.planner.arrange(streams, group.len() + 1, Placement::Spread)
    }

    /// Joins a node whose rows are a group and the values of `rest`.
    fn join_group(&mut self, node: NodeId, group: &[Term], rest: &[Var], needed: &[Var]) {
        let columns: Vec<Term> =
            group.iter().cloned().chain(rest.iter().copied().map(Term::Var)).collect();
        let partial = Partial::scan(self.planner.terms, node, &columns);
        self.join(
            group.to_vec(),
            Operand { partial, key: group.to_vec(), rows: 0.0 },
            rest,
            needed,
            false,
        );
    }

    fn guards(&mut self, guards: &[(Comparison, Term)], ends: [Var; 2], sign: Sign, side: Side) {
        let ends = ends.map(|end| self.partial.evaluate(&Term::Var(end)));
        let guards = guards
            .iter()
            .map(|(comparison, term)| (*comparison, self.partial.evaluate(term)))
            .collect();
        // A negated aggregate is true where the guards hold nowhere, and possible unless they hold everywhere.
        let expected = sign != Sign::Not;
        self.partial.push(Op::Guards {
            ends,
            guards,
            everywhere: (side == Side::Lower) == expected,
            expected,
        });
    }
}
