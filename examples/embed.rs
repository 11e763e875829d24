//! This example embeds the engine, and keeps the outcome of a game current while its moves change.
//!
//! Run it with `cargo run --example embed`.

use tertium::{Engine, Error, Program, Transaction};

fn main() -> Result<(), Error> {
    play()?.iter().for_each(|line| println!("{line}"));
    Ok(())
}

fn play() -> Result<Vec<String>, Error> {
    let program = Program::parse("wins(X) :- move(X, Y), not wins(Y).")?;

    // From a heap of n stones, a move takes one or two.
    let mut builder = Engine::builder(&program);
    for (heap, taken) in (1..=6).flat_map(|heap| [(heap, 1), (heap, 2)]) {
        if taken <= heap {
            builder.insert("move", [heap, heap - taken])?;
        }
    }
    let mut engine = builder.open()?;

    let winning = engine.query("wins(X)")?;
    let heaps: Vec<i64> = winning.true_rows("wins")?;
    let mut report = vec![format!("winning heaps: {heaps:?}")];

    // Let a player with three stones pass, and forbid taking one from four.
    let commit = engine.commit(Transaction::new().insert("move", [3, 3]).remove("move", [4, 3]))?;
    for change in &commit.changes {
        report.push(format!("{}: {} -> {}", change.atom, change.from, change.to));
    }
    Ok(report)
}

#[test]
fn passing_draws_and_the_missing_move_loses() {
    let expected = [
        "winning heaps: [1, 2, 4, 5]",
        "wins(3): false -> undefined",
        "wins(4): true -> false",
        "wins(6): false -> true",
    ];
    assert_eq!(play().unwrap(), expected);
}
