//! An aggregate goal as helper tables: the groups that the body asks about, their tuples, and each group's range.

use tertium_core::rule::{Aggregate, Function, Sign, Term, Var};
use tertium_core::{Bound, Comparison, Word};

use super::binding::{bind_all, close, is_covered};
use super::clauses::Clauses;
use crate::incremental::clause::{Argument, Literal, OperatorKind, Pattern};
use crate::logic::{Aggregation, Role, checked_weight};
use crate::partition::Home;
use crate::rewrite::Side;

/// This is the body of one element, and its tuple.
type Member = (Vec<Literal>, Vec<Argument>);

impl Clauses<'_> {
    /// Adds the aggregates to a body that has all other goals, each once the variables that it needs are bound.
    pub fn aggregates(
        &mut self,
        mut pending: Vec<&Aggregate>,
        body: &mut Vec<Literal>,
        side: Side,
    ) {
        while !pending.is_empty() {
            let mut bound = Bound::default();
            let order = close(body, &mut bound, |_, _| true);
            let mut waiting = |aggregate: &&Aggregate| {
                let has_group = aggregate.globals.iter().all(|&var| bound.has(self.var(var)));
                let is_test =
                    aggregate.guards.iter().all(|(_, term)| bound.covers(&self.term(term)));
                (!has_group, !is_test, !aggregate.assigns)
            };
            let next = pending.iter().map(&mut waiting).zip(0..).min();
            let ((_, assigns, _), place) = next.expect("an aggregate is pending");
            let aggregate = pending.remove(place);
            let group: Vec<Var> = aggregate.globals.iter().map(|&var| self.var(var)).collect();
            let groups = self.groups(&group, body, &order);
            self.aggregate(aggregate, &group, groups, assigns, body, side);
        }
    }

    /// Returns the literals that list the groups which the body asks about. Its literals at the places `order` can be
    /// evaluated in that order.
    fn groups(&mut self, group: &[Var], body: &[Literal], order: &[usize]) -> Vec<Literal> {
        if group.is_empty() {
            return Vec::new();
        }
        // An equation that only gives a value to a later goal is left out, as the aggregate may guard its arithmetic.
        let (mut bound, mut defined) = (Bound::default(), Vec::new());
        for &place in order {
            let is_definition =
                matches!(body[place], Literal::Compare(..)) && !is_covered(&body[place], &bound);
            defined.push(is_definition.then(|| bound.clone()));
            bind_all(&body[place], &mut bound);
        }
        let (mut needed, mut context) = (Bound::default(), Vec::new());
        group.iter().for_each(|&var| needed.insert(var));
        for (&place, before) in order.iter().zip(defined).rev() {
            if before
                .is_none_or(|before| body[place].any_var(|var| needed.has(var) && !before.has(var)))
            {
                bind_all(&body[place], &mut needed);
                context.push(body[place].clone());
            }
        }
        context.reverse();
        let head = self.helper_over(group);
        self.decompose(self.clause(head.clone(), context));
        vec![Literal::Present(head)]
    }

    fn aggregate(
        &mut self,
        aggregate: &Aggregate,
        group: &[Var],
        groups: Vec<Literal>,
        assigns: bool,
        body: &mut Vec<Literal>,
        side: Side,
    ) {
        let Aggregate { function, reading, span, .. } = *aggregate;
        let is_settled = self.catalog.is_settled(aggregate);
        let side = if reading.is_exact() { side } else { Side::Upper };
        let lists_weights = matches!(function, Function::Sum | Function::SumPlus)
            && (aggregate.assigns && !is_settled && side == Side::Upper);
        let aggregation = Aggregation {
            function,
            reading,
            group: group.len(),
            lists_weights,
            for_search: self.catalog.for_search,
            span,
        };

        let possible = self.members(aggregate, &groups, Side::Upper);
        let mut rows = vec![(Role::Marker, (groups.clone(), Vec::new()))];
        let role = if is_settled { Role::Settled } else { Role::Possible };
        rows.extend(possible.iter().map(|member| (role, member.clone())));
        if !is_settled && reading.is_exact() {
            rows.extend(
                self.members(aggregate, &groups, Side::Lower)
                    .into_iter()
                    .map(|member| (Role::Certain, member)),
            );
        }
        let results: Vec<Var> = (0..aggregation.results()).map(|_| self.fresh_var()).collect();
        let range = self.ranges(aggregation, group, &results, rows);

        let ends = [results[0], results[1]];
        let guards: Vec<_> = aggregate
            .guards
            .iter()
            .map(|(comparison, term)| (*comparison, self.term(term)))
            .collect();
        match &guards[..] {
            // With a single value, an equation means the same whether it binds or compares, and serves as a key.
            [(Comparison::Equal, term)] if is_settled && aggregate.sign == Sign::Positive => {
                body.extend([
                    range,
                    Literal::Compare(Comparison::Equal, term.clone(), Term::Var(ends[0])),
                ]);
            }
            [(Comparison::Equal, term)] if assigns => {
                let value = self.fresh_var();
                let listing = match function {
                    _ if side == Side::Lower => {
                        Literal::Compare(Comparison::Equal, Term::Var(value), Term::Var(ends[0]))
                    }
                    Function::Min | Function::Max => {
                        self.extremes(function, group, value, groups, possible)
                    }
                    _ if lists_weights => {
                        Literal::Sums { value, low: ends[0], weights: results[2], span }
                    }
                    _ => Literal::Interval(value, ends.map(Term::Var), span),
                };
                let within =
                    judged(vec![(Comparison::Equal, Term::Var(value))], ends, Sign::Positive, side);
                let values = self.helper_over(&[group, &[value]].concat());
                self.push(self.clause(values.clone(), vec![range, listing, within]));
                body.extend([
                    Literal::Present(values),
                    Literal::Compare(Comparison::Equal, term.clone(), Term::Var(value)),
                ]);
            }
            _ => body.extend([range, judged(guards, ends, aggregate.sign, side)]),
        }
    }

    fn members(&mut self, aggregate: &Aggregate, groups: &[Literal], side: Side) -> Vec<Member> {
        let mut members = Vec::new();
        for element in &aggregate.elements {
            let mut body = self.conjunction(groups.to_vec(), &element.condition, side);
            if let Some(weight) = checked_weight(aggregate.function, &element.tuple) {
                body.push(Literal::Weight(self.term(&weight), aggregate.span));
            }
            let tuple = element.tuple.iter().map(|term| self.argument(term, &mut body)).collect();
            members.push((body, tuple));
        }
        members
    }

    /// Adds the table of these tuples and the operator that reads it, and returns the atom of the ranges.
    fn ranges(
        &mut self,
        aggregation: Aggregation,
        group: &[Var],
        results: &[Var],
        rows: Vec<(Role, Member)>,
    ) -> Literal {
        let length = rows.iter().map(|(_, (_, tuple))| tuple.len()).max().unwrap_or(0).max(1);
        let width = group.len() + 1 + length;
        let tuples = self.helper(width);
        for (role, (body, tuple)) in rows {
            let mut head = Pattern::over(tuples, group.iter().copied());
            head.args.extend([Argument::Word(role.word())].into_iter().chain(tuple));
            head.args.resize(width, Argument::Word(Word::PADDING));
            self.decompose(self.clause(head, body));
        }
        let range = self.helper_over(&[group, results].concat());
        // A group's tuples and its range have to be in one process, which the group's first column picks.
        [tuples, range.table]
            .into_iter()
            .for_each(|table| self.schema.tables[table].home = Home::by(0..group.len()));
        self.operator(OperatorKind::Aggregate(aggregation), tuples, range.table);
        Literal::Present(range)
    }

    /// Returns the atom that lists the values which `#min` or `#max` could take: its weights, and its empty value.
    fn extremes(
        &mut self,
        function: Function,
        group: &[Var],
        value: Var,
        groups: Vec<Literal>,
        members: Vec<Member>,
    ) -> Literal {
        let listed = self.helper_over(&[group, &[value]].concat());
        let weights =
            members.into_iter().filter_map(|(body, tuple)| Some((body, tuple.into_iter().next()?)));
        for (body, weight) in weights.chain([(groups, Argument::Value(function.empty_value()))]) {
            let mut head = Pattern::over(listed.table, group.iter().copied());
            head.args.push(weight);
            self.decompose(self.clause(head, body));
        }
        Literal::Present(listed)
    }
}

/// A negated aggregate is true where the guards hold nowhere in its range, and possible unless they hold everywhere.
fn judged(guards: Vec<(Comparison, Term)>, ends: [Var; 2], sign: Sign, side: Side) -> Literal {
    let expected = sign != Sign::Not;
    Literal::Guards { ends, guards, everywhere: (side == Side::Lower) == expected, expected }
}
