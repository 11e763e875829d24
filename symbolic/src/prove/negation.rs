//! This module pushes a negation into the constraints below it, so that no subgoal is negated.

use tertium_core::{Comparison, Problem, Span, with_stack};

use super::body::{ClauseBuilder, callable, is_built_in};
use super::program::Subgoal;
use super::reader::{Form, Written};
use super::refusals::unsupported;
use super::term::Term;

impl ClauseBuilder<'_> {
    /// This translates a negation, to which the variables that have not occurred yet are local. If
    /// `span` is given, a later use of one of those variables draws a warning there.
    pub fn scoped(
        &mut self,
        span: Option<Span>,
        negate: impl FnOnce(&mut Self) -> Result<Subgoal, Problem>,
    ) -> Result<Subgoal, Problem> {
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

    /// The result says that a goal has no solution. A call of a predicate is refused, as its negation is no Horn
    /// clause.
    pub fn negation(&mut self, written: &Written) -> Result<Subgoal, Problem> {
        self.spend(written.span)?;
        let (name, args) = callable(written)?;
        let is_constraint =
            is_built_in(name, args.len()) || (name == "between" && !self.scope.defines(name, 3));
        let unbound = self.first_unbound(written).map(|variable| {
            unsupported(
                "a variable with no value yet in a negated constraint or a condition is",
                variable.span,
            )
        });
        with_stack(|| {
            Ok(match (name, args) {
                ("true", []) => Subgoal::FALSE,
                ("fail" | "false", []) => Subgoal::TRUE,
                // The first goal has at most one solution, which binds its variables for the
                // second.
                (",", [a, b]) => {
                    let fails = self.scoped(None, |body| body.negation(a))?;
                    Subgoal::Any(vec![fails, Subgoal::All(vec![self.goal(a)?, self.negation(b)?])])
                }
                ("=", [a, b]) => self.mismatch(a, b),
                ("\\=", [a, b]) => Subgoal::Unify(self.term(a), self.term(b)),
                ("\\+" | "not", [inner]) if !self.scope.defines(name, 1) => {
                    self.scoped(None, |body| body.negation(inner))?;
                    self.goal(inner)?
                }
                ("is", [target, value]) if self.first_unbound(value).is_none() => {
                    let (result, first) = (self.fresh(), self.names.len());
                    let target = self.term(target);
                    let evaluated = Subgoal::Compare(
                        Comparison::Equal,
                        result.clone(),
                        self.expression(value)?,
                    );
                    Subgoal::All(vec![
                        Subgoal::Integer(result.clone()),
                        evaluated,
                        self.unsolvable(vec![(target, result)], first..self.names.len()),
                    ])
                }
                _ if is_constraint && let Some(problem) = unbound => {
                    return Err(problem);
                }
                (";" | "|", [a, b]) if !matches!(a.compound(), Some(("->", _))) => {
                    Subgoal::All(vec![self.negation(a)?, self.negation(b)?])
                }
                ("dif", [a, b]) => Subgoal::Unify(self.term(a), self.term(b)),
                _ if let Some(constraint) = self.constraint(written, false)? => constraint,
                _ => {
                    self.scope.callee(name, args, written.span)?;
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

    /// The result says that two terms do not unify, whatever the values of the variables that first
    /// occur in them.
    pub fn mismatch(&mut self, a: &Written, b: &Written) -> Subgoal {
        let first = self.names.len();
        let equation = (self.term(a), self.term(b));
        self.unsolvable(vec![equation], first..self.names.len())
    }

    /// The result says that no values of the `local` variables solve the equations.
    fn unsolvable(
        &mut self,
        mut equations: Vec<(Term, Term)>,
        local: std::ops::Range<usize>,
    ) -> Subgoal {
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
                    ways.push(Subgoal::Differ(a, b))
                }
                (&Term::Var(var), value) | (value, &Term::Var(var)) if local.contains(&var) => {
                    if has(value, var..var + 1) {
                        return Subgoal::TRUE;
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
                    let alike =
                        Subgoal::Unify(outer.clone(), Term::node(pattern.name.clone(), parts));
                    let within = with_stack(|| {
                        self.unsolvable(std::mem::take(&mut equations), local.clone())
                    });
                    ways.extend([
                        Subgoal::Unlike(outer.clone(), pattern.functor()),
                        Subgoal::All(vec![alike, within]),
                    ]);
                }
                _ => return Subgoal::TRUE,
            }
        }
        Subgoal::Any(ways)
    }
}
