//! A ground program is a set of parts: rules, the pieces of weight constraints, costs and disjunctions.

use smallvec::SmallVec;

/// Atoms are numbered from zero, below 2^30.
pub type Atom = u32;

/// A literal is an atom or its negation. The literals of a body are its goals.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Literal(u32);

impl Literal {
    /// A `looping` goal is a positive one that might lie on a positive loop with its head. Any other goal
    /// supports the head by its value alone, as `not not` does.
    pub fn new(atom: Atom, negated: bool, looping: bool) -> Literal {
        assert!(atom < 1 << 30, "a ground program has fewer than 2^30 atoms");
        Literal(atom << 2 | u32::from(looping && !negated) << 1 | u32::from(negated))
    }

    /// An exception is `not a` beside a goal which says that some atom of a set holds. Together they say that
    /// an atom other than `a` holds, which is monotone, so a partial model reads both on the same side.
    pub fn exception(atom: Atom) -> Literal {
        Literal(Literal::new(atom, true, false).0 | 2)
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
        body: SmallVec<[Literal; 4]>,
    },
    /// This part makes the atom a gate. If a gate has several needs, they add up.
    Need {
        gate: Atom,
        need: i128,
    },
    /// The weight is above zero. A `required` input adds it to the need as well.
    Input {
        gate: Atom,
        goal: Literal,
        weight: i128,
        required: bool,
    },
    Cost {
        atom: Atom,
        priority: i64,
        weight: i64,
    },
    /// Rivals are two atoms of a shifted disjunction. They must not lie on one positive loop.
    Rivals {
        atoms: [Atom; 2],
        tag: usize,
    },
}

/// A refusal says why a ground program cannot be searched.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Refusal {
    HeadCycle {
        atoms: [Atom; 2],
        tag: usize,
    },
    /// The weights of this gate, or the costs of this atom's priority, add up to 2^61 or more.
    HugeWeights(Atom),
}

/// While weights add up to less than this, no sum that the search forms of weights and needs can overflow.
pub(crate) const MAX_WEIGHT: i64 = 1 << 61;

/// An input of this weight or more is *heavy*. A heavy input on a fact is made a part of the need, so that only
/// the weights that depend on guesses count towards [`MAX_WEIGHT`]. Light inputs come nowhere near that.
const HEAVY_WEIGHT: i128 = 1 << 24;

impl Part {
    /// Returns the goal of a heavy input.
    pub(crate) fn heavy_goal(&self) -> Option<Literal> {
        let Part::Input { goal, weight, .. } = *self else { return None };
        (weight >= HEAVY_WEIGHT).then_some(goal)
    }

    /// Returns the need that an input amounts to if its goal is known to hold, or known not to.
    pub(crate) fn as_need(&self, holds: bool) -> Option<(Atom, i128)> {
        let Part::Input { gate, weight, required, .. } = *self else { return None };
        Some((gate, weight * (i128::from(required) - i128::from(holds))))
    }

    /// Returns the atom that this part helps to define.
    pub fn head(&self) -> Option<Atom> {
        match *self {
            Part::Rule { head: Head::Derive(atom) | Head::Guess(atom), .. } => Some(atom),
            Part::Need { gate, .. } | Part::Input { gate, .. } => Some(gate),
            Part::Rule { head: Head::Constraint, .. } | Part::Cost { .. } | Part::Rivals { .. } => {
                None
            }
        }
    }

    pub(crate) fn is_constraint(&self) -> bool {
        matches!(self, Part::Rule { head: Head::Constraint, .. })
    }

    pub fn goals(&self) -> &[Literal] {
        match self {
            Part::Rule { body, .. } => body,
            Part::Input { goal, .. } => std::slice::from_ref(goal),
            Part::Need { .. } | Part::Cost { .. } | Part::Rivals { .. } => &[],
        }
    }

    pub fn atoms(&self) -> impl Iterator<Item = Atom> {
        let others = match self {
            Part::Cost { atom, .. } => std::slice::from_ref(atom),
            Part::Rivals { atoms, .. } => atoms,
            Part::Rule { .. } | Part::Need { .. } | Part::Input { .. } => &[],
        };
        self.head()
            .into_iter()
            .chain(self.goals().iter().map(|goal| goal.atom()))
            .chain(others.iter().copied())
    }

    pub(crate) fn renumber(&mut self, number: impl Fn(Atom) -> Atom) {
        let goal = |goal: &mut Literal| *goal = Literal(number(goal.atom()) << 2 | goal.0 & 3);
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

    /// Returns the part without the atoms that are not `undecided`, or `None` if nothing is left of it.
    ///
    /// The well-founded model has decided such an atom. A rule that it makes false is not in the residual,
    /// so every goal on it holds, whatever its sign.
    pub(crate) fn residual(mut self, undecided: impl Fn(Atom) -> bool) -> Option<Part> {
        if let Part::Rule { body, .. } = &mut self {
            body.retain(|goal| undecided(goal.atom()));
        }
        let is_undecided = self.atoms().all(undecided);
        is_undecided.then_some(self)
    }
}
