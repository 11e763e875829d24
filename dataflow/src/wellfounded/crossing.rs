//! A worker that wires an instance tells the owners of its goals' atoms where their changes have to go.

use serde::{Deserialize, Serialize};
use tertium_core::{Rows, Word};

use super::gate::Packed;
use super::schematic::{Literal, Name};
use super::team::{Parcel, Team};
use super::wires::{GateId, Role};

/// A rule has few goals, so a wire looks no further back than this for a crossing of its kind.
const RECENT: usize = 8;

/// A crossing lists wires of one kind. They lead from atoms of the worker that gets it to gates of the sender.
#[derive(Serialize, Deserialize)]
pub(crate) struct Crossing {
    pub(super) kind: Kind,
    pub(super) sources: Rows,
    pub(super) targets: Vec<GateId>,
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Kind {
    /// The sources are atoms of this table.
    pub table: usize,
    pub role: Role,
    pub weight: Packed,
    /// This is not set if the wires are removed.
    pub insert: bool,
}

impl Kind {
    /// Returns the kind of the wires for one goal of a rule.
    pub fn of(literal: &Literal, insert: bool) -> Kind {
        Kind { table: literal.atom.table, role: literal.role(), weight: 1.into(), insert }
    }
}

/// This gathers the crossings for each worker.
#[derive(Default)]
pub(super) struct Crossings(Vec<Vec<Crossing>>);

impl Crossings {
    /// Lists a wire to a gate of this worker, from the atom of some `worker` that `source` names in an instance.
    #[inline(always)]
    pub fn add(&mut self, worker: usize, kind: Kind, source: &Name, row: &[Word], to: GateId) {
        let crossing = match self.0.get_mut(worker).and_then(|list| list.last_mut()) {
            Some(last) if last.kind == kind => last,
            _ => self.find(worker, kind, source.columns.len()),
        };
        match source.columns[..] {
            [column] => crossing.sources.push([row[column]]),
            _ => crossing.sources.push(source.columns.iter().map(|&column| row[column])),
        }
        crossing.targets.push(to);
    }

    /// Returns a crossing of this kind for a worker, whose sources have this width.
    #[inline(never)]
    fn find(&mut self, worker: usize, kind: Kind, width: usize) -> &mut Crossing {
        self.0.resize_with(self.0.len().max(worker + 1), Vec::new);
        let list = &mut self.0[worker];
        // One wire may be both added and removed, so those two keep their order.
        let back = (list.iter().rev().take(RECENT))
            .take_while(|other| other.kind.insert == kind.insert)
            .position(|other| other.kind == kind);
        if back.is_none() {
            list.push(Crossing { kind, sources: Rows::new(width), targets: Vec::new() });
        }
        let place = list.len() - 1 - back.unwrap_or(0);
        &mut list[place]
    }

    /// Posts all the crossings.
    pub fn post(&mut self, team: &mut Team) {
        for (worker, list) in self.0.iter_mut().enumerate() {
            list.drain(..).for_each(|crossing| team.post(worker, Parcel::Wires(crossing)));
        }
    }
}
