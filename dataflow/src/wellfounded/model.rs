//! Rule instances in, changed atoms out: the names of a circuit's gates.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use super::gate::{State, Weight};
use super::gates::Gates;
use super::schematic::{Input, Literal, Name, Schematic, Shape};
use super::wires::{GateId, Role, Wire};
use crate::rows::{Diff, RowMap, Rows};
use crate::shared::Shared;
use crate::{Marks, Mode, Terms, Word};

/// How many instances are wired together.
const BULK: usize = 512;

/// Changed atoms, by output and count. A result's two outputs are its true atoms, then those that are
/// true or undefined.
pub(crate) type Changes = BTreeMap<(usize, Diff), Rows>;

pub(crate) type SharedModel = Arc<Mutex<Box<dyn Model>>>;

pub(crate) trait Model: Send {
    /// Adds (`true`) and removes instances of wirings, in order, and computes the model.
    fn settle(&mut self, edits: Vec<(usize, Rows, bool)>, shared: &Shared) -> Changes;

    fn mark(&self, marks: &mut Marks);

    /// For an atom that is true (`true`) or false: when it became so.
    fn rank(&self, table: usize, row: &[Word]) -> Option<(bool, u64)>;
}

pub(crate) fn model(schematic: Schematic, mode: Mode) -> Box<dyn Model> {
    match schematic
        .wirings
        .iter()
        .all(|wiring| !matches!(wiring.shape, Shape::Bound { .. } | Shape::Weight { .. }))
    {
        true => Box::new(Named::<i32>::new(schematic, mode)),
        false => Box::new(Named::<i128>::new(schematic, mode)),
    }
}

struct Named<W> {
    schematic: Arc<Schematic>,
    mode: Mode,
    gates: Gates<W>,
    /// The schematic's tables of atoms, then one for the rule bodies of each wiring.
    tables: Vec<RowMap>,
    /// The table and slot of each gate that has a name.
    names: Vec<Option<(u32, u32)>>,
    scratch: Vec<Word>,
}

impl<W: Weight> Named<W> {
    fn new(schematic: Schematic, mode: Mode) -> Named<W> {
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
        let (gates, tables) =
            (Gates::new(mode == Mode::Live, has_loops), widths.map(RowMap::new).collect());
        Named {
            schematic: Arc::new(schematic),
            mode,
            gates,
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
            let gate = self.gates.create();
            self.names.resize(self.names.len().max(gate as usize + 1), None);
            self.names[gate as usize] = Some((table as u32, slot));
            gate
        })
    }

    #[inline]
    fn connect(&mut self, literal: &Literal, row: &[Word], to: GateId, insert: bool) {
        let Literal { ref atom, negated, looping, blocks } = *literal;
        let (from, role) = (self.atom(atom, row), if blocks { Role::Block } else { Role::Input });
        self.gates.wire(Wire { from, to, weight: 1.into(), negated, looping, role }, insert);
    }

    /// Instances of `head :- literal.`, which is all that a game has. Each pass over them misses the cache in one
    /// array only, and those misses overlap.
    fn single_goals(&mut self, head: &Name, literal: &Literal, rows: &Rows, insert: bool) {
        let (&Literal { ref atom, negated, looping, .. }, mut wires) =
            (literal, Vec::with_capacity(BULK));
        for start in (0..rows.len()).step_by(BULK) {
            for row in (start..rows.len().min(start + BULK)).map(|index| rows.row(index)) {
                wires.push(Wire {
                    to: self.atom(head, row),
                    from: self.atom(atom, row),
                    weight: 1.into(),
                    negated,
                    looping,
                    role: Role::Input,
                });
            }
            self.gates.fetch(wires.iter().flat_map(|wire| [wire.from, wire.to]));
            wires.drain(..).for_each(|wire| self.gates.wire(wire, insert));
        }
    }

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
                    ([], false) => self.gates.adjust(head, signed(-1), 0.into()),
                    ([], true) => self.gates.adjust(head, 0.into(), signed(1)),

                    _ => {
                        // A body needs a name only to be found again when it is removed.
                        let all = match self.mode {
                            Mode::Live => self.gate(self.schematic.tables.len() + wiring, row),
                            Mode::Once => self.gates.create(),
                        };
                        let (extra, needed) = (
                            i128::from(*guess),
                            body.iter().filter(|literal| !literal.blocks).count(),
                        );
                        self.gates.adjust(all, signed(needed as i128 + extra - 1), signed(extra));
                        body.iter().for_each(|literal| self.connect(literal, row, all, insert));
                        let looping = body.iter().any(|literal| literal.looping);
                        self.gates.wire(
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
                self.gates.adjust(gate, signed(need - 1), 0.into());
            }
            Shape::Weight { gate, threshold, tuple, weight } => {
                let Some(Input { weight, negated, required }) =
                    threshold.input(row[*weight], gate.last(row), terms)
                else {
                    return;
                };
                let (from, to) = (self.atom(&tuple.atom, row), self.atom(gate, row));
                self.gates.adjust(to, signed(if required { weight } else { 0 }), 0.into());
                let weight = signed(weight).max(signed(-weight));
                self.gates.wire(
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
                self.gates.rung(gate, ladder, bound, insert);
            }
            Shape::Feed { ladder, tap, tuple } => {
                let weight = terms.as_int(tap.last(row)).unwrap_or(0);
                let (from, ends) =
                    (self.atom(tuple, row), [tap, ladder].map(|name| self.atom(name, row)));
                self.gates.tap(from, ends, weight, insert);
            }
            Shape::Constraint { .. } | Shape::Rivals { .. } => {
                unreachable!("these take no part in the well-founded model")
            }
        }
    }
}

impl<W: Weight> Model for Named<W> {
    fn mark(&self, marks: &mut Marks) {
        self.tables.iter().for_each(|table| table.mark(marks));
    }

    fn rank(&self, table: usize, row: &[Word]) -> Option<(bool, u64)> {
        self.tables[table].get(row).map_or(Some((false, 0)), |gate| self.gates.rank(gate))
    }

    fn settle(&mut self, edits: Vec<(usize, Rows, bool)>, shared: &Shared) -> Changes {
        let (schematic, terms) = (self.schematic.clone(), shared.terms());
        self.gates.reserve(
            edits.iter().filter(|(.., insert)| *insert).map(|(_, rows, _)| rows.len()).sum(),
        );
        for (wiring, rows, insert) in edits {
            match &schematic.wirings[wiring].shape {
                _ if shared.is_stopped() => return Changes::new(),
                Shape::Rule { head, body, guess: false }
                    if let [literal @ Literal { blocks: false, .. }] = &body[..] =>
                {
                    self.single_goals(head, literal, &rows, insert)
                }
                shape => {
                    rows.iter().for_each(|row| self.instance(wiring, shape, row, insert, &terms))
                }
            }
        }
        let mut changes = Changes::new();
        self.gates.alarm = schematic.alarm.and_then(|table| self.tables[table].get(&[]));
        self.gates.settle(|gate, old, new, unused| {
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
