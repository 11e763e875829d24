//! The heap holds the bindings of variables, and unifies terms with the occurs check.

use std::sync::Arc;

use foldhash::HashMap;
use tertium_core::{Budget, with_stack};

use super::term::{Node, Term};
use crate::error::{Error, Result};

pub struct Heap {
    pub values: Vec<Option<Term>>,
    /// The trail lists the variables in the order in which they were bound.
    pub trail: Vec<usize>,
    /// The search may take this many more steps.
    pub fuel: usize,
    pub budget: Budget,
}

/// This cache maps a term's address to its resolved form, so that shared subterms stay shared. It
/// keeps each term alive, so that its address is not reused.
pub type Resolved = HashMap<*const Node, (Term, Term)>;

impl Heap {
    pub fn burn(&mut self, steps: usize) -> Result<()> {
        let before = self.fuel;
        self.fuel = before.checked_sub(steps).ok_or(Error::TooLarge)?;
        if before / 1024 == self.fuel / 1024 { Ok(()) } else { Ok(self.budget.check()?) }
    }

    pub fn bind(&mut self, var: usize, value: Term) {
        self.values[var] = Some(value);
        self.trail.push(var);
    }

    pub fn undo(&mut self, mark: usize) {
        self.trail.drain(mark..).for_each(|var| self.values[var] = None);
    }

    /// This follows the bindings of a variable until it reaches a free variable or another kind of
    /// term.
    pub fn dereference<'a>(&'a self, mut term: &'a Term) -> &'a Term {
        while let Term::Var(var) = term
            && let Some(value) = &self.values[*var]
        {
            term = value;
        }
        term
    }

    /// The result is the term with each bound variable replaced by its value.
    pub fn resolve(&mut self, term: &Term, done: &mut Resolved) -> Result<Term> {
        let term = self.dereference(term).clone();
        let Term::Node(node) = &term else { return Ok(term) };
        if let Some((_, resolved)) = done.get(&Arc::as_ptr(node)) {
            return Ok(resolved.clone());
        }
        if term.is_ground() {
            return Ok(term);
        }
        self.burn(1)?;
        let args = with_stack(|| {
            node.args.iter().map(|arg| self.resolve(arg, done)).collect::<Result<_>>()
        })?;
        let resolved = Term::node(node.name.clone(), args);
        done.insert(Arc::as_ptr(node), (term.clone(), resolved.clone()));
        Ok(resolved)
    }

    /// The result lists the free variables of the terms, possibly with repeats.
    pub fn unbound(&mut self, mut todo: Vec<Term>) -> Result<Vec<usize>> {
        let mut vars = Vec::new();
        while let Some(term) = todo.pop() {
            self.burn(1)?;
            match self.dereference(&term) {
                Term::Var(var) => vars.push(*var),
                term if term.is_ground() => {}
                term => todo.extend(term.args().iter().rev().cloned()),
            }
        }
        Ok(vars)
    }

    /// A unification that fails may leave some variables bound, which the caller has to undo.
    pub fn unify(&mut self, a: &Term, b: &Term) -> Result<bool> {
        let mut todo = vec![(a.clone(), b.clone())];
        while let Some((a, b)) = todo.pop() {
            self.burn(1)?;
            match (self.dereference(&a).clone(), self.dereference(&b).clone()) {
                (Term::Var(a), Term::Var(b)) if a == b => {}
                (Term::Var(a), Term::Var(b)) => self.bind(a.max(b), Term::Var(a.min(b))),
                (Term::Var(var), value) | (value, Term::Var(var))
                    if !self.unbound(vec![value.clone()])?.contains(&var) =>
                {
                    self.bind(var, value)
                }
                (a, b) if a.is_ground() && b.is_ground() && a == b => {}
                (Term::Node(a), Term::Node(b)) if a.functor() == b.functor() => {
                    todo.extend(a.args.iter().cloned().zip(b.args.iter().cloned()));
                }
                _ => return Ok(false),
            }
        }
        Ok(true)
    }

    /// This unifies a term with an argument of a clause's head, whose variables start at `base`. A
    /// variable that is not yet `met` needs no occurs check, so passing a long list takes one step.
    pub fn unify_head(
        &mut self,
        pattern: &Term,
        base: usize,
        term: &Term,
        met: &mut [bool],
    ) -> Result<bool> {
        match (pattern, self.dereference(term).clone()) {
            (Term::Var(var), term) if !std::mem::replace(&mut met[*var], true) => {
                self.bind(base + var, term)
            }
            (Term::Node(own), Term::Node(other)) if !pattern.is_ground() => {
                if own.functor() != other.functor() {
                    return Ok(false);
                }
                for (pattern, term) in own.args.iter().zip(&other.args) {
                    if !with_stack(|| self.unify_head(pattern, base, term, met))? {
                        return Ok(false);
                    }
                }
            }
            (_, term) => {
                pattern.each_var(&mut |var| met[var] = true);
                return self.unify(&shifted(pattern, base), &term);
            }
        }
        Ok(true)
    }
}

/// This renames a term of a clause to the copy of its variables that starts at `base`.
pub fn shifted(term: &Term, base: usize) -> Term {
    term.substitute(&|var| Term::Var(base + var))
}
