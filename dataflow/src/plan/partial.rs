//! A partial rule body is the part that is planned so far. It holds the source of its rows, and the code that runs on
//! them.

use std::ops::{Deref, DerefMut};

use foldhash::HashSet;
use tertium_core::rule::{Term, Var};
use tertium_core::{Terms, Word};

use super::graph::{Join, NodeId, Source};
use crate::logic::{Compiler, Logic, Op, Reg};

#[derive(Clone)]
enum Input {
    Unit,
    Scan(NodeId),
    Join(Join),
}

#[derive(Clone)]
pub(super) struct Partial<'a> {
    input: Input,
    /// The input fills this many registers.
    width: usize,
    code: Compiler<'a>,
    /// The values of these variables tell every row from all others. There may be no such variables.
    identifying: Option<Vec<Var>>,
}

/// A stream is a source of rows, and knows whether it gives each at most once.
pub(super) struct Stream {
    pub source: Source,
    pub is_set: bool,
}

impl<'a> Deref for Partial<'a> {
    type Target = Compiler<'a>;

    fn deref(&self) -> &Compiler<'a> {
        &self.code
    }
}

impl DerefMut for Partial<'_> {
    fn deref_mut(&mut self) -> &mut Self::Target {
        &mut self.code
    }
}

impl<'a> Partial<'a> {
    fn new(terms: &'a Terms, input: Input, width: usize) -> Partial<'a> {
        Partial { input, width, code: Compiler::new(terms, width), identifying: Some(Vec::new()) }
    }

    /// Returns the empty body, which holds once.
    pub fn unit(terms: &'a Terms) -> Partial<'a> {
        Partial::new(terms, Input::Unit, 0)
    }

    /// Returns the rows of a node that match these patterns.
    pub fn scan(terms: &'a Terms, node: NodeId, patterns: &[Term]) -> Partial<'a> {
        let mut partial = Partial::new(terms, Input::Scan(node), patterns.len());
        patterns.iter().enumerate().for_each(|(reg, pattern)| partial.unify(pattern, reg));
        partial.identifying = Some(partial.places.keys().copied().collect());
        partial
    }

    /// Returns the matches of two nodes whose columns hold these terms. Only key columns may be other than
    /// variables. An antijoin has the left columns alone.
    pub fn join(terms: &'a Terms, join: Join, left: &[Term], right: &[Term]) -> Partial<'a> {
        let mut partial = Partial::new(terms, Input::Join(join.clone()), left.len() + right.len());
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
            (0..join.key).all(is_known).then(|| partial.places.keys().copied().collect());
        partial
    }

    /// Says whether nothing has been planned yet.
    pub fn is_empty(&self) -> bool {
        matches!(self.input, Input::Unit) && self.ops.is_empty() && self.places.is_empty()
    }

    /// Returns the join that gives the rows, if one does.
    pub fn source_join(&self) -> Option<&Join> {
        if let Input::Join(join) = &self.input { Some(join) } else { None }
    }

    /// Lists the bound variables in the order of their registers, which lets a scan's node serve as it is.
    pub fn vars(&self) -> Vec<Var> {
        let mut vars: Vec<Var> = self.places.keys().copied().collect();
        vars.sort_by_key(|&var| (self.place(var), var));
        vars
    }

    pub fn push(&mut self, op: Op) {
        self.ops.push(op);
    }

    /// Binds a variable to each of the values that an operation puts in a new register.
    pub fn generate(&mut self, var: Var, op: impl FnOnce(Reg) -> Op) {
        let to = self.compute(op);
        self.bind(var, to);
        self.identifying.iter_mut().for_each(|vars| vars.push(var));
    }

    /// Binds a variable to a word that need not be a value's.
    pub fn bind_word(&mut self, var: Var, word: Word) {
        let reg = self.constant(word);
        self.bind(var, reg);
    }

    /// Ends the code, with these terms as the columns of the result.
    pub fn finish(mut self, columns: &[Term]) -> Stream {
        let output = columns.iter().map(|term| self.evaluate(term)).collect();
        let Partial { input, width, code, identifying } = self;
        let mut shown: HashSet<Reg> = HashSet::default();
        for term in columns.iter().filter(|term| term.is_pattern()) {
            term.each_var(&mut |var| _ = shown.insert(code.place(var)));
        }
        let is_set = identifying
            .is_some_and(|vars| vars.iter().all(|&var| shown.contains(&code.place(var))));
        let logic = Logic {
            inputs: width,
            registers: code.registers,
            ops: code.ops,
            output,
            ..Logic::default()
        };
        let source = match input {
            Input::Unit => Source::Unit(logic),
            Input::Scan(node) => Source::Scan(node, logic),
            Input::Join(join) => Source::Join(join, logic),
        };
        Stream { source, is_set }
    }
}
