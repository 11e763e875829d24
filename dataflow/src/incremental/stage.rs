//! Compiles what a delta query does once some of its clause's literals hold.
//!
//! A query has no fixed order. A *stage* stands for one set of literals that are done. It runs the tests and the
//! equations that have become ready, and then offers each remaining atom or interval as a way on. Stages are compiled
//! when a binding first reaches them.
//!
//! Arithmetic may fail on a binding that another goal is there to rule out. Such a binding is tried again in *patient*
//! stages, which join all atoms that they can before they compute. Only a fault there is reported.

use std::cell::Cell;

use serde::{Deserialize, Serialize};
use tertium_core::rule::{Term, Var};
use tertium_core::{Bound, Comparison, Terms};

use super::clause::{Argument, Clause, Literal, Pattern, TableId};
use super::tables::Tables;
use crate::logic::{Compiler, Op, Reg, Registers};
use crate::ranges::{Search, Test, Variables};

pub(super) type StageId = u32;

/// In a set of literals, this place stands for the head, from which a backward query starts.
pub(super) const HEAD: usize = 63;

/// A key names a stage in the same way in every process.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(super) struct StageKey {
    pub clause: u32,
    /// This has a bit for each literal that holds already.
    pub done: u64,
    pub is_patient: bool,
}

pub(super) struct Stage {
    pub key: StageKey,
    pub ops: Vec<Op>,
    /// The query goes on by one of these. If there is none, the body holds.
    pub ways: Vec<Way>,
    /// The head's row is in these registers, if the body holds.
    pub head: Vec<Reg>,
    /// These registers hold all that is still needed when the stage starts.
    pub live_before: Vec<Reg>,
    /// These registers hold all that is still needed after its operations.
    pub live_after: Vec<Reg>,
}

pub(super) struct Way {
    /// The way makes the literal at this place hold.
    pub literal: usize,
    pub source: Source,
    pub next: StageKey,
    pub compiled: Cell<Option<StageId>>,
    /// This is set if the way leaves a variable behind while more joins follow. Bindings that then agree are merged.
    pub merges: bool,
}

pub(super) enum Source {
    /// The row in these registers has to be in the table, or if `is_negated` not to be.
    Probe { atom: Atom, row: Vec<Reg>, is_negated: bool },
    /// The table's rows are listed through an index by the `key` in these registers, or all of them if there is none.
    Rows { atom: Atom, index: Option<usize>, key: Vec<Reg>, narrowing: Option<Box<Narrowing>> },
    /// An [`Op::Generate`] or an [`Op::Sums`] lists values. If its variable `is_bound`, it only tests that.
    Values { op: Op, is_bound: bool },
}

/// Comparisons narrow the rows of a way down to those that a search finds. It goes through the range index with the
/// number `ranged`, which belongs to the `index` on the way's key. That key may have no columns.
pub(super) struct Narrowing {
    pub search: Search,
    pub index: usize,
    pub ranged: usize,
}

/// This says how a row of a table is matched against the registers.
pub(super) struct Atom {
    pub table: TableId,
    /// This is set if the table belongs to the clause's own stratum.
    pub is_own: bool,
    /// Each of these columns is copied to its register.
    pub binds: Vec<(usize, Reg)>,
    /// Each of these columns then has to equal its register.
    pub checks: Vec<(usize, Reg)>,
    /// The first column's value is in this register, if it is known. In a cluster it tells which process has the rows.
    pub first: Option<Reg>,
}

/// A seed starts a query from the rows of one atom.
pub(super) struct Seed {
    pub atom: Atom,
    pub next: StageId,
}

/// This compiles the stages of one clause. Its variables have the registers from `first_variable` on.
pub(super) struct StageCompiler<'a> {
    pub clause: &'a Clause,
    pub first_variable: Reg,
    /// This says which tables belong to the clause's stratum.
    pub is_own: &'a dyn Fn(TableId) -> bool,
    pub registers: &'a mut Registers,
    pub tables: &'a mut Tables,
    pub terms: &'a Terms,
}

impl<'a> StageCompiler<'a> {
    /// Compiles the match of a row against the atom at this place, or against the head.
    pub fn seed(&mut self, place: usize) -> Atom {
        let pattern =
            self.clause.body.get(place).and_then(Literal::pattern).unwrap_or(&self.clause.head);
        let mut code = self.start(0);
        let atom = self.atom(pattern, &[], &mut code);
        self.registers.words = code.registers;
        atom
    }

    pub fn stage(&mut self, key: StageKey) -> Stage {
        let (mut code, mut done) = (self.start(key.done), key.done);
        let live_before = self.live(done, &code);
        let places = loop {
            if let Some(place) = self.pending(done).find(|&place| self.is_free(place, &code.bound))
            {
                self.operate(place, &mut code);
                done |= 1 << place;
            } else if let Some(place) =
                self.pending(done).find(|&place| self.is_probe(place, &code.bound))
            {
                break vec![place];
            } else if let Some(place) = self.next_computation(done, &code.bound, key.is_patient) {
                self.operate(place, &mut code);
                done |= 1 << place;
            } else {
                break self.ways_on(done, &code.bound, key.is_patient);
            }
        };
        assert!(
            !places.is_empty() || self.pending(done).next().is_none(),
            "every goal of a safe rule finds its place"
        );
        let live_after = self.live(done, &code);
        let ways = places
            .iter()
            .map(|&place| self.way(place, StageKey { done, ..key }, &live_before, &mut code))
            .collect();
        let head = self
            .clause
            .head
            .args
            .iter()
            .filter(|_| places.is_empty())
            .map(|arg| register(arg, &mut code))
            .collect();
        self.registers.words = code.registers;
        Stage { key, ops: code.ops, ways, head, live_before, live_after }
    }

    fn start(&mut self, done: u64) -> Compiler<'a> {
        let mut bound = Bound::default();
        let finished =
            self.clause.body.iter().enumerate().filter(|(place, _)| done >> place & 1 == 1);
        finished.for_each(|(_, literal)| literal.each_var(&mut |var| bound.insert(var)));
        self.clause.head.vars().filter(|_| done >> HEAD == 1).for_each(|var| bound.insert(var));
        Compiler::with_fixed_places(
            self.terms,
            std::mem::take(&mut self.registers.words),
            self.first_variable,
            bound,
        )
    }

    fn pending(&self, done: u64) -> impl Iterator<Item = usize> + use<> {
        (0..self.clause.body.len()).filter(move |place| done >> place & 1 == 0)
    }

    /// Returns the variables of the head and of the literals that are not done.
    fn needed(&self, done: u64) -> Vec<Var> {
        let mut needed: Vec<Var> = self.clause.head.vars().collect();
        self.pending(done)
            .for_each(|place| self.clause.body[place].each_var(&mut |var| needed.push(var)));
        needed.sort_unstable();
        needed.dedup();
        needed
    }

    fn live(&self, done: u64, code: &Compiler) -> Vec<Reg> {
        self.needed(done)
            .into_iter()
            .filter(|&var| code.bound.has(var))
            .map(|var| code.place(var))
            .collect()
    }

    /// Says whether the literal can be done now without a lookup, and cannot fail with a fault.
    fn is_free(&self, place: usize, bound: &Bound) -> bool {
        let literal = &self.clause.body[place];
        let is_flat = |term: &Term| matches!(term, Term::Var(_) | Term::Value(_));
        match (literal, solution(literal, bound)) {
            _ if literal.pattern().is_some() || literal.computes() => false,
            (_, Some((_, value))) => is_flat(value),
            (Literal::Compare(_, left, right), None) => {
                [left, right].iter().all(|side| is_flat(side) && bound.covers(side))
            }
            _ => false,
        }
    }

    fn is_probe(&self, place: usize, bound: &Bound) -> bool {
        self.clause.body[place]
            .pattern()
            .is_some_and(|pattern| pattern.vars().all(|var| bound.has(var)))
    }

    fn has_positive_atom(&self, done: u64) -> bool {
        self.pending(done).any(|place| matches!(self.clause.body[place], Literal::Present(_)))
    }

    /// Picks a test or an equation that computes. Tests come first, since they may guard the equations, and an
    /// equation that only the head needs comes last of all.
    fn next_computation(&self, done: u64, bound: &Bound, is_patient: bool) -> Option<usize> {
        if is_patient && self.has_positive_atom(done) {
            return None;
        }
        let body = &self.clause.body;
        let is_test = |&place: &usize| {
            !matches!(body[place], Literal::Sums { .. })
                && body[place].all_vars(|var| bound.has(var))
        };
        let is_wanted = |&place: &usize| {
            let is_new = |var: Var| !bound.has(var) && body[place].any_var(|own| own == var);
            self.pending(done | 1 << place).any(|other| body[other].any_var(is_new))
        };
        let equations =
            || self.pending(done).filter(|&place| solution(&body[place], bound).is_some());
        let is_last = || self.ways_on(done, bound, is_patient).is_empty();
        self.pending(done)
            .find(is_test)
            .or_else(|| equations().find(is_wanted))
            .or_else(|| equations().next().filter(|_| is_last()))
    }

    /// Lists the atoms and the intervals that could be joined next, those with the most known arguments first.
    fn ways_on(&self, done: u64, bound: &Bound, is_patient: bool) -> Vec<usize> {
        let body = &self.clause.body;
        let may_compute = !is_patient || !self.has_positive_atom(done);
        let is_way = |&place: &usize| match &body[place] {
            Literal::Present(_) => true,
            Literal::Interval(_, ends, _) => {
                may_compute && ends.iter().all(|end| bound.covers(end))
            }
            Literal::Sums { low, weights, .. } => {
                may_compute && bound.has(*low) && bound.has(*weights)
            }
            _ => false,
        };
        let known = |&place: &usize| {
            body[place].pattern().map_or(0, |pattern| key_columns(pattern, bound).len())
        };
        let mut places: Vec<usize> = self.pending(done).filter(is_way).collect();
        places.sort_by_key(|place| std::cmp::Reverse(known(place)));
        places
    }

    fn operate(&self, place: usize, code: &mut Compiler) {
        let literal = &self.clause.body[place];
        if let Some((pattern, value)) = solution(literal, &code.bound) {
            let value = code.evaluate(value);
            return code.unify(pattern, value);
        }
        let op = match *literal {
            Literal::Compare(comparison, ref left, ref right) => {
                return code.test(comparison, left, right);
            }
            Literal::Undefined { ref terms, or_error } => {
                return code.test_undefined(terms, or_error);
            }
            Literal::Interval(var, ref ends, span) => Op::Within {
                value: code.place(var),
                ends: ends.each_ref().map(|end| code.evaluate(end)),
                span,
            },
            Literal::Weight(ref term, span) => Op::Weight { value: code.evaluate(term), span },
            Literal::Guards { ends, ref guards, everywhere, expected } => {
                let guards = guards
                    .iter()
                    .map(|(comparison, term)| (*comparison, code.evaluate(term)))
                    .collect();
                Op::Guards { ends: ends.map(|end| code.place(end)), guards, everywhere, expected }
            }
            Literal::Present(_) | Literal::Absent(_) | Literal::Sums { .. } => {
                unreachable!("these are ways on")
            }
        };
        code.ops.push(op);
    }

    fn way(
        &mut self,
        place: usize,
        key: StageKey,
        live_before: &[Reg],
        code: &mut Compiler,
    ) -> Way {
        let (literal, done) = (&self.clause.body[place], key.done);
        let source = match *literal {
            Literal::Present(ref pattern) | Literal::Absent(ref pattern) => {
                let columns = key_columns(pattern, &code.bound);
                let key: Vec<Reg> =
                    columns.iter().map(|&column| register(&pattern.args[column], code)).collect();
                let first = columns.first().filter(|&&column| column == 0).map(|_| key[0]);
                let atom = Atom { first, ..self.atom(pattern, &columns, code) };
                if columns.len() == pattern.args.len() {
                    Source::Probe {
                        atom,
                        row: key,
                        is_negated: matches!(literal, Literal::Absent(_)),
                    }
                } else {
                    let index = (!columns.is_empty())
                        .then(|| self.tables[pattern.table].index_on(&columns));
                    let narrowing = self.search(pattern, done, code).map(|search| {
                        let table = &mut self.tables[pattern.table];
                        let index = table.index_on(&columns);
                        let ranged = table.indexes[index].ranged_on(&search.axes);
                        Box::new(Narrowing { search, index, ranged })
                    });
                    Source::Rows { atom, index, key, narrowing }
                }
            }
            Literal::Interval(var, ref ends, span) => {
                let op = Op::Generate {
                    ends: ends.each_ref().map(|end| code.evaluate(end)),
                    to: code.place(var),
                    span,
                };
                Source::Values { op, is_bound: false }
            }
            Literal::Sums { value, low, weights, span } => {
                let op = Op::Sums {
                    low: code.place(low),
                    weights: code.place(weights),
                    to: code.place(value),
                    span,
                };
                Source::Values { op, is_bound: code.bound.has(value) }
            }
            _ => unreachable!("other literals are operations"),
        };
        let next = StageKey { done: key.done | 1 << place, ..key };
        let needed = self.needed(next.done);
        let is_left_behind = |reg: Reg| !needed.contains(&(reg - self.first_variable));
        let is_unbound = |var: Var| !code.bound.has(var) && !literal.any_var(|own| own == var);
        let multiplies = |other: usize| matches!(&self.clause.body[other], other @ (Literal::Present(_) | Literal::Interval(..)) if other.any_var(is_unbound));
        let merges = (live_before.iter().any(|&reg| is_left_behind(reg))
            || literal.any_var(|var| is_left_behind(code.place(var))))
            && self.pending(next.done).any(multiplies);
        Way { literal: place, source, next, compiled: Cell::new(None), merges }
    }

    /// Returns the search for an atom's rows that the literals which are not done allow.
    fn search(&self, pattern: &Pattern, done: u64, code: &Compiler) -> Option<Search> {
        let test = |place: usize| match &self.clause.body[place] {
            Literal::Compare(comparison, left, right) => {
                Some(Test::Compare(*comparison, left, right))
            }
            Literal::Interval(var, ends, _) => Some(Test::Interval(*var, ends)),
            _ => None,
        };
        let column = |atom: &Pattern, var: Var| {
            atom.args.iter().position(|arg| *arg == Argument::Variable(var))
        };
        let atoms = || self.clause.body.iter().filter_map(Literal::pattern);
        let variables = Variables {
            column: &|var| column(pattern, var),
            place: &|var| code.bound.has(var).then(|| code.place(var)),
            origin: &|var| atoms().find_map(|atom| Some((atom.table, column(atom, var)?))),
        };
        Search::of(&Vec::from_iter(self.pending(done).filter_map(test)), &variables)
    }

    /// Compiles the match of a pattern's columns, but for those of the `key`, which a lookup has matched.
    fn atom(&self, pattern: &Pattern, key: &[usize], code: &mut Compiler) -> Atom {
        let (mut binds, mut checks) = (Vec::<(usize, Reg)>::new(), Vec::new());
        for (column, arg) in
            pattern.args.iter().enumerate().filter(|(column, _)| !key.contains(column))
        {
            let reg = register(arg, code);
            let is_new = matches!(arg, Argument::Variable(_))
                && binds.iter().all(|&(_, earlier)| earlier != reg);
            if is_new { binds.push((column, reg)) } else { checks.push((column, reg)) }
        }
        Atom {
            table: pattern.table,
            is_own: (self.is_own)(pattern.table),
            binds,
            checks,
            first: None,
        }
    }
}

fn register(arg: &Argument, code: &mut Compiler) -> Reg {
    match arg {
        Argument::Variable(var) => code.place(*var),
        Argument::Value(value) => code.value(value),
        Argument::Word(word) => code.constant(*word),
    }
}

/// Lists the columns whose values are known.
fn key_columns(pattern: &Pattern, bound: &Bound) -> Vec<usize> {
    let is_known = |&column: &usize| !matches!(pattern.args[column], Argument::Variable(var) if !bound.has(var));
    (0..pattern.args.len()).filter(is_known).collect()
}

/// For an equation that binds something, returns the side to match and the side to evaluate.
fn solution<'a>(literal: &'a Literal, bound: &Bound) -> Option<(&'a Term, &'a Term)> {
    let Literal::Compare(Comparison::Equal, left, right) = literal else { return None };
    let mut sides = [(left, right), (right, left)].into_iter();
    sides.find(|(pattern, value)| {
        bound.covers(value) && !bound.covers(pattern) && Compiler::can_solve(bound, pattern)
    })
}
