//! This module runs a circuit on a team of threads.

use crossbeam_channel::{Receiver, Sender, unbounded};
use tertium_core::memory::MemoryLimit;
use tertium_core::{Rows, Terms};

use super::{ATOM, Atoms, Instance};
use crate::partition::{Home, Partition};
use crate::wellfounded::model::{Model, model};
use crate::wellfounded::{Interruption, Letter, Link, Schematic, Team, Wiring, model_once};

/// This has a channel to each worker, and one from each.
struct Channels(Vec<Sender<Letter>>, Vec<Receiver<Letter>>);

impl Link for Channels {
    fn exchange(&mut self, letters: Vec<Letter>) -> Result<Vec<Letter>, Interruption> {
        self.0.iter().zip(letters).for_each(|(channel, letter)| _ = channel.send(letter));
        self.1.iter().map(|channel| channel.recv().map_err(|_| Interruption::Stopped)).collect()
    }

    fn check(&mut self) -> Result<(), Interruption> {
        Ok(())
    }

    fn memory_limit(&self) -> Option<MemoryLimit> {
        None
    }
}

/// Has one worker for each of the `parts` do the `work`, and lists what they give.
fn together<P: Send, T: Send>(
    parts: &mut [P],
    terms: &Terms,
    work: impl Fn(&mut P, Partition, &mut Team) -> T + Sync,
) -> Vec<T> {
    let workers = parts.len();
    let mut links = Vec::from_iter((0..workers).map(|_| Channels(Vec::new(), Vec::new())));
    for (from, to) in (0..workers).flat_map(|from| (0..workers).map(move |to| (from, to))) {
        let (sender, receiver) = unbounded();
        links[from].0.push(sender);
        links[to].1.push(receiver);
    }
    std::thread::scope(|scope| {
        let start = |(index, (part, mut link))| {
            let (partition, work) = (Partition { index, workers, spans_processes: false }, &work);
            scope.spawn(move || work(part, partition, &mut Team::new(partition, terms, &mut link)))
        };
        let threads = Vec::from_iter(parts.iter_mut().zip(links).enumerate().map(start));
        threads.into_iter().map(|thread| thread.join().unwrap()).collect()
    })
}

fn schematic(wirings: &[Wiring]) -> Schematic {
    let (tables, wirings) = (vec![1, 1, 1, 0, 1], wirings.to_vec());
    Schematic { tables, results: 3, wirings, ..Schematic::default() }
}

/// Returns an instance's row as a list of its own.
fn rows(row: &[i64], terms: &Terms) -> Rows {
    Rows::of_words(row.len(), 1, row.iter().map(|&n| terms.int(n)).collect())
}

/// Adds a row of one of the circuit's outputs to the atoms, or removes it.
fn apply(atoms: &mut [Atoms; 2], output: usize, rows: &Rows, comes: bool, terms: &Terms) {
    for row in rows.iter() {
        let (atom, atoms) = ((output / 2, terms.as_int(row[0]).unwrap()), &mut atoms[output % 2]);
        let is_change = if comes { atoms.insert(atom) } else { atoms.remove(&atom) };
        assert!(is_change, "{atom:?} was reported twice");
    }
}

/// Returns the true atoms of a single run on so many workers, and those that are true or undefined.
pub(super) fn once(wirings: &[Wiring], program: &[Instance], workers: usize) -> [Atoms; 2] {
    let (terms, schematic) = (&Terms::default(), schematic(wirings));
    let all = Vec::from_iter(program.iter().map(|(wiring, row)| (*wiring, rows(row, terms))));
    let shares = together(&mut vec![(); workers], terms, |(), partition, team| {
        let is_own = |row: &[_]| partition.owner_of(row, Home::Column(0), terms) == partition.index;
        let own = all.iter().filter(|(_, rows)| is_own(rows.row(0)));
        let own = Vec::from_iter(own.map(|(wiring, rows)| (*wiring, rows)));
        let outputs = model_once(&schematic, &own, team).unwrap();
        assert!(outputs.iter().all(|(_, rows)| rows.iter().all(is_own)));
        outputs
    });
    let mut atoms = Default::default();
    shares.concat().iter().for_each(|(output, rows)| apply(&mut atoms, *output, rows, true, terms));
    atoms
}

/// This holds each worker's part of a circuit that changes, and the atoms that their reported changes add up to.
pub(super) struct Subject {
    wirings: Vec<Wiring>,
    models: Vec<Box<dyn Model>>,
    terms: Terms,
    pub atoms: [Atoms; 2],
}

impl Subject {
    pub fn new(wirings: &[Wiring], workers: usize) -> Subject {
        let models = (0..workers).map(|_| model(schematic(wirings), true)).collect();
        let (terms, atoms) = Default::default();
        Subject { wirings: wirings.to_vec(), models, terms, atoms }
    }

    pub fn apply(
        &mut self,
        edits: impl IntoIterator<Item = (Instance, bool)>,
    ) -> Result<(), Interruption> {
        let Subject { wirings, models, terms, atoms } = self;
        let edit = |((wiring, row), insert): (Instance, bool)| (wiring, rows(&row, terms), insert);
        let edits = Vec::from_iter(edits.into_iter().map(edit));
        let shares = together(models, terms, |model, partition, team| {
            let own = edits.iter().filter(|(wiring, rows, _)| {
                partition.owner_of(rows.row(0), wirings[*wiring].home(), terms) == partition.index
            });
            let own = own.map(|(wiring, rows, insert)| (*wiring, rows, *insert));
            model.settle(&Vec::from_iter(own), team)
        });
        for changes in shares {
            for ((output, count), rows) in changes? {
                apply(atoms, output, &rows, count > 0, terms);
            }
        }
        Ok(())
    }

    pub fn rank(&self, atom: i64) -> Option<(bool, u64)> {
        self.models[0].rank(ATOM, &[self.terms.int(atom)])
    }
}
