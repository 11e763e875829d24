//! A replay checks a derivation with no solver and no search, so that a `yes` rests on neither.

use foldhash::HashSet;
use tertium_core::{Span, with_stack};

use super::arithmetic::value;
use super::program::{Clause, Pred, Subgoal};
use super::term::Term;

/// A step of a derivation is a clause with a ground term for each of its variables.
pub struct Step<'a> {
    pub clause: &'a Clause,
    pub values: Vec<Term>,
}

/// A replay remembers the atoms that it has derived, and the places of the clauses that it used.
#[derive(Default)]
pub struct Replay {
    atoms: HashSet<(Pred, Vec<Term>)>,
    pub clauses: HashSet<Span>,
}

impl Replay {
    /// The result tells whether the body of each step follows from the atoms that were derived
    /// before it.
    pub fn accepts(&mut self, steps: &[Step]) -> bool {
        steps.iter().all(|Step { clause, values }| {
            let holds = values.iter().all(Term::is_ground) && self.holds(&clause.body, values);
            self.clauses.insert(clause.span);
            self.atoms.extend(
                clause
                    .head
                    .iter()
                    .filter(|_| holds)
                    .map(|(pred, args)| (*pred, instance(args, values))),
            );
            holds
        })
    }

    fn holds(&self, goal: &Subgoal, values: &[Term]) -> bool {
        let ground = |term: &Term| term.substitute(&|var| values[var].clone());
        match goal {
            Subgoal::Call(pred, args) => self.atoms.contains(&(*pred, instance(args, values))),
            Subgoal::Unify(a, b) => ground(a) == ground(b),
            Subgoal::Differ(a, b) => ground(a) != ground(b),
            Subgoal::Unlike(term, functor) => {
                !matches!(ground(term), Term::Node(node) if node.functor() == *functor)
            }
            Subgoal::Integer(term) => matches!(ground(term), Term::Int(_)),
            Subgoal::Compare(comparison, a, b) => value(&ground(a))
                .zip(value(&ground(b)))
                .is_some_and(|(a, b)| comparison.holds(a.cmp(&b))),
            Subgoal::All(parts) => with_stack(|| parts.iter().all(|part| self.holds(part, values))),
            Subgoal::Any(ways) => with_stack(|| ways.iter().any(|way| self.holds(way, values))),
        }
    }
}

fn instance(args: &[Term], values: &[Term]) -> Vec<Term> {
    args.iter().map(|arg| arg.substitute(&|var| values[var].clone())).collect()
}

#[cfg(test)]
mod tests {
    use tertium_core::Source;

    use super::*;
    use crate::prove::program::Program;

    #[test]
    fn a_step_needs_its_constraints_and_its_premises() {
        let text = "n(0). n(Y) :- n(X), Y is X + 2.".into();
        let program = Program::load(vec![Source { name: "n.pl".into(), text }]).unwrap();
        let clauses = &program.predicates[&("n".to_owned(), 1, false)].clauses;
        let accepts = |steps: &[&[i32]]| {
            let step = |values: &&[i32]| Step {
                clause: &clauses[values.len() / 2],
                values: values.iter().map(|&n| Term::Int(n.into())).collect(),
            };
            Replay::default().accepts(&Vec::from_iter(steps.iter().map(step)))
        };
        assert!(accepts(&[&[], &[2, 0], &[4, 2]]));
        assert!(!accepts(&[&[], &[3, 0]]));
        assert!(!accepts(&[&[], &[4, 2], &[2, 0]]));
    }
}
