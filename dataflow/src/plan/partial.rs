//! A rule body that is planned so far: where its rows come from, and the code that has run on them.

use foldhash::{HashMap, HashSet};
use tertium_core::rule::{Term, Var};
use tertium_core::{Bound, Comparison, Unary, Value};

use crate::graph::{Join, NodeId, Source};
use crate::logic::{Logic, Op, Reg};
use crate::{Terms, Word};

#[derive(Clone, Copy)]
enum Input {
    Unit,
    Scan(NodeId),
    Join(Join),
}

#[derive(Clone)]
pub(crate) struct Partial<'a> {
    terms: &'a Terms,
    input: Input,
    logic: Logic,
    regs: HashMap<Var, Reg>,
    pub bound: Bound,
    /// Variables whose values tell every row from all others, if any do.
    identifying: Option<Vec<Var>>,
}

/// A source of rows, and whether it gives each at most once.
pub(super) struct Stream {
    pub source: Source,
    pub is_set: bool,
}

impl<'a> Partial<'a> {
    fn new(terms: &'a Terms, input: Input, width: usize) -> Partial<'a> {
        let (logic, regs, bound) = (Logic::identity(width), HashMap::default(), Bound::default());
        Partial { terms, input, logic, regs, bound, identifying: Some(Vec::new()) }
    }

    /// The empty body, which holds once.
    pub(super) fn unit(terms: &'a Terms) -> Partial<'a> {
        Partial::new(terms, Input::Unit, 0)
    }

    /// The rows of a node that match these patterns.
    pub(super) fn scan(terms: &'a Terms, node: NodeId, patterns: &[Term]) -> Partial<'a> {
        let mut partial = Partial::new(terms, Input::Scan(node), patterns.len());
        patterns.iter().enumerate().for_each(|(reg, pattern)| partial.unify(pattern, reg));
        partial.identifying = Some(partial.regs.keys().copied().collect());
        partial
    }

    /// The logic that keeps the rows which match these patterns.
    pub fn filter(terms: &'a Terms, patterns: &[Term]) -> Logic {
        Partial::scan(terms, NodeId(0), patterns).logic
    }

    /// The matches of two nodes whose columns hold these terms. Only key columns may be other than
    /// variables. An antijoin has the left columns alone.
    pub(super) fn join(terms: &'a Terms, join: Join, left: &[Term], right: &[Term]) -> Partial<'a> {
        let mut partial = Partial::new(terms, Input::Join(join), left.len() + right.len());
        let columns = left.iter().chain(if join.anti { &[] } else { right });
        for (reg, term) in columns.enumerate() {
            if let Term::Var(var) = *term
                && !partial.bound.has(var)
            {
                partial.bind(var, reg);
            }
        }
        let is_known = |column: usize| {
            partial.bound.covers(&left[column])
                || (!join.anti && partial.bound.covers(&right[column]))
        };
        partial.identifying =
            (0..join.key).all(is_known).then(|| partial.regs.keys().copied().collect());
        partial
    }

    /// Whether nothing has been planned yet.
    pub(super) fn is_empty(&self) -> bool {
        matches!(self.input, Input::Unit) && self.logic.ops.is_empty() && self.regs.is_empty()
    }

    /// The bound variables in the order of their registers, which lets a scan's node serve as it is.
    pub(super) fn vars(&self) -> Vec<Var> {
        let mut vars: Vec<Var> = self.regs.keys().copied().collect();
        vars.sort_by_key(|var| (self.regs[var], *var));
        vars
    }

    fn bind(&mut self, var: Var, reg: Reg) {
        self.regs.insert(var, reg);
        self.bound.insert(var);
    }

    pub(super) fn push(&mut self, op: Op) {
        self.logic.ops.push(op);
    }

    /// Binds a variable to each of the values that an operation puts in a new register.
    pub(super) fn generate(&mut self, var: Var, op: impl FnOnce(Reg) -> Op) {
        let to = self.compute(op);
        self.bind(var, to);
        self.identifying.iter_mut().for_each(|vars| vars.push(var));
    }

    /// Keeps the rows for which one of the tuple's terms has no value.
    pub(super) fn test_undefined(&mut self, term: &Term) {
        let before = self.logic.ops.len();
        term.parts().iter().for_each(|part| _ = self.evaluate(part));
        let ops = self.logic.ops.split_off(before);
        self.push(Op::Undefined(ops));
    }

    /// Binds a variable to a word that need not be a value's.
    pub(super) fn bind_word(&mut self, var: Var, word: Word) {
        let reg = self.constant(word);
        self.bind(var, reg);
    }

    fn constant(&mut self, word: Word) -> Reg {
        self.logic.registers.push(word);
        self.logic.registers.len() - 1
    }

    /// Adds an operation that fills a new register.
    fn compute(&mut self, op: impl FnOnce(Reg) -> Op) -> Reg {
        let to = self.constant(Word::default());
        self.push(op(to));
        to
    }

    pub(super) fn evaluate(&mut self, term: &Term) -> Reg {
        match *term {
            Term::Var(var) => self.regs[&var],
            Term::Value(ref value) => self.constant(self.terms.word(value)),
            Term::Function(ref name, ref args, span) => {
                let name = self.constant(self.terms.word(&Value::named(name.clone())));
                let parts =
                    [name].into_iter().chain(args.iter().map(|arg| self.evaluate(arg))).collect();
                if args.is_empty() {
                    name
                } else {
                    self.compute(|to| Op::Build { parts, to, span })
                }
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

    pub(super) fn test(&mut self, comparison: Comparison, left: &Term, right: &Term) {
        let (left, right) = (self.evaluate(left), self.evaluate(right));
        self.push(Op::Test(comparison, left, right));
    }

    /// Matches a term, which [`Bound::can_match`] accepts, against a register.
    pub(super) fn unify(&mut self, term: &Term, from: Reg) {
        let (operand, solution) = match (term, term.linear()) {
            (Term::Function(name, args, _), _) => {
                let name = self.constant(self.terms.word(&Value::named(name.clone())));
                let to = self.logic.registers.len();
                self.logic.registers.resize(to + args.len(), Word::default());
                self.push(Op::Unpack { from, name, arity: args.len(), to });
                return args.iter().zip(to..).for_each(|(arg, reg)| self.unify(arg, reg));
            }
            _ if self.bound.covers(term) => {
                let value = self.evaluate(term);
                return self.push(Op::Test(Comparison::Equal, from, value));
            }
            (&Term::Var(var), _) => return self.bind(var, from),
            (Term::Unary(Unary::Minus, operand, _), _) => {
                (&**operand, self.compute(|to| Op::Unnegate { from, to }))
            }
            (_, Some(linear)) => {
                let (factor, offset) = (linear.factor, linear.offset);
                (linear.operand, self.compute(|to| Op::Solve { from, factor, offset, to }))
            }
            _ => unreachable!("a safe rule matches only what can be matched"),
        };
        self.unify(operand, solution);
    }

    /// Ends the code, with these terms as the columns of the result.
    pub(super) fn finish(mut self, columns: &[Term]) -> Stream {
        self.logic.output = columns.iter().map(|term| self.evaluate(term)).collect();
        let mut shown: HashSet<Reg> = HashSet::default();
        for term in columns.iter().filter(|term| term.is_pattern()) {
            term.each_var(&mut |var| _ = shown.insert(self.regs[&var]));
        }
        let is_set = self
            .identifying
            .is_some_and(|vars| vars.iter().all(|var| shown.contains(&self.regs[var])));
        let source = match self.input {
            Input::Unit => Source::Unit(self.logic),
            Input::Scan(node) => Source::Scan(node, self.logic),
            Input::Join(join) => Source::Join(join, self.logic),
        };
        Stream { source, is_set }
    }
}
