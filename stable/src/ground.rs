//! The parts of a ground program.

use smallvec::SmallVec;

/// Atoms are numbered from zero, below 2^30.
pub type Atom = u32;

/// An atom or its negation, in a body.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Goal(u32);

impl Goal {
    /// A `looping` goal is a positive one that might lie on a positive loop with its head. Any other
    /// supports the head by its value alone, as `not not` does.
    pub fn new(atom: Atom, negated: bool, looping: bool) -> Goal {
        assert!(atom < 1 << 30, "a ground program has fewer than 2^30 atoms");
        Goal(atom << 2 | u32::from(looping && !negated) << 1 | u32::from(negated))
    }

    /// `not a`, beside a goal which says that some atom of a set holds, to say that one other than `a` does.
    /// The two are monotone together, so a partial model reads both on the same side.
    pub fn exception(atom: Atom) -> Goal {
        Goal(Goal::new(atom, true, false).0 | 2)
    }

    pub(crate) fn is_exception(self) -> bool {
        self.0 & 3 == 3
    }

    pub fn atom(self) -> Atom {
        self.0 >> 2
    }

    pub fn is_negated(self) -> bool {
        self.0 & 1 != 0
    }

    pub fn is_looping(self) -> bool {
        self.0 & 3 == 2
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Head {
    Constraint,
    Derive(Atom),
    Guess(Atom),
}

/// An atom is defined either by rules, or as a *gate*, which holds if the weights of its true inputs add
/// up to its need.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Part {
    Rule {
        head: Head,
        body: SmallVec<[Goal; 4]>,
    },
    /// Makes the atom a gate. If there are several of these, the needs add up.
    Need {
        gate: Atom,
        need: i64,
    },
    /// The weight is above zero. A `required` input adds it to the need as well.
    Input {
        gate: Atom,
        goal: Goal,
        weight: i64,
        required: bool,
    },
    Cost {
        atom: Atom,
        priority: i64,
        weight: i64,
    },
    /// Two atoms of a shifted disjunction, which must not lie on one positive loop.
    Rivals {
        atoms: [Atom; 2],
        tag: usize,
    },
}

/// Why a ground program cannot be searched.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Refusal {
    HeadCycle {
        atoms: [Atom; 2],
        tag: usize,
    },
    /// The weights of this gate, or the costs of this atom's priority, add up to 2^61 or more.
    HugeWeights(Atom),
}

/// Below this, no sum that the search forms of weights and needs can overflow.
pub(crate) const MAX_WEIGHT: i64 = 1 << 61;

impl Part {
    /// The atom that this helps to define.
    pub fn head(&self) -> Option<Atom> {
        match *self {
            Part::Rule { head: Head::Derive(atom) | Head::Guess(atom), .. } => Some(atom),
            Part::Need { gate, .. } | Part::Input { gate, .. } => Some(gate),
            _ => None,
        }
    }

    pub fn goals(&self) -> &[Goal] {
        match self {
            Part::Rule { body, .. } => body,
            Part::Input { goal, .. } => std::slice::from_ref(goal),
            _ => &[],
        }
    }

    pub fn atoms(&self) -> impl Iterator<Item = Atom> {
        let others = match self {
            Part::Cost { atom, .. } => std::slice::from_ref(atom),
            Part::Rivals { atoms, .. } => atoms,
            _ => &[],
        };
        self.head()
            .into_iter()
            .chain(self.goals().iter().map(|goal| goal.atom()))
            .chain(others.iter().copied())
    }

    pub(crate) fn renumber(&mut self, number: impl Fn(Atom) -> Atom) {
        let goal = |goal: &mut Goal| *goal = Goal(number(goal.atom()) << 2 | goal.0 & 3);
        match self {
            Part::Rule { head, body } => {
                if let Head::Derive(atom) | Head::Guess(atom) = head {
                    *atom = number(*atom);
                }
                body.iter_mut().for_each(goal);
            }
            Part::Input { gate, goal: input, .. } => {
                *gate = number(*gate);
                goal(input);
            }
            Part::Need { gate: atom, .. } | Part::Cost { atom, .. } => *atom = number(*atom),
            Part::Rivals { atoms, .. } => *atoms = atoms.map(number),
        }
    }

    /// The part without the atoms that are not `open`, or `None` if nothing is left of it.
    ///
    /// The well-founded model has decided such an atom. A rule that it makes false is not in the residual,
    /// so every goal on it holds, whatever its sign.
    pub(crate) fn residual(mut self, open: impl Fn(Atom) -> bool) -> Option<Part> {
        if let Part::Rule { body, .. } = &mut self {
            body.retain(|goal| open(goal.atom()));
        }
        let is_open = self.atoms().all(open);
        is_open.then_some(self)
    }
}
