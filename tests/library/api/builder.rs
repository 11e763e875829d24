//! A builder answers any number of questions, and no setting is passed over in silence.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use tertium::{
    Diagnostic, Engine, EngineBuilder, Error, ErrorKind, Limit, Limits, Program, Semantics,
    Transaction,
};

use crate::{GAME, builder, spelled};

type Question = fn(&mut EngineBuilder) -> Result<String, Error>;

/// Each question that needs no solver is listed with its answer for [`shop`].
const QUESTIONS: [(&str, Question, &str); 9] = [
    ("run", |builder| Ok(spelled(&builder.run()?)), "cheap(1) cheap(2)"),
    ("run_queries", |builder| Ok(spelled(&builder.run_queries(&["cheap(2)"])?)), "cheap(2)"),
    ("open", |builder| Ok(spelled(&builder.open()?.model()?)), "cheap(1) cheap(2)"),
    ("solve", |builder| Ok(builder.solve()?.count()?.to_string()), "4"),
    ("solve_partial", |builder| Ok(builder.solve_partial()?.count()?.to_string()), "4"),
    ("compare", |builder| Ok(builder.compare()?.atoms.len().to_string()), "2"),
    ("clash", |builder| Ok(format!("{:?}", builder.clash()?)), "None"),
    (
        "propagate",
        |builder| Ok(format!("{:?}", Vec::from_iter(builder.propagate()?.false_atoms()))),
        "[buy(3)]",
    ),
    (
        "propagate_queries",
        |builder| Ok(builder.propagate_queries(&["buy(X)"])?.undefined_atoms().count().to_string()),
        "2",
    ),
];

/// Of three inserted items, the two cheap ones may be bought.
fn shop() -> EngineBuilder {
    let text = "#defined item/1. #open buy(item). cheap(X) :- item(X), X < 3.
        :- buy(X), not cheap(X). #show cheap/1.";
    let mut builder = builder(text, 1);
    (1..=3).for_each(|item| _ = builder.insert("item", [item]).unwrap());
    builder
}

#[test]
fn every_question_leaves_the_facts_for_every_other() {
    let mut builder = shop();
    for (name, ask, answer) in QUESTIONS.iter().chain(&QUESTIONS) {
        assert_eq!(ask(&mut builder).unwrap(), *answer, "{name}");
    }
}

#[test]
fn every_question_leaves_the_limits_even_if_it_is_stopped() {
    let flag = Arc::new(AtomicBool::new(true));
    let mut builder = shop();
    builder.limits(Limits::new().atoms(1));
    for (name, ask, _) in QUESTIONS.iter().chain(&QUESTIONS) {
        let limit = ask(&mut builder).err().and_then(|error| error.limit());
        // The query on one atom derives no more than the limit allows.
        assert!(limit == Some(Limit::Atoms) || *name == "run_queries", "{name}");
    }
    builder.limits(Limits::new().interrupt(flag.clone()));
    assert_eq!(builder.run().unwrap_err().limit(), Some(Limit::Interrupt));
    flag.store(false, Ordering::Relaxed);
    assert_eq!(spelled(&builder.run().unwrap()), "cheap(1) cheap(2)");
}

#[test]
fn a_second_run_has_the_same_semantics_seed_and_tables() {
    let mut settled = builder("a :- not b. b :- not a, not b.", 1);
    assert_eq!(spelled(&settled.run().unwrap()), "a? b?");
    settled.semantics(Semantics::Deterministic);
    assert_eq!([(); 2].map(|()| spelled(&settled.run().unwrap())), ["a", "a"]);

    let folder = tempfile::tempdir().unwrap();
    let table = folder.path().join("n.csv");
    std::fs::write(&table, String::from_iter((0..50).map(|n| format!("{n}\n")))).unwrap();
    let mut chooser = builder("pick(X) :- n(X), choice((), X). #show pick/1.", 1);
    let unseeded = spelled(&chooser.load_table("n", &table).unwrap().run().unwrap());
    std::fs::remove_file(table).unwrap();
    let seeded = (1..).map(|seed| spelled(&chooser.seed(seed).run().unwrap()));
    let other = seeded.take(20).find(|picked| *picked != unseeded).unwrap();
    assert_eq!(spelled(&chooser.run().unwrap()), other);
}

#[test]
fn a_contradiction_does_not_use_up_the_builder() {
    let mut builder = shop();
    builder.insert("buy", [3]).unwrap();
    for semantics in [Semantics::Propagation, Semantics::CompletePropagation] {
        for _ in 0..2 {
            let consequences = builder.semantics(semantics).propagate().unwrap();
            assert_eq!(consequences.contradiction().unwrap().choices, ["buy(3)".parse().unwrap()]);
        }
    }
    assert!(builder.clash().unwrap().is_some());
    assert_eq!(builder.solve().unwrap().count().unwrap().to_u64(), Some(0));
}

#[test]
fn engines_and_clones_of_one_builder_go_their_own_ways() {
    let mut builder = builder(GAME, 1);
    let mut first = builder.insert("move", ["a", "b"]).unwrap().open().unwrap();
    let mut clone = builder.clone();
    first.commit(Transaction::new().insert("move", ["b", "c"])).unwrap();
    clone.insert("move", ["b", "a"]).unwrap();
    let models = [first.model(), builder.open().unwrap().model(), clone.run()];
    assert_eq!(
        models.map(|model| spelled(&model.unwrap())),
        ["wins(b)", "wins(a)", "wins(a)? wins(b)?"]
    );
}

#[test]
fn later_questions_see_the_store_as_it_is_by_then() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("game.store");
    let mut durable = builder(GAME, 1);
    durable.store(&path).unwrap().insert("move", ["a", "b"]).unwrap();
    assert_eq!([(); 2].map(|()| spelled(&durable.run().unwrap())), ["wins(a)", "wins(a)"]);
    assert!(!path.exists());

    let mut engine = durable.open().unwrap();
    engine.commit(Transaction::new().insert("move", ["b", "c"])).unwrap();
    assert_eq!(spelled(&durable.run().unwrap()), "wins(b)");
    assert_eq!(durable.open().unwrap_err().kind(), ErrorKind::Store);
    drop(engine);

    let mut engine = durable.open().unwrap();
    assert_eq!(engine.commit(Transaction::new().remove("move", ["b", "c"])).unwrap().tx, 2);
    assert_eq!(spelled(&builder(GAME, 1).load_store(&path).unwrap().run().unwrap()), "wins(a)");
}

#[test]
fn a_program_builder_keeps_its_parts() {
    let mut parts = Program::builder();
    parts.text("n.lp", "#const k = 1. n(1..k).").constant("k", "2");
    let run = |program: Program| spelled(&Engine::builder(&program).run().unwrap());
    assert_eq!(run(parts.build().unwrap()), "n(1) n(2)");
    assert_eq!(run(parts.text("m.lp", "m(k).").build().unwrap()), "m(2) n(1) n(2)");
    parts.max_facts(1);
    assert!([parts.build(), parts.build()].iter().all(|built| built.is_err()));
}

#[test]
fn a_run_refuses_a_semantics_that_it_cannot_give() {
    let mut builder = builder("a :- not b. b :- not a.", 1);
    for (semantics, advice) in [
        (Semantics::Stable, "`solve`"),
        (Semantics::Propagation, "`propagate`"),
        (Semantics::CompletePropagation, "`propagate`"),
    ] {
        builder.semantics(semantics);
        for error in [builder.run().unwrap_err(), builder.run_queries(&["a"]).unwrap_err()] {
            assert_eq!(error.kind(), ErrorKind::Usage);
            assert!(error.to_string().contains(advice), "{error}");
        }
    }
}

/// Lists the settings that the warnings say have no effect.
fn unused(warnings: &[Diagnostic]) -> Vec<&str> {
    let about_settings = warnings.iter().filter(|warning| warning.message().contains("no effect"));
    about_settings.filter_map(|warning| warning.message().split('`').nth(1)).collect()
}

#[test]
fn a_setting_without_effect_gets_a_warning_in_that_answer_alone() {
    let mut builder = shop();
    builder.seed(7);
    assert_eq!(unused(builder.solve().unwrap().warnings()), ["seed(7)"]);
    assert_eq!(unused(builder.propagate().unwrap().warnings()), ["seed(7)"]);
    assert_eq!(unused(builder.run().unwrap().warnings()), [""; 0]);
    assert_eq!(unused(builder.open_choices(true).run().unwrap().warnings()), ["seed(7)"]);

    builder.seed(0).semantics(Semantics::Stable);
    assert_eq!(unused(builder.open().unwrap().warnings()), ["open_choices(true)"]);
    builder.open_choices(false);
    assert_eq!(unused(builder.solve().unwrap().warnings()), [""; 0]);
    assert_eq!(unused(builder.solve_partial().unwrap().warnings()), ["semantics(Stable)"]);
    assert_eq!(unused(&builder.compare().unwrap().warnings), ["semantics(Stable)"]);
    assert_eq!(unused(builder.propagate().unwrap().warnings()), ["semantics(Stable)"]);
    builder.semantics(Semantics::Deterministic);
    assert_eq!(unused(builder.solve().unwrap().warnings()), ["semantics(Deterministic)"]);
}
