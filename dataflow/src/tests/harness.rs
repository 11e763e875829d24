//! The harness opens a live engine on a program's text, and compares it with a single run on its present facts.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use crossbeam_channel::{Receiver, Sender, unbounded};
use tertium_core::rule::Pred;
use tertium_core::{Budget, Program, Rows, Source, Terms, Value, Word};

use crate::cluster::Share;
use crate::contents::Contents;
use crate::exec::POLL;
use crate::incremental::{Mailbox, Paths, Peers, Shard};
use crate::live::Live;
use crate::once::evaluate;
use crate::outcome::{Failure, Outcome};
use crate::setup::Setup;

/// A model lists each atom that is not false, and each true one a second time with the flag set.
pub type Model = BTreeSet<(Value, bool)>;

pub fn seeds() -> std::ops::Range<u64> {
    let range = std::env::var("TERTIUM_SEEDS").unwrap_or("0..3".into());
    let (first, last) = range.split_once("..").unwrap();
    first.parse().unwrap()..last.parse().unwrap()
}

pub fn parse(text: &str) -> Program {
    let sources = vec![Source { name: "test.lp".into(), text: text.into() }];
    let mut include = |_: &_, _: &_| unreachable!("no test includes a file");
    tertium_syntax::clingo::load(sources, &[], &mut include, None)
        .unwrap_or_else(|_| panic!("{text}"))
}

pub fn atom(text: &str) -> Value {
    text.parse().unwrap()
}

fn pred_of(program: &Program, atom: &Value) -> Pred {
    program.find(atom.shared_name().unwrap(), atom.args().len()).unwrap()
}

/// Returns a setup that wants the shown predicates.
pub fn setup<'a>(program: &Program, facts: impl IntoIterator<Item = &'a Value>) -> Setup {
    let terms = Arc::new(Terms::default());
    let mut lists: Vec<_> =
        program.predicates.iter().map(|predicate| vec![Rows::new(predicate.arity)]).collect();
    facts.into_iter().for_each(|fact| {
        lists[pred_of(program, fact).0][0].push(fact.args().iter().map(|arg| terms.word(arg)))
    });
    let wanted = program
        .visible()
        .filter(|(_, predicate)| predicate.is_shown)
        .map(|(pred, _)| pred)
        .collect();
    Setup { terms, facts: lists, wanted, workers: 1, ..Setup::default() }
}

fn model(program: &Program, preds: &[Pred], contents: &[Contents], terms: &Arc<Terms>) -> Model {
    let mut model = Model::new();
    for (&pred, contents) in preds.iter().zip(contents) {
        let [certain, undefined] = contents.select(&[], terms);
        for (rows, is_lower) in [(&certain, true), (&certain, false), (&undefined, false)] {
            model.extend(
                rows.iter().map(|row| {
                    (Value::atom(program[pred].name.clone(), terms.values(row)), is_lower)
                }),
            );
        }
    }
    model
}

/// This mailbox connects shards that are threads.
struct Channels {
    process: usize,
    senders: Vec<Sender<(usize, Vec<u8>)>>,
    incoming: Receiver<(usize, Vec<u8>)>,
    has_ended: Arc<AtomicBool>,
}

impl Mailbox for Channels {
    fn send(&self, process: usize, bytes: Vec<u8>) {
        let _ = self.senders[process].send((self.process, bytes));
    }

    fn receive(&self, wait: bool) -> Result<Option<(usize, Vec<u8>)>, String> {
        match self.incoming.recv_timeout(if wait { POLL } else { Duration::ZERO }).ok() {
            None if self.has_ended.load(Ordering::Relaxed) => Err(String::new()),
            message => Ok(message),
        }
    }
}

pub struct Engine {
    pub program: Program,
    pub live: Live,
    pub terms: Arc<Terms>,
    pub wanted: Vec<Pred>,
    pub facts: BTreeSet<Value>,
    /// This is the first model with all reported changes applied.
    pub followed: Model,
    has_ended: Arc<AtomicBool>,
}

impl Engine {
    /// The program's text has no facts. Each shard but the first has a thread of its own.
    pub fn open(text: &str, facts: impl IntoIterator<Item = Value>, shards: usize) -> Engine {
        let (program, facts, has_ended) =
            (parse(text), BTreeSet::from_iter(facts), Arc::<AtomicBool>::default());
        let (senders, receivers): (Vec<_>, Vec<_>) = (0..shards).map(|_| unbounded()).unzip();
        let peers = |(process, incoming)| {
            let (senders, has_ended) = (senders.clone(), has_ended.clone());
            Peers::new(
                process,
                shards,
                Box::new(Channels { process, senders, incoming, has_ended }),
            )
        };
        let mut peers = receivers.into_iter().enumerate().filter(|_| shards > 1).map(peers);
        let first = peers.next().unwrap_or_else(Peers::default);
        peers.for_each(|peers| {
            drop(std::thread::spawn(move || Shard::follow(peers, Share::default())))
        });
        let setup = setup(&program, &facts);
        let (terms, wanted) = (setup.terms.clone(), setup.wanted.clone());
        let (live, outcome) = Live::start(&program, setup, true, first).unwrap();
        let followed = model(&program, &wanted, &outcome.contents, &terms);
        Engine { program, live, terms, wanted, facts, followed, has_ended }
    }

    pub fn try_commit(&mut self, edits: &[(Value, bool)], budget: &Budget) -> Result<(), Failure> {
        let rows: Vec<Vec<Word>> = edits
            .iter()
            .map(|(fact, _)| fact.args().iter().map(|arg| self.terms.word(arg)).collect())
            .collect();
        let facts = edits
            .iter()
            .zip(&rows)
            .map(|((fact, is_stated), row)| (pred_of(&self.program, fact), &row[..], *is_stated));
        let outcome = self.live.commit(facts, budget)?;
        self.follow(&outcome);
        for (fact, is_stated) in edits {
            _ = if *is_stated { self.facts.insert(fact.clone()) } else { self.facts.remove(fact) };
        }
        Ok(())
    }

    /// Commits edits such as `+e(1,2) -e(2,3)`, and returns how many steps that took and which ways.
    pub fn commit(&mut self, edits: &str) -> (u64, Paths) {
        let edits: Vec<_> = edits
            .split_whitespace()
            .map(|edit| (atom(&edit[1..]), edit.starts_with('+')))
            .collect();
        let (paths, steps) = self.live.work();
        self.try_commit(&edits, &Budget::default()).unwrap();
        let (after, more) = self.live.work();
        let (rescued, deleted) = (after.rescued - paths.rescued, after.deleted - paths.deleted);
        let (recomputed, moved) = (after.recomputed - paths.recomputed, after.moved - paths.moved);
        (more - steps, Paths { rescued, deleted, recomputed, moved })
    }

    pub fn follow(&mut self, outcome: &Outcome) {
        for (&pred, contents) in self.wanted.iter().zip(&outcome.contents) {
            for ([lower, upper], rows) in contents.shifts() {
                for (row, (change, is_lower)) in rows
                    .iter()
                    .flat_map(|row| [(lower, true), (upper, false)].map(|side| (row, side)))
                {
                    let entry = (
                        Value::atom(self.program[pred].name.clone(), self.terms.values(row)),
                        is_lower,
                    );
                    assert!(
                        change == 0
                            || if change > 0 {
                                self.followed.insert(entry)
                            } else {
                                self.followed.remove(&entry)
                            }
                    );
                }
            }
        }
    }

    pub fn model(&self) -> Model {
        model(
            &self.program,
            &self.wanted,
            &self.live.read_wanted(&Vec::from_iter(0..self.wanted.len()), &[]).unwrap(),
            &self.terms,
        )
    }

    /// Returns what a single run gives on these facts.
    pub fn model_of(&self, facts: &BTreeSet<Value>) -> Result<Model, Failure> {
        let setup = setup(&self.program, facts);
        let terms = setup.terms.clone();
        Ok(model(&self.program, &self.wanted, &evaluate(&self.program, setup)?.contents, &terms))
    }

    /// Checks that what is read, and what the changes add up to, is what a single run gives.
    #[track_caller]
    pub fn check(&self, log: &str) {
        let expected = self.model_of(&self.facts).unwrap();
        for (name, found) in [("followed", &self.followed), ("read", &self.model())] {
            let wrong: Vec<_> = found.symmetric_difference(&expected).take(10).collect();
            assert!(wrong.is_empty(), "the {name} model differs in {wrong:?} after {log}");
        }
    }
}

impl Drop for Engine {
    fn drop(&mut self) {
        self.has_ended.store(true, Ordering::Relaxed);
    }
}
