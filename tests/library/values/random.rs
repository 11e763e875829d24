//! Random rules over decimals, `#null` and functions are compared with the naive evaluator, under random transactions.

use std::collections::BTreeSet;
use std::num::NonZero;

use fastrand::Rng;
use tertium::{Decimal, Engine, EngineBuilder, Model, Program, Semantics, Transaction, Value};

use super::naive::{Fact, Facts, Rule, aggregate, datum, rows};

type Atoms = BTreeSet<String>;

/// A case gives its facts of `p` to the predicate `given`, from which its `preamble` derives or guesses `p`.
struct Case {
    rng: Rng,
    rules: Vec<Rule>,
    program: Program,
    facts: Facts,
    /// There are never more facts of `p` than this.
    most: usize,
    log: String,
}

fn name(fact: &Fact) -> String {
    if fact.0 == 'p' { "given".to_owned() } else { fact.0.to_string() }
}

fn row(fact: &Fact) -> (u32, Value) {
    (fact.1.into(), fact.2.to_string().parse().unwrap())
}

fn atoms(model: &Model) -> Atoms {
    assert_eq!(model.undefined_atoms().count(), 0);
    model.true_atoms().map(|atom| atom.to_string()).collect()
}

impl Case {
    fn new(seed: u64, preamble: &str, most: usize) -> Case {
        let mut rng = Rng::with_seed(seed);
        let makers = [Rule::plain, Rule::plain, Rule::aggregating, Rule::aggregating];
        let rules = Vec::from(makers.map(|make| make(&mut rng)));
        let mut log = format!(
            "% seed {seed}\n{preamble} #show h/3. #show p/2. #defined q/2. #defined r/2.\n"
        );
        log.extend(
            rules.iter().enumerate().map(|(n, rule)| format!("h({n},K,R) :- {}.\n", rule.body)),
        );
        let program = Program::parse(&log).unwrap_or_else(|error| panic!("{error}\n{log}"));
        Case { rng, rules, program, facts: Facts::new(), most, log }
    }

    fn builder(&self, workers: usize) -> EngineBuilder {
        let mut builder = Engine::builder(&self.program);
        builder.workers(NonZero::new(workers).unwrap());
        self.facts.iter().for_each(|fact| _ = builder.insert(&name(fact), row(fact)).unwrap());
        builder
    }

    fn transact(&mut self, engine: &mut Engine) {
        let mut transaction = Transaction::new();
        for _ in 0..self.rng.usize(1..5) {
            let new = (
                self.rng.choice("ppqqr".chars().collect::<Vec<_>>()).unwrap(),
                self.rng.u8(..3),
                datum(&mut self.rng),
            );
            let is_full = new.0 == 'p' && rows(&self.facts, 'p').count() >= self.most;
            // A value that gives way to another under its key moves a bound.
            let old = self.facts.iter().find(|old| old.0 == new.0 && (is_full || old.1 == new.1));
            if let Some(old) = old.copied().filter(|_| is_full || self.rng.bool()) {
                self.facts.remove(&old);
                transaction.remove(&name(&old), row(&old));
                self.log += &format!("-{}({},{}). ", name(&old), old.1, old.2);
            }
            if self.rng.u8(..5) > 0 {
                self.facts.insert(new);
                transaction.insert(&name(&new), row(&new));
                self.log += &format!("+{}({},{}). ", name(&new), new.1, new.2);
            }
        }
        self.log += "\n";
        engine.commit(&transaction).unwrap_or_else(|error| panic!("{error}\n{}", self.log));
    }

    fn expected(&self, facts: &Facts) -> Atoms {
        let mut atoms =
            Atoms::from_iter(rows(facts, 'p').map(|(key, value)| format!("p({key},{value})")));
        for (n, rule) in self.rules.iter().enumerate() {
            atoms.extend(
                (rule.derive)(facts)
                    .into_iter()
                    .map(|(key, value)| format!("h({n},{key},{value})")),
            );
        }
        atoms
    }

    /// Lists the facts with each subset of those of `p`.
    fn guesses(&self) -> Vec<Facts> {
        self.facts.iter().filter(|fact| fact.0 == 'p').fold(
            vec![self.facts.clone()],
            |all, fact| {
                let without = all.iter().map(|facts| facts - &Facts::from([*fact]));
                without.chain(all.iter().cloned()).collect()
            },
        )
    }
}

fn check_well_founded(seeds: u64, preamble: &str, most: usize) {
    let mut derived = 0;
    for seed in 0..seeds {
        let mut case = Case::new(seed, preamble, most);
        let mut engine = case.builder(1).open().unwrap();
        for step in 1..=20 {
            case.transact(&mut engine);
            let expected = case.expected(&case.facts);
            assert_eq!(atoms(&engine.model().unwrap()), expected, "{}", case.log);
            if step % 10 == 0 {
                assert_eq!(
                    atoms(&case.builder(step / 10).run().unwrap()),
                    expected,
                    "{}",
                    case.log
                );
                for atom in expected.iter().filter(|atom| atom.starts_with('h')) {
                    let why = engine
                        .explain(atom.as_str())
                        .unwrap_or_else(|error| panic!("{atom}: {error}\n{}", case.log));
                    assert!(!why.steps[0].instances.is_empty(), "{atom} in {}", case.log);
                    derived += 1;
                }
            }
        }
    }
    assert!(derived > 10 * seeds);
}

#[test]
fn stratified_rules_agree_with_the_naive_evaluator() {
    check_well_founded(150, "p(K,X) :- given(K,X).", 12);
}

#[test]
fn rules_on_a_cycle_through_negation_agree_with_the_naive_evaluator() {
    let cycle = "p(K,X) :- given(K,X), not stop. stop :- h(_,_,_), never. #defined never/0.";
    check_well_founded(60, cycle, 5);
}

#[test]
fn the_stable_models_are_those_of_every_guess() {
    for seed in 0..80 {
        let mut case = Case::new(seed, "{ p(K,X) } :- given(K,X).", 4);
        let mut engine = case.builder(1).semantics(Semantics::Stable).open().unwrap();
        for step in 1..=12 {
            case.transact(&mut engine);
            let expected = BTreeSet::from_iter(case.guesses().iter().map(|it| case.expected(it)));
            assert!(expected.contains(&atoms(&engine.model().unwrap())), "{}", case.log);
            if step % 4 == 0 {
                let mut search = case.builder(1).solve().unwrap();
                let spelled =
                    |atoms: Vec<Value>| Atoms::from_iter(atoms.iter().map(Value::to_string));
                let found = search.models().map(|model| spelled(model.unwrap().atoms));
                assert_eq!(BTreeSet::from_iter(found), expected, "{}", case.log);
            }
        }
    }
}

#[test]
fn the_optimum_follows_decimal_costs_as_their_scale_changes() {
    let preamble = "{ p(K,X) } :- given(K,X). :- #sum { X,K : p(K,X) } > 2.75.
        #maximize { X,K : p(K,X); X,K,q : q(K,X) }. #minimize { 0 }.";
    for seed in 0..40 {
        let mut case = Case::new(seed, preamble, 5);
        let mut engine = case.builder(1).semantics(Semantics::Stable).open().unwrap();
        for _ in 0..15 {
            case.transact(&mut engine);
            let sum = |facts: &Facts, names: &str| -> Decimal {
                let weights = facts.iter().filter(|fact| names.contains(fact.0)).map(|fact| fact.2);
                aggregate("#sum", weights).unwrap().to_string().parse().unwrap()
            };
            let allowed =
                case.guesses().into_iter().filter(|it| sum(it, "p") <= "2.75".parse().unwrap());
            let best = allowed.map(|facts| sum(&facts, "pq")).max().unwrap();
            let integers = engine.cost().into_iter().map(|cost| Decimal::new(cost, 0));
            let costs = Vec::from_iter(integers.chain(engine.decimal_cost().into_iter().map(Some)));
            assert_eq!(costs, [Decimal::new(-best.mantissa(), best.scale())], "{}", case.log);
        }
    }
}
