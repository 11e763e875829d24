//! The semantics are written out here as they are defined, with no search but to try every interpretation.

use std::collections::BTreeMap;

use tertium_stable::{Head, Literal, Part};

/// A partial interpretation gives each atom a value, or `None` if it is undefined.
pub type Partial = Vec<Option<bool>>;

/// A ground program has an entry in `undecided` for each atom. The other atoms are decided, and count as false.
#[derive(Clone, Debug, Default)]
pub struct Ground {
    pub undecided: Vec<bool>,
    pub parts: Vec<Part>,
}

impl Ground {
    /// Returns the least set of atoms that the reduct derives. A looping goal has to be derived itself. Any other
    /// positive goal and a guess are read in `same`, and a negative goal is read in `opposite`.
    fn least_model(&self, same: &[bool], opposite: &[bool]) -> Vec<bool> {
        let mut derived = vec![false; self.undecided.len()];
        loop {
            let holds = |goal: &Literal| match goal.atom() as usize {
                atom if !self.undecided[atom] => true,
                atom if goal.is_negated() => !opposite[atom],
                atom if goal.is_looping() => derived[atom],
                atom => same[atom],
            };
            let (mut next, mut surplus) = (vec![false; derived.len()], BTreeMap::new());
            for part in &self.parts {
                match *part {
                    Part::Rule { head: Head::Derive(head), ref body } => {
                        next[head as usize] |= body.iter().all(holds);
                    }
                    Part::Rule { head: Head::Guess(head), ref body } => {
                        next[head as usize] |= same[head as usize] && body.iter().all(holds);
                    }
                    Part::Need { gate, need } => *surplus.entry(gate).or_insert(0) -= need,
                    Part::Input { gate, goal, weight, required }
                        if self.undecided[goal.atom() as usize] =>
                    {
                        *surplus.entry(gate).or_insert(0) +=
                            weight * (i128::from(holds(&goal)) - i128::from(required));
                    }
                    _ => {}
                }
            }
            surplus.into_iter().for_each(|(gate, weight)| next[gate as usize] = weight >= 0);
            next.iter_mut().zip(&self.undecided).for_each(|(holds, undecided)| *holds &= undecided);
            if next == derived {
                return derived;
            }
            derived = next;
        }
    }

    fn violates(&self, value: impl Fn(usize) -> Option<bool>) -> bool {
        let holds = |goal: &Literal| {
            let atom = goal.atom() as usize;
            !self.undecided[atom] || value(atom) == Some(!goal.is_negated())
        };
        let is_violated = |part: &Part| matches!(part, Part::Rule { head: Head::Constraint, body } if body.iter().all(holds));
        self.parts.iter().any(is_violated)
    }

    pub fn is_stable(&self, values: &[bool]) -> bool {
        !self.violates(|atom| Some(values[atom])) && self.least_model(values, values) == values
    }

    pub fn stable_models(&self) -> Vec<Vec<bool>> {
        let atoms = self.undecided.len();
        let subset = |bits: u32| (0..atoms).map(|atom| bits >> atom & 1 == 1).collect();
        (0..1 << atoms).map(subset).filter(|values: &Vec<bool>| self.is_stable(values)).collect()
    }

    /// Returns what a model pays at the priorities 1 and 0, in that order.
    pub fn cost(&self, values: &[bool]) -> [i128; 2] {
        let mut cost = [0; 2];
        for part in &self.parts {
            if let Part::Cost { atom, priority, weight } = *part
                && values[atom as usize]
            {
                cost[1 - priority as usize] += i128::from(weight);
            }
        }
        cost
    }

    fn partial_stable_models(&self) -> Vec<Partial> {
        let atoms = self.undecided.len() as u32;
        let interpretation = |digits: usize| {
            let value = |atom| [None, Some(false), Some(true)][digits / 3usize.pow(atom) % 3];
            (0..atoms).map(value).collect()
        };
        let is_stable = |model: &Partial| {
            let [sure, possible] = [false, true].map(|undefined| {
                model.iter().map(|value| value.unwrap_or(undefined)).collect::<Vec<_>>()
            });
            self.least_model(&sure, &possible) == sure
                && self.least_model(&possible, &sure) == possible
        };
        (0..3usize.pow(atoms)).map(interpretation).filter(is_stable).collect()
    }

    /// Returns the maximal partial stable models that violate no constraint, and the deterministic model.
    pub fn partial_semantics(&self) -> (Vec<Partial>, Partial) {
        let is_within =
            |a: &Partial, b: &Partial| a.iter().zip(b).all(|(a, b)| a.is_none() || a == b);
        let all = self.partial_stable_models();
        let mut maximal = all.clone();
        maximal.retain(|model| all.iter().all(|other| other == model || !is_within(model, other)));
        let agreed = all.iter().filter(|model| maximal.iter().all(|other| is_within(model, other)));
        let deterministic =
            agreed.max_by_key(|model| model.iter().flatten().count()).unwrap().clone();
        maximal.retain(|model| !self.violates(|atom| model[atom]));
        (maximal, deterministic)
    }
}
