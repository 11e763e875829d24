//! A neighbourhood is the set of undecided atoms nearest to some seeds, up to a limit on the work that they make.
//!
//! The work of an atom is the number of parts that it brings along. A *hub*, which is an atom in very many parts,
//! would use up any limit by itself. So a hub is left out for as long as it is too large, and only a sample of
//! its parts leads on to other atoms.

use std::collections::VecDeque;

use foldhash::HashSet;

use super::program::{PartId, Program};
use crate::ground::{Atom, Part};

/// With this limit a neighbourhood is the whole connected component of each seed.
pub(super) const UNLIMITED: usize = usize::MAX;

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
    let mut seen = HashSet::default();
    let mut is_new = |atom: &Atom| program.is_undecided(*atom) && seen.insert(*atom);
    let mut queue: VecDeque<Atom> = seeds.iter().copied().filter(&mut is_new).collect();
    let (mut found, mut spent, breadth) = (Vec::new(), 0, (limit / 8).max(4));
    while let Some(atom) = queue.pop_front().filter(|_| spent < limit) {
        let entry = program.atom(atom);
        let work = match purpose {
            Purpose::Restriction => program.degree(atom),
            Purpose::Relaxation => 1 + entry.definition.len() + entry.readers.len().min(breadth),
        };
        if work <= limit / 2 {
            found.push(atom);
        }
        spent += if work <= limit / 2 { work } else { breadth };
        for ids in [&entry.definition, &entry.readers] {
            sample(program, ids, breadth, |part| queue.extend(part.atoms().filter(&mut is_new)));
        }
    }
    found
}

/// Visits all the parts if there are at most `breadth`, and otherwise some that are spread evenly over the list.
/// It also visits the first few of each shape, because the rare parts of a hub are often those that govern it.
fn sample(program: &Program, ids: &[PartId], breadth: usize, mut visit: impl FnMut(&Part)) {
    let parts = ids.iter().filter_map(|&id| program.part(id));
    if ids.len() <= breadth {
        return parts.for_each(visit);
    }
    let (stride, mut counts) = (ids.len().div_ceil(breadth / 4), [[0; 4]; 3]);
    for (place, part) in parts.enumerate() {
        let kind =
            usize::from(matches!(part, Part::Rule { .. })) + usize::from(part.is_constraint());
        let count = &mut counts[kind][part.goals().len().min(3)];
        *count += 1;
        if *count <= 2 || place % stride == 0 {
            visit(part);
        }
    }
}
