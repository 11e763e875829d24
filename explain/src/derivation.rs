//! This module explains a true atom by a derivation in which no atom rests on itself.
//!
//! Within a positive loop, true instances are gathered breadth first from the atom, and each fires when
//! its goals on the loop are derived. Any other true atom has a derivation of its own, which can wait.
//!
//! "It wins by a move to a position that is lost because it wins" is true, and explains nothing. So the first
//! try is *strict*: every goal in the head's component must be settled before it, false atoms included. That
//! fails for an atom that only a stable or deterministic model has, which does rest on itself in that way.

use std::collections::{HashMap, HashSet, VecDeque};
use std::ops::ControlFlow;

use tertium_core::rule::{Goal, Sign};
use tertium_core::{Diagnostic, Truth};

use crate::aggregate::GroundAggregate;
use crate::explanation::{Reason, Step};
use crate::instances::{Grounder, RuleInstance, signed};
use crate::relations::GroundAtom;

struct Attempt<'a> {
    head: GroundAtom,
    found: RuleInstance<'a>,
    /// Each goal of the body has the atoms that can support the head through it.
    supports: Vec<Supports<'a>>,
    /// These atoms stand under `not`, and must be settled before the head.
    negated: Vec<GroundAtom>,
}

enum Supports<'a> {
    None,
    Atom(GroundAtom),
    Aggregate(GroundAggregate<'a>),
}

struct Prover<'a> {
    grounder: &'a Grounder<'a>,
    strict: bool,
    attempts: Vec<Attempt<'a>>,
    /// A false atom has an entry for each instance that is not ruled out yet. The entry lists the atoms of which any
    /// one, once it is settled, rules the instance out.
    obstacles: HashMap<GroundAtom, Vec<Vec<GroundAtom>>>,
    /// Each settled atom has its rank, which counts the atoms settled before it, and the attempt that derived it.
    /// A fact or a false atom has no attempt.
    derived: HashMap<GroundAtom, (usize, Option<usize>)>,
    waiting: HashMap<GroundAtom, Vec<(GroundAtom, Option<usize>)>>,
    expanded: HashSet<GroundAtom>,
    frontier: VecDeque<GroundAtom>,
}

pub(crate) fn steps(grounder: &Grounder, atom: &GroundAtom) -> Result<Vec<Step>, Diagnostic> {
    let steps = [true, false].into_iter().find_map(|strict| derivation(grounder, atom, strict));
    steps.ok_or_else(|| {
        let atom = grounder.spell(atom);
        Diagnostic::error(match grounder.has_best_recursion() {
            true => format!("cannot explain {atom}, which rests on an atom that `#best` has replaced by a better one"),
            false => format!("found no derivation of {atom}, which is a fault in Tertium"),
        })
    })
}

fn derivation(grounder: &Grounder, atom: &GroundAtom, strict: bool) -> Option<Vec<Step>> {
    let (attempts, obstacles, derived, waiting, expanded, frontier) = Default::default();
    let mut prover =
        Prover { grounder, strict, attempts, obstacles, derived, waiting, expanded, frontier };
    let (mut steps, mut seen, mut todo) =
        (Vec::new(), HashSet::from([atom.clone()]), vec![atom.clone()]);
    while let Some(atom) = todo.pop() {
        let (rank, attempt) = prover.derive(&atom)?;
        let Some(Attempt { found, supports, .. }) =
            attempt.map(|attempt| &prover.attempts[attempt])
        else {
            steps.push(grounder.step(&atom, Truth::True, Reason::Fact, Vec::new()));
            continue;
        };
        let used: Vec<Vec<GroundAtom>> = supports
            .iter()
            .map(|supports| supports.atoms(&|other| prover.stands(&atom, other, rank)))
            .collect();
        let reason = match grounder.choice_of(atom.0) {
            Some(_) => Reason::Witness,
            None if found.rule.guess => Reason::Guess,
            None => Reason::Rule,
        };
        steps.push(grounder.step(
            &atom,
            Truth::True,
            reason,
            vec![grounder.instance(found, |place| &used[place])],
        ));
        todo.extend(used.into_iter().flatten().rev().filter(|other| seen.insert(other.clone())));
    }
    Some(steps)
}

impl Supports<'_> {
    /// Lists the supporting atoms. A member of an aggregate contributes only if `stands` holds for all its atoms.
    fn atoms(&self, stands: &dyn Fn(&GroundAtom) -> bool) -> Vec<GroundAtom> {
        match self {
            Supports::None => Vec::new(),
            Supports::Atom(atom) => vec![atom.clone()],
            Supports::Aggregate(aggregate) => {
                let standing = aggregate
                    .members
                    .iter()
                    .map(|member| &member.supports)
                    .filter(|atoms| atoms.iter().all(stands));
                let mut atoms: Vec<GroundAtom> = standing.flatten().cloned().collect();
                atoms.sort();
                atoms.dedup();
                atoms
            }
        }
    }
}

impl Prover<'_> {
    fn derive(&mut self, atom: &GroundAtom) -> Option<(usize, Option<usize>)> {
        self.frontier.push_front(atom.clone());
        while !self.derived.contains_key(atom) {
            let next = self.frontier.pop_front()?;
            if self.expanded.insert(next.clone()) {
                self.expand(&next);
            }
        }
        Some(self.derived[atom])
    }

    /// Says whether an atom may support a head of this `rank`. Within a recursion it must have been settled earlier.
    fn stands(&self, head: &GroundAtom, atom: &GroundAtom, rank: usize) -> bool {
        let recurs = if self.strict {
            self.grounder.recurs(head.0, atom.0)
        } else {
            self.grounder.loops.joins(head.0, atom.0)
        };
        !recurs || self.derived.get(atom).is_some_and(|&(own, _)| own < rank)
    }

    fn expand(&mut self, head: &GroundAtom) {
        let grounder = self.grounder;
        if grounder.relations.is_stated(head) || grounder.program[head.0].holds_facts_of().is_some()
        {
            return self.conclude(head.clone(), None);
        }
        if grounder.relations.truth(head) == Truth::False {
            return self.refute(head);
        }
        grounder.instances(head, |found| {
            if found.truth() != Truth::True {
                return ControlFlow::Continue(());
            }
            let supports = found.rule.body.iter().map(|goal| match goal {
                Goal::Atom(Sign::Positive, atom) if !grounder.program[atom.pred].is_estimate() => {
                    found.bindings.ground(atom).map_or(Supports::None, Supports::Atom)
                }
                Goal::Aggregate(aggregate) if aggregate.sign == Sign::Positive => {
                    Supports::Aggregate(grounder.ground_aggregate(aggregate, &found.bindings))
                }
                _ => Supports::None,
            });
            let (supports, id): (Vec<Supports>, _) = (supports.collect(), self.attempts.len());
            let negated =
                found.rule.body.iter().filter(|_| self.strict).filter_map(|goal| match goal {
                    Goal::Atom(Sign::Not | Sign::NotNot, atom) => found.bindings.ground(atom),
                    _ => None,
                });
            let negated: Vec<GroundAtom> = negated.collect();
            let atoms: Vec<GroundAtom> = supports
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

    /// Settles a false atom once each of its instances is ruled out.
    ///
    /// A false goal that is not ground, or lies on a positive loop with the head, is taken on trust.
    fn refute(&mut self, head: &GroundAtom) {
        let (grounder, mut obstacles) = (self.grounder, Vec::new());
        grounder.instances(head, |found| {
            let blockers = found.rule.body.iter().filter_map(|goal| {
                let Goal::Atom(sign, atom) = goal else { return None };
                let atom = found.bindings.ground(atom)?;
                (signed(*sign, grounder.relations.truth(&atom)) == Truth::False)
                    .then_some((goal, atom))
            });
            let (goals, atoms): (Vec<&Goal>, Vec<GroundAtom>) = blockers.unzip();
            let last = found.tried.last().map(|&(place, _)| &found.rule.body[place]);
            let is_among =
                last.is_some_and(|last| goals.iter().any(|&goal| std::ptr::eq(goal, last)));
            if is_among
                && !goals.iter().any(|goal| grounder.loops.through(head.0, goal))
                && atoms.iter().all(|atom| grounder.recurs(head.0, atom.0))
            {
                obstacles.push(atoms);
            }
            ControlFlow::Continue(())
        });
        self.wait(head, None, obstacles.concat());
        self.obstacles.insert(head.clone(), obstacles);
        self.conclude(head.clone(), None);
    }

    /// Says whether an atom that no rule derives is a fact, or has all its instances ruled out.
    fn is_unobstructed(&mut self, atom: &GroundAtom) -> bool {
        self.obstacles.get_mut(atom).is_none_or(|obstacles| {
            while obstacles
                .pop_if(|atoms| atoms.iter().any(|atom| self.derived.contains_key(atom)))
                .is_some()
            {}
            obstacles.is_empty()
        })
    }

    fn wait(&mut self, head: &GroundAtom, attempt: Option<usize>, atoms: Vec<GroundAtom>) {
        for atom in atoms {
            if !self.stands(head, &atom, usize::MAX) {
                self.waiting.entry(atom.clone()).or_default().push((head.clone(), attempt));
                self.frontier.push_back(atom);
            }
        }
    }

    fn fires(&self, attempt: usize) -> bool {
        let Attempt { head, found, supports, negated } = &self.attempts[attempt];
        let stands = |atom: &GroundAtom| self.stands(head, atom, usize::MAX);
        negated.iter().all(stands)
            && supports.iter().all(|supports| match supports {
                Supports::None => true,
                Supports::Atom(atom) => stands(atom),
                // An aggregate that is not monotone has its value only once all its members are derived.
                Supports::Aggregate(_) if self.grounder.loops.is_scheduled(head.0) => {
                    supports.atoms(&|_| true).iter().all(stands)
                }
                Supports::Aggregate(aggregate) => {
                    aggregate.truth(&found.bindings, &stands) == Truth::True
                }
            })
    }

    fn conclude(&mut self, atom: GroundAtom, attempt: Option<usize>) {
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
