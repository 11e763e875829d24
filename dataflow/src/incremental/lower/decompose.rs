//! Splits a clause, so that a change which alters little stops early or finds an index.

use tertium_core::rule::{Term, Var, vars_of};
use tertium_core::{Bound, Comparison};

use super::binding::{bind_all, close, is_covered, is_ready};
use super::clauses::Clauses;
use crate::incremental::bounds::{BoundAtom, Subject};
use crate::incremental::clause::{Argument, Clause, Literal, MAX_LITERALS, Pattern};

impl Clauses<'_> {
    /// Adds a clause, and the helpers that are split off it.
    pub fn decompose(&mut self, mut clause: Clause) {
        self.shorten(&mut clause);
        while self.lift_bound(&mut clause) {}
        while self.project(&mut clause) {}
        self.keep_linear_join(&mut clause);
        while self.index_computed_key(&mut clause) {}
        self.push(clause);
    }

    /// Adds a clause that is split only if it is too long.
    pub fn push_split(&mut self, mut clause: Clause) {
        self.shorten(&mut clause);
        self.push(clause);
    }

    /// Moves the start of a body that is too long to a helper, again and again.
    fn shorten(&mut self, clause: &mut Clause) {
        while clause.body.len() > MAX_LITERALS {
            let (mut bound, mut part) = (Bound::default(), Vec::new());
            while part.len() < MAX_LITERALS {
                // Tests come first, then atoms that are joined on something, and arithmetic as late as it can.
                let order = |(_, literal): &(usize, &Literal)| {
                    (
                        literal.computes(),
                        !is_covered(literal, &bound),
                        !literal.any_var(|var| bound.has(var)),
                    )
                };
                let ready =
                    clause.body.iter().enumerate().filter(|(_, literal)| is_ready(literal, &bound));
                let (place, _) =
                    ready.min_by_key(order).expect("every goal of a safe rule finds its place");
                part.push(clause.body.remove(place));
                bind_all(&part[part.len() - 1], &mut bound);
            }
            self.split_off(clause, part, 0);
        }
    }

    /// Puts a helper for these literals, which have been taken out of the clause, at this place in its body.
    fn split_off(&mut self, clause: &mut Clause, part: Vec<Literal>, place: usize) {
        let outside = vars_in(&clause.head, clause.body.iter());
        let mut shared: Vec<Var> = Vec::new();
        for literal in &part {
            literal.each_var(&mut |var| {
                shared.extend((outside.has(var) && !shared.contains(&var)).then_some(var))
            });
        }
        let head = self.helper_over(&shared);
        clause.body.insert(place, Literal::Present(head.clone()));
        self.push(self.clause(head, part));
    }

    /// Replaces the literals at these places with a helper.
    fn split_off_places(&mut self, clause: &mut Clause, mut places: Vec<usize>) {
        places.sort_unstable();
        let mut part: Vec<Literal> =
            places.iter().rev().map(|&place| clause.body.remove(place)).collect();
        part.reverse();
        self.split_off(clause, part, places[0]);
    }

    /// Looks for an atom with a variable that only its own filters use, and moves it and those to a helper without
    /// that variable. In `ok(X) :- item(X), vote(Y).`, one more vote then changes nothing, and never meets the items.
    /// The same step tests an aggregate's guards before its range is joined. Says whether it found such an atom.
    fn project(&mut self, clause: &mut Clause) -> bool {
        let has_guards = |var: Var| {
            clause.body.iter().any(
                |literal| matches!(literal, Literal::Guards { ends, .. } if ends.contains(&var)),
            )
        };
        let part_around = |literal: &Literal| {
            let Literal::Present(atom) = literal else { return None };
            // Arithmetic stays where it is, because other goals may rule out the values on which it would overflow.
            // An aggregate has no such values.
            let is_aggregate = self
                .operators
                .iter()
                .rev()
                .take(clause.body.len())
                .any(|operator| operator.outputs[0] == atom.table);
            let may_compute = is_aggregate || atom.vars().any(has_guards);
            let mut bound = Bound::default();
            bind_all(literal, &mut bound);
            let inside = close(&clause.body, &mut bound, |other, bound| {
                (may_compute || !other.computes())
                    && (is_covered(other, bound) || matches!(other, Literal::Compare(..)))
            });
            let rest = || {
                clause
                    .body
                    .iter()
                    .enumerate()
                    .filter(|(place, _)| !inside.contains(place))
                    .map(|(_, other)| other)
            };
            let outside = vars_in(&clause.head, rest());
            let multiplies =
                rest().any(|other| matches!(other, Literal::Present(_) | Literal::Interval(..)));
            // A helper that kept a value computed from the dropped variable would be no smaller.
            let computed = |other: &usize| {
                clause.body[*other]
                    .any_var(|var| outside.has(var) && !atom.vars().any(|own| own == var))
            };
            let is_smaller = atom.vars().any(|var| !outside.has(var))
                && (is_aggregate || !inside.iter().any(computed));
            let is_new = !is_aggregate || inside.len() > 1;
            (multiplies && is_smaller && is_new).then_some(inside)
        };
        let Some(inside) = clause.body.iter().find_map(part_around) else { return false };
        self.split_off_places(clause, inside);
        true
    }

    /// In a recursion, moves a [bound](crate::incremental::bounds) and its subject to a helper outside it, where a move
    /// of the bound is cheap. In `r(Y) :- r(X), link(X, Y, T), now(N), T > N.`, the helper has the links that are still
    /// open. Says whether it found such a bound.
    fn lift_bound(&mut self, clause: &mut Clause) -> bool {
        if !clause.inputs().any(|table| self.own.contains(&table)) {
            return false;
        }
        let part_of = |bound: BoundAtom| {
            let Subject::Atom { place, table, shared: [shared, _] } = bound.subject else {
                return None;
            };
            let args = &clause.body[bound.place].pattern()?.args;
            // The helper is no larger than the subject, and has no arithmetic that other goals might have guarded.
            let is_shared = |column: &usize| {
                shared.contains(column) || !matches!(args[*column], Argument::Variable(_))
            };
            let is_plain = bound.fixed.iter().all(is_shared)
                && bound.comparisons.iter().all(|&at| !clause.body[at].computes());
            let is_outside = !self.own.contains(&table) && !self.own.contains(&bound.table);
            (is_plain && is_outside).then(|| [vec![bound.place, place], bound.comparisons].concat())
        };
        let Some(places) = BoundAtom::all(clause).find_map(part_of) else { return false };
        self.split_off_places(clause, places);
        true
    }

    /// In a clause with two recursive atoms, keeps the join of one with an earlier relation, if that drops a variable.
    /// In `pt(V, O) :- load(V, W), pt(W, P), pt(P, O).`, each round would otherwise walk all `pt(W, P)` again, only to
    /// find that most are never loaded from. The helper is as large as a linear rule's head would be.
    fn keep_linear_join(&mut self, clause: &mut Clause) {
        let is_own = |place: usize| match &clause.body[place] {
            Literal::Present(atom) => Some(self.own.contains(&atom.table)),
            _ => None,
        };
        let places = || 0..clause.body.len();
        if places().filter(|&place| is_own(place) == Some(true)).count() < 2 {
            return;
        }
        let pair_around = |var: Var| {
            let users: Vec<usize> =
                places().filter(|&place| clause.body[place].any_var(|own| own == var)).collect();
            let &[first, second] = &users[..] else { return None };
            let rest = places().filter(|place| !users.contains(place));
            let outside = vars_in(&clause.head, rest.map(|place| &clause.body[place]));
            let kept = |place: usize| {
                let vars = clause.body[place].pattern().into_iter().flat_map(Pattern::vars);
                vars.filter(|&var| outside.has(var))
            };
            // In a cyclic rule the two would be joined to one atom, which a delta query intersects instead.
            let closes_cycle = |literal: &Literal| {
                let has = |place: usize| kept(place).any(|var| literal.any_var(|own| own == var));
                has(first) && has(second)
            };
            let mut others = places().filter(|place| !users.contains(place));
            let is_cyclic = others.any(|place| closes_cycle(&clause.body[place]));
            (is_own(first)? != is_own(second)? && !outside.has(var) && !is_cyclic).then_some(users)
        };
        if let Some(pair) = (0..clause.variables()).find_map(pair_around) {
            self.split_off_places(clause, pair);
        }
    }

    /// Looks for an equation such as `Y = X * X`, by which one atom's rows cannot be found from another's, and gives
    /// the first atom a helper with that value as a column. Says whether it found one.
    fn index_computed_key(&mut self, clause: &mut Clause) -> bool {
        let Some((equation, source, key, other)) = computed_key(&clause.body) else { return false };
        let (atom, key_var) = (clause.body[source].clone(), self.fresh_var());
        let mut vars = Vec::new();
        atom.each_var(&mut |var| vars.extend((!vars.contains(&var)).then_some(var)));

        // The rows on which the key has no value derive nothing, and are an error only if the other goals hold.
        let failing = self.helper_over(&vars);
        self.push(self.clause(
            failing.clone(),
            vec![atom.clone(), Literal::Undefined { terms: vec![key.clone()], or_error: true }],
        ));
        let mut reporting = clause.clone();
        reporting.body[source] = Literal::Present(failing);
        self.push(reporting);

        vars.push(key_var);
        let keyed = self.helper_over(&vars);
        let body = vec![atom, Literal::Compare(Comparison::Equal, Term::Var(key_var), key)];
        self.push(Clause { is_silent: true, ..self.clause(keyed.clone(), body) });
        clause.body[source] = Literal::Present(keyed);
        clause.body[equation] = Literal::Compare(Comparison::Equal, Term::Var(key_var), other);
        true
    }
}

fn vars_in<'a>(head: &Pattern, body: impl Iterator<Item = &'a Literal>) -> Bound {
    let mut vars = Bound::default();
    head.vars().for_each(|var| vars.insert(var));
    body.for_each(|literal| bind_all(literal, &mut vars));
    vars
}

/// Finds an equation with one side that cannot be solved and has its variables in one positive atom, and another side
/// with a variable of another atom. Returns the places of the equation and of the first atom, and the two sides.
fn computed_key(body: &[Literal]) -> Option<(usize, usize, Term, Term)> {
    let source_of = |key: &Term, other: &Term| {
        let in_atom = |var: Var| {
            body.iter().filter_map(Literal::pattern).any(|atom| atom.vars().any(|own| own == var))
        };
        body.iter().position(|literal| {
            let has = |var: Var| literal.any_var(|own| own == var);
            matches!(literal, Literal::Present(_))
                && vars_of([key]).into_iter().all(has)
                && vars_of([other]).into_iter().any(|var| !has(var) && in_atom(var))
        })
    };
    body.iter().enumerate().find_map(|(place, literal)| {
        let Literal::Compare(Comparison::Equal, left, right) = literal else { return None };
        let mut sides = [(left, right), (right, left)]
            .into_iter()
            .filter(|(key, _)| !Bound::default().can_match(key));
        sides.find_map(|(key, other)| {
            Some((place, source_of(key, other)?, key.clone(), other.clone()))
        })
    })
}
