//! `#best` and aggregates in a recursion give on a cluster what they give in one process.

use super::{assert_same, folder, node};

const RULES: &str = r#"#best cost(_, min). cost(n0, 0). cost(B, D + W) :- cost(A, D), leg(A, B, W).
    #best label(_, max). label(A, A) :- leg(A, _, _). label(B, L) :- label(A, L), leg(A, B, _).
    #best first(_, min). first(A, B) :- leg(A, B, _).
    #best depth(_, max). depth(A, 0) :- part(A, _). depth(B, D + 1) :- depth(A, D), part(A, B).
    size(A, N + 1) :- depth(A, _), N = #sum { S, B : part(A, B), size(B, S) }. big(A) :- size(A, S), S > 9."#;

#[test]
fn best_values_and_sums_follow_transactions_and_refuse_the_same_ones() {
    let mut rng = fastrand::Rng::with_seed(1);
    let legs =
        Vec::from_iter((0..300).map(|_| {
            format!("{},{},{}", node(rng.usize(..90)), node(rng.usize(..90)), rng.u8(1..30))
        }));
    let parts =
        Vec::from_iter((1..90).map(|part| format!("{},{}", node(rng.usize(..part)), node(part))));
    let toggle = |name: &str, rows: &[String]| {
        let removals = rows.iter().step_by(7).map(|row| format!("-{name}({row}).\n"));
        String::from_iter(removals.clone().chain(removals.map(|line| line.replacen('-', "+", 1))))
    };
    let input = toggle("leg", &legs)
        + "+leg(n0,n0,-1).\n+part(n2,n2).\n"
        + &toggle("part", &parts)
        + "?- cost(X,D).\n";
    for processes in [2, 3] {
        let folder = folder(RULES, processes);
        folder.write("leg.csv", legs.join("\n"));
        folder.write("part.csv", parts.join("\n"));
        let model = assert_same(&folder, "run p.lp -F . --no-header", "").out;
        assert!(
            ["cost(", "label(", "first(", "depth(", "big("].iter().all(|name| model.contains(name)),
            "{model}"
        );
        let changes = assert_same(&folder, "watch p.lp -F . --no-header --format json", &input).out;
        assert_eq!(changes.matches("improves on itself").count(), 2, "{changes}");
        folder.write("p.lp", RULES.replace("depth(A, D), part", "depth(A, D), A != B, part"));
        let changes = assert_same(&folder, "watch p.lp -F . --no-header --format json", &input).out;
        assert!(changes.contains("size(n2,_) -> size(n2,_)"), "{changes}");
    }
}
