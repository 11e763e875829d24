//! Transactions that are stopped, and restarts from a store, leave an engine as it was and able to go on.

use std::time::Duration;

use fastrand::Rng;
use tertium::{Engine, EngineBuilder, Limits, Semantics, Verdict};

use crate::case::{Case, TRANSACTIONS, follow, state};
use crate::generate::Style;
use crate::{MIXED, Seen};

/// Makes limits that many transactions exceed, at any point of their work.
pub fn tight(rng: &mut Rng) -> Limits {
    match rng.u8(..3) {
        0 => Limits::new().atoms(rng.u64(..3)),
        1 => Limits::new().time(Duration::from_micros(rng.u64(..300))),
        _ => Limits::new(),
    }
}

/// Drops the engine, and opens another on its store, which must have the same model.
pub fn restart(engine: Engine, open: impl FnOnce() -> Engine, log: &str) -> Engine {
    let summary = |engine: &Engine| {
        (state(&engine.model().unwrap()), engine.tx(), engine.verdict(), engine.cost())
    };
    let before = summary(&engine);
    drop(engine);
    let engine = open();
    assert_eq!(summary(&engine), before, "after a restart in {log}");
    engine
}

fn case(mut case: Case, seen: &mut Seen, semantics: Semantics) -> Option<()> {
    let (folder, mut rng) = (tempfile::tempdir().unwrap(), Rng::with_seed(case.log.len() as u64));
    let open = |builder: &mut EngineBuilder| {
        builder.semantics(semantics).store(folder.path().join("store"))?.open()
    };
    let mut engine = case.start_again(open)?;
    seen.programs += 1;
    for _ in 0..TRANSACTIONS {
        let (mut known, was_unsatisfiable) =
            (state(&engine.model().unwrap()), engine.verdict() == Some(Verdict::Unsatisfiable));
        engine.set_limits(tight(&mut rng));
        let commit = case.transact(&mut engine);
        seen.refused += usize::from(commit.is_none());
        if !was_unsatisfiable && engine.verdict() != Some(Verdict::Unsatisfiable) {
            commit.iter().for_each(|commit| seen.changes += follow(&mut known, commit, &case.log));
            assert_eq!(state(&engine.model().unwrap()), known, "{}", case.log);
        }
        if semantics == Semantics::WellFounded {
            assert_eq!(known, case.ground.model(&case.facts), "{}", case.log);
        } else if let Some(models) = case.ground.stable_models(&case.facts) {
            let atoms = state(&engine.model().unwrap()).into_keys().collect();
            let has_model = engine.verdict() != Some(Verdict::Unsatisfiable);
            assert!(
                if has_model {
                    models.iter().any(|(model, _)| *model == atoms)
                } else {
                    models.is_empty()
                },
                "{}",
                case.log
            );
        }
        if rng.u8(..4) == 0 {
            case.log += "restart\n";
            engine =
                restart(engine, || open(&mut Engine::builder(&case.program)).unwrap(), &case.log);
        }
    }
    Some(())
}

#[test]
fn well_founded_models() {
    let seen = crate::check(Style { aggregates: 15, ..MIXED }, |one, seen| {
        case(one, seen, Semantics::WellFounded)
    });
    assert!(seen.refused > seen.programs / 8 && seen.changes > seen.programs, "{seen:?}");
}

#[test]
fn stable_models() {
    let style =
        Style { derived: &[1, 1, 0, 0, 0], rules: 8, layering: 20, heads: [40, 5, 0, 15], ..MIXED };
    let seen = crate::check(style, |one, seen| case(one, seen, Semantics::Stable));
    assert!(seen.refused > seen.programs / 8 && seen.changes > seen.programs, "{seen:?}");
}
