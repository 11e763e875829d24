//! A model is a circuit whose gates are named by atoms. It takes rule instances, and gives the atoms that have changed.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use tertium_core::{Marks, RowMap, Rows, Terms, Word};

use super::circuit::{Circuit, Features};
use super::gate::{State, Weight};
use super::schematic::{Literal, Name, Schematic, Shape};
use super::threshold::Input;
use super::wires::{GateId, Role, Wire};
use crate::rows::Diff;

/// So many instances are wired together, so that their cache misses overlap.
const BULK: usize = 512;

/// Changed atoms are listed by their output and their count. Each result has two outputs: the first has its true
/// atoms, and the second those that are true or undefined.
pub(crate) type Changes = BTreeMap<(usize, Diff), Rows>;

pub(crate) type SharedModel = Arc<Mutex<Box<dyn Model>>>;

/// This trait hides the type in which a circuit counts its weights.
pub(crate) trait Model: Send {
    /// Adds (`true`) and removes instances of wirings, in order, and computes the model. Once `is_stopped` says so, it
    /// gives up, and the circuit must not be used again.
    fn settle(
        &mut self,
        edits: Vec<(usize, Rows, bool)>,
        terms: &Terms,
        is_stopped: &dyn Fn() -> bool,
    ) -> Changes;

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
    scratch: Vec<Word>,
}

impl<W: Weight> NamedCircuit<W> {
    fn new(schematic: Schematic, is_live: bool) -> NamedCircuit<W> {
        let has_loops = schematic.wirings.iter().any(|wiring| match &wiring.shape {
            Shape::Rule { body, .. } => body.iter().any(|literal| literal.looping),
            Shape::Weight { tuple, .. } => tuple.looping,
            _ => false,
        });
        let widths = schematic
            .tables
            .iter()
            .copied()
            .chain(schematic.wirings.iter().map(|wiring| wiring.width));
        let tables = widths.map(RowMap::new).collect();
        let propagates = schematic.alarm.is_some()
            || schematic.wirings.iter().any(|wiring| matches!(wiring.shape, Shape::Rung { .. }));
        let circuit = Circuit::new(Features { removable: is_live, has_loops, propagates });
        NamedCircuit {
            schematic: Arc::new(schematic),
            is_live,
            circuit,
            tables,
            names: Vec::new(),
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

    #[inline]
    fn connect(&mut self, literal: &Literal, row: &[Word], to: GateId, insert: bool) {
        let Literal { ref atom, negated, looping, blocks } = *literal;
        let (from, role) = (self.atom(atom, row), if blocks { Role::Block } else { Role::Input });
        self.circuit.wire(Wire { from, to, weight: 1.into(), negated, looping, role }, insert);
    }

    /// Wires instances of `head :- literal.`, which are all that a game has. Each pass over them misses the cache in
    /// one array only, and those misses overlap.
    fn single_goals<'a>(
        &mut self,
        head: &Name,
        literal: &Literal,
        rows: impl Iterator<Item = &'a [Word]>,
        insert: bool,
    ) {
        let &Literal { ref atom, negated, looping, .. } = literal;
        let wire = |row| Wire {
            to: self.atom(head, row),
            from: self.atom(atom, row),
            weight: 1.into(),
            negated,
            looping,
            role: Role::Input,
        };
        let wires: Vec<Wire<W>> = rows.map(wire).collect();
        self.circuit.fetch(wires.iter().flat_map(|wire| [wire.from, wire.to]));
        wires.into_iter().for_each(|wire| self.circuit.wire(wire, insert));
    }

    /// Adds the gates and wires of one instance, or removes them.
    fn instance(
        &mut self,
        wiring: usize,
        shape: &Shape,
        row: &[Word],
        insert: bool,
        terms: &Terms,
    ) {
        let signed = |n: i128| {
            W::try_from(if insert { n } else { -n })
                .ok()
                .expect("the weight type was chosen to fit")
        };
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
                        body.iter().for_each(|literal| self.connect(literal, row, all, insert));
                        let looping = body.iter().any(|literal| literal.looping);
                        self.circuit.wire(
                            Wire {
                                from: all,
                                to: head,
                                weight: 1.into(),
                                negated: false,
                                looping,
                                role: Role::Input,
                            },
                            insert,
                        );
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
                let (from, to) = (self.atom(&tuple.atom, row), self.atom(gate, row));
                self.circuit.adjust(to, signed(if required { weight } else { 0 }), 0.into());
                let weight = signed(weight).max(signed(-weight));
                self.circuit.wire(
                    Wire {
                        from,
                        to,
                        weight,
                        negated,
                        looping: tuple.looping && !negated,
                        role: Role::Input,
                    },
                    insert,
                );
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

    fn settle(
        &mut self,
        edits: Vec<(usize, Rows, bool)>,
        terms: &Terms,
        is_stopped: &dyn Fn() -> bool,
    ) -> Changes {
        let schematic = self.schematic.clone();
        self.circuit.reserve(
            edits.iter().filter(|(.., insert)| *insert).map(|(_, rows, _)| rows.len()).sum(),
        );
        for (wiring, rows, insert) in edits {
            for start in (0..rows.len()).step_by(BULK) {
                if is_stopped() {
                    return Changes::new();
                }
                let bulk = (start..rows.len().min(start + BULK)).map(|index| rows.row(index));
                match &schematic.wirings[wiring].shape {
                    Shape::Rule { head, body, guess: false }
                        if let [literal @ Literal { blocks: false, .. }] = &body[..] =>
                    {
                        self.single_goals(head, literal, bulk, insert)
                    }
                    shape => bulk.for_each(|row| self.instance(wiring, shape, row, insert, terms)),
                }
            }
        }
        let mut changes = Changes::new();
        self.circuit.alarm = schematic.alarm.and_then(|table| self.tables[table].get(&[]));
        self.circuit.settle(|gate, old, new, unused| {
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
        });
        changes
    }
}
