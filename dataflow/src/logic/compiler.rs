//! The compiler turns terms into operations over registers.

use foldhash::HashMap;
use tertium_core::rule::{Term, Var};
use tertium_core::{Binary, Bound, Comparison, Terms, Unary, Value, Word};

use super::op::{Op, Reg};

#[derive(Clone)]
pub(crate) struct Compiler<'a> {
    terms: &'a Terms,
    /// These are the first contents of the registers, which is where constants are kept.
    pub registers: Vec<Word>,
    pub ops: Vec<Op>,
    pub bound: Bound,
    /// Each bound variable has its value in one of these registers, unless variables have fixed places.
    pub places: HashMap<Var, Reg>,
    /// If this is given, the variables have fixed places, in order from this register on.
    first_variable: Option<Reg>,
}

impl<'a> Compiler<'a> {
    /// Starts with so many registers for the input. A variable stays in the register in which its value turns up.
    pub fn new(terms: &'a Terms, inputs: usize) -> Compiler<'a> {
        Compiler {
            terms,
            registers: vec![Word::default(); inputs],
            ops: Vec::new(),
            bound: Bound::default(),
            places: HashMap::default(),
            first_variable: None,
        }
    }

    /// Adds to these registers, among which the variables have fixed places. Code that binds the variables in
    /// different orders can then lead to the same code.
    pub fn with_fixed_places(
        terms: &'a Terms,
        registers: Vec<Word>,
        first_variable: Reg,
        bound: Bound,
    ) -> Compiler<'a> {
        Compiler {
            registers,
            bound,
            first_variable: Some(first_variable),
            ..Compiler::new(terms, 0)
        }
    }

    pub fn place(&self, var: Var) -> Reg {
        self.first_variable.map_or_else(|| self.places[&var], |first| first + var)
    }

    pub fn bind(&mut self, var: Var, from: Reg) {
        match self.first_variable {
            Some(first) => self.ops.push(Op::Copy { from, to: first + var }),
            None => _ = self.places.insert(var, from),
        }
        self.bound.insert(var);
    }

    pub fn constant(&mut self, word: Word) -> Reg {
        self.registers.push(word);
        self.registers.len() - 1
    }

    /// Adds an operation that fills a new register.
    pub fn compute(&mut self, op: impl FnOnce(Reg) -> Op) -> Reg {
        let to = self.constant(Word::default());
        self.ops.push(op(to));
        to
    }

    pub fn value(&mut self, value: &Value) -> Reg {
        self.constant(self.terms.word(value))
    }

    pub fn evaluate(&mut self, term: &Term) -> Reg {
        match *term {
            Term::Var(var) => self.place(var),
            Term::Value(ref value) => self.value(value),
            Term::Function(ref name, ref args, span) => {
                let name = self.value(&Value::named(name.clone()));
                let parts =
                    [name].into_iter().chain(args.iter().map(|arg| self.evaluate(arg))).collect();
                if args.is_empty() {
                    name
                } else {
                    self.compute(|to| Op::Build { parts, to, span })
                }
            }
            Term::Call(ref callee, ref args, span) => {
                let args = args.iter().map(|arg| self.evaluate(arg)).collect();
                self.compute(|to| Op::Call { callee: callee.clone(), args, to, span })
            }
            Term::Unary(operator, ref operand, span) => {
                let operand = self.evaluate(operand);
                self.compute(|to| Op::Unary { operator, operand, to, span })
            }
            Term::Binary(operator, ref sides, span) => {
                let (left, right) = (self.evaluate(&sides[0]), self.evaluate(&sides[1]));
                self.compute(|to| Op::Binary { operator, left, right, to, span })
            }
        }
    }

    pub fn test(&mut self, comparison: Comparison, left: &Term, right: &Term) {
        let (left, right) = (self.evaluate(left), self.evaluate(right));
        self.ops.push(Op::Test(comparison, left, right));
    }

    /// Keeps the rows for which one of the terms has no value. An error counts as having none only if `or_error`.
    pub fn test_undefined(&mut self, terms: &[Term], or_error: bool) {
        let before = self.ops.len();
        terms.iter().for_each(|term| _ = self.evaluate(term));
        let ops = self.ops.split_off(before);
        self.ops.push(Op::Undefined { ops, or_error });
    }

    /// Says whether equating the term with a value gives values to all its variables. Beyond what makes a rule safe,
    /// this can solve a sum or a difference of which one side is known. That may have two solutions: see [`Op::Invert`].
    pub fn can_solve(bound: &Bound, term: &Term) -> bool {
        match term {
            _ if bound.can_match(term) => true,
            Term::Binary(Binary::Add | Binary::Subtract, sides, _) => {
                let [left, right] = &**sides;
                (bound.covers(left) && Compiler::can_solve(bound, right))
                    || (bound.covers(right) && Compiler::can_solve(bound, left))
            }
            _ => false,
        }
    }

    /// Matches a term, which [`Compiler::can_solve`] accepts, against a register.
    pub fn unify(&mut self, term: &Term, from: Reg) {
        let (operand, solution) = match (term, term.linear()) {
            (Term::Function(name, args, _), _) => {
                let name = self.value(&Value::named(name.clone()));
                let to = self.registers.len();
                self.registers.resize(to + args.len(), Word::default());
                self.ops.push(Op::Unpack { from, name, arity: args.len(), to });
                return args.iter().zip(to..).for_each(|(arg, reg)| self.unify(arg, reg));
            }
            _ if self.bound.covers(term) => {
                let value = self.evaluate(term);
                return self.ops.push(Op::Test(Comparison::Equal, from, value));
            }
            (&Term::Var(var), _) => return self.bind(var, from),
            (Term::Unary(Unary::Minus, operand, _), _) => {
                (&**operand, self.compute(|to| Op::Unnegate { from, to }))
            }
            (_, Some(linear)) => {
                let (factor, offset) = (linear.factor, linear.offset);
                (linear.operand, self.compute(|to| Op::Solve { from, factor, offset, to }))
            }
            (&Term::Binary(operator, ref sides, _), None) => {
                let is_left_known = self.bound.covers(&sides[0]);
                let known = self.evaluate(&sides[usize::from(!is_left_known)]);
                let (operator, left, right) = match (operator, is_left_known) {
                    (Binary::Add, _) => (Binary::Subtract, from, known),
                    (_, true) => (Binary::Subtract, known, from),
                    (_, false) => (Binary::Add, from, known),
                };
                (
                    &sides[usize::from(is_left_known)],
                    self.compute(|to| Op::Invert { operator, left, right, sum: from, to }),
                )
            }
            _ => unreachable!("only what can be solved is matched"),
        };
        self.unify(operand, solution);
    }
}
