//! A conjunction of goals is planned as a chain of joins.
//!
//! After each join only the variables that are still needed go on, and duplicates are removed. So a
//! rule costs what its intermediate results do, however many derivations those stand for.
//!
//! Arithmetic comes as late as it can without making a join larger: an overflow is an error, and should
//! not be met on values that another goal is there to rule out.

use std::sync::Arc;

use tertium_core::rule::{Atom, Goal, Sign, Term, Var, vars_of};
use tertium_core::{Bound, Comparison};

use super::graph::{Join, NodeId, Placement, Ranges};
use super::order::{Choice, Offer, order, origin};
use super::partial::Partial;
use super::planner::Planner;
use super::value::Joined;
use crate::logic::Op;
use crate::ranges::{Search, Test, Variables};
use crate::rewrite::Side;

/// Making lists of this many rows costs about as much as building one more dataflow.
const FEW_ROWS: usize = 4096;

pub(super) struct Body<'a, 'p> {
    pub planner: &'a mut Planner<'p>,
    pub partial: Partial<'p>,
    pub side: Side,
    /// The planner estimates that `partial` has this many rows.
    pub rows: f64,
    /// The goals that are not planned yet keep their places.
    pub pending: Vec<Option<&'a Goal>>,
    goals: &'a [Goal],
    wanted: &'a [Var],
}

/// An operand is one side of a join: its rows, and the terms that are its key.
pub(super) struct Operand<'p> {
    pub partial: Partial<'p>,
    pub key: Vec<Term>,
    pub rows: f64,
}

/// A conjunction starts with the `given` variables bound, in about so many `rows`.
pub(super) struct Start<'a, 'p> {
    pub partial: Partial<'p>,
    pub given: &'a [Var],
    pub rows: f64,
}

impl<'p> Planner<'p> {
    /// Plans the goals so that `wanted` are bound. Gives `None` if they can never hold.
    pub(super) fn conjunction(
        &mut self,
        start: Start<'_, 'p>,
        goals: &[Goal],
        wanted: &[Var],
        side: Side,
    ) -> Option<Partial<'p>> {
        let is_positive = |goal: &&Goal| matches!(goal, Goal::Atom(Sign::Positive, _));
        if goals
            .iter()
            .filter(is_positive)
            .flat_map(Goal::atoms)
            .any(|(_, atom)| self.stays_empty(self.node_of(atom.pred, side)))
        {
            return None;
        }
        let detailed =
            goals.iter().filter(is_positive).count() + usize::from(!start.given.is_empty()) > 2;
        let has_assignment = goals
            .iter()
            .any(|goal| matches!(goal, Goal::Aggregate(aggregate) if aggregate.assigns));
        let offer = |goal: &Goal| match goal {
            Goal::Atom(Sign::Positive, atom) => {
                Offer::Relation(self.size(self.node_of(atom.pred, side), detailed))
            }
            Goal::Aggregate(aggregate) if aggregate.assigns => Offer::Value,
            // With a single value, an aggregate means the same whether it binds or is compared.
            Goal::Aggregate(aggregate)
                if !has_assignment
                    && aggregate.guards.len() == 1
                    && self.catalog.is_settled(aggregate) =>
            {
                Offer::Value
            }
            _ => Offer::Itself,
        };
        let choices = order(
            goals,
            &goals.iter().map(offer).collect::<Vec<_>>(),
            start.given,
            start.rows,
            wanted,
        );
        let pending = goals.iter().map(Some).collect();
        let mut body = Body {
            planner: self,
            partial: start.partial,
            side,
            rows: start.rows,
            pending,
            goals,
            wanted,
        };
        choices.into_iter().for_each(|choice| body.follow(choice));
        body.finish();
        Some(body.partial)
    }
}

impl<'a, 'p> Body<'a, 'p> {
    fn follow(&mut self, Choice { goal: index, rows: [before, own, after] }: Choice) {
        let Some(goal) = self.pending[index] else { return };
        self.rows = before;
        if !self.partial.is_empty() {
            self.apply_tests(!self.partial.bound.covers_goal(goal));
        }
        if self.pending[index].take().is_none() {
            return;
        }
        self.demand(&goal.vars());
        let joined = match goal {
            Goal::Atom(_, atom) => {
                let known =
                    goal.vars().into_iter().filter(|&var| self.partial.bound.has(var)).count();
                let by_intersection = self.intersect(atom);
                if !by_intersection {
                    self.join_atom(atom, own);
                }
                Joined::Atom {
                    named: self.planner.catalog.named(atom.pred),
                    known,
                    by_intersection,
                    by_range: self.partial.source_join().is_some_and(|join| join.ranges.is_some()),
                }
            }
            _ => {
                self.apply(goal);
                if let Goal::Aggregate(_) = goal { Joined::Aggregate } else { Joined::Interval }
            }
        };
        self.planner.joined.push((joined, after));
    }

    fn finish(&mut self) {
        loop {
            self.apply_tests(true);
            let (derivable, _) = self.derivable();
            let is_ready =
                |goal: &Goal| matches!(goal, Goal::Aggregate(_)) && derivable.covers_goal(goal);
            let Some(aggregate) = self.take(is_ready) else { break };
            self.demand(&aggregate.vars());
            self.apply(aggregate);
        }
        for index in self.derivable().1 {
            self.solve(index);
        }
        assert!(
            self.pending.iter().all(Option::is_none),
            "every goal of a safe rule finds its place"
        );
    }

    fn take(&mut self, test: impl Fn(&Goal) -> bool) -> Option<&'a Goal> {
        self.pending.iter_mut().find(|goal| goal.is_some_and(&test))?.take()
    }

    /// Applies the tests whose variables are bound. Tests that need arithmetic come last, and only `with_arithmetic`.
    fn apply_tests(&mut self, with_arithmetic: bool) {
        loop {
            let bound = self.partial.bound.clone();
            let is_free = |goal: &Goal| match (goal, bound.solves(goal)) {
                (_, Some((_, value))) => matches!(value, Term::Var(_) | Term::Value(_)),
                (Goal::Compare(_, left, right), _) => {
                    bound.covers_goal(goal) && left.is_pattern() && right.is_pattern()
                }
                _ => false,
            };
            let is_plain_negation = |goal: &Goal| {
                matches!(goal, Goal::Atom(Sign::Not | Sign::NotNot, atom) if atom.args.iter().all(Term::is_pattern))
                    && bound.covers_goal(goal)
            };
            let simple = self.take(is_free).or_else(|| self.take(is_plain_negation));
            let Some(goal) =
                simple.or_else(|| with_arithmetic.then(|| self.take_computed_test())?)
            else {
                return;
            };
            self.apply(goal);
        }
    }

    /// Takes a test that needs arithmetic, and solves the equations that it needs.
    fn take_computed_test(&mut self) -> Option<&'a Goal> {
        let (derivable, equations) = self.derivable();
        let is_test = |goal: &Goal| {
            !matches!(goal, Goal::Atom(Sign::Positive, _) | Goal::Aggregate(_))
                && derivable.covers_goal(goal)
        };
        let tests = (0..self.pending.len()).filter(|index| {
            self.pending[*index].is_some_and(is_test) && !equations.contains(index)
        });
        let index =
            tests.min_by_key(|&index| matches!(self.pending[index], Some(Goal::Atom(..))))?;
        let goal = self.pending[index].take()?;
        self.demand(&goal.vars());
        Some(goal)
    }

    /// Returns the variables that are bound or that equations could bind, and those equations in order.
    fn derivable(&self) -> (Bound, Vec<usize>) {
        let (mut bound, mut equations) = (self.partial.bound.clone(), Vec::new());
        loop {
            let found = equations.len();
            for (index, goal) in self.pending.iter().enumerate() {
                if let Some((pattern, _)) = goal.and_then(|goal| bound.solves(goal)) {
                    bound.insert_all(pattern);
                    equations.push(index);
                }
            }
            if equations.len() == found {
                return (bound, equations);
            }
        }
    }

    /// Binds those of the variables that equations can, and solves no equation that they do not need.
    fn demand(&mut self, vars: &[Var]) {
        let (mut bound, mut steps) = (self.partial.bound.clone(), Vec::new());
        for index in self.derivable().1 {
            let all = self.pending[index].map_or(Vec::new(), Goal::vars);
            let new: Vec<Var> = all.iter().copied().filter(|&var| !bound.has(var)).collect();
            new.iter().for_each(|&var| bound.insert(var));
            steps.push((index, new, all));
        }
        let (mut needed, mut chosen) = (vars.to_vec(), Vec::new());
        for (index, new, all) in steps.into_iter().rev() {
            if new.iter().any(|var| needed.contains(var)) {
                needed.extend(all);
                chosen.push(index);
            }
        }
        chosen.into_iter().rev().for_each(|index| self.solve(index));
    }

    fn solve(&mut self, index: usize) {
        if let Some(goal) = self.pending[index].take() {
            self.apply(goal);
        }
    }

    /// Plans any goal but a positive atom, once all that it needs is bound.
    fn apply(&mut self, goal: &Goal) {
        match (goal, self.partial.bound.solves(goal)) {
            (_, Some((pattern, value))) => {
                let value = self.partial.evaluate(value);
                self.partial.unify(pattern, value);
            }
            (Goal::Compare(comparison, left, right), _) => {
                self.partial.test(*comparison, left, right)
            }
            (&Goal::Interval(var, ref ends, span), _) => {
                let ends = ends.each_ref().map(|end| self.partial.evaluate(end));
                if self.partial.bound.has(var) {
                    let value = self.partial.evaluate(&Term::Var(var));
                    self.partial.push(Op::Within { value, ends, span });
                } else {
                    self.partial.generate(var, |to| Op::Generate { ends, to, span });
                }
            }
            (Goal::Atom(sign, atom), _) => self.test_atom(*sign, atom),
            (Goal::Aggregate(aggregate), _) => self.aggregate(aggregate),
            (Goal::Undefined(terms), _) => self.partial.test_undefined(terms.parts(), false),
        }
    }

    fn join_atom(&mut self, atom: &Atom, rows: f64) {
        let mut partial = Partial::scan(
            self.planner.terms,
            self.planner.node_of(atom.pred, self.side),
            &atom.args,
        );
        if self.partial.is_empty() {
            self.partial = partial;
            return;
        }
        let (ours, theirs) = (self.partial.bound.clone(), partial.bound.clone());
        let is_local = |goal: &Goal| {
            matches!(goal, Goal::Compare(_, a, b) if a.is_pattern() && b.is_pattern())
                && theirs.covers_goal(goal)
        };
        while let Some(Goal::Compare(comparison, left, right)) = self.take(is_local) {
            partial.test(*comparison, left, right);
        }
        let mut key: Vec<Term> =
            vars_of(&atom.args).into_iter().filter(|&var| ours.has(var)).map(Term::Var).collect();
        let mut our_key = key.clone();
        // An equation with one side here and the other there, such as `X + Y = U + V`, is part of the key.
        let links = |a: &Term, b: &Term| {
            ours.covers(a) && theirs.covers(b) && !ours.covers(b) && !theirs.covers(a)
        };
        let is_link = |goal: &Goal| matches!(goal, Goal::Compare(Comparison::Equal, a, b) if links(a, b) || links(b, a));
        while let Some(Goal::Compare(_, a, b)) = self.take(is_link) {
            let (a, b) = if links(a, b) { (a, b) } else { (b, a) };
            our_key.push(a.clone());
            key.push(b.clone());
        }
        self.join(our_key, Operand { partial, key, rows }, &vars_of(&atom.args), &[], false);
    }

    /// Plans an atom under `not` or `not not`, as a look-up by all its arguments.
    fn test_atom(&mut self, sign: Sign, atom: &Atom) {
        let node = self
            .planner
            .node_of(atom.pred, if sign == Sign::Not { self.side.opposite() } else { self.side });
        if sign == Sign::Not
            && self.planner.stays_empty(node)
            && atom.args.iter().all(Term::is_pattern)
        {
            return;
        }
        let (mut patterns, mut key, mut our_key) = (atom.args.clone(), Vec::new(), Vec::new());
        for pattern in patterns.iter_mut().filter(|pattern| !matches!(pattern, Term::Value(_))) {
            key.push(Term::Var(self.planner.fresh_var()));
            our_key.push(std::mem::replace(pattern, key[key.len() - 1].clone()));
        }
        let partial = Partial::scan(self.planner.terms, node, &patterns);
        if sign == Sign::Not && !key.is_empty() && self.may_look_up(node) {
            let node =
                self.planner.arrange(vec![partial.finish(&key)], key.len(), Placement::Everywhere);
            let mut key = Vec::from_iter(our_key.iter().map(|term| self.partial.evaluate(term)));
            let value = key.pop().expect("the key is not empty");
            return self.partial.push(Op::Lacks { list: (node.0, key), value });
        }
        self.join(our_key, Operand { partial, key, rows: 0.0 }, &[], &[], sign == Sign::Not);
    }

    /// Says whether the rows so far are better looked up in a copy of this node than sorted for an antijoin with it.
    /// Sorting is better for rows that a scan may give in order, and where it would also remove duplicates. In a loop,
    /// the local fixpoint can follow only an antijoin.
    fn may_look_up(&self, node: NodeId) -> bool {
        let needed = self.needed(&[]);
        let is_finished = |node| !self.planner.plan.nodes.shape(node).in_loop;
        self.partial
            .source_join()
            .is_some_and(|join| is_finished(join.left) && is_finished(join.right))
            && self.planner.known_rows(node).is_some_and(|rows| rows <= FEW_ROWS)
            && self.partial.vars().into_iter().all(|var| needed.has(var))
    }

    /// Returns the variables of the result, of the goals that are not planned yet, and `also`.
    pub fn needed(&self, also: &[Var]) -> Bound {
        let mut needed = Bound::default();
        self.wanted.iter().chain(also).for_each(|&var| needed.insert(var));
        self.pending.iter().flatten().for_each(|goal| goal.each_var(&mut |var| needed.insert(var)));
        needed
    }

    /// Joins what is planned so far, by `key`, with another operand that offers the variables `offered`.
    /// Besides the variables that later goals need, it keeps `also`.
    pub fn join(
        &mut self,
        key: Vec<Term>,
        other: Operand<'p>,
        offered: &[Var],
        also: &[Var],
        anti: bool,
    ) {
        let needed = self.needed(also);
        let length = key.len();
        let columns = |mut key: Vec<Term>, vars: Vec<Var>| {
            let rest = vars.into_iter().filter(|&var| needed.has(var)).map(Term::Var);
            key.extend(rest.filter(|var| !key.contains(var)).collect::<Vec<_>>());
            key
        };
        let (left, right) =
            (columns(key, self.partial.vars()), columns(other.key, offered.to_vec()));
        // With no key, every worker gets all of the smaller side.
        let placements = match (length, self.rows < other.rows) {
            (0, true) => [Placement::Everywhere, Placement::Spread],
            (0, false) => [Placement::Spread, Placement::Everywhere],
            _ => [Placement::Spread; 2],
        };
        let mut index = |partial: Partial, columns: &[Term], placement| -> NodeId {
            self.planner.arrange(vec![partial.finish(columns)], columns.len(), placement)
        };
        let nodes = [
            index(self.partial.clone(), &left, placements[0]),
            index(other.partial, &right, placements[1]),
        ];
        let ranges = self.ranges([&left, &right], nodes).filter(|_| !anti).map(Arc::new);
        let join = Join { left: nodes[0], right: nodes[1], key: length, anti, ranges };
        self.partial = Partial::join(self.planner.terms, join, &left, &right);
    }

    /// Returns the searches that the pending goals allow for a join of two nodes with these columns.
    fn ranges(&self, columns: [&[Term]; 2], nodes: [NodeId; 2]) -> Option<Ranges> {
        let tests = Vec::from_iter(self.pending.iter().flatten().filter_map(|goal| Test::of(goal)));
        let place =
            |side: usize, var: Var| columns[side].iter().position(|term| *term == Term::Var(var));
        let searches = [0, 1].map(|side| {
            let (column, place) = (|var| place(side, var), |var| place(1 - side, var));
            let origin = |var| origin(self.goals, var);
            Search::of(&tests, &Variables { column: &column, place: &place, origin: &origin })
        });
        let is_in_loop = nodes.iter().any(|&node| self.planner.plan.nodes.shape(node).in_loop);
        searches.iter().any(Option::is_some).then_some(Ranges { searches, is_in_loop })
    }
}
