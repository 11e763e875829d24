//! This module holds values with unknown parts, and gives the conditions under which they are equal
//! or in order.

use std::rc::Rc;
use std::sync::Arc;

use indexmap::IndexMap;
use num_traits::ToPrimitive;
use tertium_core::{Budget, Comparison, Value};

use super::formula::{Formulas, Int, Prop};
use super::sorts::Sort;
use super::universe::{GAP, INF, INT, NEGATED_SYMBOL, STRING, SYMBOL, Universe};
use crate::error::{Error, Result};

/// A term with unknowns may have this many subterms.
const MAX_PARTS: usize = 300;

/// A symbolic value is known, unknown, or a function term with unknown parts.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Sym {
    Known(Value),
    Unknown(Key),
    /// At least one argument of this function term is not known.
    Function(Arc<str>, Row),
}

pub type Row = Rc<[Sym]>;

/// A key is a value as the [`Universe`] encodes it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Key {
    pub kind: Int,
    pub number: Int,
}

/// A world holds all that one symbolic execution has built.
#[derive(Clone)]
pub struct World {
    pub formulas: Formulas,
    pub universe: Rc<Universe>,
    /// Every model has to satisfy these conditions.
    pub axioms: Vec<Prop>,
    /// This maps a signature and an unknown to the arguments that the unknown has if it is of that
    /// signature, and to the condition that it is.
    pub expansions: IndexMap<(usize, Key), (Row, Prop)>,
    /// An endless recursion, or an interval of unknown length, is unrolled this far.
    pub depth: usize,
    /// Under each of these conditions, something was not unrolled far enough.
    pub truncations: Vec<Prop>,
    pub budget: Budget,
    /// The execution may take this many more steps.
    pub steps: usize,
}

impl Sym {
    pub fn known(&self) -> Option<&Value> {
        if let Sym::Known(value) = self { Some(value) } else { None }
    }

    /// The result has the name and the arguments of a value that is visibly a function term.
    pub fn parts(&self) -> Option<(Arc<str>, Row)> {
        match self {
            Sym::Function(name, args) => Some((name.clone(), args.clone())),
            Sym::Known(value) if !value.args().is_empty() => Some((
                value.shared_name()?.clone(),
                value.args().iter().cloned().map(Sym::Known).collect(),
            )),
            Sym::Known(_) | Sym::Unknown(_) => None,
        }
    }

    pub fn function(name: Arc<str>, args: Row) -> Result<Sym> {
        let known: Option<Box<[Value]>> = args.iter().map(|arg| arg.known().cloned()).collect();
        let term = match known {
            Some(values) => Value::compound(name, values).map(Sym::Known),
            None => Some(Sym::Function(name, args)).filter(|term| term.size() <= MAX_PARTS),
        };
        term.ok_or(Error::TooLarge)
    }

    fn size(&self) -> usize {
        if let Sym::Function(_, args) = self {
            1 + args.iter().map(Sym::size).sum::<usize>()
        } else {
            1
        }
    }

    pub fn each_key(&self, visit: &mut impl FnMut(Key)) {
        match self {
            Sym::Known(_) => {}
            Sym::Unknown(key) => visit(*key),
            Sym::Function(_, args) => args.iter().for_each(|arg| arg.each_key(visit)),
        }
    }
}

impl World {
    pub fn new(universe: Rc<Universe>, budget: Budget) -> World {
        let (axioms, expansions, truncations) = Default::default();
        World {
            formulas: Formulas::new(),
            universe,
            axioms,
            expansions,
            depth: 0,
            truncations,
            budget,
            steps: 0,
        }
    }

    pub fn step(&mut self) -> Result<()> {
        self.steps = self.steps.checked_sub(1).ok_or(Error::TooLarge)?;
        if self.steps.is_multiple_of(256) { Ok(self.budget.check()?) } else { Ok(()) }
    }

    pub fn require(&mut self, premise: Prop, conclusion: Prop) {
        let axiom = self.formulas.any([!premise, conclusion]);
        self.axioms.extend((axiom != Prop::TRUE).then_some(axiom));
    }

    pub fn integer(&mut self, number: Int) -> Sym {
        match self.formulas.as_constant(number).and_then(ToPrimitive::to_i64) {
            Some(n) => Sym::Known(n.into()),
            None => Sym::Unknown(Key { kind: self.formulas.constant(INT), number }),
        }
    }

    pub fn unknown(&mut self, sort: Sort) -> Sym {
        let (sup, f) = (self.universe.sup(), &mut self.formulas);
        let kind = match sort {
            Sort::Int => f.constant(INT),
            Sort::String => f.constant(STRING),
            Sort::Empty | Sort::Any => f.unknown(),
        };
        let number = f.unknown();
        let last = |names: &[Arc<str>]| GAP * names.len() as i64 - 1;
        let ranges = [
            (Prop::TRUE, f.between(INF, kind, sup)),
            (f.is(kind, INF), f.is(number, 0)),
            (
                f.between(SYMBOL, kind, NEGATED_SYMBOL),
                f.between(0, number, last(&self.universe.symbols)),
            ),
            (f.is(kind, STRING), f.between(0, number, last(&self.universe.strings))),
            (f.is(kind, sup), f.is(number, 0)),
        ];
        ranges.into_iter().for_each(|(premise, conclusion)| self.require(premise, conclusion));
        Sym::Unknown(Key { kind, number })
    }

    /// The result is the key of a value. If the value has visible [`parts`](Sym::parts), only the
    /// kind means anything.
    pub fn key(&mut self, sym: &Sym) -> Key {
        let (kind, number) = match sym {
            Sym::Unknown(key) => return *key,
            Sym::Function(name, args) => (self.universe.signature(name, args.len()).1, 0),
            Sym::Known(value) => self.universe.key(value),
        };
        Key { kind: self.formulas.constant(kind), number: self.formulas.constant(number) }
    }

    /// The result has the arguments that a value has if it is `name(...)`, and the condition that
    /// it is. It is `None` if the value cannot be such a term.
    pub fn arguments(&mut self, sym: &Sym, name: &str, arity: usize) -> Option<(Row, Prop)> {
        let &Sym::Unknown(key) = sym else {
            let (own, args) = sym.parts()?;
            return (*own == *name && args.len() == arity).then_some((args, Prop::TRUE));
        };
        let (signature, kind) = self.universe.signature(name, arity);
        let fits = self.formulas.is(key.kind, kind);
        if fits != Prop::FALSE && !self.expansions.contains_key(&(signature, key)) {
            self.expand(signature, key);
        }
        (fits != Prop::FALSE).then(|| (self.expansions[&(signature, key)].0.clone(), fits))
    }

    /// This gives an unknown new unknowns as its arguments. Their heights are less than its own,
    /// and they decide its order among the unknowns that were expanded before.
    fn expand(&mut self, signature: usize, key: Key) {
        let (arity, name) = self.universe.signatures[signature].clone();
        let kind = self.universe.signature(&name, arity).1;
        let signs =
            [kind, kind + self.universe.negation()].map(|kind| self.formulas.is(key.kind, kind));
        let (fits, height) = (self.formulas.any(signs), self.formulas.height(key.kind, key.number));
        let args: Row = (0..arity).map(|_| self.unknown(Sort::Any)).collect();
        for arg in args.iter() {
            let Key { kind, number } = self.key(arg);
            let below = self.formulas.height(kind, number);
            let is_lower = self.formulas.less(below, height);
            self.require(fits, is_lower);
        }
        let earlier = self.expansions.iter().filter(|((own, _), _)| *own == signature);
        for (other, (others, also)) in
            Vec::from_iter(earlier.map(|((_, key), rest)| (*key, rest.clone())))
        {
            self.steps = self.steps.saturating_sub(10 * arity);
            let (before, same) =
                (self.rows_in_order(&args, &others), self.rows_equal(&args, &others));
            let f = &mut self.formulas;
            let numbers = [f.less(key.number, other.number), f.equal(key.number, other.number)];
            let agreements = [f.iff(before, numbers[0]), f.iff(same, numbers[1])];
            let (both, agree) = (f.all([fits, also]), f.all(agreements));
            self.require(both, agree);
        }
        self.expansions.insert((signature, key), (args, fits));
    }

    /// The outer result is `None` unless one of the values has visible parts. The inner one has the
    /// arguments of both, if both can have that signature.
    fn paired(&mut self, a: &Sym, b: &Sym) -> Option<Option<[Row; 2]>> {
        let (name, args) = a.parts().or_else(|| b.parts())?;
        let mut arguments = |sym| self.arguments(sym, &name, args.len()).map(|(args, _)| args);
        Some(arguments(a).zip(arguments(b)).map(Into::into))
    }

    pub fn equal(&mut self, a: &Sym, b: &Sym) -> Prop {
        if a == b || a.known().and(b.known()).is_some() {
            return Prop::from(a == b);
        }
        let (x, y) = (self.key(a), self.key(b));
        let rest = match self.paired(a, b) {
            Some(pair) => pair.map_or(Prop::FALSE, |[a, b]| self.rows_equal(&a, &b)),
            None => self.formulas.equal(x.number, y.number),
        };
        let kinds = self.formulas.equal(x.kind, y.kind);
        self.formulas.all([kinds, rest])
    }

    pub fn less(&mut self, a: &Sym, b: &Sym) -> Prop {
        if let Some((a, b)) = a.known().zip(b.known()) {
            return Prop::from(a < b);
        }
        let (x, y) = (self.key(a), self.key(b));
        let is_least = |value: &Value| value.args() == [Value::INF];
        let rest =
            match if b.known().is_some_and(is_least) { Some(None) } else { self.paired(a, b) } {
                Some(pair) => pair.map_or(Prop::FALSE, |[a, b]| self.rows_in_order(&a, &b)),
                None => self.formulas.less(x.number, y.number),
            };
        let f = &mut self.formulas;
        let (before, same) = (f.less(x.kind, y.kind), f.equal(x.kind, y.kind));
        let within = f.all([same, rest]);
        f.any([before, within])
    }

    pub fn compare(&mut self, comparison: Comparison, a: &Sym, b: &Sym) -> Prop {
        if let Some((a, b)) = a.known().zip(b.known()) {
            return Prop::from(comparison.between(a, b));
        }
        match comparison {
            Comparison::Equal => self.equal(a, b),
            Comparison::NotEqual => !self.equal(a, b),
            Comparison::Less | Comparison::NotGreaterOrEqual => self.less(a, b),
            Comparison::GreaterOrEqual | Comparison::NotLess => !self.less(a, b),
            Comparison::Greater | Comparison::NotLessOrEqual => self.less(b, a),
            Comparison::LessOrEqual | Comparison::NotGreater => !self.less(b, a),
        }
    }

    pub fn rows_equal(&mut self, a: &[Sym], b: &[Sym]) -> Prop {
        let differ = |(a, b): (&Sym, &Sym)| a.known().zip(b.known()).is_some_and(|(a, b)| a != b);
        if a.len() != b.len() || a.iter().zip(b).any(differ) {
            return Prop::FALSE;
        }
        let columns = Vec::from_iter(a.iter().zip(b).map(|(a, b)| self.equal(a, b)));
        self.formulas.all(columns)
    }

    /// The result is the condition that row `a` comes strictly before row `b`, which has the same
    /// length.
    pub fn rows_in_order(&mut self, a: &[Sym], b: &[Sym]) -> Prop {
        a.iter().zip(b).rev().fold(Prop::FALSE, |rest, (a, b)| {
            let (before, same) = (self.less(a, b), self.equal(a, b));
            let later = self.formulas.all([same, rest]);
            self.formulas.any([before, later])
        })
    }
}
