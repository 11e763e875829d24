//! This module holds Prolog's terms. Unlike a Datalog value, such a term may have variables, any
//! atom, integers of any size, and any depth.

use std::hash::{BuildHasher, Hash, Hasher};
use std::sync::Arc;

use num_bigint::BigInt;

use tertium_core::value::Kind;
use tertium_core::{Value, with_stack};

#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Term {
    Var(usize),
    Int(BigInt),
    Node(Arc<Node>),
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Name {
    Atom(Arc<str>),
    Text(Arc<str>),
    Nil,
    Cons,
    /// This is an atom that the program does not have. It stands for a variable that may be
    /// anything.
    Free(usize),
}

/// A functor is a name and an arity.
pub type Functor = (Name, usize);

pub struct Node {
    pub name: Name,
    pub args: Vec<Term>,
    is_ground: bool,
    hash: u64,
}

impl PartialEq for Node {
    fn eq(&self, other: &Node) -> bool {
        std::ptr::eq(self, other)
            || (self.hash == other.hash
                && self.name == other.name
                && with_stack(|| self.args == other.args))
    }
}

impl Eq for Node {}

impl Hash for Node {
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write_u64(self.hash);
    }
}

impl Drop for Node {
    fn drop(&mut self) {
        with_stack(|| self.args.clear());
    }
}

impl Node {
    pub fn functor(&self) -> Functor {
        (self.name.clone(), self.args.len())
    }
}

impl Term {
    pub fn node(name: Name, args: Vec<Term>) -> Term {
        let (is_ground, hash) = (
            args.iter().all(Term::is_ground),
            foldhash::quality::FixedState::default().hash_one((&name, &args)),
        );
        Term::Node(Arc::new(Node { name, args, is_ground, hash }))
    }

    pub fn compound(name: &str, args: Vec<Term>) -> Term {
        Term::node(Name::Atom(name.into()), args)
    }

    /// This converts a Datalog value. Both a symbol and a string become atoms, and so does the spelling of a
    /// decimal or of `#null`, since Prolog has only integers here.
    pub fn of(value: &Value) -> Term {
        match value.kind() {
            Kind::Int(n) => Term::Int(n.into()),
            Kind::Symbol(name) | Kind::String(name) => Term::compound(name, Vec::new()),
            Kind::Function(name, args) => Term::function(name, args.iter().map(Term::of).collect()),
            Kind::Inf | Kind::Sup | Kind::Decimal(_) | Kind::Null => {
                Term::compound(&value.to_string(), Vec::new())
            }
        }
    }

    /// A tuple and a negated function term become what Prolog reads from the same text.
    fn function(name: &str, mut args: Vec<Term>) -> Term {
        if let Some(positive) = name.strip_prefix('-') {
            return Term::compound("-", vec![Term::function(positive, args)]);
        }
        let is_tuple = name.is_empty() && args.len() > 1;
        match args.pop_if(|_| is_tuple) {
            Some(last) => {
                args.into_iter().rfold(last, |rest, first| Term::compound(",", vec![first, rest]))
            }
            None => Term::compound(name, args),
        }
    }

    pub fn is_ground(&self) -> bool {
        match self {
            Term::Var(_) => false,
            Term::Int(_) => true,
            Term::Node(node) => node.is_ground,
        }
    }

    pub fn args(&self) -> &[Term] {
        if let Term::Node(node) = self { &node.args } else { &[] }
    }

    /// The result is the name of an atom or of a compound term.
    pub fn name(&self) -> Option<&str> {
        if let Term::Node(node) = self
            && let Name::Atom(name) = &node.name
        {
            Some(name)
        } else {
            None
        }
    }

    pub fn each_var(&self, visit: &mut impl FnMut(usize)) {
        match self {
            Term::Var(var) => visit(*var),
            _ if self.is_ground() => {}
            _ => with_stack(|| self.args().iter().for_each(|arg| arg.each_var(visit))),
        }
    }

    /// This adds the variables among the first thousand subterms to `vars`.
    pub fn first_vars(&self, vars: &mut Vec<usize>) {
        let mut todo = vec![self];
        for _ in 0..1000 {
            match todo.pop() {
                Some(Term::Var(var)) => vars.push(*var),
                term => todo.extend(term.into_iter().flat_map(Term::args).rev()),
            }
        }
    }

    pub fn substitute(&self, value: &impl Fn(usize) -> Term) -> Term {
        match self {
            Term::Var(var) => value(*var),
            Term::Node(node) if !node.is_ground => with_stack(|| {
                Term::node(
                    node.name.clone(),
                    node.args.iter().map(|arg| arg.substitute(value)).collect(),
                )
            }),
            _ => self.clone(),
        }
    }
}
