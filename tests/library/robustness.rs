//! Damaged programs get an answer or an error, and never a panic.

use tertium::{Engine, Program};

const SAMPLE: &str = r#"#const k = 2 . p ( 1 .. k , "s" ; f ( a , - b ) , ( 3 , ) ) . - r ( 1 ) .
q ( X , Y + 1 ) :- p ( X , _ ) , not r ( X ) ; Y = | X | * 2 , 0 < X <= 3 .
s ( N ) :- N = #sum { X , Y : q ( X , Y ) , not not p ( X , _ ) ; 1 } , not s ( N - 1 ) .
r ( X ) :- 1 < #max { Z : r ( Z ) } , p ( X , Y ) , not - r ( Y ) .
1 { u ; v ( X ) : p ( X , _ ) } 2 :- q ( 1 , Y ) : r ( Y ) . u | v ( 1 .. 2 ) ; not w : u .
#sum { X : w ( X ) : r ( X ) } 3 :- { u ; not v ( _ ) } . :~ v ( X ) . [ X @ 1 , a ]
:- s ( X ) , X != #sup . #show s / 1 . #show t ( X ) : q ( X , _ ) . #defined u / 0 ."#;

#[test]
fn damaged_programs_do_not_panic() {
    let tokens: Vec<&str> = SAMPLE.split_whitespace().collect();
    let (mut rng, mut answered) = (fastrand::Rng::with_seed(7), 0);
    for _ in 0..3000 {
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
        let answer = |program: Program| {
            Engine::builder(&program).run()?;
            Engine::builder(&program).solve()?.improving_models().last().transpose()
        };
        match Program::parse(&text).and_then(answer) {
            Ok(_) => answered += 1,
            Err(error) => assert!(
                error.diagnostics().iter().all(|one| one.place().is_some()),
                "{error}\n{text}"
            ),
        }
    }
    assert!(answered > 50, "only {answered} programs were still well formed");
}
