//! These tests compare propagation on random theories with all their models, and with the
//! propagators of Wittocx, Denecker and Bruynooghe.

use std::collections::BTreeMap;
use std::num::NonZero;

use fastrand::Rng;
use tertium::{
    Consequences, Contradiction, Engine, EngineBuilder, Program, Reason, Semantics, Transaction,
    Truth, Value, Verdict,
};

use crate::case::{State, follow, state};
use crate::durable::tight;
use crate::rules::joined;
use crate::sentences::{Atoms, Formula, Trees, VOCABULARY, formula};
use crate::{Seen, seeds};

/// An answer has the truth value of every open atom, or is `None` for a contradiction.
type Answer = Option<BTreeMap<String, Truth>>;

struct Theory {
    sentences: Vec<Formula>,
    program: Program,
    known: Atoms,
    choices: Atoms,
    rng: Rng,
    log: String,
}

fn answer(follows: &Consequences) -> Answer {
    let atoms = (follows.true_atoms().map(|atom| (atom, Truth::True)))
        .chain(follows.false_atoms().map(|atom| (atom, Truth::False)))
        .chain(follows.undefined_atoms().map(|atom| (atom, Truth::Undefined)));
    (follows.verdict() == Verdict::Consistent)
        .then(|| atoms.map(|(atom, truth)| (atom.to_string(), truth)).collect())
}

/// The result is what all the models agree on.
fn agreement(open: &[String], models: &[Atoms]) -> Answer {
    let truth = |atom: &String| match models.iter().filter(|model| model.contains(atom)).count() {
        0 => Truth::False,
        count if count == models.len() => Truth::True,
        _ => Truth::Undefined,
    };
    (!models.is_empty()).then(|| open.iter().map(|atom| (atom.clone(), truth(atom))).collect())
}

/// This runs a program that propagation has printed, and returns its true atoms.
pub fn derived(text: &str) -> Atoms {
    let program = Program::parse(text).unwrap_or_else(|error| panic!("{error}\n{text}"));
    Engine::builder(&program).run().unwrap().true_atoms().map(|atom| atom.to_string()).collect()
}

/// This turns `p(1)` into `p_ct(1)` or `p_cf(1)`.
pub fn certainty(atom: &str, holds: bool) -> String {
    let (name, args) = atom.split_at(atom.find('(').unwrap_or(atom.len()));
    format!("{name}_{}{args}", if holds { "ct" } else { "cf" })
}

impl Theory {
    /// Most random sentences have no model, or rule nothing out. So this keeps only those that some
    /// assignments satisfy and others do not.
    fn new(seed: u64) -> Theory {
        let mut rng = Rng::with_seed(seed);
        let mut known: Atoms = ["d(1)", "d(2)", "d(3)", "s(1)", "s(2)"].map(String::from).into();
        known.extend((0..4).map(|_| format!("k({},{})", rng.u8(1..=3), rng.u8(1..=3))));
        let (mut sentences, mut models, wanted) = (Vec::new(), 512, rng.usize(1..=4));
        for _ in 0..20 {
            sentences.push(formula(&mut rng, 0, 4));
            match Trees::new(&sentences, &known).models(&Atoms::new()).len() {
                left if (4..models).contains(&left) && sentences.len() <= wanted => models = left,
                _ => drop(sentences.pop()),
            }
        }
        let text = joined(sentences.iter().map(|sentence| format!("#assert {sentence}.")), "\n")
            + VOCABULARY;
        let program = Program::parse(&text).unwrap_or_else(|error| panic!("{error}"));
        let log = format!("seed {seed}:\n{text}{}.\n", joined(&known, ". "));
        Theory { sentences, program, known, choices: Atoms::new(), rng, log }
    }

    fn builder(&mut self, semantics: Semantics) -> EngineBuilder {
        let mut builder = Engine::builder(&self.program);
        builder.semantics(semantics).workers(NonZero::new(self.rng.usize(1..=2)).unwrap());
        for fact in
            self.known.iter().chain(&self.choices).map(|fact| fact.parse::<Value>().unwrap())
        {
            builder.insert(fact.name().unwrap(), fact.args().to_vec()).unwrap();
        }
        builder
    }

    fn trees(&self) -> Trees {
        Trees::new(&self.sentences, &self.known)
    }

    /// The result has a random transaction, and the known facts and the choices that hold after it.
    fn transaction(&mut self, is_consistent: bool) -> (Transaction, [Atoms; 2]) {
        let (mut transaction, mut after) =
            (Transaction::new(), [self.known.clone(), self.choices.clone()]);
        for _ in 0..self.rng.usize(1..=2) {
            let (open, rng) = (self.trees().open, &mut self.rng);
            let withdrawn =
                rng.choice(&after[1]).filter(|_| rng.u8(..if is_consistent { 4 } else { 1 }) == 0);
            let (kind, fact) = match (rng.u8(..16), withdrawn) {
                (0, _) => (0, rng.choice(["d(1)", "d(3)", "s(1)", "s(2)"]).unwrap().to_owned()),
                (1, _) => (0, format!("k({},{})", rng.u8(1..=3), rng.u8(1..=3))),
                (_, Some(choice)) => (1, choice.clone()),
                _ => {
                    (1, format!("{}{}", rng.choice(["", "-"]).unwrap(), rng.choice(open).unwrap()))
                }
            };
            let (atom, inserts) = (fact.parse::<Value>().unwrap(), !after[kind].remove(&fact));
            self.log += &format!("{}{fact}. ", if inserts { '+' } else { '-' });
            after[kind].extend(inserts.then_some(fact));
            let (name, row) = (atom.name().unwrap(), atom.args().to_vec());
            if inserts {
                transaction.insert(name, row)
            } else {
                transaction.remove(name, row)
            };
        }
        self.log += "\n";
        (transaction, after)
    }

    /// The sentences on these lines, with these choices, must have no model.
    fn assert_refutes(&self, lines: impl Iterator<Item = usize>, choices: &Atoms) {
        let cited: Vec<Formula> =
            lines.filter_map(|line| self.sentences.get(line - 1).cloned()).collect();
        assert!(
            Trees::new(&cited, &self.known).models(choices).is_empty(),
            "{choices:?} in {}",
            self.log
        );
    }

    fn check_contradiction(&self, why: &Contradiction) {
        let choices: Atoms = why.choices.iter().map(Value::to_string).collect();
        assert!(choices.is_subset(&self.choices), "{why:?} in {}", self.log);
        self.assert_refutes(why.sentences.iter().map(|rule| rule.line), &choices);
    }

    /// The statements and the choices in an explanation must leave the atom no other value.
    fn check_explanation(&self, engine: &Engine, atom: &str, truth: Truth) {
        let why = engine
            .explain(atom)
            .unwrap_or_else(|error| panic!("{error} for {atom} in {}", self.log));
        assert_eq!(why.truth, truth, "{}", self.log);
        let signed =
            |atom: &str, truth| format!("{}{atom}", if truth == Truth::True { "" } else { "-" });
        let instances = || why.steps.iter().flat_map(|step| &step.instances);
        let facts = why.steps.iter().filter(|step| step.reason == Reason::Fact);
        let mut choices: Atoms = facts.map(|step| signed(&step.atom, step.truth)).collect();
        choices.extend(
            instances()
                .flat_map(|instance| &instance.goals)
                .map(|goal| goal.goal.clone())
                .filter(|_| why.steps[0].reason == Reason::Entailed),
        );
        assert!(choices.is_subset(&self.choices), "{why:?} in {}", self.log);
        choices.insert(signed(atom, if truth == Truth::True { Truth::False } else { Truth::True }));
        self.assert_refutes(instances().map(|instance| instance.rule.line), &choices);
    }

    fn check_answer(&mut self, found: &Answer, semantics: Semantics) {
        let trees = self.trees();
        let exact = agreement(&trees.open, &trees.models(&self.choices));
        assert_eq!(*found, answer(&self.builder(semantics).propagate().unwrap()), "{}", self.log);
        let is_total = found.iter().flatten().all(|(_, &truth)| truth != Truth::Undefined);
        if semantics == Semantics::CompletePropagation || is_total {
            assert_eq!(*found, exact, "{}", self.log);
        }
        let Some(found) = found else { return };
        for (atom, &truth) in exact.iter().flatten() {
            assert!([truth, Truth::Undefined].contains(&found[atom]), "{atom} in {}", self.log);
        }
        let papers = trees
            .propagate(&self.choices)
            .unwrap_or_else(|| panic!("a contradiction in {}", self.log));
        for (atom, holds) in papers {
            assert_eq!(
                found[&atom],
                if holds { Truth::True } else { Truth::False },
                "{atom} in {}",
                self.log
            );
        }
    }
}

fn watch(semantics: Semantics) {
    let mut seen = Seen::default();
    for mut theory in seeds().step_by(2).map(Theory::new) {
        let mut engine = theory.builder(semantics).open().unwrap();
        let mut reported: State = state(&engine.model().unwrap());
        for _ in 0..16 {
            let found = answer(&engine.consequences().unwrap());
            theory.check_answer(&found, semantics);
            engine.contradiction().into_iter().for_each(|why| theory.check_contradiction(why));
            engine.set_limits(Default::default());
            let decided = found.iter().flatten().filter(|(_, truth)| **truth != Truth::Undefined);
            if let Some((atom, &truth)) = theory.rng.choice(Vec::from_iter(decided.clone())) {
                theory.check_explanation(&engine, atom, truth);
            }
            seen.unsatisfiable += usize::from(found.is_none());
            seen.open += usize::from(decided.count() > theory.choices.len());

            let (transaction, after) = theory.transaction(found.is_some());
            engine.set_limits(if theory.rng.u8(..4) == 0 {
                tight(&mut theory.rng)
            } else {
                Default::default()
            });
            let Ok(commit) = engine
                .commit(&transaction)
                .inspect_err(|error| assert!(error.is_stopped(), "{error} in {}", theory.log))
            else {
                theory.log += "stopped\n";
                continue;
            };
            [theory.known, theory.choices] = after;
            seen.changes += follow(&mut reported, &commit, &theory.log);
            assert_eq!(commit.result, engine.verdict());
            match commit.contradiction {
                None => assert_eq!(reported, state(&engine.model().unwrap()), "{}", theory.log),
                Some(_) => assert!(commit.changes.is_empty()),
            }
        }
    }
    let count = seeds().count() / 2;
    assert!(seen.unsatisfiable > count && seen.open > count && seen.changes > count, "{seen:?}");
}

#[test]
fn propagation_is_sound_and_as_sharp_as_the_papers() {
    watch(Semantics::Propagation);
}

#[test]
fn complete_propagation_is_exact() {
    watch(Semantics::CompletePropagation);
}

/// Each of these theories has had a few choices made.
fn states() -> impl Iterator<Item = Theory> {
    seeds().map(|seed| {
        let mut theory = Theory::new(seed);
        (0..seed % 4).for_each(|_| [theory.known, theory.choices] = theory.transaction(true).1);
        theory
    })
}

#[test]
fn a_search_finds_all_models() {
    for mut theory in states() {
        let mut expected = theory.trees().models(&theory.choices);
        expected.sort();
        let mut builder = theory.builder(Semantics::WellFounded);
        let text = builder.stable_version();
        for mut search in
            [builder.solve(), Engine::builder(&Program::parse(&text).unwrap()).solve()]
                .map(Result::unwrap)
        {
            let spelled = |atoms: Vec<Value>| atoms.iter().map(Value::to_string).collect::<Atoms>();
            let mut found: Vec<Atoms> =
                search.models().map(|model| spelled(model.unwrap().atoms)).collect();
            found.sort();
            assert_eq!(found, expected, "{}", theory.log);
        }
    }
}

#[test]
fn emitted_rules_derive_the_same_and_symbolic_queries_a_part() {
    let mut gains = 0;
    for mut theory in states() {
        let mut builder = theory.builder(Semantics::Propagation);
        let (emitted, found) =
            (derived(&builder.propagation_rules().unwrap()), answer(&builder.propagate().unwrap()));
        assert_eq!(emitted.contains("inconsistent"), found.is_none(), "{}", theory.log);
        let Some(found) = found else { continue };
        let says = |atoms: &Atoms, atom: &str| {
            [true, false].map(|holds| atoms.contains(&certainty(atom, holds)))
        };
        let facts =
            joined(theory.known.iter().chain(&theory.choices).map(|fact| format!("{fact}.")), " ");
        let rounds = [0, 1, 3].map(|rounds| {
            derived(&format!("{}{facts}", theory.program.propagate_symbolically(rounds).unwrap()))
        });
        assert!(
            rounds[0].is_subset(&rounds[1]) && rounds[1].is_subset(&rounds[2]),
            "{}",
            theory.log
        );
        for (atom, truth) in found {
            assert_eq!(
                says(&emitted, &atom),
                [truth == Truth::True, truth == Truth::False],
                "{atom} in {}",
                theory.log
            );
            gains += usize::from(says(&rounds[2], &atom) != says(&rounds[0], &atom));
        }
        assert!(rounds[2].is_subset(&emitted), "{}", theory.log);
    }
    assert!(gains > seeds().count() / 4, "{gains}");
}
