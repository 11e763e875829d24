//! A case is one random program, with its facts as they change.

use std::collections::{BTreeMap, BTreeSet};
use std::num::NonZero;

use tertium::{
    Commit, Engine, EngineBuilder, Error, Model, Program, Semantics, Transaction, Truth, Value,
};

use crate::generate::{Generator, Style};
use crate::ground::Ground;
use crate::rules::{Fact, joined, spell};

pub const TRANSACTIONS: usize = 12;

pub type State = BTreeMap<String, Truth>;

pub struct Case {
    pub style: Style,
    pub program: Program,
    pub ground: Ground,
    pub facts: BTreeSet<Fact>,
    /// The log has all that is needed to repeat the case by hand.
    pub log: String,
    generator: Generator,
    /// The program's text states these facts.
    written: BTreeSet<Fact>,
    workers: usize,
}

fn values(fact: &Fact) -> Vec<Value> {
    fact.1.iter().map(|value| value.to_string().parse().unwrap()).collect()
}

pub fn state(model: &Model) -> State {
    model.atoms().map(|(atom, truth)| (atom.to_string(), truth)).collect()
}

/// Applies a commit's changes, which must fit what is known, and says how many there are.
pub fn follow(known: &mut State, commit: &Commit, log: &str) -> usize {
    assert!(commit.changes.is_sorted_by(|a, b| a.atom < b.atom), "{log}");
    for change in &commit.changes {
        let before = known.insert(change.atom.to_string(), change.to).unwrap_or(Truth::False);
        assert!(before == change.from && before != change.to, "{change:?} in {log}");
    }
    known.retain(|_, truth| *truth != Truth::False);
    commit.changes.len()
}

/// Lets through the refusals that a generated program may meet.
fn allowed<T>(result: Result<T, Error>, log: &str) -> Option<T> {
    let is_expected = |text: &str| {
        ["non-monotone", "form a cycle", "head cycle", "stopped at"]
            .iter()
            .any(|words| text.contains(words))
    };
    result.map_err(|error| assert!(is_expected(&error.to_string()), "{error}\n{log}")).ok()
}

impl Case {
    pub fn new(seed: u64, style: Style, workers: usize) -> Option<Case> {
        let mut generator = Generator::new(seed, style);
        let rules = generator.rules();
        let [written, loaded] = [4, 26].map(|most| {
            (0..generator.rng.usize(..most)).map(|_| generator.fact()).collect::<BTreeSet<_>>()
        });
        let shows = generator
            .signatures()
            .into_iter()
            .map(|(name, arity)| format!("#show {name}/{arity}."));
        let stated = written.iter().map(|(name, row)| spell(name, row) + ".");
        let text = [joined(&rules, "\n"), joined(stated, " "), joined(shows, " ")].join("\n");
        let log = format!(
            "seed {seed}, {workers} workers:\n{text}\n{}\n",
            joined(loaded.iter().map(|(name, row)| spell(name, row) + "."), " ")
        );
        let (program, facts) = (allowed(Program::parse(&text), &log)?, &written | &loaded);
        Some(Case {
            style,
            program,
            ground: Ground::new(&rules),
            facts,
            log,
            generator,
            written,
            workers,
        })
    }

    pub fn open(&mut self, semantics: Semantics) -> Option<Engine> {
        self.start_again(|builder| builder.semantics(semantics).open())
    }

    /// Starts from scratch on the present facts, and on all facts of the program's text, even removed ones.
    pub fn start_again<T>(
        &mut self,
        start: impl FnOnce(&mut EngineBuilder) -> Result<T, Error>,
    ) -> Option<T> {
        let mut builder = Engine::builder(&self.program);
        builder.workers(NonZero::new(self.workers).unwrap());
        for fact in self.facts.difference(&self.written) {
            builder.insert(&fact.0, values(fact)).unwrap();
        }
        self.facts.extend(self.written.iter().cloned());
        allowed(start(&mut builder), &self.log)
    }

    /// Commits a random transaction, which may be refused.
    pub fn transact(&mut self, engine: &mut Engine) -> Option<Commit> {
        let (mut transaction, mut after, generator) =
            (Transaction::new(), self.facts.clone(), &mut self.generator);
        for _ in 0..generator.rng.usize(1..=4) {
            let present = generator.rng.choice(&after).cloned().filter(|_| generator.rng.bool());
            let insert = present.is_some() == (generator.rng.u8(..8) == 0);
            let fact = present.unwrap_or_else(|| generator.fact());
            self.log += &format!("{}{}. ", if insert { '+' } else { '-' }, spell(&fact.0, &fact.1));
            if insert {
                transaction.insert(&fact.0, values(&fact))
            } else {
                transaction.remove(&fact.0, values(&fact))
            };
            _ = if insert { after.insert(fact) } else { after.remove(&fact) };
        }
        self.log += "\n";
        allowed(engine.commit(&transaction), &self.log).inspect(|_| self.facts = after)
    }
}
