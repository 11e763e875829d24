//! This module lowers one rule without pools to a safe core rule.

use tertium_core::rule::{Aggregate, Atom, Element, Function, Goal, Reading, Sign, Term, Var};
use tertium_core::{Comparison, Problem, Span, Value};

use super::Lowering;
use super::variables::{Place, Variables};
use crate::clingo::ast::{self, LiteralKind, TermKind};
use crate::clingo::ground::objection;
use crate::safety;

pub struct RuleLowering<'a> {
    pub lowering: &'a mut Lowering,
    pub variables: Variables,
    /// These are the goals of the scope that is being lowered, which is the body or an element's condition.
    goals: Vec<Goal>,
    span: Span,
}

impl<'a> RuleLowering<'a> {
    pub fn new(lowering: &'a mut Lowering, span: Span) -> RuleLowering<'a> {
        RuleLowering { lowering, variables: Variables::default(), goals: Vec::new(), span }
    }

    pub fn terms(&mut self, terms: &[ast::Term], place: Place) -> Vec<Term> {
        terms.iter().map(|term| self.term(term, place)).collect()
    }

    /// Lowers the body, after the head's terms, and checks that it binds every variable.
    pub fn body(&mut self, literals: &[ast::Literal]) -> Result<Vec<Goal>, Problem> {
        let mut aggregates = Vec::new();
        for literal in literals {
            self.literal(literal);
            if let LiteralKind::Aggregate(aggregate) = &literal.kind {
                aggregates.push((self.goals.len() - 1, aggregate));
            }
        }
        let globals = self.variables.count();
        let mut body = std::mem::take(&mut self.goals);
        let mut unsafe_element = None;
        for (at, written) in aggregates {
            let Goal::Aggregate(aggregate) = &mut body[at] else {
                unreachable!("it was pushed as one")
            };
            for element in &written.elements {
                let (element, outcome) = self.element(element, written.function);
                unsafe_element = unsafe_element.or(outcome.err());
                let mut share = |var: Var| aggregate.globals.extend((var < globals).then_some(var));
                element.tuple.iter().for_each(|term| term.each_var(&mut share));
                element.condition.iter().for_each(|goal| goal.each_var(&mut share));
                aggregate.elements.push(element);
            }
            aggregate.globals.sort_unstable();
            aggregate.globals.dedup();
        }
        self.make_safe(&mut body, 0..globals)?;
        unsafe_element.map_or(Ok(body), Err)
    }

    fn element(
        &mut self,
        written: &ast::Element,
        function: Function,
    ) -> (Element, Result<(), Problem>) {
        let first = self.variables.count();
        self.variables.enter_element();
        let tuple = self.terms(&written.tuple, Place::Tuple);
        written.condition.iter().for_each(|literal| self.literal(literal));
        self.variables.leave_element();
        let mut condition = std::mem::take(&mut self.goals);
        let last = condition.len().saturating_sub(1);
        let outcome = self.make_safe(&mut condition, first..self.variables.count());
        // The atom of a conditional literal must stay last, behind any interval that was added for safety.
        if function == Function::All {
            condition[last..].rotate_left(1);
        }
        (Element { tuple, condition }, outcome)
    }

    fn make_safe(&self, goals: &mut Vec<Goal>, own: std::ops::Range<Var>) -> Result<(), Problem> {
        safety::make_safe(goals, own, self.span)
            .map_err(|unbound| self.variables.explain(&unbound, self.span))
    }

    fn literal(&mut self, literal: &ast::Literal) {
        let sign = literal.sign;
        match &literal.kind {
            LiteralKind::Boolean(value) if *value != (sign == Sign::Not) => {}
            LiteralKind::Boolean(_) => {
                self.goals.push(Goal::Compare(
                    Comparison::Less,
                    Term::Value(Value::SUP),
                    Term::Value(Value::INF),
                ));
            }
            LiteralKind::Atom(atom) => {
                let atom = self.atom(sign, atom);
                self.goals.push(Goal::Atom(sign, atom));
            }
            LiteralKind::Undefined(term) => {
                let term = self.term(term, Place::Comparison);
                self.goals.push(Goal::Undefined(term));
            }
            LiteralKind::Conditional(_) => unreachable!("conditional literals are expanded first"),
            LiteralKind::Chain(first, links) => {
                let mut left = self.term(first, Place::Comparison);
                for (comparison, right) in links {
                    let right = self.term(right, Place::Comparison);
                    self.goals.push(Goal::Compare(*comparison, left, right.clone()));
                    left = right;
                }
            }
            LiteralKind::Aggregate(ast::Aggregate { function, guards, .. }) => {
                let place = if sign == Sign::Positive { Place::Comparison } else { Place::Negated };
                let guards = guards
                    .iter()
                    .map(|(comparison, term)| (*comparison, self.term(term, place)))
                    .collect();
                self.goals.push(Goal::Aggregate(Aggregate {
                    sign,
                    function: *function,
                    globals: Vec::new(),
                    elements: Vec::new(),
                    guards,
                    assigns: false,
                    reading: Reading::Exact,
                    span: literal.span,
                }));
            }
        }
    }

    fn atom(&mut self, sign: Sign, written: &ast::Atom) -> Atom {
        let args = &written.pool[0];
        let pred = self.lowering.used(&written.name, args.len(), written.span);
        if sign == Sign::Positive {
            let args = self.terms(args, Place::Positive);
            return Atom { pred, args: args.into_iter().map(|arg| self.pattern(arg)).collect() };
        }
        if !args.iter().any(has_blank) {
            return Atom { pred, args: self.terms(args, Place::Negated) };
        }
        // `not p(X, _)` is `not some(X)`, with `some(A) :- p(A, B).`
        let (mut given, mut count) = (Vec::new(), 0);
        let pattern = args.iter().map(|arg| self.blanks(arg, &mut given, &mut count)).collect();
        let (kept, args): (Vec<Var>, Vec<Term>) = given.into_iter().unzip();
        Atom {
            pred: self.lowering.projection(Atom { pred, args: pattern }, kept, written.span),
            args,
        }
    }

    /// Makes the pattern of a term with `_` in it, and counts its new variables in `count`. Each variable that
    /// stands for a part without `_` goes to `given`, with that part.
    fn blanks(
        &mut self,
        term: &ast::Term,
        given: &mut Vec<(Var, Term)>,
        count: &mut usize,
    ) -> Term {
        match &term.kind {
            TermKind::Function(name, args) if has_blank(term) => {
                let args = args.iter().map(|arg| self.blanks(arg, given, count)).collect();
                return Term::Function(name.clone(), args, term.span);
            }
            TermKind::Anonymous => {}
            _ => given.push((*count, self.term(term, Place::Negated))),
        }
        *count += 1;
        Term::Var(*count - 1)
    }

    /// Moves the arithmetic of a positive atom's argument into equations.
    fn pattern(&mut self, term: Term) -> Term {
        match term {
            Term::Var(_) | Term::Value(_) => term,
            Term::Function(name, args, span) => {
                Term::Function(name, args.into_iter().map(|arg| self.pattern(arg)).collect(), span)
            }
            _ => {
                let var = Term::Var(self.variables.fresh());
                self.goals.push(Goal::Compare(Comparison::Equal, var.clone(), term));
                var
            }
        }
    }

    fn term(&mut self, term: &ast::Term, place: Place) -> Term {
        let span = term.span;
        let mut pair = |[a, b]: &[ast::Term; 2]| [self.term(a, place), self.term(b, place)];
        folded(match &term.kind {
            TermKind::Binary(operator, sides) => {
                Term::Binary(*operator, Box::new(pair(sides)), span)
            }
            TermKind::Interval(ends) => {
                let ends = pair(ends);
                let var = self.variables.fresh();
                self.goals.push(Goal::Interval(var, ends, span));
                Term::Var(var)
            }
            TermKind::Value(value) => Term::Value(value.clone()),
            TermKind::Variable(name) => Term::Var(self.variables.named(name, place, span)),
            TermKind::Anonymous => Term::Var(self.variables.anonymous(place, span)),
            TermKind::Function(name, args) => match self.lowering.program.constants.get(name) {
                Some(value) if args.is_empty() => Term::Value(value.clone()),
                _ => Term::Function(name.clone(), self.terms(args, place), span),
            },
            TermKind::Unary(operator, operand) => {
                Term::Unary(*operator, Box::new(self.term(operand, place)), span)
            }
            TermKind::Call(callee, written) => {
                let args = self.terms(written, place);
                let constants = written.iter().zip(&args).map(|(it, arg)| (it.span, constant(arg)));
                self.lowering.problems.extend(objection(callee, constants));
                Term::Call(callee.clone(), args, span)
            }
            TermKind::Pool(_) => unreachable!("pools are multiplied out first"),
        })
    }
}

/// Evaluates an operation on values. One that fails is kept, to be reported if the rule ever fires.
fn folded(term: Term) -> Term {
    let value = |part: &Term| constant(part).cloned();
    let Some(parts) = term.parts().iter().map(value).collect::<Option<Box<[Value]>>>() else {
        return term;
    };
    let result = match &term {
        Term::Var(_) | Term::Value(_) => None,
        Term::Function(name, ..) => Value::compound(name.clone(), parts),
        Term::Call(callee, ..) => callee.apply(&parts).ok(),
        Term::Unary(operator, ..) => operator.apply(&parts[0]).ok(),
        Term::Binary(operator, ..) => operator.apply(&parts[0], &parts[1]).ok(),
    };
    result.map_or(term, Term::Value)
}

fn constant(term: &Term) -> Option<&Value> {
    if let Term::Value(value) = term { Some(value) } else { None }
}

fn has_blank(term: &ast::Term) -> bool {
    term.find(&mut |kind| matches!(kind, TermKind::Anonymous)).is_some()
}
