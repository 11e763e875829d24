//! This module computes the well-founded model of a *tight* ground program once.
//!
//! A tight program has no positive loop, and so no unfounded set but for atoms whose rules have all failed. Its
//! well-founded model is what counting decides, as in the retrograde analysis of a game, and all else is undefined.
//! Nothing is taken back, so this circuit needs no ranks, and takes a fraction of the memory of the general one.

mod fanout;
mod gates;
mod names;

use std::ops::Range;

use tertium_core::rows::{Any, Width};
use tertium_core::{Rows, Word};

use self::fanout::Fanout;
use self::gates::{Gates, Status};
use self::names::{BLOCK, Names};
use super::crossing::{Crossing, Crossings, Kind};
use super::model::Changes;
use super::schematic::{Name, Schematic, Shape};
use super::team::{Depth, Interruption, Parcel, SLICE, Slices, Team};
use super::threshold::Input;
use super::wires::{GateId, Role};

/// So many atoms are looked up together, and so many decided gates followed, so that their cache misses overlap.
const BULK: usize = 256;

/// Returns the atoms of this worker that are not false. It has these instances, each with the number of its wiring.
pub(super) fn model(
    schematic: &Schematic,
    instances: &[(usize, &Rows)],
    team: &mut Team,
) -> Result<Changes, Interruption> {
    let (mut depth, count) = (Depth::default(), instances.iter().map(|(_, rows)| rows.len()).sum());
    team.begin(&mut depth, [count, 0])?;
    let mut circuit = Tight::new(schematic, instances);
    let mut slices = Slices::of(instances.iter().map(|&(_, rows)| rows));
    loop {
        for (place, range) in slices.next_slice() {
            let (wiring, rows) = instances[place];
            for start in range.clone().step_by(BULK) {
                let bulk = start..range.end.min(start + BULK);
                circuit.wire(&schematic.wirings[wiring].shape, rows, bulk, team);
            }
        }
        circuit.crossings.post(team);
        let attach = |sender, parcel| {
            if let Parcel::Wires(crossing) = parcel {
                circuit.attach(sender, &crossing);
            }
        };
        if !team.deliver(slices.has_more(), attach)? {
            break;
        }
    }
    circuit.tables.iter_mut().for_each(Names::close);
    circuit.fanout.sort(circuit.gates.len());
    circuit.propagate(team, &mut depth)?;
    Ok(circuit.results(schematic.results))
}

struct Tight {
    tables: Vec<Names>,
    gates: Gates,
    fanout: Fanout,
    /// A wire from an atom goes through here even if the atom is this worker's own, so that it is looked up in bulk.
    crossings: Crossings,
    /// The wires of the present instances lead to these gates.
    targets: Vec<GateId>,
    scratch: Vec<Word>,
}

impl Tight {
    fn new(schematic: &Schematic, instances: &[(usize, &Rows)]) -> Tight {
        let (mut heads, mut bodies) = (vec![0; schematic.tables.len()], 0);
        let mut words = vec![(u32::MAX, 0); schematic.tables.len()];
        for &(wiring, rows) in instances.iter().filter(|(_, rows)| !rows.is_empty()) {
            let shape = &schematic.wirings[wiring].shape;
            let Some(Name { table, columns }) = shape.target() else { continue };
            // Instances are sorted, and start with their heads. This only estimates, so nothing hangs on that.
            let head = Any(columns.iter().max().map_or(0, |last| last + 1));
            let differs =
                |&index: &usize| head.compare(rows.row(index - 1), rows.row(index)).is_ne();
            heads[*table] += 1 + (1..rows.len()).filter(differs).count();
            if let [column] = columns[..] {
                let (least, most) = &mut words[*table];
                *least = rows.row(0)[column].0.min(*least);
                *most = rows.row(rows.len() - 1)[column].0.max(*most);
            }
            if !matches!(shape, Shape::Rule { body, guess: false, .. } if body.len() < 2) {
                bodies += rows.len();
            }
        }
        let names = |table: usize| {
            Names::new(schematic.tables[table], heads[table], words[table].0..=words[table].1)
        };
        let atoms: usize = heads.iter().sum();
        Tight {
            tables: (0..schematic.tables.len()).map(names).collect(),
            gates: Gates::with_capacity(atoms + atoms / 5 + bodies),
            fanout: Fanout::default(),
            crossings: Crossings::default(),
            targets: Vec::new(),
            scratch: Vec::new(),
        }
    }

    #[inline(always)]
    fn atom(&mut self, table: usize, row: &[Word]) -> GateId {
        self.tables[table].gate(row, || self.gates.create(BLOCK, Status::Any, 0))
    }

    /// Makes the targets the gates of one atom in each of some instances.
    fn find_heads(&mut self, name: &Name, rows: &Rows, bulk: Range<usize>) {
        let mut args = std::mem::take(&mut self.scratch);
        args.clear();
        for row in bulk.clone().map(|index| rows.row(index)) {
            args.extend(name.columns.iter().map(|&column| row[column]));
        }
        let atoms = Rows::of_words(name.columns.len(), bulk.len(), args);
        self.tables[name.table].fetch(atoms.iter());
        self.targets.clear();
        for atom in atoms.iter() {
            let gate = self.atom(name.table, atom);
            self.targets.push(gate);
        }
        self.scratch = atoms.into_words();
    }

    /// Adds the gates of some instances, and lists the wires that enter those.
    fn wire(&mut self, shape: &Shape, rows: &Rows, bulk: Range<usize>, team: &Team) {
        let own = team.partition.index;
        self.find_heads(shape.target().expect("each instance has a head"), rows, bulk.clone());
        let (gates, instances) = (&mut self.gates, bulk.clone().map(|index| rows.row(index)));
        match shape {
            Shape::Rule { body, guess, .. } => {
                for head in &mut self.targets {
                    gates.add_input(*head);
                    match (body.len(), guess) {
                        (0, false) => gates.take(*head, true),
                        (0, true) | (1, false) => {}
                        // A guess has one more goal, which stays undefined.
                        (goals, _) => {
                            let all =
                                gates.create(1, Status::All, goals as u32 + u32::from(*guess));
                            self.fanout.add(all, (own, std::mem::replace(head, all)), false);
                        }
                    }
                }
                for literal in body {
                    let wires = instances.clone().zip(self.targets.iter().copied());
                    list_wires(&mut self.crossings, &literal.atom, literal.negated, wires, team);
                }
            }
            Shape::Bound { gate, threshold } => {
                for (row, &atom) in instances.zip(&self.targets) {
                    gates.adjust_sum(atom, threshold.need(gate.last(row), team.terms) - 1, 0);
                }
            }
            Shape::Weight { gate, threshold, tuple, weight } => {
                for (row, &atom) in instances.zip(&self.targets) {
                    let input = threshold.input(row[*weight], gate.last(row), team.terms);
                    let Some(Input { weight, negated, required }) = input else { continue };
                    gates.adjust_sum(atom, if required { weight } else { 0 }, weight);
                    let wire = [(row, gates.create_addend(atom, weight))];
                    list_wires(&mut self.crossings, &tuple.atom, negated, wire.into_iter(), team);
                }
            }
            Shape::Rung { .. }
            | Shape::Feed { .. }
            | Shape::Constraint { .. }
            | Shape::Rivals { .. } => unreachable!("a tight circuit has none of these"),
        }
    }

    /// Adds wires from atoms of this worker to gates of the `sender`.
    fn attach(&mut self, sender: usize, Crossing { kind, sources, targets }: &Crossing) {
        let Kind { table, role, .. } = kind;
        for start in (0..sources.len()).step_by(BULK) {
            let bulk = start..sources.len().min(start + BULK);
            self.tables[*table].fetch(bulk.clone().map(|index| sources.row(index)));
            for index in bulk {
                let from = self.atom(*table, sources.row(index));
                self.fanout.add(from, (sender, targets[index]), *role == Role::Negated);
            }
        }
    }

    /// Decides all that can be decided, on all workers.
    fn propagate(&mut self, team: &mut Team, depth: &mut Depth) -> Result<(), Interruption> {
        let own = team.partition.index;
        let mut decisions = vec![Vec::<u32>::new(); team.partition.workers];
        self.gates.start();
        loop {
            // The others should not have to wait long for their work, so they are met after a slice of ours.
            let mut followed = 0;
            while !self.gates.decided.is_empty() && followed < SLICE {
                let first = self.gates.decided.len().saturating_sub(BULK);
                self.fanout.fetch(self.gates.decided[first..].iter().map(|&(gate, _)| gate));
                for (gate, is_true) in self.gates.decided.drain(first..) {
                    for output in self.fanout.of(gate) {
                        decisions[output.worker()].push(output.decision(is_true));
                    }
                    followed += 1;
                }
                self.take(&decisions[own]);
                decisions[own].clear();
            }
            let mut is_busy = !self.gates.decided.is_empty();
            for (worker, list) in decisions.iter_mut().enumerate() {
                if !list.is_empty() {
                    is_busy = true;
                    team.post(worker, Parcel::Decisions(std::mem::take(list)));
                }
            }
            let take = |_, parcel| {
                if let Parcel::Decisions(decisions) = parcel {
                    self.take(&decisions);
                }
            };
            if !team.deliver(is_busy, take)? {
                return Ok(());
            }
            if !team.is_alone() {
                team.descend(depth)?;
            }
        }
    }

    #[inline]
    fn take(&mut self, decisions: &[u32]) {
        for bulk in decisions.chunks(BULK) {
            self.gates.fetch(bulk.iter().map(|decision| decision >> 1));
            bulk.iter().for_each(|decision| self.gates.take(decision >> 1, decision & 1 == 1));
        }
    }

    /// Lists the true atoms of the first tables, and those that are not false.
    fn results(self, tables: usize) -> Changes {
        drop(self.fanout);
        let mut changes = Changes::new();
        for (table, names) in self.tables.into_iter().enumerate().take(tables) {
            for side in [0, 1] {
                let atoms = names.iter().filter(|&(_, gate)| match self.gates.status(gate) {
                    Status::False => false,
                    status => side == 1 || status == Status::True,
                });
                let mut rows = Rows::with_capacity(names.width(), atoms.clone().count());
                atoms.for_each(|(row, _)| rows.push(row.iter().copied()));
                changes.insert((2 * table + side, 1), rows);
            }
        }
        changes
    }
}

/// Lists a wire for each pair of an instance and a gate, from the atom that `source` names in that instance.
#[inline]
fn list_wires<'a>(
    crossings: &mut Crossings,
    source: &Name,
    negated: bool,
    wires: impl Iterator<Item = (&'a [Word], GateId)>,
    team: &Team,
) {
    let role = if negated { Role::Negated } else { Role::Positive };
    let kind = Kind { table: source.table, role, weight: 1.into(), insert: true };
    let home = source.home();
    for (row, target) in wires {
        crossings.add(team.partition.owner_of(row, home, team.terms), kind, source, row, target);
    }
}
