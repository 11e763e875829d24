//! Supports show that a model is founded, so that a repair need not look at a positive loop as a whole.

use foldhash::HashMap;

use super::model::{Model, RestsOn};
use crate::component::Component;
use crate::ground::{Atom, Literal, Part};
use crate::lists::Lists;

/// Says what each atom rests on in a stable model of the component. The lists number atoms as the whole program
/// does. The result is empty if the component has no looping goal, as then no atom rests on another.
pub(super) fn find_supports(component: &Component, values: &[bool]) -> Vec<RestsOn> {
    let parts = &component.parts;
    if !parts.iter().flat_map(Part::goals).any(|goal| goal.is_looping()) {
        return Vec::new();
    }
    let holds = |goal: &Literal| values[goal.atom() as usize] != goal.is_negated();
    // A rule lacks its looping goals that are not founded yet, and a gate lacks some weight.
    let mut rule_lacks = vec![0; parts.len()];
    let mut gate_lacks: Vec<Option<i128>> = vec![None; values.len()];
    let (mut waits, mut ready) = (Vec::new(), Vec::new());
    for (part, id) in parts.iter().zip(0..) {
        let Some(head) = part.head().filter(|&head| values[head as usize]) else { continue };
        let looping = part.goals().iter().filter(|goal| goal.is_looping());
        match *part {
            Part::Rule { ref body, .. } if !body.iter().all(holds) => continue,
            Part::Rule { .. } => {
                rule_lacks[id as usize] = looping.clone().count();
                ready.extend((rule_lacks[id as usize] == 0).then_some(head));
            }
            Part::Need { need, .. } => *gate_lacks[head as usize].get_or_insert(0) += need,
            Part::Input { goal, weight, required, .. } => {
                let counts = holds(&goal) && !goal.is_looping();
                *gate_lacks[head as usize].get_or_insert(0) +=
                    weight * (i128::from(required) - i128::from(counts));
            }
            Part::Cost { .. } | Part::Rivals { .. } => {}
        }
        waits.extend(looping.map(|goal| (goal.atom(), id)));
    }
    let is_met = |gate: &Atom| gate_lacks[*gate as usize].is_some_and(|lack| lack <= 0);
    ready.extend((0..values.len() as Atom).filter(is_met));

    let (waiting, mut supports) = (Lists::new(&waits), vec![RestsOn::new(); values.len()]);
    let mut is_founded = vec![false; values.len()];
    ready.retain(|&atom| !std::mem::replace(&mut is_founded[atom as usize], true));
    // Taking atoms in the order in which they were founded keeps the chains of supports short.
    let mut next = 0;
    while let Some(&atom) = ready.get(next) {
        next += 1;
        for &id in waiting.get(atom as usize) {
            let part = &parts[id as usize];
            let Some(head) = part.head().filter(|&head| !is_founded[head as usize]) else {
                continue;
            };
            let is_met = if let Part::Input { weight, .. } = *part {
                let lack = gate_lacks[head as usize].get_or_insert(0);
                *lack -= weight;
                supports[head as usize].push(component.atoms[atom as usize]);
                *lack <= 0
            } else {
                rule_lacks[id as usize] -= 1;
                let looping = part.goals().iter().filter(|goal| goal.is_looping());
                if rule_lacks[id as usize] == 0 {
                    supports[head as usize] =
                        looping.map(|goal| component.atoms[goal.atom() as usize]).collect();
                }
                rule_lacks[id as usize] == 0
            };
            is_founded[head as usize] = is_met;
            ready.extend(is_met.then_some(head));
        }
    }
    debug_assert_eq!(is_founded, values, "every true atom of a stable model is founded");
    supports
}

/// This memo follows the supports of true atoms outside a region, to find out whether they lead into it.
#[derive(Default)]
pub(super) struct Ancestry {
    /// Each atom that was visited has the atom that it is founded with, or `None` if it needs nothing in the region.
    proxies: HashMap<Atom, Option<Atom>>,
    /// An atom whose supports lead to several different proxies is its own proxy, and is listed here with those.
    pub junctions: Vec<(Atom, RestsOn)>,
}

impl Ancestry {
    /// Returns a junction or an atom of the region that the atom is founded with. Returns `None` if the atom is
    /// founded whatever happens in the region.
    pub fn proxy(
        &mut self,
        model: &Model,
        atom: Atom,
        is_inside: impl Fn(Atom) -> bool,
    ) -> Option<Atom> {
        let mut stack = vec![atom];
        while let Some(&top) = stack.last() {
            if self.proxies.contains_key(&top) {
                stack.pop();
                continue;
            }
            if is_inside(top) {
                self.proxies.insert(top, Some(top));
                continue;
            }
            let (below, height) = (&model.atom(top).rests_on, stack.len());
            stack.extend(below.iter().filter(|atom| !self.proxies.contains_key(atom)));
            if stack.len() == height {
                let mut proxies: RestsOn =
                    below.iter().filter_map(|atom| self.proxies[atom]).collect();
                proxies.sort_unstable();
                proxies.dedup();
                let is_junction = proxies.len() > 1;
                self.proxies
                    .insert(top, if is_junction { Some(top) } else { proxies.first().copied() });
                self.junctions.extend(is_junction.then_some((top, proxies)));
                stack.pop();
            }
        }
        self.proxies[&atom]
    }
}
