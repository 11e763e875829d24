//! Conditions and integer expressions over unknowns are simplified and shared as they are built.

use indexmap::IndexSet;
use num_bigint::BigInt;
use num_traits::{One, Signed, Zero};

/// A proposition is the index of a node, with a lowest bit that tells whether it is negated.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Prop(usize);

/// An integer expression is the index of a node.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Int(pub usize);

/// A node is one operation of a formula. Its operands come before it in the table.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Node {
    True,
    Flag(usize),
    All(Vec<Prop>),
    NotPositive(Int),
    IsZero(Int),
    Unknown(usize),
    /// A sum has multiples of expressions that are not sums, in order, and a constant.
    Sum(Vec<(Int, BigInt)>, BigInt),
    Product(Int, Int),
    /// A quotient rounds as in SMT-LIB, so that the remainder is never negative.
    Quotient(Int, Int),
    Select(Prop, Int, Int),
    /// The height of a term is an uninterpreted function of its key. Axioms make it greater than
    /// the heights of the arguments, which rules out cyclic terms.
    Height(Int, Int),
}

/// A conjunction absorbs an inner one that has at most this many parts, and so notices more
/// contradictions.
const FLATTENED: usize = 8;

#[derive(Clone)]
pub struct Formulas(IndexSet<Node, foldhash::fast::FixedState>);

impl Prop {
    pub const TRUE: Prop = Prop(0);
    pub const FALSE: Prop = Prop(1);

    pub fn node(self) -> usize {
        self.0 / 2
    }

    pub fn is_negated(self) -> bool {
        self.0 % 2 == 1
    }
}

impl std::ops::Not for Prop {
    type Output = Prop;

    fn not(self) -> Prop {
        Prop(self.0 ^ 1)
    }
}

impl From<bool> for Prop {
    fn from(truth: bool) -> Prop {
        if truth { Prop::TRUE } else { Prop::FALSE }
    }
}

impl Formulas {
    pub fn new() -> Formulas {
        Formulas(IndexSet::from_iter([Node::True]))
    }

    pub fn node(&self, index: usize) -> &Node {
        &self.0[index]
    }

    fn prop(&mut self, node: Node) -> Prop {
        Prop(2 * self.0.insert_full(node).0)
    }

    fn int(&mut self, node: Node) -> Int {
        Int(self.0.insert_full(node).0)
    }

    pub fn flag(&mut self) -> Prop {
        self.prop(Node::Flag(self.0.len()))
    }

    pub fn unknown(&mut self) -> Int {
        self.int(Node::Unknown(self.0.len()))
    }

    pub fn all(&mut self, props: impl IntoIterator<Item = Prop>) -> Prop {
        let mut parts = Vec::new();
        for prop in props {
            match self.node(prop.node()) {
                _ if prop == Prop::FALSE => return prop,
                Node::True => {}
                Node::All(inner) if !prop.is_negated() && inner.len() <= FLATTENED => {
                    parts.extend(inner)
                }
                _ => parts.push(prop),
            }
        }
        parts.sort_unstable();
        parts.dedup();
        match parts[..] {
            [] => Prop::TRUE,
            [only] => only,
            _ if parts.windows(2).any(|pair| pair[0] == !pair[1]) => Prop::FALSE,
            _ => self.prop(Node::All(parts)),
        }
    }

    pub fn any(&mut self, props: impl IntoIterator<Item = Prop>) -> Prop {
        !self.all(props.into_iter().map(|prop| !prop))
    }

    pub fn iff(&mut self, a: Prop, b: Prop) -> Prop {
        let ways = [self.any([!a, b]), self.any([a, !b])];
        self.all(ways)
    }

    pub fn constant(&mut self, n: impl Into<BigInt>) -> Int {
        self.int(Node::Sum(Vec::new(), n.into()))
    }

    pub fn as_constant(&self, int: Int) -> Option<&BigInt> {
        match self.node(int.0) {
            Node::Sum(terms, constant) if terms.is_empty() => Some(constant),
            _ => None,
        }
    }

    /// The result is the sum of the multiples and the constant.
    pub fn linear(
        &mut self,
        multiples: impl IntoIterator<Item = (Int, BigInt)>,
        constant: impl Into<BigInt>,
    ) -> Int {
        let (mut terms, mut constant) = (Vec::new(), constant.into());
        for (int, factor) in multiples {
            match self.node(int.0) {
                Node::Sum(inner, more) => {
                    terms.extend(inner.iter().map(|(int, own)| (*int, own * &factor)));
                    constant += more * &factor;
                }
                _ => terms.push((int, factor)),
            }
        }
        terms.sort_by_key(|(int, _)| *int);
        terms.dedup_by(|next, kept| (next.0 == kept.0).then(|| kept.1 += &next.1).is_some());
        terms.retain(|(_, factor)| !factor.is_zero());
        match &terms[..] {
            [(int, factor)] if factor.is_one() && constant.is_zero() => *int,
            _ => self.int(Node::Sum(terms, constant)),
        }
    }

    /// The result is `factor * int + offset`.
    pub fn scaled(
        &mut self,
        int: Int,
        factor: impl Into<BigInt>,
        offset: impl Into<BigInt>,
    ) -> Int {
        self.linear([(int, factor.into())], offset)
    }

    pub fn plus(&mut self, a: Int, b: Int) -> Int {
        self.linear([(a, 1.into()), (b, 1.into())], 0)
    }

    pub fn minus(&mut self, a: Int, b: Int) -> Int {
        self.linear([(a, 1.into()), (b, (-1).into())], 0)
    }

    pub fn times(&mut self, a: Int, b: Int) -> Int {
        match (self.as_constant(a).cloned(), self.as_constant(b).cloned()) {
            (Some(factor), _) => self.scaled(b, factor, 0),
            (_, Some(factor)) => self.scaled(a, factor, 0),
            _ => self.int(Node::Product(a.min(b), a.max(b))),
        }
    }

    /// The result is `a / b`, rounded as [`Node::Quotient`] describes.
    pub fn quotient(&mut self, a: Int, b: Int) -> Int {
        match (self.as_constant(a), self.as_constant(b)) {
            (_, Some(b)) if b.is_one() || b.is_zero() => a,
            (Some(a), Some(b)) => self.constant(num_traits::Euclid::div_euclid(a, b)),
            _ => self.int(Node::Quotient(a, b)),
        }
    }

    pub fn select(&mut self, test: Prop, then: Int, otherwise: Int) -> Int {
        match test {
            Prop::TRUE => then,
            _ if test == Prop::FALSE || then == otherwise => otherwise,
            _ => self.int(Node::Select(test, then, otherwise)),
        }
    }

    /// The result is the sum of the weights whose conditions hold.
    pub fn total(&mut self, weights: impl IntoIterator<Item = (Prop, Int)>) -> Int {
        let zero = self.constant(0);
        let term = |(test, weight)| (self.select(test, weight, zero), BigInt::one());
        let terms = Vec::from_iter(weights.into_iter().map(term));
        self.linear(terms, 0)
    }

    pub fn height(&mut self, kind: Int, number: Int) -> Int {
        self.int(Node::Height(kind, number))
    }

    fn leads_with_minus(&self, int: Int) -> bool {
        matches!(self.node(int.0), Node::Sum(terms, _) if terms[0].1.is_negative())
    }

    pub fn at_most(&mut self, a: Int, b: Int) -> Prop {
        let difference = self.minus(a, b);
        match self.as_constant(difference) {
            Some(constant) => Prop::from(!constant.is_positive()),
            None if self.leads_with_minus(difference) => {
                let mirrored = self.scaled(difference, -1, 1);
                !self.prop(Node::NotPositive(mirrored))
            }
            None => self.prop(Node::NotPositive(difference)),
        }
    }

    pub fn less(&mut self, a: Int, b: Int) -> Prop {
        !self.at_most(b, a)
    }

    pub fn equal(&mut self, a: Int, b: Int) -> Prop {
        let difference = self.minus(a, b);
        match self.as_constant(difference) {
            Some(constant) => Prop::from(constant.is_zero()),
            None if self.leads_with_minus(difference) => self.equal(b, a),
            None => self.prop(Node::IsZero(difference)),
        }
    }

    pub fn is(&mut self, int: Int, n: i64) -> Prop {
        let n = self.constant(n);
        self.equal(int, n)
    }

    pub fn between(&mut self, low: i64, int: Int, high: i64) -> Prop {
        let (low, high) = (self.constant(low), self.constant(high));
        let ends = [self.at_most(low, int), self.at_most(int, high)];
        self.all(ends)
    }

    pub fn is_multiple(&mut self, int: Int, of: i64) -> Prop {
        let divisor = self.constant(of);
        let quotient = self.quotient(int, divisor);
        let product = self.times(quotient, divisor);
        self.equal(int, product)
    }
}
