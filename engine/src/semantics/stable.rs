//! Under the stable semantics, a search runs on facts that will not change, and an engine keeps one stable
//! model under transactions.

use std::sync::Arc;

use foldhash::HashMap;
use tertium_core::rule::{Element, Function, Goal, Pred, Term};
use tertium_core::{Budget, Marks, Problem, RowMap, Rows, Terms, Truth, Value, Word};
use tertium_dataflow::Outcome;
use tertium_explain::{Explanation, GroundAtom};
use tertium_io::store::{Kind, Relations, Store};
use tertium_stable::{Atom, Context, IncrementalSolver};

use crate::base::Base;
use crate::changes::truths;
use crate::engine::{Blueprint, Engine};
use crate::error::Error;
use crate::inputs::Inputs;
use crate::limits::Limits;
use crate::maintainer::{Maintainer, PickChange, Start};
use crate::program::Program;
use crate::selection::Selection;
use crate::snapshot;
use crate::stable::{Comparison, Costs, Names, PartialSearch, Search, Translator, truth_of};
use crate::transaction::{Change, Commit};
use crate::verdict::Verdict;

/// Grounds the program for a search. Propagation first narrows down the atoms of open predicates, where it can.
pub(crate) fn solve(inputs: Inputs) -> Result<Search, Error> {
    let core = inputs.program.core();
    let program =
        match core.open.is_empty() || !core.rivalries.is_empty() || has_decimals_or_null(&inputs) {
            true => inputs.program.guessing()?.with_choices_opened(true),
            false => Program::of(inputs.theory(&[])?.for_search()),
        };
    search(inputs, &program)
}

/// Says whether the facts have a decimal or `#null`, or the rules may make one. Propagation could refuse those.
fn has_decimals_or_null(Inputs { program, facts, .. }: &Inputs) -> bool {
    fn in_value(value: &Value) -> bool {
        value.is_null() || value.as_decimal().is_some() || value.args().iter().any(in_value)
    }
    fn in_term(term: &Term) -> bool {
        match term {
            Term::Value(value) => in_value(value),
            // Lowering puts this call round each cost, and it gives its argument back.
            Term::Call(callee, ..) if callee.name() != "#weight" => true,
            _ => term.parts().iter().any(in_term),
        }
    }
    fn in_goal(goal: &Goal) -> bool {
        match goal {
            Goal::Atom(_, atom) => atom.args.iter().any(in_term),
            Goal::Compare(_, left, right) => in_term(left) || in_term(right),
            Goal::Interval(..) | Goal::Undefined(_) => false,
            Goal::Aggregate(aggregate) => {
                let in_element =
                    |it: &Element| it.tuple.iter().any(in_term) || it.condition.iter().any(in_goal);
                aggregate.function == Function::Average
                    || aggregate.guards.iter().any(|(_, bound)| in_term(bound))
                    || aggregate.elements.iter().any(in_element)
            }
        }
    }
    let core = program.core();
    let in_facts = |pred: Pred| {
        let lists = facts.complete(pred, &core[pred], facts.loaded[pred.0].clone());
        lists
            .iter()
            .flat_map(Rows::iter)
            .flatten()
            .any(|&word| !word.is_small() && in_value(&facts.terms.value(word)))
    };
    core.rules
        .iter()
        .any(|rule| rule.head.args.iter().any(in_term) || rule.body.iter().any(in_goal))
        || core.all().into_iter().any(in_facts)
}

pub(crate) fn solve_partial(inputs: Inputs) -> Result<PartialSearch, Error> {
    let program = inputs.program.guessing()?.for_partial_models("partial stable models")?;
    let core = inputs.program.core();
    if let Some(rule) = core.rules.iter().find(|rule| Some(rule.head.pred) == core.costs()) {
        let problem = Problem::error("costs have no meaning in partial stable models", rule.span);
        return Err(Error::all(program.locate(vec![problem])));
    }
    search(inputs, &program).map(PartialSearch)
}

pub(crate) fn compare(inputs: Inputs) -> Result<Comparison, Error> {
    let program = inputs.program.guessing()?.for_partial_models("the deterministic model")?;
    search(inputs, &program)?.compare()
}

fn search(inputs: Inputs, program: &Program) -> Result<Search, Error> {
    let shown = Selection::shown(program).preds();
    let budget = inputs.budget();
    let context = inputs.settings.search_context(&budget);
    let (terms, mut outcome, warnings) =
        inputs.once(program, (shown.clone(), Vec::new()), true, budget)?;
    let residual = outcome.residual.take().expect("the residual was asked for");
    Search::new(Names::new(program, &terms, residual), shown, outcome, context, warnings)
}

pub(super) fn open(inputs: Inputs, store: Option<Store>) -> Result<Engine, Error> {
    let program = inputs.program.guessing()?;
    let blueprint = Blueprint {
        running: program.with_choices_opened(true),
        shown: Selection::shown(&program),
        for_search: true,
        note: None,
        program,
    };
    Engine::open(inputs, store, blueprint, Current::new)
}

/// This maintainer keeps one stable model, and remembers how it differs from the last model that was reported.
struct Current {
    translator: Translator<IncrementalSolver>,
    context: Context,
    shown: Vec<Pred>,
    satisfiable: bool,
    /// Each shown atom that may differ from the last model reported has its value in that model, and its value now.
    unreported: HashMap<Value, [bool; 2]>,
    /// The last search changed the values of these atoms.
    flipped: Vec<Atom>,
}

impl Maintainer for Current {
    fn follow(&mut self, _: &Base, outcome: &Outcome, budget: &Budget) -> Result<(), Error> {
        self.context.budget = budget.clone();
        self.update(outcome, false)
    }

    fn report(&mut self, _: &Base, _: &Outcome) -> Commit {
        self.commit();
        let Costs { integers: cost, decimals: decimal_cost } = self.cost();
        let mut commit = Commit { result: self.verdict(), cost, decimal_cost, ..Commit::default() };
        if self.satisfiable {
            let truth = |holds: bool| truth_of(Some(holds));
            let changed =
                std::mem::take(&mut self.unreported).into_iter().filter(|(_, [was, is])| was != is);
            commit.changes = changed
                .map(|(atom, [was, is])| Change { atom, from: truth(was), to: truth(is) })
                .collect();
            commit.changes.sort_unstable_by(|a, b| a.atom.cmp(&b.atom));
        }
        commit
    }

    fn undo(&mut self, outcome: &Outcome) -> Result<(), Error> {
        self.translator.sink.undo();
        self.note_flips();
        self.context.budget = Budget::default();
        self.update(outcome, true).inspect(|()| self.commit())
    }

    fn explain(
        &self,
        base: &Base,
        atom: &GroundAtom,
        limits: &Limits,
    ) -> Result<Explanation, Error> {
        snapshot::explain(base, &|pred, row| self.decide(pred, row), atom, limits)
    }

    fn searches(&self) -> bool {
        true
    }

    fn decide(&self, pred: Pred, row: &[Word]) -> Truth {
        truth_of(Some(self.value(pred, row, Truth::Undefined)))
    }

    fn verdict(&self) -> Option<Verdict> {
        Some(match (self.satisfiable, self.cost().is_empty()) {
            (false, _) => Verdict::Unsatisfiable,
            (true, true) => Verdict::Satisfiable,
            (true, false) => Verdict::Optimum,
        })
    }

    fn cost(&self) -> Costs {
        let totals = self.translator.total_costs(self.translator.sink.costs());
        let totals = totals.into_iter().filter(|_| self.satisfiable).map(|(_, total)| total);
        Costs::new(totals.collect(), self.translator.cost_places())
    }

    fn mark(&self, marks: &mut Marks) {
        self.translator.names.mark(marks);
    }

    fn replace_terms(&mut self, terms: &Arc<Terms>) {
        self.translator.names.terms = terms.clone();
    }

    fn picks(&self, _: &Base, first: &Outcome) -> (Kind, Relations) {
        (Kind::Guesses, self.guesses(first))
    }

    fn changed_picks(&self, _: &Base, outcome: &Outcome) -> (Kind, Vec<PickChange>) {
        (Kind::Guesses, self.changed_guesses(outcome))
    }
}

impl Current {
    /// Finds the first model, which has the stored guesses if it can.
    fn new(start: Start) -> Result<Current, Error> {
        let names = Names::new(&start.base.running, &start.base.terms, start.residual());
        let Start { base, first, stored, context, .. } = start;
        let mut current = Current {
            translator: Translator::new(IncrementalSolver::default(), names),
            context,
            shown: base.shown.preds(),
            satisfiable: false,
            unreported: HashMap::default(),
            flipped: Vec::new(),
        };
        current.translator.apply(first, false);
        for (pred, atoms) in current.translator.guessing(first).collect::<Vec<_>>() {
            let Some(guessed) = stored.present(Kind::Guesses, pred).map(RowMap::of) else {
                continue;
            };
            let Translator { sink: solver, names, .. } = &mut current.translator;
            for row in atoms.select(&[], &names.terms)[1].iter() {
                if let Some(atom) = names.find(pred, row) {
                    solver.assume(atom, guessed.get(row).is_some());
                }
            }
        }
        current.settle()?;
        current.flipped = Vec::new();
        current.commit();
        if !current.satisfiable {
            current.note(first, 1);
        }
        Ok(current)
    }

    fn update(&mut self, outcome: &Outcome, undoes: bool) -> Result<(), Error> {
        self.note(outcome, 0);
        self.translator.apply(outcome, undoes);
        self.note(outcome, 1);
        self.settle().inspect(|()| self.note_flips())
    }

    /// Lists, for each predicate that guesses, the atoms that the model has and the well-founded one leaves undefined.
    fn guesses(&self, first: &Outcome) -> Vec<(Pred, Rows)> {
        let guessed = |(pred, atoms): (Pred, &tertium_dataflow::Contents)| {
            let [_, undefined] = atoms.select(&[], &self.translator.names.terms);
            let mut rows = Rows::new(undefined.width());
            undefined
                .iter()
                .filter(|row| self.value(pred, row, Truth::Undefined))
                .for_each(|row| rows.push(row.iter().copied()));
            (pred, rows)
        };
        self.translator.guessing(first).map(guessed).collect()
    }

    /// Lists the atoms that may have joined (`true`) or left the [`guesses`](Current::guesses) with the last transaction.
    fn changed_guesses(&self, outcome: &Outcome) -> Vec<PickChange> {
        let (Translator { sink: solver, names, .. }, mut changed) = (&self.translator, Vec::new());
        for (pred, atoms) in self.translator.guessing(outcome) {
            for (shift, rows) in atoms.shifts() {
                let is_undefined = truths(shift).1 == Truth::Undefined;
                changed.extend(rows.iter().map(|row| {
                    (pred, row.into(), is_undefined && self.value(pred, row, Truth::Undefined))
                }));
            }
        }
        let flipped = self.flipped.iter().filter(|&&atom| self.translator.guesses(atom));
        changed.extend(flipped.filter_map(|&atom| {
            Some((names.pred(atom)?, names.row(atom).into(), solver.value(atom)))
        }));
        changed
    }

    /// Says whether an atom with this well-founded truth is in the last model.
    fn value(&self, pred: Pred, row: &[Word], truth: Truth) -> bool {
        match truth {
            Truth::Undefined => self
                .translator
                .names
                .find(pred, row)
                .is_some_and(|atom| self.translator.sink.value(atom)),
            _ => truth == Truth::True,
        }
    }

    /// Notes the values of the shown atoms that an outcome changes: those before it (0), or after it (1).
    fn note(&mut self, outcome: &Outcome, side: usize) {
        for (&pred, contents) in self.shown.iter().zip(&outcome.contents) {
            for (shift, rows) in contents.shifts() {
                let truth = <[Truth; 2]>::from(truths(shift))[side];
                for row in rows.iter() {
                    let (atom, value) =
                        (self.translator.names.value(pred, row), self.value(pred, row, truth));
                    let entry =
                        self.unreported.entry(atom.clone()).or_insert([value && side == 0; 2]);
                    entry[1] = value;
                    // While there is no model, atoms that came and went must not pile up.
                    if side == 1 && truth == Truth::False && !entry[0] {
                        self.unreported.remove(&atom);
                    }
                }
            }
        }
    }

    fn settle(&mut self) -> Result<(), Error> {
        let Translator { sink: solver, names, .. } = &mut self.translator;
        self.flipped = Vec::new();
        let settled = solver.settle(&mut self.context).map_err(|failure| names.failure(failure))?;
        (self.flipped, self.satisfiable) = (settled.flipped, settled.satisfiable);
        Ok(())
    }

    fn note_flips(&mut self) {
        let Translator { sink: solver, names, .. } = &self.translator;
        for &atom in &self.flipped {
            if let Some(shown) = names.shown(atom) {
                self.unreported.entry(shown).or_insert([!solver.value(atom); 2])[1] =
                    solver.value(atom);
            }
        }
    }

    fn commit(&mut self) {
        let Translator { sink: solver, names, .. } = &mut self.translator;
        solver.commit().into_iter().for_each(|atom| names.forget(atom));
    }
}
