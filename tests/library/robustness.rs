//! Damaged programs get an answer or an error, never a panic.

use tertium::{Engine, Program};

const SAMPLE: &str = r#"#const k = 2 . p ( 1 .. k , "s" ; f ( a , - b ) , ( 3 , ) ) . - r ( 1 ) .
q ( X , Y + 1 ) :- p ( X , _ ) , not r ( X ) ; Y = | X | * 2 , 0 < X <= 3 .
s ( N ) :- N = #sum { X , Y : q ( X , Y ) , not not p ( X , _ ) ; 1 } , not s ( N - 1 ) .
r ( X ) :- 1 < #max { Z : r ( Z ) } , p ( X , Y ) , not - r ( Y ) .
:- s ( X ) , X != #sup . #show s / 1 . #show t ( X ) : q ( X , _ ) . #defined u / 0 ."#;

#[test]
fn damaged_programs_do_not_panic() {
    let tokens: Vec<&str> = SAMPLE.split_whitespace().collect();
    let (mut rng, mut answered) = (fastrand::Rng::with_seed(7), 0);
    for _ in 0..6000 {
        let mut damaged = tokens.clone();
        for _ in 0..rng.usize(1..=2) {
            let (at, other) = (rng.usize(..damaged.len()), tokens[rng.usize(..tokens.len())]);
            match rng.u8(..4) {
                0 => _ = damaged.remove(at),
                1 => damaged.insert(at, other),
                2 => {
                    damaged[at] = ["é", "\"", "%*", "_", "X", "Y", "-9223372036854775808", "\\"]
                        [rng.usize(..8)]
                }
                _ => damaged[at] = other,
            }
        }
        let text = damaged.join(" ");
        match Program::parse(&text).and_then(|program| Engine::builder(&program).run()) {
            Ok(_) => answered += 1,
            Err(error) => assert!(
                error.diagnostics().iter().all(|one| one.place().is_some()),
                "{error}\n{text}"
            ),
        }
    }
    assert!(answered > 100, "only {answered} programs were still well formed");
}
