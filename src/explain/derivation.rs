//! A derivation of a true atom, in which none rests on itself.
//!
//! Within a positive loop, true instances are gathered breadth first from the atom, and each fires when
//! its goals on the loop are derived. Any other true atom has a derivation of its own, which can wait.
//!
//! "It wins by a move to a position that is lost because it wins" is true, and explains nothing. So the first
//! try is *strict*: every goal in the head's component must be settled before it, false atoms included. That
//! fails for an atom that only a stable or deterministic model has, which does rest on itself in that way.

use std::collections::{HashMap, HashSet, VecDeque};
use std::ops::ControlFlow;

use tertium_syntax::rule::{Goal, Sign};

use super::aggregate::Tally;
use super::instances::{Found, World, signed};
use super::relations::Ground;
use super::{Reason, Step};
use crate::{Diagnostic, Error, Truth};

struct Attempt<'a> {
    head: Ground,
    found: Found<'a>,
    /// By goal: what can support the head through it.
    supports: Vec<Supports<'a>>,
    /// The atoms under `not` that must be settled first.
    negated: Vec<Ground>,
}

enum Supports<'a> {
    None,
    Atom(Ground),
    Aggregate(Tally<'a>),
}

struct Prover<'a> {
    world: &'a World<'a>,
    strict: bool,
    attempts: Vec<Attempt<'a>>,
    /// For a false atom: the instances that are not ruled out yet, each as the atoms of which one will do that.
    obstacles: HashMap<Ground, Vec<Vec<Ground>>>,
    /// How many atoms were derived before each, and the attempt that derived it unless it is a fact or false.
    derived: HashMap<Ground, (usize, Option<usize>)>,
    waiting: HashMap<Ground, Vec<(Ground, Option<usize>)>>,
    expanded: HashSet<Ground>,
    frontier: VecDeque<Ground>,
}

pub(super) fn steps(world: &World, atom: &Ground) -> Result<Vec<Step>, Error> {
    [true, false].into_iter().find_map(|strict| derivation(world, atom, strict)).ok_or_else(|| {
        Diagnostic::error(format!(
            "found no derivation of {}, which is a fault in Tertium",
            world.spell(atom)
        ))
        .into()
    })
}

fn derivation(world: &World, atom: &Ground, strict: bool) -> Option<Vec<Step>> {
    let (attempts, obstacles, derived, waiting, expanded, frontier) = Default::default();
    let mut prover =
        Prover { world, strict, attempts, obstacles, derived, waiting, expanded, frontier };
    let (mut steps, mut seen, mut todo) =
        (Vec::new(), HashSet::from([atom.clone()]), vec![atom.clone()]);
    while let Some(atom) = todo.pop() {
        let (rank, attempt) = prover.derive(&atom)?;
        let Some(Attempt { found, supports, .. }) =
            attempt.map(|attempt| &prover.attempts[attempt])
        else {
            steps.push(world.step(&atom, Truth::True, Reason::Fact, Vec::new()));
            continue;
        };
        let used: Vec<Vec<Ground>> = supports
            .iter()
            .map(|supports| supports.atoms(&|other| prover.stands(&atom, other, rank)))
            .collect();
        let reason = match world.choice_of(atom.0) {
            Some(_) => Reason::Witness,
            None if found.rule.guess => Reason::Guess,
            None => Reason::Rule,
        };
        steps.push(world.step(
            &atom,
            Truth::True,
            reason,
            vec![world.instance(found, |place| &used[place])],
        ));
        todo.extend(used.into_iter().flatten().rev().filter(|other| seen.insert(other.clone())));
    }
    Some(steps)
}

impl Supports<'_> {
    /// Those of an aggregate count only for members whose atoms all `stand`.
    fn atoms(&self, stands: &dyn Fn(&Ground) -> bool) -> Vec<Ground> {
        match self {
            Supports::None => Vec::new(),
            Supports::Atom(atom) => vec![atom.clone()],
            Supports::Aggregate(tally) => {
                let standing = tally
                    .members
                    .iter()
                    .map(|member| &member.supports)
                    .filter(|atoms| atoms.iter().all(stands));
                let mut atoms: Vec<Ground> = standing.flatten().cloned().collect();
                atoms.sort();
                atoms.dedup();
                atoms
            }
        }
    }
}

impl Prover<'_> {
    fn derive(&mut self, atom: &Ground) -> Option<(usize, Option<usize>)> {
        self.frontier.push_front(atom.clone());
        while !self.derived.contains_key(atom) {
            let next = self.frontier.pop_front()?;
            if self.expanded.insert(next.clone()) {
                self.expand(&next);
            }
        }
        Some(self.derived[atom])
    }

    /// Whether an atom may support the head, where `rank` atoms are derived before that.
    fn stands(&self, head: &Ground, atom: &Ground, rank: usize) -> bool {
        let recurs = if self.strict {
            self.world.recurs(head.0, atom.0)
        } else {
            self.world.loops.joins(head.0, atom.0)
        };
        !recurs || self.derived.get(atom).is_some_and(|&(own, _)| own < rank)
    }

    fn expand(&mut self, head: &Ground) {
        let world = self.world;
        if world.relations.is_stated(head) {
            return self.conclude(head.clone(), None);
        }
        if world.relations.truth(head) == Truth::False {
            return self.refute(head);
        }
        world.instances(head, |found| {
            if found.truth() != Truth::True {
                return ControlFlow::Continue(());
            }
            let supports = found.rule.body.iter().map(|goal| match goal {
                Goal::Atom(Sign::Positive, atom) => {
                    found.bindings.ground(atom).map_or(Supports::None, Supports::Atom)
                }
                Goal::Aggregate(aggregate) if aggregate.sign == Sign::Positive => {
                    Supports::Aggregate(world.tally(aggregate, &found.bindings))
                }
                _ => Supports::None,
            });
            let (supports, id): (Vec<Supports>, _) = (supports.collect(), self.attempts.len());
            let negated =
                found.rule.body.iter().filter(|_| self.strict).filter_map(|goal| match goal {
                    Goal::Atom(Sign::Not | Sign::NotNot, atom) => found.bindings.ground(atom),
                    _ => None,
                });
            let negated: Vec<Ground> = negated.collect();
            let atoms: Vec<Ground> = supports
                .iter()
                .flat_map(|supports| supports.atoms(&|_| true))
                .chain(negated.clone())
                .collect();
            self.attempts.push(Attempt { head: head.clone(), found, supports, negated });
            if self.fires(id) {
                self.conclude(head.clone(), Some(id));
                return ControlFlow::Break(());
            }
            self.wait(head, Some(id), atoms);
            ControlFlow::Continue(())
        });
    }

    /// A false goal that is not ground, or lies on a positive loop with the head, is taken on trust.
    fn refute(&mut self, head: &Ground) {
        let (world, mut obstacles) = (self.world, Vec::new());
        world.instances(head, |found| {
            let blockers = found.rule.body.iter().filter_map(|goal| {
                let Goal::Atom(sign, atom) = goal else { return None };
                let atom = found.bindings.ground(atom)?;
                (signed(*sign, world.relations.truth(&atom)) == Truth::False)
                    .then_some((goal, atom))
            });
            let (goals, atoms): (Vec<&Goal>, Vec<Ground>) = blockers.unzip();
            let last = found.tried.last().map(|&(place, _)| &found.rule.body[place]);
            let is_among =
                last.is_some_and(|last| goals.iter().any(|&goal| std::ptr::eq(goal, last)));
            if is_among
                && !goals.iter().any(|goal| world.loops.through(head.0, goal))
                && atoms.iter().all(|atom| world.recurs(head.0, atom.0))
            {
                obstacles.push(atoms);
            }
            ControlFlow::Continue(())
        });
        self.wait(head, None, obstacles.concat());
        self.obstacles.insert(head.clone(), obstacles);
        self.conclude(head.clone(), None);
    }

    /// Whether an atom that no rule derives is a fact, or has all its instances ruled out.
    fn is_unobstructed(&mut self, atom: &Ground) -> bool {
        self.obstacles.get_mut(atom).is_none_or(|obstacles| {
            while obstacles
                .pop_if(|atoms| atoms.iter().any(|atom| self.derived.contains_key(atom)))
                .is_some()
            {}
            obstacles.is_empty()
        })
    }

    fn wait(&mut self, head: &Ground, attempt: Option<usize>, atoms: Vec<Ground>) {
        for atom in atoms {
            if !self.stands(head, &atom, usize::MAX) {
                self.waiting.entry(atom.clone()).or_default().push((head.clone(), attempt));
                self.frontier.push_back(atom);
            }
        }
    }

    fn fires(&self, attempt: usize) -> bool {
        let Attempt { head, found, supports, negated } = &self.attempts[attempt];
        let stands = |atom: &Ground| self.stands(head, atom, usize::MAX);
        negated.iter().all(stands)
            && supports.iter().all(|supports| match supports {
                Supports::None => true,
                Supports::Atom(atom) => stands(atom),
                Supports::Aggregate(tally) => tally.truth(&found.bindings, &stands) == Truth::True,
            })
    }

    fn conclude(&mut self, atom: Ground, attempt: Option<usize>) {
        let mut todo = VecDeque::from([(atom, attempt)]);
        while let Some((atom, attempt)) = todo.pop_front() {
            let is_ready = !self.derived.contains_key(&atom)
                && match attempt {
                    Some(id) => self.fires(id),
                    None => self.is_unobstructed(&atom),
                };
            if is_ready {
                todo.extend(self.waiting.remove(&atom).into_iter().flatten());
                self.derived.insert(atom, (self.derived.len(), attempt));
            }
        }
    }
}
