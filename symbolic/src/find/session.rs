//! A session sends the formulas of one world to the solver, as far as each check needs them.

use foldhash::{HashMap, HashSet};
use num_bigint::BigInt;
use num_traits::{One, Zero};

use super::formula::{Formulas, Int, Node, Prop};
use super::world::World;
use crate::error::Result;
use crate::smt::{Solver, joined, numeral};

pub struct Session {
    pub solver: Solver,
    defined: HashSet<usize>,
    /// The solver has been told this many of the world's axioms.
    told: usize,
}

pub enum Reply {
    Yes(Assignment),
    No,
    Unknown,
}

/// An assignment holds the values that a model gives to the watched nodes.
pub struct Assignment(HashMap<usize, BigInt>);

impl Assignment {
    pub fn holds(&self, prop: Prop) -> bool {
        self.0[&prop.node()].is_one() != prop.is_negated()
    }

    pub fn of(&self, int: Int) -> &BigInt {
        &self.0[&int.0]
    }
}

impl Session {
    pub fn new(mut solver: Solver) -> Session {
        solver.say("(declare-fun height (Int Int) Int)");
        Session { solver, defined: HashSet::default(), told: 0 }
    }

    /// This checks whether a condition can hold together with the world's axioms. If it can, the
    /// reply has the values of the `watched` nodes.
    pub fn check(&mut self, world: &World, condition: Prop, watched: &[usize]) -> Result<Reply> {
        if condition == Prop::FALSE {
            return Ok(Reply::No);
        }
        let axioms = &world.axioms[std::mem::replace(&mut self.told, world.axioms.len())..];
        let roots = axioms.iter().chain([&condition]).map(|prop| prop.node());
        self.define(&world.formulas, roots.chain(watched.iter().copied()).collect());
        axioms.iter().for_each(|&axiom| self.solver.say(&format!("(assert {})", literal(axiom))));
        let names = Vec::from_iter(watched.iter().map(|&node| name(node)));
        Ok(match self.solver.check_with(&literal(condition), &names)? {
            (Some(true), values) => {
                Reply::Yes(Assignment(watched.iter().copied().zip(values).collect()))
            }
            (Some(false), _) => Reply::No,
            (None, _) => Reply::Unknown,
        })
    }

    /// This defines the nodes and their operands, each once, so that the script is as small as the
    /// shared formula.
    fn define(&mut self, formulas: &Formulas, mut todo: Vec<usize>) {
        let mut new = Vec::new();
        while let Some(index) = todo.pop() {
            if !self.defined.insert(index) {
                continue;
            }
            new.push(index);
            match formulas.node(index) {
                Node::True | Node::Flag(_) | Node::Unknown(_) => {}
                Node::All(parts) => todo.extend(parts.iter().map(|part| part.node())),
                Node::NotPositive(int) | Node::IsZero(int) => todo.push(int.0),
                Node::Sum(terms, _) => todo.extend(terms.iter().map(|(int, _)| int.0)),
                Node::Product(a, b) | Node::Quotient(a, b) | Node::Height(a, b) => {
                    todo.extend([a.0, b.0])
                }
                Node::Select(test, a, b) => todo.extend([test.node(), a.0, b.0]),
            }
        }
        new.sort_unstable();
        new.into_iter().for_each(|index| self.solver.say(&definition(index, formulas.node(index))));
    }
}

fn name(node: usize) -> String {
    format!("e{node}")
}

fn literal(prop: Prop) -> String {
    if prop.is_negated() { format!("(not e{})", prop.node()) } else { name(prop.node()) }
}

fn definition(index: usize, node: &Node) -> String {
    let multiple = |(int, factor): &(Int, BigInt)| match factor.is_one() {
        true => name(int.0),
        false => format!("(* {} e{})", numeral(factor), int.0),
    };
    let (sort, body) = match node {
        Node::Flag(_) => return format!("(declare-const e{index} Bool)"),
        Node::Unknown(_) => return format!("(declare-const e{index} Int)"),
        Node::True => ("Bool", "true".to_owned()),
        Node::All(parts) => ("Bool", joined("and", "true", parts.iter().copied().map(literal))),
        Node::NotPositive(int) => ("Bool", format!("(<= e{} 0)", int.0)),
        Node::IsZero(int) => ("Bool", format!("(= e{} 0)", int.0)),
        Node::Sum(terms, constant) => {
            let constant = (!constant.is_zero()).then(|| numeral(constant));
            ("Int", joined("+", "0", terms.iter().map(multiple).chain(constant)))
        }
        Node::Product(a, b) => ("Int", format!("(* e{} e{})", a.0, b.0)),
        Node::Quotient(a, b) => ("Int", format!("(div e{} e{})", a.0, b.0)),
        Node::Select(test, a, b) => ("Int", format!("(ite {} e{} e{})", literal(*test), a.0, b.0)),
        Node::Height(a, b) => ("Int", format!("(height e{} e{})", a.0, b.0)),
    };
    format!("(define-fun e{index} () {sort} {body})")
}
