//! A model is a circuit whose gates are named by atoms. It takes rule instances, and gives the atoms that have changed.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use tertium_core::{Marks, RowMap, Rows, Word};

use super::circuit::{Circuit, Features};
use super::crossing::{Crossing, Crossings, Kind};
use super::gate::{RankedState, State, Weight};
use super::schematic::{Literal, Name, Schematic, Shape};
use super::team::{Interruption, Parcel, Slices, Team};
use super::threshold::Input;
use super::wires::{GateId, Role, Wire};
use crate::rows::Diff;

/// So many instances are wired together, so that their cache misses overlap.
const BULK: usize = 512;

/// Changed atoms are listed by their output and their count. Each result has two outputs: the first has its true
/// atoms, and the second those that are true or undefined.
pub(crate) type Changes = BTreeMap<(usize, Diff), Rows>;

/// An edit adds (`true`) or removes some instances of the wiring with this number.
pub(crate) type Edit<'a> = (usize, &'a Rows, bool);

pub(crate) type SharedModel = Arc<Mutex<Box<dyn Model>>>;

/// This trait hides the type in which a circuit counts its weights.
pub(crate) trait Model: Send {
    /// Adds (`true`) and removes instances of wirings, in order, and computes the model together with the team. Each
    /// instance must be at its [home](super::Wiring::home). The changes are those of this worker's atoms.
    fn settle(&mut self, edits: &[Edit], team: &mut Team) -> Result<Changes, Interruption>;

    /// Marks the terms that the names of the gates hold.
    fn mark(&self, marks: &mut Marks);

    /// Returns whether an atom is true, and its rank, if the atom is true or false.
    fn rank(&self, table: usize, row: &[Word]) -> Option<(bool, u64)>;
}

/// Returns a circuit for the schematic that has no instances yet. Instances can be removed only if it `is_live`.
pub(crate) fn model(schematic: Schematic, is_live: bool) -> Box<dyn Model> {
    match schematic
        .wirings
        .iter()
        .all(|wiring| !matches!(wiring.shape, Shape::Bound { .. } | Shape::Weight { .. }))
    {
        true => Box::new(NamedCircuit::<i32>::new(schematic, is_live)),
        false => Box::new(NamedCircuit::<i128>::new(schematic, is_live)),
    }
}

struct NamedCircuit<W> {
    schematic: Arc<Schematic>,
    is_live: bool,
    circuit: Circuit<W>,
    /// These map rows to gates. The schematic's tables of atoms come first, and then one for each wiring's rule bodies.
    tables: Vec<RowMap>,
    /// Each gate that has a name has its table and its slot here.
    names: Vec<Option<(u32, u32)>>,
    /// These wires come from atoms of other workers, which have yet to hear of them.
    crossings: Crossings,
    scratch: Vec<Word>,
}

impl<W: Weight> NamedCircuit<W> {
    fn new(schematic: Schematic, is_live: bool) -> NamedCircuit<W> {
        let (has_loops, propagates) = (schematic.has_loops(), schematic.propagates());
        let widths = schematic
            .tables
            .iter()
            .copied()
            .chain(schematic.wirings.iter().map(|wiring| wiring.width));
        let tables = widths.map(RowMap::new).collect();
        let circuit = Circuit::new(Features { removable: is_live, has_loops, propagates });
        NamedCircuit {
            schematic: Arc::new(schematic),
            is_live,
            circuit,
            tables,
            names: Vec::new(),
            crossings: Crossings::default(),
            scratch: Vec::new(),
        }
    }

    #[inline]
    fn atom(&mut self, name: &Name, row: &[Word]) -> GateId {
        if let [column] = name.columns[..] {
            return self.gate(name.table, &[row[column]]);
        }
        let mut args = std::mem::take(&mut self.scratch);
        name.arguments(row, &mut args);
        let gate = self.gate(name.table, &args);
        self.scratch = args;
        gate
    }

    #[inline]
    fn gate(&mut self, table: usize, row: &[Word]) -> GateId {
        self.tables[table].get_or_insert(row, |slot| {
            let gate = self.circuit.create();
            self.names.resize(self.names.len().max(gate as usize + 1), None);
            self.names[gate as usize] = Some((table as u32, slot));
            gate
        })
    }

    /// Adds a wire from an atom of an instance to a gate of this worker, or removes one.
    #[inline]
    fn connect(&mut self, atom: &Name, row: &[Word], to: GateId, kind: Kind, team: &Team) {
        let (Kind { role, insert, .. }, weight) = (kind, W::of(kind.weight.into()));
        let owner = team.partition.owner_of(row, atom.home(), team.terms);
        if owner == team.partition.index {
            let from = self.atom(atom, row);
            return self.circuit.wire(Wire::local(from, to, weight, role), insert);
        }
        self.circuit.count_input(to, role, weight, RankedState::OPEN, insert);
        self.crossings.add(owner, kind, atom, row, to);
    }

    /// Adds the wires that lead from atoms of this worker to gates of the `sender`, or removes them.
    fn attach(&mut self, sender: usize, Crossing { kind, sources, targets }: &Crossing) {
        let (Kind { table, role, insert, .. }, weight) = (*kind, W::of(kind.weight.into()));
        for start in (0..sources.len()).step_by(BULK) {
            let bulk = start..sources.len().min(start + BULK);
            let gates = Vec::from_iter(bulk.map(|index| self.gate(table, sources.row(index))));
            self.circuit.fetch(gates.iter().copied());
            for (from, &to) in gates.into_iter().zip(&targets[start..]) {
                let wire = Wire { from, to, weight, role, worker: sender as u16 };
                self.circuit.wire_out(wire, insert);
            }
        }
    }

    /// Adds and removes the gates and wires of all edits, a slice at a time.
    fn rewire(&mut self, edits: &[Edit], team: &mut Team) -> Result<(), Interruption> {
        let schematic = self.schematic.clone();
        let count = |insert: bool| {
            edits.iter().filter(|edit| edit.2 == insert).map(|(_, rows, _)| rows.len()).sum()
        };
        team.begin(&mut self.circuit.depth, [count(true), count(false)])?;
        // A worker keeps the wires that leave its atoms, which are about as many as those that enter them.
        self.circuit.reserve(team.partition.room_for_share(count(true) * team.partition.workers));
        let mut slices = Slices::of(edits.iter().map(|&(_, rows, _)| rows));
        loop {
            for (place, range) in slices.next_slice() {
                let (wiring, rows, insert) = edits[place];
                for start in range.clone().step_by(BULK) {
                    team.check()?;
                    let bulk = (start..range.end.min(start + BULK)).map(|index| rows.row(index));
                    match &schematic.wirings[wiring].shape {
                        Shape::Rule { head, body, guess: false }
                            if let [literal @ Literal { blocks: false, .. }] = &body[..] =>
                        {
                            self.single_goals(head, literal, bulk, insert, team)
                        }
                        shape => {
                            bulk.for_each(|row| self.instance(wiring, shape, row, insert, team))
                        }
                    }
                }
            }
            let has_more = if team.is_alone() {
                slices.has_more()
            } else {
                self.crossings.post(team);
                self.circuit.post_signals(team);
                team.deliver(slices.has_more(), |sender, parcel| match parcel {
                    Parcel::Wires(crossing) => self.attach(sender, &crossing),
                    signals => self.circuit.hear(signals),
                })?
            };
            if !has_more {
                return Ok(());
            }
        }
    }

    /// Wires instances of `head :- literal.`, which are all that a game has. Each pass over them misses the cache in
    /// one array only, and those misses overlap.
    fn single_goals<'a>(
        &mut self,
        head: &Name,
        literal: &Literal,
        rows: impl Iterator<Item = &'a [Word]>,
        insert: bool,
        team: &Team,
    ) {
        let (kind, home, mut wires) = (Kind::of(literal, insert), literal.atom.home(), Vec::new());
        for row in rows {
            let to = self.atom(head, row);
            if team.partition.owner_of(row, home, team.terms) == team.partition.index {
                wires.push(Wire::local(self.atom(&literal.atom, row), to, 1.into(), kind.role));
            } else {
                self.connect(&literal.atom, row, to, kind, team);
            }
        }
        self.circuit.fetch(wires.iter().flat_map(|wire| [wire.from, wire.to]));
        wires.into_iter().for_each(|wire| self.circuit.wire(wire, insert));
    }

    /// Adds the gates and wires of one instance, or removes them.
    fn instance(&mut self, wiring: usize, shape: &Shape, row: &[Word], insert: bool, team: &Team) {
        let (signed, terms) = (|n: i128| W::of(if insert { n } else { -n }), team.terms);
        match shape {
            Shape::Rule { head, body, guess } => {
                let head = self.atom(head, row);
                match (&body[..], *guess) {
                    ([], false) => self.circuit.adjust(head, signed(-1), 0.into()),
                    ([], true) => self.circuit.adjust(head, 0.into(), signed(1)),
                    _ => {
                        // A body needs a name only to be found again when it is removed.
                        let all = match self.is_live {
                            true => self.gate(self.schematic.tables.len() + wiring, row),
                            false => self.circuit.create(),
                        };
                        let (extra, needed) = (
                            i128::from(*guess),
                            body.iter().filter(|literal| !literal.blocks).count(),
                        );
                        self.circuit.adjust(all, signed(needed as i128 + extra - 1), signed(extra));
                        for literal in body {
                            self.connect(&literal.atom, row, all, Kind::of(literal, insert), team);
                        }
                        let looping = body.iter().any(|literal| literal.looping);
                        let role = if looping { Role::Looping } else { Role::Positive };
                        self.circuit.wire(Wire::local(all, head, 1.into(), role), insert);
                    }
                }
            }
            Shape::Bound { gate, threshold } => {
                let (need, gate) = (threshold.need(gate.last(row), terms), self.atom(gate, row));
                self.circuit.adjust(gate, signed(need - 1), 0.into());
            }
            Shape::Weight { gate, threshold, tuple, weight } => {
                let Some(Input { weight, negated, required }) =
                    threshold.input(row[*weight], gate.last(row), terms)
                else {
                    return;
                };
                let to = self.atom(gate, row);
                self.circuit.adjust(to, signed(if required { weight } else { 0 }), 0.into());
                let role = if negated { Role::Negated } else { tuple.role() };
                let kind = Kind { role, weight: weight.into(), ..Kind::of(tuple, insert) };
                self.connect(&tuple.atom, row, to, kind, team);
            }
            Shape::Rung { ladder, gate } => {
                let bound = terms.as_int(gate.last(row)).unwrap_or(i64::MAX);
                let (gate, ladder) = (self.atom(gate, row), self.atom(ladder, row));
                self.circuit.rung(gate, ladder, bound, insert);
            }
            Shape::Feed { ladder, tap, tuple } => {
                let weight = terms.as_int(tap.last(row)).unwrap_or(0);
                let (from, ends) =
                    (self.atom(tuple, row), [tap, ladder].map(|name| self.atom(name, row)));
                self.circuit.tap(from, ends, weight, insert);
            }
            Shape::Constraint { .. } | Shape::Rivals { .. } => {
                unreachable!("these take no part in the well-founded model")
            }
        }
    }
}

impl<W: Weight> Model for NamedCircuit<W> {
    fn mark(&self, marks: &mut Marks) {
        self.tables.iter().for_each(|table| table.mark(marks));
    }

    fn rank(&self, table: usize, row: &[Word]) -> Option<(bool, u64)> {
        self.tables[table].get(row).map_or(Some((false, 0)), |gate| self.circuit.rank(gate))
    }

    fn settle(&mut self, edits: &[Edit], team: &mut Team) -> Result<Changes, Interruption> {
        self.rewire(edits, team)?;
        let schematic = self.schematic.clone();
        let mut changes = Changes::new();
        self.circuit.alarm = schematic.alarm.and_then(|table| self.tables[table].get(&[]));
        self.circuit.settle(team, |gate, old, new, unused| {
            let Some(&Some((table, slot))) = self.names.get(gate as usize) else { return };
            let (table, row) = (table as usize, self.tables[table as usize].row(slot));
            let sides = |state| [state == State::True, state != State::False].map(Diff::from);
            for (side, (old, new)) in sides(old).into_iter().zip(sides(new)).enumerate() {
                if old != new
                    && table < schematic.results
                    && (side == 0 || !schematic.certainties.contains(&table))
                {
                    let rows = changes
                        .entry((2 * table + side, new - old))
                        .or_insert_with(|| Rows::new(row.len()));
                    rows.push(row.iter().copied());
                }
            }
            if unused {
                self.tables[table].remove_slot(slot);
                self.names[gate as usize] = None;
            }
        })?;
        Ok(changes)
    }
}
