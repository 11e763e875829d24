//! A first-order sentence becomes constraints, with a helper predicate for each of its inner parts.
//!
//! This is section 4.3.1 of Wittocx, Denecker and Bruynooghe: the completion of a helper's rules is its sentence
//! in equivalence normal form. The negated sentence goes into negation normal form, and becomes a constraint:
//!
//! ```text
//! #assert forall M in module: selected(M) -> exists C in course: in(C, M) and selected(C).
//!
//! part(M) :- module(M), course(C), in(C, M), selected(C).
//! :- module(M), selected(M), not part(M).
//! ```
//!
//! A helper repeats the goals around it as its *context*, so that it has atoms only where they matter. Those
//! goals must not pass for a part of its meaning, so an uncertain one is read through a *stand-in*, which
//! propagation takes for the atoms that might be true.

use std::sync::Arc;

use tertium_core::rule::{self, Goal, Sign};
use tertium_core::{Callee, Comparison, Problem, Role, Sources, Span, Type, with_stack};

use super::Lowering;
use super::expand::{Names, variables};
use super::open::{built_in, replace};
use super::scopes::{Scopes, quantified};
use crate::clingo::ast::{Atom, Formula, Head, Literal, LiteralKind, Range, Rule, Term, TermKind};

/// The name of a stand-in is this prefix and the name of its predicate.
const STAND_IN: &str = "#may ";

/// A part is a conjunct in negation normal form.
enum Part {
    Literal(Literal),
    Either(Vec<Vec<Part>>),
    /// With `true` the part says that some values make the conjunction true, and with `false` that none do.
    Exists(bool, Vec<Range>, Vec<Part>),
    /// With `true` the part says that two conjunctions have the same truth, and with `false` that they differ.
    Equivalent(bool, [Vec<Part>; 2]),
}

/// Gives the conjuncts which say that the formula `holds`, or does not.
fn parts(formula: Formula, holds: bool) -> Vec<Part> {
    match (formula, holds) {
        (Formula::Literal(literal), _) => vec![Part::Literal(signed(literal, holds))],
        (Formula::Not(inner), _) => parts(*inner, !holds),
        (Formula::And(all), true) | (Formula::Or(all), false) => {
            all.into_iter().flat_map(|formula| parts(formula, holds)).collect()
        }
        (Formula::And(any) | Formula::Or(any), _) => {
            let mut cases = Vec::new();
            for mut case in any.into_iter().map(|formula| parts(formula, holds)) {
                match &mut case[..] {
                    [Part::Either(inner)] => cases.append(inner),
                    _ => cases.push(case),
                }
            }
            if cases.len() == 1 { cases.remove(0) } else { vec![Part::Either(cases)] }
        }
        (Formula::Exists(ranges, body), _) => vec![Part::Exists(holds, ranges, parts(*body, true))],
        (Formula::Equivalent(sides), _) => {
            vec![Part::Equivalent(holds, sides.map(|side| parts(side, true)))]
        }
    }
}

/// Nothing recurses through a sentence, so two `not` cancel.
fn signed(literal: Literal, holds: bool) -> Literal {
    let is_positive = (literal.sign != Sign::Not) == holds;
    Literal { sign: if is_positive { Sign::Positive } else { Sign::Not }, ..literal }
}

fn free_in<'a>(parts: impl IntoIterator<Item = &'a Part>) -> Names {
    let free = |part: &Part| match part {
        Part::Literal(literal) => quantified(literal),
        Part::Either(cases) => free_in(cases.iter().flatten()),
        Part::Equivalent(_, sides) => free_in(sides.iter().flatten()),
        Part::Exists(_, ranges, body) => {
            &free_in(body) - &ranges.iter().map(|range| range.variable.clone()).collect()
        }
    };
    parts.into_iter().flat_map(free).collect()
}

fn goal(name: Arc<str>, args: Vec<Term>, span: Span) -> Literal {
    let kind = LiteralKind::Atom(Atom { name, pool: vec![args], span });
    Literal { sign: Sign::Positive, kind, span }
}

/// Gives the goals which say that a variable is in its domain.
fn membership(Range { variable, span, domain }: &Range) -> Vec<Literal> {
    let term = |kind| Term { kind, span: *span };
    let variable = || term(TermKind::Variable(variable.clone()));
    let Some(kind) = built_in(domain) else {
        return vec![goal(domain.name.clone(), vec![variable()], domain.span)];
    };
    let within = |(comparison, bound)| {
        Literal::compare(variable(), comparison, term(TermKind::Value(bound)))
    };
    let is_decimal = term(TermKind::Call(Callee::built_in("is_decimal"), vec![variable()]));
    let no_decimal =
        Literal::compare(is_decimal, Comparison::NotEqual, term(TermKind::Value("true".into())));
    kind.bounds().into_iter().map(within).chain((kind == Type::Int).then_some(no_decimal)).collect()
}

struct Sentence<'a> {
    lowering: &'a mut Lowering,
    sources: &'a Sources,
    span: Span,
}

impl Lowering {
    pub(super) fn sentence(
        &mut self,
        mut formula: Formula,
        span: Span,
        sources: &Sources,
    ) -> Result<(), Problem> {
        Scopes::default().resolve(&mut formula)?;
        self.program.sentences.push(span);
        let mut sentence = Sentence { lowering: self, sources, span };
        sentence.rules(&Head::Constraint, Vec::new(), parts(formula, false))
    }

    /// Defines the stand-ins of uncertain predicates. A known predicate stands for itself.
    pub(super) fn settle_stand_ins(&mut self) {
        let mut pairs = Vec::new();
        for stand_in in self.program.all() {
            let (name, arity) = (&self.program[stand_in].name, self.program[stand_in].arity);
            let Some(name) = name.strip_prefix(STAND_IN).map(Arc::from) else { continue };
            let (pred, span) = (self.program.intern(&name, arity), self.program[stand_in].used_at);
            let body = vec![Goal::over(pred, 0..arity)];
            let head = rule::Atom::over(stand_in, 0..arity);
            self.program.rules.push(rule::Rule::new(head, body, span.unwrap_or_default()));
            pairs.push((stand_in, pred));
        }
        self.read_opposites();
        let uncertain = if pairs.is_empty() { Vec::new() } else { self.program.uncertain() };
        for (stand_in, pred) in pairs {
            let rules = &mut self.program.rules;
            if uncertain[stand_in.0] {
                self.program[stand_in].role = Role::StandIn;
            } else {
                rules.retain(|rule| rule.head.pred != stand_in);
                replace(rules.iter_mut().flat_map(|rule| &mut rule.body), stand_in, pred);
            }
        }
    }
}

impl Sentence<'_> {
    /// Adds the rules for `head :- body, parts.`
    ///
    /// A constraint takes in its one disjunction or quantifier, which leaves clauses. A helper does so only if
    /// that is all there is to it: "the last way to make it true" is then as sharp as with a name for each part.
    fn rules(
        &mut self,
        head: &Head,
        mut body: Vec<Literal>,
        parts: Vec<Part>,
    ) -> Result<(), Problem> {
        let (is_alone, is_constraint) = (parts.len() == 1, matches!(head, Head::Constraint));
        let mut compound = Vec::new();
        for part in parts {
            match part {
                Part::Literal(literal) => body.push(literal),
                part => compound.push(part),
            }
        }
        if compound.len() == 1 && (is_alone || is_constraint) {
            let shares_all = || {
                body.iter().flat_map(quantified).collect::<Names>().is_subset(&free_in(&compound))
            };
            let takes_quantifier = is_alone || shares_all();
            match compound.remove(0) {
                Part::Exists(true, ranges, inner) if takes_quantifier => {
                    let domains = ranges.iter().flat_map(membership);
                    let parts = match is_constraint {
                        true => {
                            body.extend(domains);
                            inner
                        }
                        false => domains.map(Part::Literal).chain(inner).collect(),
                    };
                    return with_stack(|| self.rules(head, body, parts));
                }
                Part::Either(cases) => return self.cases(head, &body, cases),
                Part::Equivalent(holds, [left, right]) => {
                    let (a, b) = (self.name(&body, left)?, self.name(&body, right)?);
                    let case = |truth: bool| {
                        [signed(a.clone(), truth), signed(b.clone(), truth == holds)]
                            .map(Part::Literal)
                            .into()
                    };
                    return self.cases(head, &body, vec![case(true), case(false)]);
                }
                part => compound.push(part),
            }
        }
        // The positive parts come first, so that they can be context for the negated ones.
        compound.sort_by_key(|part| matches!(part, Part::Exists(false, ..)));
        for part in compound {
            body.push(self.name(&body, vec![part])?);
        }
        let rule = Rule { head: head.clone(), body, span: self.span };
        self.lowering.expanded(rule, self.sources)
    }

    fn cases(
        &mut self,
        head: &Head,
        body: &[Literal],
        cases: Vec<Vec<Part>>,
    ) -> Result<(), Problem> {
        cases.into_iter().try_for_each(|case| with_stack(|| self.rules(head, body.to_vec(), case)))
    }

    /// Gives a literal that says the same as the conjunction, wherever the goals `around` it hold.
    fn name(&mut self, around: &[Literal], mut parts: Vec<Part>) -> Result<Literal, Problem> {
        let holds = match &mut parts[..] {
            [Part::Literal(literal)] => return Ok(literal.clone()),
            [Part::Exists(holds, ..)] => std::mem::replace(holds, true),
            _ => true,
        };
        let (free, name) = (free_in(&parts), self.lowering.made_up_name("part"));
        let args = variables(&free, self.span);
        let head =
            Head::Atom(Atom { name: name.clone(), pool: vec![args.clone()], span: self.span });
        with_stack(|| self.rules(&head, context(around, &free), parts))?;
        Ok(signed(goal(name, args, self.span), holds))
    }
}

/// Picks the goals that narrow down the `free` variables and are safe together.
fn context(goals: &[Literal], free: &Names) -> Vec<Literal> {
    let is_test = |goal: &Literal| matches!(goal.kind, LiteralKind::Chain(..));
    let mut usable: Vec<(&Literal, Names)> = goals
        .iter()
        .filter(|goal| goal.sign == Sign::Positive || is_test(goal))
        .map(|goal| (goal, quantified(goal)))
        .collect();
    // Other variables cost a join, which pays only if no single atom relates the free ones.
    let mut reach = free.clone();
    if !usable.iter().any(|(goal, names)| goal.positive_atom().is_some() && names == free) {
        while let Some((_, names)) =
            usable.iter().find(|(_, names)| !names.is_disjoint(&reach) && !names.is_subset(&reach))
        {
            reach.extend(names.iter().cloned());
        }
    }
    usable.retain(|(_, names)| !names.is_empty() && names.is_subset(&reach));

    let (mut bound, mut kept) = (Names::new(), Vec::new());
    loop {
        let is_ready = |(goal, names): &(&Literal, Names)| match Vec::from_iter(names - &bound)[..]
        {
            _ if goal.positive_atom().is_some() => true,
            [] => is_test(goal),
            _ => is_test(goal) && may_bind(goal),
        };
        let assigns =
            |(goal, names): &(&Literal, Names)| !names.is_subset(&bound) && may_bind(goal);
        let atom = usable.iter().position(|(goal, _)| goal.positive_atom().is_some());
        let Some(next) =
            atom.or(usable.iter().position(is_ready)).or(usable.iter().position(assigns))
        else {
            return kept;
        };
        let (goal, names) = usable.remove(next);
        bound.extend(names);
        kept.push(through_stand_in(goal.clone()));
    }
}

/// Says whether the goal is an equation, or bounds a variable by integers or other variables.
fn may_bind(goal: &Literal) -> bool {
    match &goal.kind {
        LiteralKind::Chain(_, links) => links.iter().any(|(comparison, bound)| {
            let is_type_test =
                matches!(&bound.kind, TermKind::Value(value) if value.as_int().is_none());
            *comparison == Comparison::Equal
                || (*comparison != Comparison::NotEqual && !is_type_test)
        }),
        LiteralKind::Aggregate(aggregate) => {
            aggregate.guards.iter().any(|(comparison, _)| *comparison == Comparison::Equal)
        }
        _ => false,
    }
}

fn through_stand_in(mut goal: Literal) -> Literal {
    if let LiteralKind::Atom(atom) = &mut goal.kind
        && !atom.name.starts_with(STAND_IN)
    {
        atom.name = format!("{STAND_IN}{}", atom.name).into();
    }
    goal
}
