//! A scripted maintainer checks the order in which an engine takes the steps of a transaction.

use std::path::Path;
use std::sync::{Arc, Mutex};

use super::*;
use crate::changes;
use crate::store::Writable;

type Log = Arc<Mutex<Vec<String>>>;

/// This maintainer records each call with the changes that it was given, and refuses a transaction that derives `bad`.
struct Scripted {
    log: Log,
}

impl Scripted {
    fn record(&self, call: &str, outcome: &Outcome) {
        let updates = outcome.contents.iter().flat_map(|contents| contents.updates());
        let signs = String::from_iter(updates.map(|(_, comes)| if comes { '+' } else { '-' }));
        self.log.lock().unwrap().push(format!("{call} {signs}"));
    }
}

impl Maintainer for Scripted {
    fn follow(&mut self, base: &Base, outcome: &Outcome, _: &Budget) -> Result<(), Error> {
        self.record("follow", outcome);
        let changes = changes::report_updates(base, &outcome.contents).changes;
        match changes.iter().any(|change| change.atom == "bad".into()) {
            true => Err(Diagnostic::error("refused").into()),
            false => Ok(()),
        }
    }

    fn report(&mut self, base: &Base, outcome: &Outcome) -> Commit {
        self.record("report", outcome);
        changes::report_updates(base, &outcome.contents)
    }

    fn undo(&mut self, outcome: &Outcome) -> Result<(), Error> {
        self.record("undo", outcome);
        Ok(())
    }

    fn explain(&self, _: &Base, _: &GroundAtom, _: &Limits) -> Result<Explanation, Error> {
        Err(Diagnostic::error("a script explains nothing").into())
    }
}

fn open(path: &Path) -> (Engine, Log) {
    let program = Program::parse(
        "#defined n/1. square(X * X) :- n(X). bad :- n(0). #show square/1. #show bad/0.",
    )
    .unwrap();
    let mut inputs = Inputs::new(&program);
    let store = Writable::claim(path, &mut inputs).unwrap().for_engine(&mut inputs).unwrap();
    let blueprint = Blueprint {
        running: program.clone(),
        shown: Selection::shown(&program),
        for_search: false,
        note: None,
        program,
    };
    let log = Log::default();
    let engine =
        Engine::open(inputs, Some(store), blueprint, |_| Ok(Scripted { log: log.clone() }));
    (engine.unwrap(), log)
}

fn insert(engine: &mut Engine, n: i64) -> Result<u64, Error> {
    engine.commit(Transaction::new().insert("n", [n])).map(|commit| commit.tx)
}

fn squares(engine: &Engine) -> Vec<i64> {
    engine.model().unwrap().true_rows("square").unwrap()
}

#[test]
fn a_refusal_by_the_maintainer_is_undone_and_never_reaches_the_store() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("store");
    let (mut engine, log) = open(&path);
    assert_eq!(insert(&mut engine, 2).unwrap(), 1);
    assert!(insert(&mut engine, 0).is_err());
    assert_eq!(insert(&mut engine, 3).unwrap(), 2);
    let calls = ["follow +", "report +", "follow ++", "undo --", "follow +", "report +"];
    assert_eq!(*log.lock().unwrap(), calls);
    assert_eq!(squares(&engine), [4, 9]);
    drop(engine);
    let (reopened, _) = open(&path);
    assert_eq!((reopened.tx(), squares(&reopened)), (2, vec![4, 9]));
}

#[test]
fn a_refusal_by_the_dataflow_never_reaches_the_maintainer() {
    let folder = tempfile::tempdir().unwrap();
    let (mut engine, log) = open(&folder.path().join("store"));
    assert_eq!(insert(&mut engine, i64::MAX).unwrap_err().kind(), ErrorKind::Evaluation);
    assert_eq!((log.lock().unwrap().len(), engine.tx(), squares(&engine)), (0, 0, vec![]));
}
