//! This module rewrites heads that are more than one atom. Aggregates become guesses and a constraint, and
//! disjunctions are shifted.

use std::sync::Arc;

use tertium_core::rule::{self, Function, Goal, Sign};
use tertium_core::{Comparison, Constraint, PositiveLoops, Problem, Span, Unary, Value};

use super::expand::{Names, names_in, none_of, renamed, undefined_under};
use super::{Lowering, pools};
use crate::clingo::ast::{
    Aggregate, Atom, Element, Head, Literal, LiteralKind, Rule, Term, TermKind,
};

/// A disjunction may have this atom more than once, and one of those disjuncts has this condition.
pub(super) struct SharedDisjunct {
    rule: Span,
    /// This field and the next each hold a predicate's name and arity.
    atom: (Arc<str>, usize),
    condition: (Arc<str>, usize),
}

/// An element of a head aggregate guesses its atom only if its tuple is sound. How closely clingo looks at the
/// tuple depends on the form of the head, and we do the same.
#[derive(Clone, Copy, PartialEq, Eq)]
enum TupleCheck {
    /// Every term must have a value, and the tuple must have the weight that the function needs.
    Full,
    /// A head with no guards and one element may also have an empty tuple.
    AllowsEmpty,
    /// A head with no guards and several plain atoms is read as `{ a; b }`, and its tuples are not evaluated.
    Skipped,
}

impl TupleCheck {
    fn of(aggregate: &Aggregate, elements: &[Element]) -> TupleCheck {
        let is_plain = |element: &Element| {
            element.condition.is_empty()
                && atom_of(element).is_some()
                && !element.tuple.iter().any(Term::is_plural)
        };
        match elements {
            _ if !aggregate.guards.is_empty() => TupleCheck::Full,
            [_] => TupleCheck::AllowsEmpty,
            _ if elements.iter().all(is_plain) => TupleCheck::Skipped,
            _ => TupleCheck::Full,
        }
    }

    /// Gives `None` if the element can never guess. `|weight|` has a value exactly if the weight is a number.
    fn terms_that_need_values(self, function: Function, mut tuple: Vec<Term>) -> Option<Vec<Term>> {
        match (function, tuple.first().cloned()) {
            // An operation without variables is evaluated when the rule is read, so it still counts.
            _ if self == TupleCheck::Skipped => {
                tuple.retain(|term| term.first_variable().is_none())
            }
            (Function::Count | Function::Cardinality, _)
            | (Function::Min | Function::Max, Some(_)) => {}
            (_, None) if self == TupleCheck::AllowsEmpty => {}
            (_, None) => return None,
            (_, Some(weight)) => {
                let span = weight.span;
                tuple.push(Term { kind: TermKind::Unary(Unary::Absolute, Box::new(weight)), span });
            }
        }
        Some(tuple)
    }
}

impl Lowering {
    pub(super) fn expand_head(
        &mut self,
        rule: Rule,
        globals: &Names,
    ) -> Result<Vec<Rule>, Problem> {
        match rule.head.clone() {
            Head::Aggregate(aggregate) => self.guesses(aggregate, &rule, globals),
            Head::Disjunction(elements) => {
                let atoms = elements.iter().filter(|element| atom_of(element).is_some());
                if atoms
                    .map(|element| if element.condition.is_empty() { 1 } else { 2 })
                    .sum::<usize>()
                    > 1
                {
                    self.program.disjunctions.push(rule.span);
                }
                let mut rules = Vec::new();
                for elements in pools::product(&elements, copies_of_disjunct)
                    .ok_or_else(|| pools::too_many(rule.span))?
                {
                    rules.extend(self.shift(elements, &rule, globals)?);
                }
                Ok(rules)
            }
            _ => Ok(vec![rule]),
        }
    }

    /// Rewrites `l { a : c } u :- B.` as `{ a } :- B, c.` and `:- B, not l { a : c } u.`
    fn guesses(
        &mut self,
        aggregate: Aggregate,
        rule: &Rule,
        globals: &Names,
    ) -> Result<Vec<Rule>, Problem> {
        let (mut rules, span) = (Vec::new(), rule.span);
        let elements = self.single_literals(aggregate.elements.clone(), span)?;
        let elements = pools::union(&elements, pools::element_with_whole_chains)
            .ok_or_else(|| pools::too_many(span))?;
        let check = TupleCheck::of(&aggregate, &elements);
        for element in elements {
            let Element { tuple, literal, condition } = renamed(element, globals, "#own");
            let Some(atom) = literal.as_ref().and_then(Literal::positive_atom) else { continue };
            let Some(needed) = check.terms_that_need_values(aggregate.function, tuple) else {
                continue;
            };
            let terms =
                needed.into_iter().chain(aggregate.guards.iter().map(|(_, term)| term.clone()));
            let body = rule
                .body
                .iter()
                .cloned()
                .chain(condition)
                .chain(terms.filter_map(has_value))
                .collect();
            rules.push(Rule { head: Head::Guess(atom.clone()), body, span });
        }
        if !aggregate.guards.is_empty() {
            let broken = Literal {
                sign: Sign::Not,
                kind: LiteralKind::Aggregate(self.with_tuples(aggregate, span)?),
                span,
            };
            rules.push(Rule {
                head: Head::Constraint,
                body: [&rule.body[..], &[broken]].concat(),
                span,
            });
        }
        Ok(rules)
    }

    /// `a | b :- B.` is `a :- B, not b.` and `b :- B, not a.`, if no positive loop goes through both. Two
    /// disjuncts of one predicate may be the same atom, which must then not block itself.
    fn shift(
        &mut self,
        written: Vec<Element>,
        rule: &Rule,
        globals: &Names,
    ) -> Result<Vec<Rule>, Problem> {
        let (mut body, mut globals, mut elements, span) =
            (rule.body.clone(), globals.clone(), Vec::new(), rule.span);
        for mut element in written {
            let Some(literal) = &mut element.literal else { continue };
            if element.condition.is_empty() {
                body.extend(self.name_instances(literal));
                globals.extend(names_in([&*literal]));
                body.extend(literal.terms().parts().iter().cloned().filter_map(has_value));
            } else if literal.terms().is_plural()
                || matches!(&literal.kind, LiteralKind::Atom(atom) if atom.pool.len() > 1)
            {
                let message = "pools and intervals in the literal of a conditional disjunct are not supported";
                return Err(Problem::error(message, literal.span)
                    .hint("bind a variable in its condition instead"));
            } else {
                body.extend(
                    undefined_under(literal, &element.condition)
                        .map(|condition| none_of([condition], span)),
                );
            }
            elements.extend(pools::element(&element).ok_or_else(|| pools::too_many(span))?);
        }

        let mut rules = Vec::new();
        for (index, element) in elements.iter().enumerate() {
            let own = renamed(element.clone(), &globals, "#own");
            let Some(atom) = atom_of(&own) else { continue };
            let given = [&body[..], &own.condition].concat();
            let others = || {
                elements
                    .iter()
                    .enumerate()
                    .filter(|&(at, other)| at != index || !other.condition.is_empty())
            };
            let blockers = others().filter_map(|(_, other)| fails(other, Some(atom)));
            rules.push(Rule {
                head: Head::Atom(atom.clone()),
                body: given.iter().cloned().chain(blockers).collect(),
                span,
            });
            // An atom with several conditions gets no support from one of them while another, which holds,
            // rests on the atom itself. Shifting would give it that, so this counts as a head cycle too.
            let has_namesake = elements
                .iter()
                .filter_map(atom_of)
                .filter(|other| differs(atom, other).is_some())
                .count()
                > 1;
            let in_atom = &globals | &names_in(&own.literal);
            let has_blank = own.condition.iter().any(|goal| {
                goal.terms().has(|kind| matches!(kind, TermKind::Anonymous | TermKind::Interval(_)))
            });
            if has_namesake || has_blank || !names_in(&own.condition).is_subset(&in_atom) {
                for mut goal in
                    own.condition.iter().filter(|goal| goal.positive_atom().is_some()).cloned()
                {
                    let bindings = self.name_instances(&mut goal);
                    let signature = |atom: &Atom| (atom.name.clone(), atom.pool[0].len());
                    self.shared_disjuncts.extend(goal.positive_atom().map(|condition| {
                        SharedDisjunct {
                            rule: span,
                            atom: signature(atom),
                            condition: signature(condition),
                        }
                    }));
                    let rivals = goal
                        .positive_atom()
                        .map(|condition| Head::Rivals([atom.clone(), condition.clone()]));
                    rules.extend(rivals.map(|head| Rule {
                        head,
                        body: [&given[..], &bindings, &[goal]].concat(),
                        span,
                    }));
                }
            }
            for (_, other) in others().filter(|&(at, _)| at >= index) {
                let other = renamed(other.clone(), &globals, "#rival");
                let Some(rival) = atom_of(&other) else { continue };
                let body = given
                    .iter()
                    .chain(&other.condition)
                    .cloned()
                    .chain(differs(atom, rival))
                    .collect();
                rules.push(Rule { head: Head::Rivals([atom.clone(), rival.clone()]), body, span });
            }
        }
        if !elements
            .iter()
            .any(|element| element.condition.is_empty() && atom_of(element).is_some())
        {
            body.extend(elements.iter().filter_map(|element| fails(element, None)));
            rules.push(Rule { head: Head::Constraint, body, span });
        }
        Ok(rules)
    }

    /// Keeps the well-founded model from settling an atom whose support a head cycle may take away.
    ///
    /// Shifting `a ; a : a.` gives the fact `a.`, and the search never sees the cycle of an atom that is already
    /// true. So where the predicates could form such a cycle, `h :- B.` becomes `{ h } :- B.` and `:- B, not h.`
    pub(super) fn guess_shared_disjuncts(&mut self) {
        if self.shared_disjuncts.is_empty() {
            return;
        }
        let (program, mut suspects) = (&mut self.program, Vec::new());
        let loops = PositiveLoops::of(&program.rules);
        for SharedDisjunct { rule, atom, condition } in &self.shared_disjuncts {
            if let Some(atom) = program.find(&atom.0, atom.1)
                && program
                    .find(&condition.0, condition.1)
                    .is_some_and(|other| loops.joins(atom, other))
            {
                suspects.push((*rule, atom));
            }
        }
        for index in 0..program.rules.len() {
            let shifted = &mut program.rules[index];
            if suspects.contains(&(shifted.span, shifted.head.pred)) {
                let mut constraint = shifted.clone();
                shifted.guess = true;
                let pred = program.helper("constraint", 0);
                let head = std::mem::replace(&mut constraint.head, rule::Atom::over(pred, []));
                constraint.body.push(Goal::Atom(Sign::Not, head));
                program.constraints.push(Constraint {
                    pred,
                    template: Vec::new(),
                    span: constraint.span,
                });
                program.rules.push(constraint);
            }
        }
    }
}

/// A pool in a plain disjunct stands for a rule for each of its terms.
fn copies_of_disjunct(element: &Element) -> Option<Vec<Element>> {
    match &element.literal {
        // The literal's complement is what goes into bodies, so the complement is multiplied out.
        Some(literal) if element.condition.is_empty() => {
            let restored = |copy: Literal| match copy.kind {
                LiteralKind::Chain(..) => copy.negated(),
                _ => Literal { sign: literal.sign, ..copy },
            };
            let copies = pools::literal(&literal.negated())?.into_iter();
            Some(
                copies
                    .map(|copy| Element { literal: Some(restored(copy)), ..element.clone() })
                    .collect(),
            )
        }
        _ => Some(vec![element.clone()]),
    }
}

fn atom_of(element: &Element) -> Option<&Atom> {
    element.literal.as_ref()?.positive_atom()
}

/// Makes the goal that the disjunct does not hold, unless it is the atom `own`.
fn fails(element: &Element, own: Option<&Atom>) -> Option<Literal> {
    let literal = element.literal.as_ref()?;
    let differs = own.zip(literal.positive_atom()).and_then(|(own, other)| differs(own, other));
    if element.condition.is_empty() && differs.as_ref().is_none_or(is_plainly_true) {
        return Some(literal.negated());
    }
    Some(none_of(
        [element.condition.iter().cloned().chain([literal.clone()]).chain(differs).collect()],
        literal.span,
    ))
}

/// Makes the goal that two atoms are not the same, if they are of one predicate.
fn differs(a: &Atom, b: &Atom) -> Option<Literal> {
    let args = |atom: &Atom| match &atom.pool[0][..] {
        [only] => only.clone(),
        all => Term::tuple(all.to_vec(), atom.span),
    };
    (a.name == b.name && a.pool[0].len() == b.pool[0].len())
        .then(|| Literal::compare(args(a), Comparison::NotEqual, args(b)))
}

/// Says whether the two sides of `!=` have different numbers or strings in the same place.
fn is_plainly_true(differs: &Literal) -> bool {
    fn conflict(a: &Term, b: &Term) -> bool {
        match (&a.kind, &b.kind) {
            (TermKind::Value(a), TermKind::Value(b)) => a != b,
            (TermKind::Function(_, a), TermKind::Function(_, b)) => {
                a.iter().zip(b).any(|(a, b)| conflict(a, b))
            }
            _ => false,
        }
    }
    matches!(differs.terms().parts(), [a, b] if conflict(a, b))
}

/// Makes the goal that a term with arithmetic or an interval has a value. A rule instance in which any term has none
/// is dropped.
fn has_value(term: Term) -> Option<Literal> {
    (term.computes() || term.has(|kind| matches!(kind, TermKind::Interval(_)))).then(|| {
        Literal::compare(
            term.clone(),
            Comparison::LessOrEqual,
            Term { kind: TermKind::Value(Value::SUP), ..term },
        )
    })
}
