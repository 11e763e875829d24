//! Aggregates up a graph of parts are compared with a recursive function, under transactions that may close a cycle.

use std::collections::{BTreeMap, BTreeSet};

use tertium::{Engine, Program, Transaction, Truth};

use crate::case::{State, follow, state};
use crate::seeds;

const TRANSACTIONS: usize = 40;

type Graph = BTreeSet<[i64; 2]>;

/// Gives the value of a node from its number and the values of its parts.
type Meaning = fn(i64, &[i64]) -> i64;

/// Evaluates a node, or gives nothing if it leads to a cycle. A node that is being evaluated has no value yet.
fn evaluate(
    node: i64,
    graph: &Graph,
    meaning: Meaning,
    values: &mut BTreeMap<i64, Option<i64>>,
) -> Option<i64> {
    if let Some(&value) = values.get(&node) {
        return value;
    }
    values.insert(node, None);
    let parts = graph
        .range([node, 0]..[node + 1, 0])
        .map(|&[_, part]| evaluate(part, graph, meaning, values));
    let value = meaning(node, &parts.collect::<Option<Vec<i64>>>()?);
    values.insert(node, Some(value));
    Some(value)
}

fn expected(graph: &Graph, meaning: Meaning) -> Option<State> {
    let mut values = BTreeMap::new();
    let atom = |&node: &i64| {
        Some((
            format!("value({node},{})", evaluate(node, graph, meaning, &mut values)?),
            Truth::True,
        ))
    };
    graph.iter().flatten().map(atom).collect()
}

fn check(rules: &str, meaning: Meaning) {
    let text = format!("node(A) :- needs(A, _). node(B) :- needs(_, B). {rules} #show value/2.");
    let (program, mut changes, mut refusals) = (Program::parse(&text).unwrap(), 0, 0);
    for seed in seeds() {
        let mut rng = fastrand::Rng::with_seed(seed);
        let nodes = [6, 15, 120][rng.usize(..3)];
        let (mut engine, mut graph, mut known) =
            (Engine::builder(&program).open().unwrap(), Graph::new(), State::new());
        for number in 0..TRANSACTIONS {
            let (mut transaction, mut after) = (Transaction::new(), graph.clone());
            let is_large = number == 0 || rng.u8(..10) == 0;
            for _ in 0..if is_large { nodes } else { rng.i64(1..=3) } {
                // Most edges lead a short way upwards, which makes deep graphs whose levels often have to shift.
                let (from, step) = (
                    rng.i64(0..nodes),
                    if is_large || rng.bool() { rng.i64(1..4) } else { rng.i64(-4..9) },
                );
                let edge = rng
                    .choice(&after)
                    .copied()
                    .filter(|_| rng.u8(..3) == 0)
                    .unwrap_or([from, (from + step).abs()]);
                match after.insert(edge) || !after.remove(&edge) {
                    true => transaction.insert("needs", edge),
                    false => transaction.remove("needs", edge),
                };
            }
            let log = format!("seed {seed}, transaction {number} from {graph:?} to {after:?}");
            match engine.commit(&transaction) {
                Ok(commit) => {
                    (changes, graph) = (changes + follow(&mut known, &commit, &log), after)
                }
                Err(error) => {
                    assert!(error.to_string().contains("a cycle"), "{error}: {log}");
                    assert_eq!(expected(&after, meaning), None, "{log}");
                    refusals += 1;
                }
            }
            assert_eq!(Some(&known), expected(&graph, meaning).as_ref(), "{log}");
        }
        let mut builder = Engine::builder(&program);
        graph.iter().for_each(|&edge| _ = builder.insert("needs", edge).unwrap());
        assert_eq!(known, state(&builder.run().unwrap()), "seed {seed}: {graph:?}");
    }
    assert!(
        changes > 20 * seeds().count() && refusals > seeds().count(),
        "{changes} changes, {refusals} refusals"
    );
}

#[test]
fn sums_of_both_signs() {
    let rules =
        r"value(A, (S + A) \ 1000) :- node(A), S = #sum { 3 - V, B : needs(A, B), value(B, V) }.";
    check(rules, |node, parts| (parts.iter().map(|value| 3 - value).sum::<i64>() + node) % 1000);
}

#[test]
fn heights() {
    let rules = "value(A, H) :- node(A), H = #max { 0; V + 1 : needs(A, B), value(B, V) }.";
    check(rules, |_, parts| parts.iter().map(|height| height + 1).max().unwrap_or(0));
}

#[test]
fn negation_and_conditional_literals_wait_for_their_turn_too() {
    let rules = r"odd(A) :- value(A, V), V \ 2 = 1.
        even(A, N) :- node(A), N = #count { B : needs(A, B), value(B, _), not odd(B) }.
        calm(A) :- node(A), odd(B) : needs(A, B).
        value(A, N) :- even(A, N), not calm(A).
        value(A, A) :- calm(A).";
    check(rules, |node, parts| match parts.iter().filter(|&&value| value % 2 == 0).count() {
        0 => node,
        even => even as i64,
    });
}

#[test]
fn the_cheaper_of_making_and_buying() {
    let rules = r"#best value(_, min). value(A, A \ 7 + 2) :- node(A).
        value(A, S) :- needs(A, _), S = #sum { V, B : needs(A, B), value(B, V) }.";
    check(rules, |node, parts| {
        if parts.is_empty() { node % 7 + 2 } else { parts.iter().sum::<i64>().min(node % 7 + 2) }
    });
}
