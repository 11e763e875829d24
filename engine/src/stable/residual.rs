//! The dataflow's rows of rule instances, as parts of a ground program.

use std::collections::BTreeMap;

use tertium_core::rule::Pred;
use tertium_core::{Role, RowMap, Word, components};
use tertium_dataflow::{Contents, Input, Literal, Name, Outcome, Shape};
use tertium_explain::Truth;
use tertium_stable::{Atom, Goal, Head, Keeper, Kind, Part, PartId};

use super::names::Names;
use crate::changes::truths;

/// Takes a ground program as it changes. The methods are those of [`Keeper`].
pub(crate) trait Sink {
    /// Whether parts can be removed, so that they have to be found again.
    const CHANGES: bool;

    fn add_atom(&mut self, kind: Kind) -> Atom;
    fn open(&mut self, atom: Atom, was: Option<bool>);
    fn insert(&mut self, part: Part) -> PartId;
    fn decide(&mut self, _: Atom) {}
    fn remove(&mut self, _: PartId) {}
}

impl Sink for Keeper {
    const CHANGES: bool = true;

    fn add_atom(&mut self, kind: Kind) -> Atom {
        self.add_atom(kind)
    }

    fn open(&mut self, atom: Atom, was: Option<bool>) {
        self.open(atom, was);
    }

    fn insert(&mut self, part: Part) -> PartId {
        self.insert(part)
    }

    fn decide(&mut self, atom: Atom) {
        self.decide(atom);
    }

    fn remove(&mut self, part: PartId) {
        self.remove(part);
    }
}

/// A ground program that is given once.
#[derive(Default)]
pub(super) struct Fixed {
    pub open: Vec<bool>,
    pub parts: Vec<Part>,
}

impl Sink for Fixed {
    const CHANGES: bool = false;

    fn add_atom(&mut self, kind: Kind) -> Atom {
        self.open.push(kind == Kind::Helper);
        self.open.len() as Atom - 1
    }

    fn open(&mut self, atom: Atom, _: Option<bool>) {
        self.open[atom as usize] = true;
    }

    fn insert(&mut self, part: Part) -> PartId {
        self.parts.push(part);
        0
    }
}

pub(crate) struct Translator<S> {
    pub sink: S,
    pub names: Names,
    /// By table.
    kinds: Vec<Kind>,
    /// The open predicates whose atoms are guessed, or lie on a cycle through negation. These settle all others.
    guessing: Vec<Pred>,
    /// The parts that were made of each wiring's rows, and last those of the undefined costs.
    parts: Vec<RowMap>,
    /// For each priority: how many costs are true in the well-founded model, and their sum.
    fixed_costs: BTreeMap<i64, (usize, i128)>,
    scratch: Vec<Word>,
}

impl<S: Sink> Translator<S> {
    pub fn new(sink: S, names: Names) -> Translator<S> {
        let (core, form) = (names.program.core(), &names.form);
        let mut kinds = vec![Kind::Plain; form.open.len()];
        kinds.resize(form.schematic.tables.len(), Kind::Helper);
        for component in components(&core.rules, &form.open)
            .iter()
            .filter(|component| !component.is_stratified())
        {
            component
                .preds
                .iter()
                .flat_map(|pred| form.open.binary_search(pred))
                .for_each(|table| kinds[table] = Kind::Cyclic);
        }
        let guessed = core
            .rules
            .iter()
            .filter(|rule| rule.guess)
            .map(|rule| rule.head.pred)
            .collect::<Vec<_>>();
        let is_guessing =
            |(pred, kind): &(&Pred, &Kind)| **kind == Kind::Cyclic || guessed.contains(pred);
        let guessing =
            form.open.iter().zip(&kinds).filter(is_guessing).map(|(&pred, _)| pred).collect();
        let parts = form
            .schematic
            .wirings
            .iter()
            .map(|wiring| wiring.width)
            .chain([3])
            .map(RowMap::new)
            .collect();
        Translator {
            sink,
            names,
            kinds,
            guessing,
            parts,
            fixed_costs: BTreeMap::new(),
            scratch: Vec::new(),
        }
    }

    /// What an outcome says of the predicates that guess.
    pub fn guessing<'a>(&self, outcome: &'a Outcome) -> impl Iterator<Item = (Pred, &'a Contents)> {
        let all = self.names.form.open.iter().copied().zip(&outcome.atoms);
        all.filter(|(pred, _)| self.guessing.binary_search(pred).is_ok())
    }

    pub fn guesses(&self, atom: Atom) -> bool {
        self.names.pred(atom).is_some_and(|pred| self.guessing.binary_search(&pred).is_ok())
    }

    /// Passes on an outcome whose last `contents` are the costs, if the program has any. If it `undoes` the
    /// one before, atoms get back their old values.
    pub fn apply(&mut self, outcome: &Outcome, undoes: bool) {
        let (form, costs) = (self.names.form.clone(), self.names.program.core().costs());
        for (table, atoms) in outcome.atoms.iter().enumerate() {
            for (shift, rows) in atoms.shifts() {
                let (from, to) = truths(shift);
                for row in
                    rows.iter().filter(|_| from == Truth::Undefined || to == Truth::Undefined)
                {
                    let (atom, opens) = (self.number(table, row), to == Truth::Undefined);
                    if opens {
                        self.sink.open(atom, (!undoes).then_some(from == Truth::True))
                    } else {
                        self.sink.decide(atom)
                    }
                    if costs == Some(form.open[table]) {
                        let [priority, weight] = self.cost(row);
                        self.edit(form.schematic.wirings.len(), row, opens, |_| {
                            Some(Part::Cost { atom, priority, weight })
                        });
                    }
                }
            }
        }
        for ([sign, _], rows) in
            costs.and(outcome.contents.last()).into_iter().flat_map(|costs| costs.shifts())
        {
            for [priority, weight] in rows.iter().map(|row| self.cost(row)).collect::<Vec<_>>() {
                let (count, sum) = self.fixed_costs.entry(priority).or_default();
                (*count, *sum) = (
                    count.wrapping_add_signed(sign.into()),
                    *sum + i128::from(sign) * i128::from(weight),
                );
            }
        }
        self.fixed_costs.retain(|_, (count, _)| *count > 0);
        for (index, (wiring, instances)) in
            form.schematic.wirings.iter().zip(&outcome.instances).enumerate()
        {
            for (row, comes) in instances.updates() {
                self.edit(index, row, comes, |this| this.part(index, &wiring.shape, row));
            }
        }
    }

    /// Each priority with its cost, the highest first, if the undefined costs come to `paid`.
    pub fn total_costs(&self, paid: impl Iterator<Item = (i64, i128)>) -> Vec<(i64, i128)> {
        let mut totals: BTreeMap<i64, i128> =
            self.fixed_costs.iter().map(|(&priority, &(_, sum))| (priority, sum)).collect();
        paid.for_each(|(priority, weight)| *totals.entry(priority).or_default() += weight);
        totals.into_iter().rev().collect()
    }

    /// The priority and the weight, which lowering makes sure are integers.
    fn cost(&self, row: &[Word]) -> [i64; 2] {
        [row[0], row[1]].map(|word| self.names.terms.as_int(word).unwrap_or(0))
    }

    #[inline]
    fn edit(
        &mut self,
        index: usize,
        row: &[Word],
        comes: bool,
        part: impl FnOnce(&mut Self) -> Option<Part>,
    ) {
        if !comes {
            self.parts[index].remove(row).into_iter().for_each(|id| self.sink.remove(id));
        } else if let Some(id) =
            part(self).map(|part| self.sink.insert(part)).filter(|_| S::CHANGES)
        {
            self.parts[index].get_or_insert(row, |_| id);
        }
    }

    fn part(&mut self, tag: usize, shape: &Shape, row: &[Word]) -> Option<Part> {
        // A sum that is clamped is one that the search refuses, or a need beyond all weights that it accepts.
        let clamped = |n: i128| n.clamp(i64::MIN.into(), i64::MAX.into()) as i64;
        Some(match shape {
            Shape::Rule { head, body, guess } => {
                let pred = self.names.form.open.get(head.table);
                let has_exceptions = pred
                    .is_some_and(|&pred| self.names.program.core()[pred].role == Role::Exception);
                let head = if *guess { Head::Guess } else { Head::Derive }(self.atom(head, row));
                let goal = |literal: &Literal| match literal.negated && has_exceptions {
                    true => Goal::exception(self.atom(&literal.atom, row)),
                    false => self.goal(literal, row, literal.negated),
                };
                Part::Rule { head, body: body.iter().map(goal).collect() }
            }
            Shape::Constraint { body } => Part::Rule {
                head: Head::Constraint,
                body: body.iter().map(|literal| self.goal(literal, row, literal.negated)).collect(),
            },
            Shape::Rung { .. } | Shape::Feed { .. } => {
                unreachable!("propagation leaves nothing open")
            }
            Shape::Rivals { atoms, .. } => {
                Part::Rivals { atoms: atoms.each_ref().map(|atom| self.atom(atom, row)), tag }
            }
            Shape::Bound { gate, threshold } => Part::Need {
                need: clamped(threshold.need(gate.last(row), &self.names.terms)),
                gate: self.atom(gate, row),
            },
            Shape::Weight { gate, threshold, tuple, weight } => {
                let Input { weight, negated, required } =
                    threshold.input(row[*weight], gate.last(row), &self.names.terms)?;
                Part::Input {
                    gate: self.atom(gate, row),
                    goal: self.goal(tuple, row, negated),
                    weight: clamped(weight),
                    required,
                }
            }
        })
    }

    #[inline]
    fn goal(&mut self, literal: &Literal, row: &[Word], negated: bool) -> Goal {
        Goal::new(self.atom(&literal.atom, row), negated, literal.looping)
    }

    #[inline]
    fn atom(&mut self, name: &Name, row: &[Word]) -> Atom {
        let mut args = std::mem::take(&mut self.scratch);
        name.arguments(row, &mut args);
        let atom = self.number(name.table, &args);
        self.scratch = args;
        atom
    }

    #[inline]
    fn number(&mut self, table: usize, args: &[Word]) -> Atom {
        self.names.number(table, args, || self.sink.add_atom(self.kinds[table]))
    }
}
