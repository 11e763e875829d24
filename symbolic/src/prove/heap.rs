//! Variables with their values, and unification with the occurs check.

use std::sync::Arc;

use foldhash::HashMap;
use tertium_core::with_stack;

use super::term::{Node, Term};
use crate::halt::{Clock, Halt, Work};

pub struct Heap {
    pub values: Vec<Option<Term>>,
    /// The variables that were bound, in order.
    pub trail: Vec<usize>,
    /// How many more steps it may take.
    pub fuel: usize,
    pub clock: Clock,
}

/// Terms that were resolved, so that what is shared stays so. It holds on to those whose addresses it has.
pub type Resolved = HashMap<*const Node, (Term, Term)>;

impl Heap {
    pub fn burn(&mut self, steps: usize) -> Work<()> {
        let before = self.fuel;
        self.fuel = before.checked_sub(steps).ok_or(Halt::TooLarge)?;
        if before / 1024 == self.fuel / 1024 { Ok(()) } else { self.clock.check() }
    }

    pub fn bind(&mut self, var: usize, value: Term) {
        self.values[var] = Some(value);
        self.trail.push(var);
    }

    pub fn undo(&mut self, mark: usize) {
        self.trail.drain(mark..).for_each(|var| self.values[var] = None);
    }

    /// The term, or what it is bound to.
    pub fn look<'a>(&'a self, mut term: &'a Term) -> &'a Term {
        while let Term::Var(var) = term
            && let Some(value) = &self.values[*var]
        {
            term = value;
        }
        term
    }

    /// The term with no bound variable left in it.
    pub fn resolve(&mut self, term: &Term, done: &mut Resolved) -> Work<Term> {
        let term = self.look(term).clone();
        let Term::Node(node) = &term else { return Ok(term) };
        if let Some((_, resolved)) = done.get(&Arc::as_ptr(node)) {
            return Ok(resolved.clone());
        }
        if term.is_ground() {
            return Ok(term);
        }
        self.burn(1)?;
        let args = with_stack(|| {
            node.args.iter().map(|arg| self.resolve(arg, done)).collect::<Work<_>>()
        })?;
        let resolved = Term::node(node.name.clone(), args);
        done.insert(Arc::as_ptr(node), (term.clone(), resolved.clone()));
        Ok(resolved)
    }

    /// The variables in the terms that have no value, perhaps more than once.
    pub fn unbound(&mut self, mut todo: Vec<Term>) -> Work<Vec<usize>> {
        let mut vars = Vec::new();
        while let Some(term) = todo.pop() {
            self.burn(1)?;
            match self.look(&term) {
                Term::Var(var) => vars.push(*var),
                term if term.is_ground() => {}
                term => todo.extend(term.args().iter().rev().cloned()),
            }
        }
        Ok(vars)
    }

    /// Where it fails, it may have bound some variables.
    pub fn unify(&mut self, a: &Term, b: &Term) -> Work<bool> {
        let mut todo = vec![(a.clone(), b.clone())];
        while let Some((a, b)) = todo.pop() {
            self.burn(1)?;
            match (self.look(&a).clone(), self.look(&b).clone()) {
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

    /// Unifies a term with a part of the head of a clause, whose variables start at `base`. One that is not `met` yet
    /// cannot occur in the term, so passing a long list takes one step.
    pub fn enter(
        &mut self,
        pattern: &Term,
        base: usize,
        term: &Term,
        met: &mut [bool],
    ) -> Work<bool> {
        match (pattern, self.look(term).clone()) {
            (Term::Var(var), term) if !std::mem::replace(&mut met[*var], true) => {
                self.bind(base + var, term)
            }
            (Term::Node(own), Term::Node(other)) if !pattern.is_ground() => {
                if own.functor() != other.functor() {
                    return Ok(false);
                }
                for (pattern, term) in own.args.iter().zip(&other.args) {
                    if !with_stack(|| self.enter(pattern, base, term, met))? {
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

/// A clause's term, for the copy of its variables that starts at `base`.
pub fn shifted(term: &Term, base: usize) -> Term {
    term.substitute(&|var| Term::Var(base + var))
}
