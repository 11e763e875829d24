//! Random programs under random transactions, against a naive evaluator.
//!
//! `TERTIUM_SEEDS=first..last` tries other seeds than the usual ones.

mod generate;
mod naive;
mod rules;

use std::collections::{BTreeMap, BTreeSet};
use std::num::NonZero;

use tertium::{Engine, EngineBuilder, Error, Model, Program, Transaction, Truth, Value};

use crate::generate::{Generator, Style};
use crate::naive::Ground;
use crate::rules::{Fact, joined, spell};

const TRANSACTIONS: usize = 12;

type State = BTreeMap<String, Truth>;

/// What the cases of one test came across, so that a generator that went dull is noticed.
#[derive(Default, Debug)]
struct Seen {
    programs: usize,
    changes: usize,
    undefined: usize,
}

fn values(fact: &Fact) -> Vec<Value> {
    fact.1.iter().map(|value| value.to_string().parse().unwrap()).collect()
}

fn state(model: &Model) -> State {
    model.atoms().map(|(atom, truth)| (atom.to_string(), truth)).collect()
}

fn builder(program: &Program, facts: &BTreeSet<Fact>, workers: usize) -> EngineBuilder {
    let mut builder = Engine::builder(program);
    builder.workers(NonZero::new(workers).unwrap());
    for fact in facts {
        builder.insert(&fact.0, values(fact)).unwrap();
    }
    builder
}

/// The one refusal that a generated program may meet.
fn allowed<T>(result: Result<T, Error>, context: &str) -> Option<T> {
    let check =
        |error: Error| assert!(error.to_string().contains("non-monotone"), "{error}\n{context}");
    result.map_err(check).ok()
}

fn case(seed: u64, style: Style, workers: usize, seen: &mut Seen) -> Option<()> {
    let mut generator = Generator::new(seed, style);
    let rules = generator.rules();
    let [written, loaded] = [4, 26].map(|most| {
        (0..generator.rng.usize(..most)).map(|_| generator.fact()).collect::<BTreeSet<_>>()
    });
    let shows =
        generator.signatures().into_iter().map(|(name, arity)| format!("#show {name}/{arity}."));
    let stated = written.iter().map(|(name, row)| spell(name, row) + ".");
    let text = [joined(&rules, "\n"), joined(stated, " "), joined(shows, " ")].join("\n");
    let mut log = format!("seed {seed}, {workers} workers:\n{text}\nloaded {loaded:?}\n");

    let program = allowed(Program::parse(&text), &log)?;
    let mut engine = allowed(builder(&program, &loaded, workers).open(), &log)?;
    let (mut ground, mut facts) = (Ground::new(&rules), &written | &loaded);
    let mut known = state(&engine.model().unwrap());
    assert_eq!(known, ground.model(&facts), "at the start of {log}");
    seen.programs += 1;

    for _ in 0..TRANSACTIONS {
        let (mut transaction, mut after) = (Transaction::new(), facts.clone());
        for _ in 0..generator.rng.usize(1..=4) {
            let present = generator.rng.choice(&after).cloned().filter(|_| generator.rng.bool());
            let insert = present.is_some() == (generator.rng.u8(..8) == 0);
            let fact = present.unwrap_or_else(|| generator.fact());
            log += &format!("{}{}. ", if insert { '+' } else { '-' }, spell(&fact.0, &fact.1));
            if insert {
                transaction.insert(&fact.0, values(&fact))
            } else {
                transaction.remove(&fact.0, values(&fact))
            };
            _ = if insert { after.insert(fact) } else { after.remove(&fact) };
        }
        log += "\n";
        if let Some(commit) = allowed(engine.commit(&transaction), &log) {
            assert!(commit.changes.is_sorted_by(|a, b| a.atom < b.atom), "{log}");
            seen.changes += commit.changes.len();
            for change in commit.changes {
                let before =
                    known.insert(change.atom.to_string(), change.to).unwrap_or(Truth::False);
                assert!(before == change.from && before != change.to, "{change:?} in {log}");
            }
            known.retain(|_, truth| *truth != Truth::False);
            facts = after;
        }
        assert_eq!(known, ground.model(&facts), "by its changes, {log}");
        assert_eq!(known, state(&engine.model().unwrap()), "as a whole, {log}");
        seen.undefined += usize::from(known.values().any(|&truth| truth == Truth::Undefined));
    }

    // A run from scratch counts no derivations, and plans with other sizes.
    let expected = ground.model(&(&facts | &written));
    assert_eq!(
        state(&allowed(builder(&program, &facts, workers).run(), &log)?),
        expected,
        "in one run, {log}"
    );
    Some(())
}

fn check(style: Style) -> Seen {
    let range = std::env::var("TERTIUM_SEEDS").unwrap_or("0..100".into());
    let (first, last) = range.split_once("..").expect("TERTIUM_SEEDS is first..last");
    let (seeds, mut seen) = (first.parse::<u64>().unwrap()..last.parse().unwrap(), Seen::default());
    for seed in seeds.clone() {
        for workers in [1, 2].into_iter().chain((seed % 10 == 0).then_some(3)) {
            case(seed, style, workers, &mut seen);
        }
    }
    assert!(seen.programs >= seeds.count() && seen.changes >= 10 * seen.programs, "{seen:?}");
    seen
}

const MIXED: Style = Style {
    base: &[2, 1, 2],
    derived: &[1, 2, 1, 0, 2],
    rules: 9,
    negation: 50,
    aggregates: 0,
    layering: 30,
};

#[test]
fn positive_recursion() {
    assert_eq!(
        check(Style { derived: &[2, 1, 2, 3], negation: 0, layering: 0, ..MIXED }).undefined,
        0
    );
}

#[test]
fn unrestricted_negation() {
    let seen = check(MIXED);
    assert!(seen.undefined > seen.programs, "{seen:?}");
}

#[test]
fn aggregates_over_lower_layers() {
    let seen = check(Style { aggregates: 50, layering: 85, ..MIXED });
    assert!(seen.undefined > seen.programs / 2, "{seen:?}");
}

#[test]
fn aggregates_in_recursion() {
    let seen =
        check(Style { derived: &[1, 1, 0, 2], rules: 6, aggregates: 35, layering: 10, ..MIXED });
    assert!(seen.undefined > seen.programs, "{seen:?}");
}

/// Many atoms in one component, with long chains of reasons and loops that lose their support.
#[test]
fn tangled_propositions() {
    let seen = check(Style {
        base: &[0; 8],
        derived: &[0; 14],
        rules: 36,
        negation: 45,
        aggregates: 0,
        layering: 0,
    });
    assert!(seen.undefined > seen.programs, "{seen:?}");
}
