//! The translator turns the dataflow's rows of rule instances into the parts of a ground program.

use std::collections::BTreeMap;

use tertium_core::aggregate::WEIGHT_PLACES;
use tertium_core::rule::Pred;
use tertium_core::{Role, RowMap, Truth, Word, components};
use tertium_dataflow::{Contents, Input, Literal as Condition, Name, Outcome, Shape, Threshold};
use tertium_stable::{Atom, Head, IncrementalSolver, Kind, Literal, Part, PartId};

use super::names::Names;
use super::scales::Scale;
use crate::changes::truths;

/// A sink takes a ground program as it changes. Its methods are those of [`IncrementalSolver`].
pub(crate) trait Sink {
    /// This is true if parts can be removed, so that the translator has to be able to find them again.
    const CHANGES: bool;

    fn add_atom(&mut self, kind: Kind) -> Atom;
    fn undecide(&mut self, atom: Atom, was: Option<bool>);
    fn insert(&mut self, part: Part) -> PartId;
    fn decide(&mut self, _: Atom) {}
    fn remove(&mut self, _: PartId) {}
}

impl Sink for IncrementalSolver {
    const CHANGES: bool = true;

    fn add_atom(&mut self, kind: Kind) -> Atom {
        self.add_atom(kind)
    }

    fn undecide(&mut self, atom: Atom, was: Option<bool>) {
        self.undecide(atom, was);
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

/// This sink collects a ground program that is given once.
#[derive(Default)]
pub(super) struct Fixed {
    pub undecided: Vec<bool>,
    pub parts: Vec<Part>,
}

impl Sink for Fixed {
    const CHANGES: bool = false;

    fn add_atom(&mut self, kind: Kind) -> Atom {
        self.undecided.push(kind == Kind::Helper);
        self.undecided.len() as Atom - 1
    }

    fn undecide(&mut self, atom: Atom, _: Option<bool>) {
        self.undecided[atom as usize] = true;
    }

    fn insert(&mut self, part: Part) -> PartId {
        self.parts.push(part);
        0
    }
}

pub(crate) struct Translator<S> {
    pub sink: S,
    pub names: Names,
    /// Each table has the kind of its atoms.
    kinds: Vec<Kind>,
    /// The atoms of these predicates are guessed, or lie on a cycle through negation. Their values settle all
    /// others.
    guessing: Vec<Pred>,
    /// Each wiring has a map from its rows to the parts that were made of them. The last map is for undefined
    /// costs.
    parts: Vec<RowMap>,
    /// Each priority has the number of its costs that are true in the well-founded model, and their sum, which
    /// is scaled by [`WEIGHT_PLACES`].
    fixed_costs: BTreeMap<i64, (usize, i128)>,
    /// Each table of gates has the scale of their weights. The last scale is that of the costs.
    scales: Vec<Scale>,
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
        let scales = vec![Scale::default(); form.schematic.tables.len() + 1];
        Translator {
            scales,
            sink,
            names,
            kinds,
            guessing,
            parts,
            fixed_costs: BTreeMap::new(),
            scratch: Vec::new(),
        }
    }

    /// Lists what an outcome says of the predicates that guess.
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
        self.rescale(outcome);
        for (table, atoms) in outcome.atoms.iter().enumerate() {
            for (shift, rows) in atoms.shifts() {
                let (from, to) = truths(shift);
                for row in
                    rows.iter().filter(|_| from == Truth::Undefined || to == Truth::Undefined)
                {
                    let (atom, is_undefined) = (self.number(table, row), to == Truth::Undefined);
                    if is_undefined {
                        self.sink.undecide(atom, (!undoes).then_some(from == Truth::True))
                    } else {
                        self.sink.decide(atom)
                    }
                    if costs == Some(form.open[table]) {
                        self.edit(form.schematic.wirings.len(), row, is_undefined, |this| {
                            Some(this.cost_part(atom, row))
                        });
                    }
                }
            }
        }
        for ([sign, _], rows) in
            costs.and(outcome.contents.last()).into_iter().flat_map(|costs| costs.shifts())
        {
            for (priority, weight) in
                rows.iter().map(|row| self.cost(row, WEIGHT_PLACES)).collect::<Vec<_>>()
            {
                let (count, sum) = self.fixed_costs.entry(priority).or_default();
                (*count, *sum) =
                    (count.wrapping_add_signed(sign.into()), *sum + i128::from(sign) * weight);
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

    /// Lists each priority with its cost, the highest first, given that the undefined costs come to `paid`. All are
    /// scaled by [`Translator::cost_places`].
    pub fn total_costs(&self, paid: impl Iterator<Item = (i64, i128)>) -> Vec<(i64, i128)> {
        let unit = 10i128.pow(WEIGHT_PLACES - self.cost_places());
        let mut totals: BTreeMap<i64, i128> =
            self.fixed_costs.iter().map(|(&priority, &(_, sum))| (priority, sum / unit)).collect();
        paid.for_each(|(priority, weight)| *totals.entry(priority).or_default() += weight);
        totals.into_iter().rev().collect()
    }

    pub fn cost_places(&self) -> u32 {
        self.scales.last().map_or(0, Scale::places)
    }

    /// Returns the priority and the scaled weight of a cost, which lowering has made sure are numbers in range.
    fn cost(&self, row: &[Word], places: u32) -> (i64, i128) {
        let weight = self.names.terms.value(row[1]).as_number().and_then(|n| n.mantissa_at(places));
        (self.names.terms.as_int(row[0]).unwrap_or(0), weight.unwrap_or(0))
    }

    fn cost_part(&self, atom: Atom, row: &[Word]) -> Part {
        let (priority, weight) = self.cost(row, self.cost_places());
        // The search refuses the greatest weight, as it would any greater one.
        Part::Cost { atom, priority, weight: weight.try_into().unwrap_or(i64::MAX) }
    }

    fn scaled(&self, threshold: Threshold, gate: &Name) -> Threshold {
        Threshold { places: self.scales[gate.table].places(), ..threshold }
    }

    /// Counts the weights that come and go with an outcome. Where that changes a scale, the parts that were made with
    /// the old one are made again.
    fn rescale(&mut self, outcome: &Outcome) {
        let (form, terms) = (self.names.form.clone(), self.names.terms.clone());
        let before = Vec::from_iter(self.scales.iter().map(Scale::places));
        let (wirings, of_costs) = (&form.schematic.wirings, before.len() - 1);
        for (wiring, instances) in wirings.iter().zip(&outcome.instances) {
            if let Shape::Weight { gate, threshold, weight, .. } = &wiring.shape
                && threshold.adds_weights()
            {
                for (row, comes) in instances.updates() {
                    self.scales[gate.table].count(row[*weight], if comes { 1 } else { -1 }, &terms);
                }
            }
        }
        let costs = self.names.program.core().costs();
        for ([_, possible], rows) in
            costs.and(outcome.contents.last()).into_iter().flat_map(Contents::shifts)
        {
            rows.iter()
                .for_each(|row| self.scales[of_costs].count(row[1], possible.into(), &terms));
        }
        let changed =
            Vec::from_iter(self.scales.iter().zip(before).map(|(it, old)| it.places() != old));
        for (index, wiring) in wirings.iter().enumerate() {
            if matches!(&wiring.shape, Shape::Bound { gate, .. } | Shape::Weight { gate, .. } if changed[gate.table])
            {
                self.remake(index, |this, row| this.part(index, &wiring.shape, row));
            }
        }
        if let Some(table) =
            costs.filter(|_| changed[of_costs]).and_then(|it| form.open.binary_search(&it).ok())
        {
            self.remake(wirings.len(), |this, row| {
                let atom = this.number(table, row);
                Some(this.cost_part(atom, row))
            });
        }
    }

    fn remake(&mut self, index: usize, part: impl Fn(&mut Self, &[Word]) -> Option<Part>) {
        for row in self.parts[index].rows().iter() {
            self.edit(index, row, false, |_| None);
            self.edit(index, row, true, |this| part(this, row));
        }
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
        Some(match shape {
            Shape::Rule { head, body, guess } => {
                let pred = self.names.form.open.get(head.table);
                let has_exceptions = pred
                    .is_some_and(|&pred| self.names.program.core()[pred].role == Role::Exception);
                let head = if *guess { Head::Guess } else { Head::Derive }(self.atom(head, row));
                let goal = |literal: &Condition| match literal.negated && has_exceptions {
                    true => Literal::exception(self.atom(&literal.atom, row)),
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
                need: self.scaled(*threshold, gate).need(gate.last(row), &self.names.terms),
                gate: self.atom(gate, row),
            },
            Shape::Weight { gate, threshold, tuple, weight } => {
                let Input { weight, negated, required } = self.scaled(*threshold, gate).input(
                    row[*weight],
                    gate.last(row),
                    &self.names.terms,
                )?;
                Part::Input {
                    gate: self.atom(gate, row),
                    goal: self.goal(tuple, row, negated),
                    weight,
                    required,
                }
            }
        })
    }

    #[inline]
    fn goal(&mut self, literal: &Condition, row: &[Word], negated: bool) -> Literal {
        Literal::new(self.atom(&literal.atom, row), negated, literal.looping)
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
