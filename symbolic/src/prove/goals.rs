//! The body of a clause, from how it is written to a [`Goal`].

use foldhash::{HashMap, HashSet};
use tertium_core::{Comparison, Problem, Span, with_stack};

use super::constraints::comparison;
use super::load::Loader;
use super::program::Goal;
use super::reader::{Form, Written};
use super::term::{Name, Term};

const MAX_PARTS: usize = 100_000;

pub struct Body<'a> {
    pub loader: &'a mut Loader,
    /// For each variable so far.
    pub names: Vec<String>,
    numbers: HashMap<String, usize>,
    /// The variables that Prolog may have bound by the time that it comes here.
    seen: HashSet<String>,
    /// Those that a negation had to itself, and where.
    hidden: HashMap<String, Span>,
    parts: usize,
}

pub fn unsupported(what: &str, span: Span) -> Problem {
    Problem::error(format!("{what} not supported"), span)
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

impl<'a> Body<'a> {
    pub fn new(loader: &'a mut Loader) -> Body<'a> {
        let (names, numbers, seen, hidden) = Default::default();
        Body { loader, names, numbers, seen, hidden, parts: 0 }
    }

    /// Counts a part of the goal. Conditions, equivalences and powers are written out, and may multiply.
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
                    self.loader.problems.push(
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

    pub fn goal(&mut self, written: &Written) -> Result<Goal, Problem> {
        self.spend(written.span)?;
        let (name, args) = callable(written)?;
        with_stack(|| {
            Ok(match (name, args) {
                ("true", []) => Goal::TRUE,
                ("fail" | "false", []) => Goal::FALSE,
                (",", [a, b]) => Goal::All(vec![self.goal(a)?, self.goal(b)?]),
                (";" | "|", [first, otherwise]) => {
                    let before = self.seen.clone();
                    let first_way = self.goal(first)?;
                    let after = std::mem::replace(&mut self.seen, before);
                    let guard = match first.compound() {
                        Some(("->", [condition, _])) => {
                            self.scoped(None, |body| body.negation(condition))?
                        }
                        _ => Goal::TRUE,
                    };
                    let second_way = Goal::All(vec![guard, self.goal(otherwise)?]);
                    self.seen.extend(after);
                    Goal::Any(vec![first_way, second_way])
                }
                ("->", [condition, then]) => {
                    // Only what can be negated has at most one solution, and so cuts off none.
                    self.scoped(None, |body| body.negation(condition))?;
                    Goal::All(vec![self.goal(condition)?, self.goal(then)?])
                }
                ("\\+" | "not", [inner]) if !self.loader.defines(name, 1) => {
                    self.scoped(Some(written.span), |body| body.negation(inner))?
                }
                ("\\=", [a, b]) => {
                    self.scoped(Some(written.span), |body| Ok(body.mismatch(a, b)))?
                }
                ("=", [a, b]) => Goal::Unify(self.term(a), self.term(b)),
                ("dif", [a, b]) => Goal::Differ(self.term(a), self.term(b)),
                _ if let Some(constraint) = self.constraint(written, true)? => constraint,
                _ => Goal::Call(
                    self.loader.callee(name, args, written.span)?,
                    args.iter().map(|arg| self.term(arg)).collect(),
                ),
            })
        })
    }

    /// The variables that have no value before a negation are its own. If one at `span` has some that come again, that
    /// draws a warning.
    fn scoped(
        &mut self,
        span: Option<Span>,
        negate: impl FnOnce(&mut Self) -> Result<Goal, Problem>,
    ) -> Result<Goal, Problem> {
        let (numbers, seen, first) = (self.numbers.clone(), self.seen.clone(), self.names.len());
        self.numbers.retain(|name, _| seen.contains(name));
        let goal = negate(self);
        for name in &mut self.names[first..] {
            let name = std::mem::replace(name, "_".into());
            self.hidden.extend(span.map(|span| (name, span)));
        }
        (self.numbers, self.seen) = (numbers, seen);
        goal
    }

    fn first_unbound<'b>(&self, written: &'b Written) -> Option<&'b Written> {
        written
            .find(&|part| matches!(&part.form, Form::Variable(name) if !self.seen.contains(name)))
    }

    fn negation(&mut self, written: &Written) -> Result<Goal, Problem> {
        self.spend(written.span)?;
        let (name, args) = callable(written)?;
        let is_constraint =
            is_built_in(name, args.len()) || (name == "between" && !self.loader.defines(name, 3));
        let unbound = self.first_unbound(written).map(|variable| {
            unsupported(
                "a variable with no value yet in a negated constraint or a condition is",
                variable.span,
            )
        });
        with_stack(|| {
            Ok(match (name, args) {
                ("true", []) => Goal::FALSE,
                ("fail" | "false", []) => Goal::TRUE,
                // The first has at most one solution, which gives values to its variables for the second.
                (",", [a, b]) => {
                    let fails = self.scoped(None, |body| body.negation(a))?;
                    Goal::Any(vec![fails, Goal::All(vec![self.goal(a)?, self.negation(b)?])])
                }
                ("=", [a, b]) => self.mismatch(a, b),
                ("\\=", [a, b]) => Goal::Unify(self.term(a), self.term(b)),
                ("\\+" | "not", [inner]) if !self.loader.defines(name, 1) => {
                    self.scoped(None, |body| body.negation(inner))?;
                    self.goal(inner)?
                }
                ("is", [target, value]) if self.first_unbound(value).is_none() => {
                    let (result, first) = (self.fresh(), self.names.len());
                    let target = self.term(target);
                    let evaluated =
                        Goal::Compare(Comparison::Equal, result.clone(), self.expression(value)?);
                    Goal::All(vec![
                        Goal::Integer(result.clone()),
                        evaluated,
                        self.unsolvable(vec![(target, result)], first..self.names.len()),
                    ])
                }
                _ if is_constraint && let Some(problem) = unbound => {
                    return Err(problem);
                }
                (";" | "|", [a, b]) if !matches!(a.compound(), Some(("->", _))) => {
                    Goal::All(vec![self.negation(a)?, self.negation(b)?])
                }
                ("dif", [a, b]) => Goal::Unify(self.term(a), self.term(b)),
                _ if let Some(constraint) = self.constraint(written, false)? => constraint,
                _ => {
                    self.loader.callee(name, args, written.span)?;
                    let problem = unsupported(
                        &format!("negation of `{name}/{}` is", args.len()),
                        written.span,
                    );
                    return Err(problem
                        .label("under `\\+` or before `->`, a predicate makes this no Horn clause")
                        .hint("define its opposite, with `dif` and comparisons"));
                }
            })
        })
    }

    /// That the two do not unify, whatever the variables are that have no value yet.
    fn mismatch(&mut self, a: &Written, b: &Written) -> Goal {
        let first = self.names.len();
        let equation = (self.term(a), self.term(b));
        self.unsolvable(vec![equation], first..self.names.len())
    }

    /// That no values of the `local` variables solve the equations.
    fn unsolvable(
        &mut self,
        mut equations: Vec<(Term, Term)>,
        local: std::ops::Range<usize>,
    ) -> Goal {
        let has = |term: &Term, vars: std::ops::Range<usize>| {
            let mut found = false;
            term.each_var(&mut |var| found |= vars.contains(&var));
            found
        };
        let mut ways = Vec::new();
        while let Some((a, b)) = equations.pop() {
            match (&a, &b) {
                _ if a == b => {}
                _ if !has(&a, local.clone()) && !has(&b, local.clone()) => {
                    ways.push(Goal::Differ(a, b))
                }
                (&Term::Var(var), value) | (value, &Term::Var(var)) if local.contains(&var) => {
                    if has(value, var..var + 1) {
                        return Goal::TRUE;
                    }
                    let put = |term: &Term| {
                        term.substitute(&|own| {
                            if own == var { value.clone() } else { Term::Var(own) }
                        })
                    };
                    equations = equations.iter().map(|(a, b)| (put(a), put(b))).collect();
                }
                (Term::Node(x), Term::Node(y)) if x.functor() == y.functor() => {
                    equations.extend(x.args.iter().cloned().zip(y.args.iter().cloned()));
                }
                (outer @ Term::Var(_), Term::Node(pattern))
                | (Term::Node(pattern), outer @ Term::Var(_)) => {
                    let parts = Vec::from_iter(pattern.args.iter().map(|_| self.fresh()));
                    equations.extend(parts.iter().cloned().zip(pattern.args.iter().cloned()));
                    let alike = Goal::Unify(outer.clone(), Term::node(pattern.name.clone(), parts));
                    let within = with_stack(|| {
                        self.unsolvable(std::mem::take(&mut equations), local.clone())
                    });
                    ways.extend([
                        Goal::Unlike(outer.clone(), pattern.functor()),
                        Goal::All(vec![alike, within]),
                    ]);
                }
                _ => return Goal::TRUE,
            }
        }
        Goal::Any(ways)
    }
}

fn callable(written: &Written) -> Result<(&str, &[Written]), Problem> {
    written.compound().ok_or_else(|| match written.form {
        Form::Variable(_) => unsupported("calling a variable is", written.span),
        _ => Problem::error("this is no goal", written.span),
    })
}
