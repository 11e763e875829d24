//! A retraction takes some values out of a partial model, and then all that rested on them.
//!
//! It works on the doubled program. A sure side goes when it has no founded support left, and a possible
//! side comes when a rule derives it. Counters make that linear, but for the check of positive loops.

use foldhash::HashMap;

use super::doubled::is_sure_side;
use crate::component::Component;
use crate::ground::{Atom, Head, Literal, Part};
use crate::lists::Lists;

/// A support is a rule's body or a gate. It holds while its slack is not negative.
struct Support {
    head: usize,
    slack: i128,
}

struct Input {
    support: usize,
    goal: Literal,
    weight: i128,
}

pub(crate) struct Retraction {
    pub sides: Vec<bool>,
    supports: Vec<Support>,
    inputs: Vec<Input>,
    /// Each side has a list of the inputs that read it, and a count of its own supports that hold.
    readers: Lists,
    holding: Vec<u32>,
}

impl Retraction {
    /// `sides` is a stable model of the doubled program.
    pub fn new(doubled: &Component, sides: Vec<bool>) -> Retraction {
        let (mut supports, mut inputs) = (Vec::<Support>::new(), Vec::new());
        let mut gates = HashMap::<Atom, usize>::default();
        for part in &doubled.parts {
            let Some(head) = part.head() else { continue };
            let (support, need, weight) = match *part {
                // Nothing makes a guess possible once it is made false.
                Part::Rule { head: Head::Guess(_), .. } if !is_sure_side(head as usize) => continue,
                Part::Need { need, .. } => (*gates.entry(head).or_insert(supports.len()), need, 0),
                Part::Input { weight, required, .. } => (
                    *gates.entry(head).or_insert(supports.len()),
                    i128::from(required) * weight,
                    weight,
                ),
                _ => (supports.len(), part.goals().len() as i128, 1),
            };
            supports.extend(
                (support == supports.len()).then_some(Support { head: head as usize, slack: 0 }),
            );
            let met =
                part.goals().iter().filter(|goal| sides[goal.atom() as usize] != goal.is_negated());
            supports[support].slack += met.count() as i128 * weight - need;
            inputs.extend(part.goals().iter().map(|&goal| Input { support, goal, weight }));
        }
        let mut holding = vec![0; sides.len()];
        supports.iter().for_each(|support| holding[support.head] += u32::from(support.slack >= 0));
        let readers: Vec<(u32, u32)> =
            inputs.iter().map(|input| input.goal.atom()).zip(0..).collect();
        Retraction { sides, supports, inputs, readers: Lists::new(&readers), holding }
    }

    /// Gives up the sides in `wave`, each of which made its atom's value known.
    ///
    /// All counters are moved before any is looked at: a goal that is an exception keeps a body false
    /// only together with the goal that it is an exception to.
    pub fn give_up(&mut self, mut wave: Vec<usize>) {
        while !wave.is_empty() {
            let mut heads = Vec::new();
            for side in wave {
                self.sides[side] = !self.sides[side];
                for &reader in self.readers.get(side) {
                    let Input { support, goal, weight } = self.inputs[reader as usize];
                    let Support { head, slack } = &mut self.supports[support];
                    self.holding[*head] -= u32::from(*slack >= 0);
                    *slack += if self.sides[side] != goal.is_negated() { weight } else { -weight };
                    self.holding[*head] += u32::from(*slack >= 0);
                    heads.push(*head);
                }
            }
            heads.retain(|&side| {
                self.sides[side] == is_sure_side(side)
                    && self.sides[side] != (self.holding[side] > 0)
            });
            heads.sort_unstable();
            heads.dedup();
            wave = if heads.is_empty() { self.unfounded() } else { heads };
        }
    }

    /// Returns the sure sides that only support each other.
    fn unfounded(&self) -> Vec<usize> {
        let mut slacks: Vec<i128> = self.supports.iter().map(|support| support.slack).collect();
        let mut waiting: Vec<bool> =
            self.sides.iter().zip(0..).map(|(&holds, side)| holds && is_sure_side(side)).collect();
        let looping = self
            .inputs
            .iter()
            .filter(|input| input.goal.is_looping() && waiting[input.goal.atom() as usize]);
        looping.for_each(|input| slacks[input.support] -= input.weight);
        let mut todo: Vec<usize> = (0..slacks.len()).collect();
        while let Some(support) = todo.pop() {
            let head = self.supports[support].head;
            if slacks[support] >= 0 && std::mem::take(&mut waiting[head]) {
                let readers =
                    self.readers.get(head).iter().map(|&reader| &self.inputs[reader as usize]);
                for input in readers.filter(|input| input.goal.is_looping()) {
                    slacks[input.support] += input.weight;
                    todo.push(input.support);
                }
            }
        }
        (0..waiting.len()).filter(|&side| waiting[side]).collect()
    }
}
