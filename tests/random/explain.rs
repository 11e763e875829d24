//! Explanations are replayed on the ground rules of the naive evaluator.

use std::collections::{BTreeSet, HashMap};

use tertium::{Explanation, Reason, Semantics, Step, Truth, Verdict};

use crate::case::{Case, state};
use crate::generate::Style;
use crate::ground::{Effect, Literal};
use crate::naive::conjunction;
use crate::partial::{TANGLED, oracle};
use crate::rules::spell;
use crate::{MIXED, Seen};

struct Checker<'a> {
    case: &'a Case,
    model: &'a [Truth],
    numbers: &'a HashMap<String, usize>,
    steps: HashMap<&'a str, &'a Step>,
    log: String,
}

fn leads_to(step: &Step) -> impl Iterator<Item = &str> {
    step.instances
        .iter()
        .flat_map(|instance| &instance.goals)
        .flat_map(|goal| &goal.rests_on)
        .map(String::as_str)
}

impl<'a> Checker<'a> {
    /// Collects the atoms that a step rests on, directly or through other steps.
    fn below(&self, step: &'a Step) -> BTreeSet<&'a str> {
        let (mut found, mut todo) = (BTreeSet::new(), vec![step]);
        while let Some(step) = todo.pop() {
            todo.extend(
                leads_to(step).filter(|&atom| found.insert(atom)).map(|atom| self.steps[atom]),
            );
        }
        found
    }

    fn bodies(&self, atom: usize) -> impl Iterator<Item = (&Effect, &[Literal])> {
        let rules =
            self.case.ground.rules.iter().filter(move |(effect, _)| effect.head() == Some(atom));
        rules.map(|(effect, body)| (effect, &body[..]))
    }

    fn step(&self, step: &'a Step) {
        let (below, log) = (self.below(step), format!("{} of {}", step.atom, self.log));
        let is_circular = below.contains(&*step.atom);
        assert_eq!(is_circular, matches!(step.reason, Reason::Cycle | Reason::Unfounded), "{log}");
        for instance in &step.instances {
            assert_eq!(
                self.case.log.lines().nth(instance.rule.line).map(str::is_empty),
                Some(false),
                "{log}"
            );
            let body = instance.goals.iter().map(|goal| goal.truth).min().unwrap_or(Truth::True);
            assert!(
                body == step.truth || (step.reason == Reason::Guess && body > step.truth),
                "{log}"
            );
            for goal in &instance.goals {
                let Some(&atom) = self.numbers.get(goal.goal.trim_start_matches("not ")) else {
                    continue;
                };
                let literal = Literal::Atoms(goal.goal.matches("not ").count(), vec![atom]);
                assert_eq!(goal.truth, conjunction(&[literal], self.model, self.model), "{log}");
            }
        }
        let Some(&atom) = self.numbers.get(&step.atom) else { return };
        assert_eq!(step.truth, self.model[atom], "{log}");
        let holds = match (step.truth, step.reason) {
            (_, Reason::Fact) => {
                self.case.facts.iter().any(|(name, row)| spell(name, row) == step.atom)
            }
            (_, Reason::NoRule) => self.bodies(atom).next().is_none(),
            (_, Reason::Guess) => {
                self.bodies(atom).any(|(effect, _)| matches!(effect, Effect::Guess(_)))
            }
            // Some rule must derive the atom from just the true atoms that its derivation has.
            (Truth::True, _) => {
                let mut given: Vec<Truth> = self
                    .model
                    .iter()
                    .map(|&truth| if truth == Truth::True { Truth::False } else { truth })
                    .collect();
                below
                    .iter()
                    .filter_map(|&atom| self.numbers.get(atom))
                    .for_each(|&atom| given[atom] = Truth::True);
                self.bodies(atom)
                    .any(|(_, body)| conjunction(body, &given, self.model) == Truth::True)
            }
            (Truth::Undefined, _) => leads_to(step).count() == 1,
            (Truth::False, _) => !step.instances.is_empty(),
        };
        assert!(holds, "{log}");
    }
}

fn case(mut case: Case, seen: &mut Seen) -> Option<()> {
    let semantics =
        [Semantics::WellFounded, Semantics::Deterministic, Semantics::Stable][case.facts.len() % 3];
    let mut engine = case.open(semantics)?;
    case.transact(&mut engine);
    (engine.verdict() != Some(Verdict::Unsatisfiable)).then_some(())?;
    let (expected, least) = (oracle(&mut case), case.ground.truths(&case.facts));
    let numbers: HashMap<String, usize> = case
        .ground
        .numbers
        .iter()
        .map(|((name, row), &number)| (spell(name, row), number))
        .collect();
    let mut model = vec![Truth::False; least.len()];
    state(&engine.model().unwrap())
        .into_iter()
        .for_each(|(atom, truth)| model[numbers[&atom]] = truth);
    seen.programs += 1;
    for (atom, &number) in
        numbers.iter().filter(|&(_, &number)| least[number] != Truth::False || number % 5 == 0)
    {
        let why: Explanation =
            engine.explain(atom).unwrap_or_else(|error| panic!("{error}\n{}", case.log));
        let steps = why.steps.iter().map(|step| (&*step.atom, step)).collect();
        let checker = Checker {
            case: &case,
            model: &model,
            numbers: &numbers,
            steps,
            log: format!("{why:?} in {}", case.log),
        };
        assert_eq!((&why.steps[0].atom, why.truth), (atom, model[number]), "{}", checker.log);
        why.steps.iter().for_each(|step| checker.step(step));
        if let Some(expected) = expected.as_ref().filter(|_| semantics != Semantics::Stable) {
            let settled = expected.deterministic.0.get(atom).copied().unwrap_or(Truth::False);
            assert_eq!(
                why.deterministic,
                (settled != least[number]).then_some(settled),
                "{}",
                checker.log
            );
        }
        seen.changes += usize::from(why.steps.len() > 2);
        seen.open += usize::from(why.truth == Truth::Undefined);
    }
    Some(())
}

fn check(style: Style) {
    let seen = crate::check(style, case);
    assert!(seen.changes > seen.programs / 5 && seen.open > seen.programs / 10, "{seen:?}");
}

#[test]
fn recursion_and_negation() {
    check(Style { layering: 10, ..MIXED });
    check(TANGLED);
}

#[test]
fn aggregates_guesses_and_conditional_literals() {
    check(Style {
        derived: &[1, 1, 0, 2],
        rules: 7,
        aggregates: 45,
        conditionals: 35,
        heads: [15, 5, 0, 0],
        ..MIXED
    });
}
