//! A neighbourhood is the set of undecided atoms nearest to some seeds, up to a limit on the work that they make.
//!
//! The work of an atom is the number of parts that it brings along. A *hub*, which is an atom in very many
//! parts, would use up any limit by itself, so it is left out for as long as it is too large. Its rare parts
//! often govern it, and lead on to other atoms as usual. A sample of its other parts leads to *distant*
//! atoms, which get only what the near ones leave of the limit.

use std::collections::VecDeque;

use super::atom_map::AtomSet;
use super::program::Program;
use crate::ground::{Atom, Part};

/// With this limit a neighbourhood is the whole connected component of each seed.
pub(super) const UNLIMITED: usize = usize::MAX;
/// A part of a hub is rare if the hub has at most this many of its shape.
const RARE: usize = 8;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Purpose {
    /// The atoms are to be freed, so each brings along all parts that mention it.
    Restriction,
    /// The atoms are to be a scope, so each brings along its definition and only some of its readers.
    Relaxation,
}

/// Lists the atoms of the neighbourhood, the nearest first.
pub(super) fn around(
    program: &Program,
    seeds: &[Atom],
    limit: usize,
    purpose: Purpose,
) -> Vec<Atom> {
    let mut seen = AtomSet::new(program);
    let mut is_new = |atom: &Atom| program.is_undecided(*atom) && seen.insert(*atom);
    let mut queue: VecDeque<Atom> = seeds.iter().copied().filter(&mut is_new).collect();
    let (mut found, mut distant, mut spent) = (Vec::new(), Vec::new(), 0);
    let breadth = (limit / 8).max(4);
    while spent < limit {
        if queue.is_empty() || spent > limit / 4 * 3 {
            distant.drain(..).filter(&mut is_new).for_each(|atom| queue.push_front(atom));
        }
        let Some(atom) = queue.pop_front() else { break };
        let entry = program.atom(atom);
        let work = match purpose {
            Purpose::Restriction => program.degree(atom),
            Purpose::Relaxation if entry.readers.len() > breadth => {
                1 + entry.definition.len() + RARE
            }
            Purpose::Relaxation => 1 + entry.definition.len() + entry.readers.len(),
        };
        if work <= limit / 2 {
            found.push(atom);
        }
        spent += if work <= limit / 2 { work } else { RARE };
        for (ids, is_readers) in [(&entry.definition, false), (&entry.readers, true)] {
            let parts = || ids.iter().filter_map(|&id| program.part(id));
            if ids.len() <= breadth {
                queue.extend(parts().flat_map(Part::atoms).filter(&mut is_new));
                continue;
            }
            let sample = ids.iter().step_by(ids.len().div_ceil(breadth / 4));
            let sample = sample.filter_map(|&id| program.part(id)).flat_map(Part::atoms);
            distant.extend(sample.filter(|_| spent <= limit / 4 * 3));
            if is_readers {
                queue.extend(rare(parts()).flat_map(Part::atoms).filter(&mut is_new));
            }
        }
    }
    found
}

/// Lists the parts whose shape few of the others have.
fn rare<'a>(parts: impl Iterator<Item = &'a Part>) -> impl Iterator<Item = &'a Part> {
    let mut by_shape: [[Vec<&Part>; 4]; 3] = Default::default();
    for part in parts {
        let kind =
            usize::from(matches!(part, Part::Rule { .. })) + usize::from(part.is_constraint());
        let alike = &mut by_shape[kind][part.goals().len().min(3)];
        alike.extend((alike.len() <= RARE).then_some(part));
    }
    by_shape.into_iter().flatten().filter(|alike| alike.len() <= RARE).flatten()
}
