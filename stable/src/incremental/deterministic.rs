//! The deterministic model is brought up to date from the bottom up.
//!
//! An atom's value in it depends only on the atoms that its definition reaches. So only the atoms above a change
//! can change, and an atom below them that is true or false can be replaced by that value. An undefined atom
//! cannot, because it matters which values it takes together with others. Constraints play no part.

use foldhash::{HashMap, HashSet};
use tertium_core::StopReason;

use super::effort::Effort;
use super::program::Program;
use super::subprogram::Subprogram;
use crate::ground::{Atom, Head, Literal, Part};
use crate::partial::deterministic::determine;

/// Returns the value of each atom that depends on the `changed` ones, given the `old` value of every atom.
pub(super) fn redetermine(
    program: &Program,
    old: &[Option<bool>],
    changed: &[Atom],
    effort: &mut Effort,
) -> Result<Vec<(Atom, Option<bool>)>, StopReason> {
    let (mut atoms, mut is_above) = (Vec::new(), HashSet::default());
    atoms.extend(
        changed.iter().filter(|&&atom| program.is_undecided(atom) && is_above.insert(atom)),
    );
    let mut next = 0;
    while let Some(&atom) = atoms.get(next) {
        next += 1;
        atoms.extend(heads_above(program, atom).filter(|&head| is_above.insert(head)));
    }
    if let Some(values) = evaluate(program, old, &atoms) {
        effort.work.evaluations += 1;
        return Ok(values);
    }

    let constant = |goal: Literal| {
        let value = old[goal.atom() as usize].filter(|_| !is_above.contains(&goal.atom()))?;
        Some(value != goal.is_negated())
    };
    let (mut subprogram, mut is_below, mut next) = (Subprogram::default(), HashSet::default(), 0);
    while let Some(&atom) = atoms.get(next) {
        next += 1;
        for (_, part) in program.definition(atom) {
            let copy = subprogram.add(program, part, constant);
            let goals = copy.into_iter().flat_map(Part::goals).map(|goal| goal.atom());
            atoms.extend(goals.filter(|atom| !is_above.contains(atom) && is_below.insert(*atom)));
        }
    }
    let (components, mut values) = (subprogram.into_components(program, atoms), Vec::new());
    effort.work.parts +=
        components.iter().map(|component| component.parts.len() as u64).sum::<u64>();
    determine(&components, effort.context, |atom, value| {
        values.extend(is_above.contains(&atom).then_some((atom, value)));
    })?;
    Ok(values)
}

/// Lists the undecided head of each part that reads the atom.
fn heads_above(program: &Program, atom: Atom) -> impl Iterator<Item = Atom> {
    program
        .readers(atom)
        .filter_map(|(_, part)| part.head())
        .filter(|&head| program.is_undecided(head))
}

/// Evaluates the atoms in three-valued logic, each after those that it reads. Returns `None` if they lie on a
/// cycle, or if some value needs a search. `atoms` must include every atom that reads one of them.
fn evaluate(
    program: &Program,
    old: &[Option<bool>],
    atoms: &[Atom],
) -> Option<Vec<(Atom, Option<bool>)>> {
    let mut waiting = HashMap::<Atom, usize>::default();
    for head in atoms.iter().flat_map(|&atom| heads_above(program, atom)) {
        *waiting.entry(head).or_default() += 1;
    }
    let mut ready: Vec<Atom> =
        atoms.iter().copied().filter(|atom| !waiting.contains_key(atom)).collect();
    let mut new = HashMap::<Atom, Option<bool>>::default();
    while let Some(atom) = ready.pop() {
        let value_of = |atom: Atom| new.get(&atom).copied().unwrap_or(old[atom as usize]);
        let value = evaluate_atom(program, atom, value_of)?;
        new.insert(atom, value);
        for head in heads_above(program, atom) {
            let count = waiting.entry(head).or_default();
            *count -= 1;
            ready.extend((*count == 0).then_some(head));
        }
    }
    atoms.iter().map(|&atom| Some((atom, *new.get(&atom)?))).collect()
}

/// Returns the value of an atom that is on no cycle, or `None` if that needs a search.
fn evaluate_atom(
    program: &Program,
    atom: Atom,
    value_of: impl Fn(Atom) -> Option<bool>,
) -> Option<Option<bool>> {
    // Each pair says whether something is sure, and whether it is possible.
    let read = |goal: Literal| match value_of(goal.atom()) {
        Some(value) => [value != goal.is_negated(); 2],
        None => [false, true],
    };
    let (mut derived, mut guessed, mut surplus) = ([false; 2], [false; 2], None::<[i128; 2]>);
    for (_, part) in program.definition(atom) {
        let goals =
            || part.goals().iter().copied().filter(|goal| program.is_undecided(goal.atom()));
        if goals().any(|goal| goal.is_exception() && value_of(goal.atom()).is_none()) {
            return None;
        }
        for side in 0..2 {
            let holds = goals().all(|goal| read(goal)[side]);
            match *part {
                Part::Rule { head: Head::Guess(_), .. } => guessed[side] |= holds,
                Part::Rule { .. } => derived[side] |= holds,
                Part::Need { need, .. } => surplus.get_or_insert_default()[side] -= need,
                Part::Input { goal, weight, required, .. } if program.is_undecided(goal.atom()) => {
                    surplus.get_or_insert_default()[side] +=
                        weight * (i128::from(holds) - i128::from(required));
                }
                Part::Input { .. } | Part::Cost { .. } | Part::Rivals { .. } => {}
            }
        }
    }
    match (surplus.map_or(derived, |surplus| surplus.map(|weight| weight >= 0)), guessed) {
        ([true, _], _) => Some(Some(true)),
        ([_, false], [_, false]) => Some(Some(false)),
        ([_, true], [_, false]) | ([_, false], [true, _]) => Some(None),
        // A guess is a cycle of its own, which can take a side that undefined atoms below it always agree with.
        _ => None,
    }
}
