//! This module translates the body of a clause from its written form to a [`Subgoal`].

use foldhash::{HashMap, HashSet};
use tertium_core::{Problem, Span, with_stack};

use super::arithmetic::comparison;
use super::program::Subgoal;
use super::reader::{Form, Written};
use super::refusals::unsupported;
use super::scope::Scope;
use super::term::{Name, Term};

const MAX_PARTS: usize = 100_000;

/// A builder translates the terms and goals of one clause, and numbers its variables.
pub struct ClauseBuilder<'a> {
    pub scope: &'a mut Scope,
    /// These are the names of the clause's variables so far, by their numbers.
    pub names: Vec<String>,
    pub numbers: HashMap<String, usize>,
    /// Prolog may have bound these variables by the time that it reaches the current goal.
    pub seen: HashSet<String>,
    /// Each of these variables was local to a negation, whose place is kept for a warning.
    pub hidden: HashMap<String, Span>,
    parts: usize,
}

pub fn is_built_in(name: &str, arity: usize) -> bool {
    let others = match arity {
        0 => "true fail false !",
        1 => "\\+ #\\",
        2 => ", ; | -> = \\= dif is in ins #<==> #==> #<== #\\/ #/\\ #\\",
        _ => return false,
    };
    others.split(' ').any(|own| own == name) || (arity == 2 && comparison(name).is_some())
}

pub fn list(items: Vec<Term>, tail: Option<Term>) -> Term {
    let tail = tail.unwrap_or_else(|| Term::node(Name::Nil, Vec::new()));
    items.into_iter().rev().fold(tail, |rest, item| Term::node(Name::Cons, vec![item, rest]))
}

impl<'a> ClauseBuilder<'a> {
    pub fn new(scope: &'a mut Scope) -> ClauseBuilder<'a> {
        let (names, numbers, seen, hidden) = Default::default();
        ClauseBuilder { scope, names, numbers, seen, hidden, parts: 0 }
    }

    /// This counts one more part of the clause. Conditions, equivalences and powers are written
    /// out, so the parts can multiply.
    pub fn spend(&mut self, span: Span) -> Result<(), Problem> {
        self.parts += 1;
        let excess = || {
            Problem::error("this clause is too large", span)
                .label(format!("written out, it has over {MAX_PARTS} parts"))
        };
        if self.parts > MAX_PARTS { Err(excess()) } else { Ok(()) }
    }

    pub fn fresh(&mut self) -> Term {
        self.names.push("_".into());
        Term::Var(self.names.len() - 1)
    }

    pub fn term(&mut self, written: &Written) -> Term {
        with_stack(|| match &written.form {
            Form::Variable(name) if name == "_" => self.fresh(),
            Form::Variable(name) => {
                if let Some(span) =
                    self.hidden.remove(name).filter(|span| span.end <= written.span.start)
                {
                    let warning = Problem::warning(
                        format!("`{name}` has no value yet in this negation"),
                        span,
                    );
                    self.scope.problems.push(
                        warning
                            .label(format!("so it says \"for no {name}\""))
                            .hint("move it after the goal that gives one, or use `dif`"),
                    );
                }
                self.seen.insert(name.clone());
                Term::Var(*self.numbers.entry(name.clone()).or_insert_with(|| {
                    self.names.push(name.clone());
                    self.names.len() - 1
                }))
            }
            Form::Int(n) => Term::Int(n.clone()),
            Form::Text(text) => Term::node(Name::Text(text.as_str().into()), Vec::new()),
            Form::Compound(name, args) => {
                Term::compound(name, args.iter().map(|arg| self.term(arg)).collect())
            }
            Form::List(items, tail) => {
                let items = items.iter().map(|item| self.term(item)).collect();
                list(items, tail.as_ref().map(|tail| self.term(tail)))
            }
        })
    }

    pub fn goal(&mut self, written: &Written) -> Result<Subgoal, Problem> {
        self.spend(written.span)?;
        let (name, args) = callable(written)?;
        with_stack(|| {
            Ok(match (name, args) {
                ("true", []) => Subgoal::TRUE,
                ("fail" | "false", []) => Subgoal::FALSE,
                (",", [a, b]) => Subgoal::All(vec![self.goal(a)?, self.goal(b)?]),
                (";" | "|", [first, otherwise]) => {
                    let before = self.seen.clone();
                    let first_way = self.goal(first)?;
                    let after = std::mem::replace(&mut self.seen, before);
                    let guard = match first.compound() {
                        Some(("->", [condition, _])) => {
                            self.scoped(None, |body| body.negation(condition))?
                        }
                        _ => Subgoal::TRUE,
                    };
                    let second_way = Subgoal::All(vec![guard, self.goal(otherwise)?]);
                    self.seen.extend(after);
                    Subgoal::Any(vec![first_way, second_way])
                }
                ("->", [condition, then]) => {
                    // A condition is accepted only if it can be negated. Once its variables are
                    // ground it then has at most one solution, so committing to it cuts off
                    // nothing.
                    self.scoped(None, |body| body.negation(condition))?;
                    Subgoal::All(vec![self.goal(condition)?, self.goal(then)?])
                }
                ("\\+" | "not", [inner]) if !self.scope.defines(name, 1) => {
                    self.scoped(Some(written.span), |body| body.negation(inner))?
                }
                ("\\=", [a, b]) => {
                    self.scoped(Some(written.span), |body| Ok(body.mismatch(a, b)))?
                }
                ("=", [a, b]) => Subgoal::Unify(self.term(a), self.term(b)),
                ("dif", [a, b]) => Subgoal::Differ(self.term(a), self.term(b)),
                _ if let Some(constraint) = self.constraint(written, true)? => constraint,
                _ => Subgoal::Call(
                    self.scope.callee(name, args, written.span)?,
                    args.iter().map(|arg| self.term(arg)).collect(),
                ),
            })
        })
    }
}

/// The result has the name and the arguments of a term that can be called.
pub fn callable(written: &Written) -> Result<(&str, &[Written]), Problem> {
    written.compound().ok_or_else(|| match written.form {
        Form::Variable(_) => unsupported("calling a variable is", written.span),
        _ => Problem::error("this is no goal", written.span),
    })
}
