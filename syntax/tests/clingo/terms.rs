//! The core reads values without this crate's parser, so the two must agree on every ground term.

use fastrand::Rng;
use tertium_core::Value;

use crate::try_load;

fn pick<'a>(rng: &mut Rng, options: &'a str) -> &'a str {
    let options: Vec<&str> = options.split(' ').collect();
    options[rng.usize(..options.len())]
}

fn term(rng: &mut Rng, depth: usize) -> String {
    const LEAVES: &str = r#"0 1 2 3 7 0x1f 0b11 9223372036854775807 -9223372036854775808 a 'b _c' "s\n\"" () f() #inf #supremum"#;
    if depth == 0 {
        return pick(rng, LEAVES).to_owned();
    }
    let (first, second) = (term(rng, depth - 1), pick(rng, LEAVES));
    match rng.usize(..8) {
        0 => format!("{}{first}", pick(rng, "- ~")),
        1 => format!("|{first}|"),
        2 => format!("({first}{})", pick(rng, ", ")),
        3 => format!("{}({first},{second})", pick(rng, "f -g ")),
        4 | 5 => format!("{first}{}{second}", pick(rng, r"+ - * / \ ** & ? ^")),
        _ => format!("{}{}{first}", rng.u8(..5), pick(rng, r"+ - * / \ ** & ? ^")),
    }
}

#[test]
fn a_fact_holds_the_value_that_the_core_reads() {
    let (mut rng, mut with_value) = (Rng::with_seed(1), 0);
    for round in 0..4000 {
        let text = term(&mut rng, round % 4);
        let program = try_load(&format!("p({text}).")).ok();
        let stated = program.and_then(|program| program.predicates[0].facts.first().cloned());
        assert_eq!(stated, text.parse::<Value>().ok(), "{text}");
        if let Some(value) = stated {
            assert_eq!(value.to_string().parse::<Value>().unwrap(), value, "{text}");
            with_value += 1;
        }
    }
    assert!(with_value > 1500, "only {with_value} terms had a value");
}
