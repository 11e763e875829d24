//! Statements as they are written.

use std::sync::Arc;

use crate::rule::{Function, Sign};
use crate::{Binary, Comparison, Span, Unary, Value};

#[derive(Clone, Debug)]
pub struct Term {
    pub kind: TermKind,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum TermKind {
    Value(Value),
    Variable(Arc<str>),
    Anonymous,
    /// With no arguments, a symbol or the name of a constant. With no name, a tuple.
    Function(Arc<str>, Vec<Term>),
    Unary(Unary, Box<Term>),
    Binary(Binary, Box<[Term; 2]>),
    Interval(Box<[Term; 2]>),
    Pool(Vec<Term>),
}

impl Term {
    pub fn parts(&self) -> &[Term] {
        match &self.kind {
            TermKind::Value(_) | TermKind::Variable(_) | TermKind::Anonymous => &[],
            TermKind::Function(_, parts) | TermKind::Pool(parts) => parts,
            TermKind::Unary(_, part) => std::slice::from_ref(part),
            TermKind::Binary(_, parts) | TermKind::Interval(parts) => &parts[..],
        }
    }

    pub fn parts_mut(&mut self) -> &mut [Term] {
        match &mut self.kind {
            TermKind::Value(_) | TermKind::Variable(_) | TermKind::Anonymous => &mut [],
            TermKind::Function(_, parts) | TermKind::Pool(parts) => parts,
            TermKind::Unary(_, part) => std::slice::from_mut(part),
            TermKind::Binary(_, parts) | TermKind::Interval(parts) => &mut parts[..],
        }
    }

    /// The first subterm of which `test` holds, this term included.
    pub fn find(&self, test: &mut impl FnMut(&TermKind) -> bool) -> Option<&Term> {
        if test(&self.kind) {
            Some(self)
        } else {
            self.parts().iter().find_map(|part| part.find(test))
        }
    }

    pub fn first_variable(&self) -> Option<&Term> {
        self.find(&mut |kind| matches!(kind, TermKind::Variable(_) | TermKind::Anonymous))
    }
}

/// An atom, or a pool of atoms such as `p(1; 2, 3)`. The name of `-p(X)` is `-p`.
#[derive(Clone, Debug)]
pub struct Atom {
    pub name: Arc<str>,
    /// One list of arguments for each atom of the pool.
    pub pool: Vec<Vec<Term>>,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub struct Literal {
    pub sign: Sign,
    pub kind: LiteralKind,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum LiteralKind {
    Atom(Atom),
    Boolean(bool),
    /// `first op second op third ...`
    Chain(Term, Vec<(Comparison, Term)>),
    Aggregate(Aggregate),
}

#[derive(Clone, Debug)]
pub struct Aggregate {
    pub function: Function,
    pub elements: Vec<Element>,
    /// Each reads `aggregate op term`, on whichever side it was written.
    pub guards: Vec<(Comparison, Term)>,
}

#[derive(Clone, Debug)]
pub struct Element {
    pub tuple: Vec<Term>,
    pub condition: Vec<Literal>,
}

#[derive(Clone, Debug)]
pub enum Head {
    Atom(Atom),
    /// `#show term : body.`
    Show(Term),
    Constraint,
}

#[derive(Clone, Debug)]
pub struct Rule {
    pub head: Head,
    pub body: Vec<Literal>,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub struct Signature {
    pub name: Arc<str>,
    pub arity: usize,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub struct Constant {
    pub name: Arc<str>,
    pub term: Term,
    /// Marked `[override]`, so that it replaces a plain definition.
    pub overrides: bool,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum Statement {
    Rule(Rule),
    Constant(Constant),
    /// `#show p/1.`, or `#show.` alone.
    Show(Option<Signature>),
    Defined(Signature),
    Include(String, Span),
    /// Well formed, and of no effect on the answers.
    Inert,
}
