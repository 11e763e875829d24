//! This module gives SWI-Prolog's integer operations their values, and writes them in SMT-LIB. They
//! differ from the operations of Datalog rules in their rounding and in having no bounds.

use num_bigint::BigInt;
use num_integer::Integer;
use num_traits::{Signed, Zero};
use tertium_core::{Comparison, with_stack};

use super::term::{Name, Term};
use crate::smt::numeral;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Operation {
    Same,
    Negate,
    Abs,
    Add,
    Subtract,
    Multiply,
    Min,
    Max,
    /// `//` rounds towards zero, so `rem` has the sign of the dividend.
    Quotient,
    Rem,
    /// `div` rounds down, so `mod` has the sign of the divisor.
    Div,
    Mod,
}

impl Operation {
    pub fn named(name: &str, arity: usize) -> Option<Operation> {
        Some(match (name, arity) {
            ("+", 1) => Operation::Same,
            ("-", 1) => Operation::Negate,
            ("abs", 1) => Operation::Abs,
            ("+", 2) => Operation::Add,
            ("-", 2) => Operation::Subtract,
            ("*", 2) => Operation::Multiply,
            ("min", 2) => Operation::Min,
            ("max", 2) => Operation::Max,
            ("//", 2) => Operation::Quotient,
            ("rem", 2) => Operation::Rem,
            ("div", 2) => Operation::Div,
            ("mod", 2) => Operation::Mod,
            _ => return None,
        })
    }

    pub fn of(term: &Term) -> Option<Operation> {
        Operation::named(term.name()?, term.args().len())
    }

    pub fn divides(self) -> bool {
        matches!(self, Operation::Quotient | Operation::Rem | Operation::Div | Operation::Mod)
    }

    /// The result is `None` for a division by zero.
    pub fn apply(self, operands: &[BigInt]) -> Option<BigInt> {
        let (a, b) = (operands.first()?, operands.last()?);
        Some(match self {
            _ if self.divides() && b.is_zero() => return None,
            Operation::Same => a.clone(),
            Operation::Negate => -a,
            Operation::Abs => a.abs(),
            Operation::Add => a + b,
            Operation::Subtract => a - b,
            Operation::Multiply => a * b,
            Operation::Min => a.min(b).clone(),
            Operation::Max => a.max(b).clone(),
            Operation::Quotient => a / b,
            Operation::Rem => a % b,
            Operation::Div => a.div_floor(b),
            Operation::Mod => a.mod_floor(b),
        })
    }
}

pub fn comparison(name: &str) -> Option<Comparison> {
    Some(match name {
        "#=" | "=:=" => Comparison::Equal,
        "#\\=" | "=\\=" => Comparison::NotEqual,
        "#<" | "<" => Comparison::Less,
        "#=<" | "=<" => Comparison::LessOrEqual,
        "#>" | ">" => Comparison::Greater,
        "#>=" | ">=" => Comparison::GreaterOrEqual,
        _ => return None,
    })
}

/// The result tells whether SWI-Prolog may evaluate this term, which can reach arithmetic as the
/// value of a variable. A list of one item and a string of one character count too.
pub fn is_evaluable(term: &Term) -> bool {
    let Term::Node(node) = term else { return false };
    match (&node.name, &node.args[..]) {
        (Name::Atom(name), args) => is_function(name, args.len()),
        (Name::Text(text), _) => text.chars().count() == 1,
        (Name::Cons, [_, Term::Node(tail)]) => tail.name == Name::Nil,
        (Name::Cons, [_, tail]) => matches!(tail, Term::Var(_)),
        (Name::Cons | Name::Nil | Name::Free(_), _) => false,
    }
}

fn is_function(name: &str, arity: usize) -> bool {
    let others = match arity {
        0 => {
            "pi e inf nan epsilon max_tagged_integer min_tagged_integer max_integer min_integer random_float cputime realtime"
        }
        1 => {
            "\\ sign succ msb lsb popcount sqrt truncate integer float round floor ceil ceiling eval random \
              rational rationalize numerator denominator float_integer_part float_fractional_part \
              exp log log2 log10 sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh erf erfc lgamma"
        }
        2 => {
            "/ ** ^ >> << /\\ \\/ xor gcd lcm rdiv getbit log atan atan2 copysign nexttoward roundtoward"
        }
        3 => "powm",
        _ => return false,
    };
    Operation::named(name, arity).is_some() || others.split(' ').any(|own| own == name)
}

/// The result is the value of an expression, or `None` if it has variables or is undefined.
pub fn value(term: &Term) -> Option<BigInt> {
    match term {
        Term::Int(n) => Some(n.clone()),
        _ => with_stack(|| {
            Operation::of(term)?.apply(&term.args().iter().map(value).collect::<Option<Vec<_>>>()?)
        }),
    }
}

/// An encoder writes constraints in SMT-LIB. It avoids SMT-LIB's `div` and `mod`, which round
/// differently and at which Horn solvers give up. A quotient and a remainder become new variables
/// instead, which is sound because no subgoal is negated.
#[derive(Default)]
pub struct Encoder {
    /// These are the integer variables that the encoder has introduced.
    pub helpers: Vec<String>,
    /// These side conditions belong to the comparison that is being written.
    conditions: Vec<String>,
}

impl Encoder {
    pub fn helper(&mut self) -> String {
        self.helpers.push(format!("n{}", self.helpers.len()));
        self.helpers[self.helpers.len() - 1].clone()
    }

    /// This writes a comparison, in which `variable` gives the name of each variable. If a side is
    /// undefined, the result is unsatisfiable.
    pub fn compare(
        &mut self,
        comparison: Comparison,
        sides: [&Term; 2],
        variable: &mut impl FnMut(usize) -> String,
    ) -> String {
        let [a, b] = sides.map(|side| self.expression(side, variable));
        let test = match comparison {
            Comparison::NotEqual => format!("(not (= {a} {b}))"),
            _ => format!("({comparison} {a} {b})"),
        };
        crate::smt::joined("and", "true", self.conditions.drain(..).chain([test]))
    }

    fn expression(&mut self, term: &Term, variable: &mut impl FnMut(usize) -> String) -> String {
        let operation = match term {
            Term::Var(var) => return variable(*var),
            _ if term.is_ground()
                && let Some(n) = value(term) =>
            {
                return numeral(&n);
            }
            _ if let Some(operation) = Operation::of(term) => operation,
            _ => {
                self.conditions.push("false".into());
                return "0".into();
            }
        };
        let repeats = operation.divides()
            || matches!(operation, Operation::Abs | Operation::Min | Operation::Max);
        let operands = Vec::from_iter(term.args().iter().map(|arg| {
            let text = with_stack(|| self.expression(arg, variable));
            if !repeats || arg.is_ground() || !text.starts_with('(') {
                return text;
            }
            let name = self.helper();
            self.conditions.push(format!("(= {name} {text})"));
            name
        }));
        let (a, b) = (&operands[0], &operands[operands.len() - 1]);
        match operation {
            Operation::Same => a.clone(),
            Operation::Negate => format!("(- {a})"),
            Operation::Abs => format!("(ite (< {a} 0) (- {a}) {a})"),
            Operation::Add => format!("(+ {a} {b})"),
            Operation::Subtract => format!("(- {a} {b})"),
            Operation::Multiply => format!("(* {a} {b})"),
            Operation::Min => format!("(ite (< {a} {b}) {a} {b})"),
            Operation::Max => format!("(ite (< {a} {b}) {b} {a})"),
            _ => {
                let (quotient, rest) = (self.helper(), self.helper());
                let sign =
                    if matches!(operation, Operation::Quotient | Operation::Rem) { a } else { b };
                self.conditions.extend([
                    format!("(= {a} (+ (* {b} {quotient}) {rest}))"),
                    format!("(or (< (- {b}) {rest} {b}) (< {b} {rest} (- {b})))"),
                    format!("(ite (< {sign} 0) (<= {rest} 0) (>= {rest} 0))"),
                ]);
                if matches!(operation, Operation::Quotient | Operation::Div) {
                    quotient
                } else {
                    rest
                }
            }
        }
    }
}
