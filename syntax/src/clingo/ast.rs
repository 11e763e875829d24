//! The syntax tree holds statements as they are written.

use std::sync::Arc;

use tertium_core::columns::Column;
use tertium_core::rule::{Function, Sign};
use tertium_core::{Binary, Callee, Comparison, Span, Unary, Value};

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
    /// A function with no arguments is a symbol or the name of a constant, and one with no name is a tuple.
    Function(Arc<str>, Vec<Term>),
    Unary(Unary, Box<Term>),
    Binary(Binary, Box<[Term; 2]>),
    Call(Callee, Vec<Term>),
    Interval(Box<[Term; 2]>),
    Pool(Vec<Term>),
}

impl Term {
    pub fn tuple(terms: Vec<Term>, span: Span) -> Term {
        Term { kind: TermKind::Function("".into(), terms), span }
    }

    pub fn int(n: i64, span: Span) -> Term {
        Term { kind: TermKind::Value(n.into()), span }
    }

    /// Visits this term, and then the parts of what `visit` made of it.
    pub fn walk(&mut self, visit: &mut impl FnMut(&mut Term)) {
        visit(self);
        self.parts_mut().iter_mut().for_each(|part| part.walk(visit));
    }

    /// Visits this term and all terms inside it.
    pub fn each_subterm<'a>(&'a self, visit: &mut impl FnMut(&'a Term)) {
        visit(self);
        self.parts().iter().for_each(|part| part.each_subterm(visit));
    }

    pub fn has(&self, test: impl Fn(&TermKind) -> bool) -> bool {
        self.find(&mut |kind| test(kind)).is_some()
    }

    /// Says whether a pool or an interval makes the term stand for several.
    pub fn is_plural(&self) -> bool {
        self.has(|kind| matches!(kind, TermKind::Pool(_) | TermKind::Interval(_)))
    }

    /// Says whether the term has arithmetic or a call, which can leave it without a value.
    pub fn computes(&self) -> bool {
        self.has(|kind| {
            matches!(kind, TermKind::Unary(..) | TermKind::Binary(..) | TermKind::Call(..))
        })
    }

    pub fn parts(&self) -> &[Term] {
        match &self.kind {
            TermKind::Value(_) | TermKind::Variable(_) | TermKind::Anonymous => &[],
            TermKind::Function(_, parts) | TermKind::Call(_, parts) | TermKind::Pool(parts) => {
                parts
            }
            TermKind::Unary(_, part) => std::slice::from_ref(part),
            TermKind::Binary(_, parts) | TermKind::Interval(parts) => &parts[..],
        }
    }

    pub fn parts_mut(&mut self) -> &mut [Term] {
        match &mut self.kind {
            TermKind::Value(_) | TermKind::Variable(_) | TermKind::Anonymous => &mut [],
            TermKind::Function(_, parts) | TermKind::Call(_, parts) | TermKind::Pool(parts) => {
                parts
            }
            TermKind::Unary(_, part) => std::slice::from_mut(part),
            TermKind::Binary(_, parts) | TermKind::Interval(parts) => &mut parts[..],
        }
    }

    /// Finds the first subterm of which `test` holds, this term included.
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

/// This is an atom, or a pool of atoms such as `p(1; 2, 3)`. The name of `-p(X)` is `-p`.
#[derive(Clone, Debug)]
pub struct Atom {
    pub name: Arc<str>,
    /// There is one list of arguments for each atom of the pool.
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
    /// A chain of comparisons is written `first op second op third ...`
    Chain(Term, Vec<(Comparison, Term)>),
    Aggregate(Aggregate),
    /// A conditional literal is written `literal : condition`.
    Conditional(Box<Element>),
    /// The literal holds if the term has no value. Only lowering writes this.
    Undefined(Term),
}

#[derive(Clone, Debug)]
pub struct Aggregate {
    pub function: Function,
    /// The aggregate is written `{ literal : condition; ... }`, which counts the literals that hold.
    pub is_set: bool,
    pub elements: Vec<Element>,
    /// Each guard reads `aggregate op term`, on whichever side it was written.
    pub guards: Vec<(Comparison, Term)>,
}

#[derive(Clone, Debug)]
pub struct Element {
    pub tuple: Vec<Term>,
    /// This literal stands before the condition in a head, a set or a conditional literal.
    pub literal: Option<Literal>,
    pub condition: Vec<Literal>,
}

#[derive(Clone, Debug)]
pub enum Head {
    Atom(Atom),
    /// The rule is written `#show term : body.`
    Show(Term),
    Constraint,
    /// The head is `{ ... }` or another aggregate, with its guards.
    Aggregate(Aggregate),
    /// A head that is a single literal and no plain atom also counts as a disjunction.
    Disjunction(Vec<Element>),
    /// The head is `{ atom }`. Only lowering writes this.
    Guess(Atom),
    /// The head is a pair of atoms that must not lie on one positive loop. Only lowering writes this.
    Rivals([Atom; 2]),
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
    /// The definition is marked `[override]`, so that it replaces a plain one.
    pub overrides: bool,
    pub span: Span,
}

/// A domain is what a variable or an argument ranges over: a unary predicate, or a type.
#[derive(Clone, Debug)]
pub struct Domain {
    pub name: Arc<str>,
    pub span: Span,
}

/// A range is the `X in p` of a quantifier.
#[derive(Clone, Debug)]
pub struct Range {
    pub variable: Arc<str>,
    pub span: Span,
    pub domain: Domain,
}

/// This is a first-order formula. The parser expresses `->` and `forall` by the other connectives.
#[derive(Clone, Debug)]
pub enum Formula {
    Literal(Literal),
    Not(Box<Formula>),
    And(Vec<Formula>),
    Or(Vec<Formula>),
    Equivalent(Box<[Formula; 2]>),
    Exists(Vec<Range>, Box<Formula>),
}

impl Formula {
    pub fn negated(self) -> Formula {
        Formula::Not(Box::new(self))
    }
}

#[derive(Clone, Debug)]
pub enum Statement {
    Rule(Rule),
    /// A `#minimize`, `#maximize` or `:~` statement becomes rules for the helper that holds the costs.
    Costs(Vec<Rule>),
    Constant(Constant),
    /// The statement is `#show p/1.`, or `#show.` alone.
    Show(Option<Signature>),
    Defined(Signature),
    Input(Signature, Vec<Column>),
    Best(Signature, tertium_core::Best),
    /// The statement is `#open`. The span of its signature covers the whole statement.
    Open(Signature, Vec<Domain>),
    Assert(Formula, Span),
    Include(String, Span),
    /// The statement is well formed, and has no effect on the answers.
    Inert,
}

impl Rule {
    /// Gives the head of a rule that has neither a body nor variables.
    pub fn fact(&self) -> Option<&Atom> {
        let Head::Atom(atom) = &self.head else { return None };
        let is_ground = || atom.pool.iter().flatten().all(|arg| arg.first_variable().is_none());
        (self.body.is_empty() && is_ground()).then_some(atom)
    }

    /// Gives the elements of its aggregates, its disjunction and its conditional literals.
    pub fn elements(&self) -> impl Iterator<Item = &Element> {
        let in_head = match &self.head {
            Head::Aggregate(Aggregate { elements, .. }) | Head::Disjunction(elements) => {
                &elements[..]
            }
            _ => &[],
        };
        let in_body = self.body.iter().flat_map(|literal| match &literal.kind {
            LiteralKind::Aggregate(aggregate) => &aggregate.elements[..],
            LiteralKind::Conditional(element) => std::slice::from_ref(&**element),
            _ => &[],
        });
        in_head.iter().chain(in_body)
    }

    /// Visits every term of the rule at every depth, also inside its elements.
    pub fn each_subterm(&self, visit: &mut impl FnMut(&Term)) {
        let mut whole = |term: &Term| term.each_subterm(&mut |part| visit(part));
        match &self.head {
            Head::Atom(atom) | Head::Guess(atom) => atom.pool.iter().flatten().for_each(&mut whole),
            Head::Rivals(atoms) => {
                atoms.iter().flat_map(|atom| &atom.pool).flatten().for_each(&mut whole)
            }
            Head::Show(term) => whole(term),
            Head::Aggregate(aggregate) => aggregate.guards.iter().for_each(|(_, term)| whole(term)),
            Head::Constraint | Head::Disjunction(_) => {}
        }
        self.elements().flat_map(|element| &element.tuple).for_each(&mut whole);
        let inner =
            self.elements().flat_map(|element| element.literal.iter().chain(&element.condition));
        for literal in self.body.iter().chain(inner) {
            literal.terms().parts().iter().for_each(&mut whole);
        }
    }
}

impl Literal {
    /// Visits the terms of an atom or a comparison, the guards of an aggregate, and nothing inside elements.
    pub fn each_term(&mut self, visit: &mut impl FnMut(&mut Term)) {
        match &mut self.kind {
            LiteralKind::Atom(atom) => atom.pool.iter_mut().flatten().for_each(visit),
            LiteralKind::Chain(first, links) => {
                [first].into_iter().chain(links.iter_mut().map(|(_, term)| term)).for_each(visit);
            }
            LiteralKind::Aggregate(aggregate) => {
                aggregate.guards.iter_mut().for_each(|(_, term)| visit(term))
            }
            LiteralKind::Undefined(term) => visit(term),
            LiteralKind::Boolean(_) | LiteralKind::Conditional(_) => {}
        }
    }

    /// Gives the terms that [`Literal::each_term`] visits, as one tuple.
    pub fn terms(&self) -> Term {
        let mut terms = Vec::new();
        self.clone().each_term(&mut |term| terms.push(term.clone()));
        Term::tuple(terms, self.span)
    }

    pub fn positive_atom(&self) -> Option<&Atom> {
        if let (Sign::Positive, LiteralKind::Atom(atom)) = (self.sign, &self.kind) {
            Some(atom)
        } else {
            None
        }
    }

    pub fn negated(&self) -> Literal {
        Literal { sign: self.sign.negated(), ..self.clone() }
    }

    pub fn compare(left: Term, comparison: Comparison, right: Term) -> Literal {
        Literal {
            sign: Sign::Positive,
            span: left.span,
            kind: LiteralKind::Chain(left, vec![(comparison, right)]),
        }
    }
}
