//! `#best` is compared with the algorithms of the textbooks, on random graphs under random transactions.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet, BinaryHeap};
use std::ops::RangeInclusive;

use tertium::{Engine, EngineBuilder, Program, Semantics, StableModel, Transaction, Truth};

use crate::case::{State, follow, state};
use crate::seeds;

const TRANSACTIONS: usize = 25;

type Edge = [i64; 3];
type Graph = BTreeSet<Edge>;
type Values = BTreeMap<i64, i64>;

/// The rules derive `value/2` from `edge/3`. The judge gives the same, or nothing if there are no best values.
struct Problem {
    rules: &'static str,
    weights: RangeInclusive<i64>,
    is_acyclic: bool,
    judge: fn(&Graph) -> Option<Values>,
}

const SHORTEST: Problem = Problem {
    rules: "#best value(_, min). value(0, 0). value(B, D + W) :- value(A, D), edge(A, B, W).",
    weights: 0..=6,
    is_acyclic: false,
    judge: dijkstra,
};

const COMPONENTS: Problem = Problem {
    rules: "#best value(_, min). tie(A, B) :- edge(A, B, _). tie(B, A) :- tie(A, B).
        value(A, A) :- tie(A, _). value(B, L) :- value(A, L), tie(A, B).",
    weights: 0..=0,
    is_acyclic: false,
    judge: union_find,
};

const WIDEST: Problem = Problem {
    rules: "#best value(_, max). value(0, 99). value(B, @min(D, W)) :- value(A, D), edge(A, B, W).",
    judge: |graph| relax(graph, [(0, 99)].into(), i64::min, |new, old| new > old),
    ..SHORTEST
};

fn dijkstra(graph: &Graph) -> Option<Values> {
    let (mut settled, mut heap) = (Values::new(), BinaryHeap::from([Reverse((0, 0))]));
    while let Some(Reverse((cost, node))) = heap.pop() {
        if settled.contains_key(&node) {
            continue;
        }
        settled.insert(node, cost);
        let leaving = graph.range([node, 0, 0]..[node + 1, 0, 0]);
        heap.extend(leaving.map(|&[_, to, weight]| Reverse((cost + weight, to))));
    }
    Some(settled)
}

fn union_find(graph: &Graph) -> Option<Values> {
    fn root(parents: &Values, node: i64) -> i64 {
        if parents[&node] == node { node } else { root(parents, parents[&node]) }
    }
    let mut parents: Values = graph.iter().flat_map(|&[a, b, _]| [(a, a), (b, b)]).collect();
    for &[a, b, _] in graph {
        let (a, b) = (root(&parents, a), root(&parents, b));
        parents.insert(a.max(b), a.min(b));
    }
    Some(parents.keys().map(|&node| (node, root(&parents, node))).collect())
}

/// Relaxes all edges until nothing changes, as Bellman and Ford do. It gives up on values that keep improving.
fn relax(
    graph: &Graph,
    mut values: Values,
    extend: fn(i64, i64) -> i64,
    beats: fn(i64, i64) -> bool,
) -> Option<Values> {
    for _ in 0..1000 {
        let before = values.clone();
        for &[from, to, weight] in graph {
            let offer = before.get(&from).map(|&value| extend(value, weight));
            if let Some(new) =
                offer.filter(|&new| values.get(&to).is_none_or(|&old| beats(new, old)))
            {
                values.insert(to, new);
            }
        }
        if values == before {
            return Some(values);
        }
    }
    None
}

fn spelled(values: &Values) -> State {
    values.iter().map(|(key, value)| (format!("value({key},{value})"), Truth::True)).collect()
}

impl Problem {
    fn edge(&self, nodes: i64, rng: &mut fastrand::Rng) -> Edge {
        let (from, to, weight) =
            (rng.i64(0..nodes), rng.i64(0..nodes), rng.i64(self.weights.clone()));
        if self.is_acyclic { [from.min(to), from.max(to) + 1, weight] } else { [from, to, weight] }
    }

    /// Returns how many transactions were refused.
    fn check(&self) -> usize {
        let program = Program::parse(&format!("{} #show value/2.", self.rules)).unwrap();
        let (mut changes, mut refusals) = (0, 0);
        for seed in seeds() {
            let mut rng = fastrand::Rng::with_seed(seed);
            let nodes = [4, 10, 40][rng.usize(..3)];
            let mut graph =
                Graph::from_iter((0..rng.i64(0..3 * nodes)).map(|_| self.edge(nodes, &mut rng)));
            let log = format!("seed {seed}: {graph:?}");
            let first = with_edges(&program, "edge", &graph).run();
            assert_eq!(
                first.ok().as_ref().map(state),
                (self.judge)(&graph).as_ref().map(spelled),
                "{log}"
            );
            if (self.judge)(&graph).is_none() {
                graph.clear();
            }
            let mut engine = with_edges(&program, "edge", &graph).open().unwrap();
            let mut known = state(&engine.model().unwrap());
            for number in 0..TRANSACTIONS {
                let (mut transaction, mut after) = (Transaction::new(), graph.clone());
                let most = if rng.u8(..8) == 0 { 2 * nodes } else { 3 };
                for _ in 0..rng.i64(1..=most) {
                    let edge = rng.choice(&after).copied().filter(|_| rng.bool());
                    let edge = edge.unwrap_or_else(|| self.edge(nodes, &mut rng));
                    match after.insert(edge) || !after.remove(&edge) {
                        true => transaction.insert("edge", edge),
                        false => transaction.remove("edge", edge),
                    };
                }
                let log = format!("{log}, transaction {number} from {graph:?} to {after:?}");
                match engine.commit(&transaction) {
                    Ok(commit) => {
                        (changes, graph) = (changes + follow(&mut known, &commit, &log), after)
                    }
                    Err(error) => {
                        assert!(error.to_string().contains("improves on itself"), "{error}: {log}");
                        assert_eq!((self.judge)(&after), None, "{log}");
                        refusals += 1;
                    }
                }
                assert_eq!(
                    Some(&known),
                    (self.judge)(&graph).as_ref().map(spelled).as_ref(),
                    "{log}"
                );
            }
            assert_eq!(known, state(&engine.model().unwrap()), "{log}");
        }
        assert!(changes > 10 * seeds().count(), "{changes} changes");
        refusals
    }

    /// Guesses some of the edges. Each stable model has the best values of its own graph, and the well-founded model
    /// has every atom of any of them as true or undefined, and as true only what all have.
    fn check_guessed(&self) {
        let guesses = "edge(A, B, W) :- sure(A, B, W). { edge(A, B, W) } :- maybe(A, B, W), not sure(A, B, W).";
        let program = Program::parse(&format!("{} {guesses} #show value/2.", self.rules)).unwrap();
        for seed in seeds() {
            let mut rng = fastrand::Rng::with_seed(seed);
            let [sure, mut maybe] = [7, 5]
                .map(|most| Graph::from_iter((0..rng.u8(..most)).map(|_| self.edge(4, &mut rng))));
            maybe.retain(|edge| !sure.contains(edge));
            let resolved = |chosen: u32| {
                let some = maybe.iter().zip(0..).filter(|(_, bit)| chosen >> bit & 1 == 1);
                spelled(
                    &(self.judge)(&some.map(|(&edge, _)| edge).chain(sure.clone()).collect())
                        .unwrap(),
                )
            };
            let mut expected = Vec::from_iter((0..1 << maybe.len()).map(resolved));
            expected.sort();
            let (log, builder) = (format!("seed {seed}: {sure:?} and maybe {maybe:?}"), || {
                let mut builder = with_edges(&program, "sure", &sure);
                maybe.iter().for_each(|&edge| _ = builder.insert("maybe", edge).unwrap());
                builder
            });
            let mut search = builder().solve().unwrap();
            let atoms = |model: StableModel| {
                model.atoms.iter().map(|atom| (atom.to_string(), Truth::True)).collect()
            };
            let mut models: Vec<State> =
                search.models().map(|model| atoms(model.unwrap())).collect();
            models.sort();
            assert_eq!(models, expected, "{log}");

            let founded = state(&builder().run().unwrap());
            assert!(
                expected.iter().flat_map(State::keys).all(|atom| founded.contains_key(atom)),
                "{log}"
            );
            let mut certain =
                founded.iter().filter(|(_, truth)| **truth == Truth::True || maybe.is_empty());
            assert!(
                certain.all(|(atom, _)| expected.iter().all(|model| model.contains_key(atom))),
                "{log}"
            );
            assert_eq!(founded, state(&builder().open().unwrap().model().unwrap()), "{log}");
            let kept = builder().semantics(Semantics::Stable).open().unwrap().model().unwrap();
            assert!(expected.contains(&state(&kept)), "{log}");
        }
    }
}

fn with_edges(program: &Program, name: &str, graph: &Graph) -> EngineBuilder {
    let mut builder = Engine::builder(program);
    graph.iter().for_each(|&edge| _ = builder.insert(name, edge).unwrap());
    builder
}

#[test]
fn shortest_paths_are_those_of_dijkstra() {
    assert_eq!(SHORTEST.check(), 0);
}

#[test]
fn shortest_paths_through_another_predicate() {
    let rules = "#best value(_, min). value(0, 0). offer(B, D + W) :- value(A, D), edge(A, B, W). value(B, D) :- offer(B, D).";
    assert_eq!(Problem { rules, ..SHORTEST }.check(), 0);
}

#[test]
fn shortest_paths_between_all_pairs() {
    let rules = "#best path(_, _, min). path(A, B, W) :- edge(A, B, W). path(A, C, D + E) :- path(A, B, D), path(B, C, E).
        #best value(_, min). value(0, 0). value(B, D) :- path(0, B, D).";
    assert_eq!(Problem { rules, ..SHORTEST }.check(), 0);
}

#[test]
fn shortest_paths_that_carry_their_last_step() {
    let rules = "#best route(_, min). route(0, (0, 9)). route(B, (D + W, A)) :- route(A, (D, _)), edge(A, B, W).
        value(B, D) :- route(B, (D, _)).";
    assert_eq!(Problem { rules, ..SHORTEST }.check(), 0);
}

#[test]
fn components_are_those_of_union_find() {
    assert_eq!(COMPONENTS.check(), 0);
}

#[test]
fn widest_paths() {
    assert_eq!(WIDEST.check(), 0);
}

#[test]
fn negative_weights_are_taken_and_just_the_negative_cycles_are_refused() {
    let judge = |graph: &Graph| {
        relax(graph, [(0, 0)].into(), |value, weight| value + weight, |new, old| new < old)
    };
    assert!(Problem { weights: -3..=8, judge, ..SHORTEST }.check() > 0);
}

#[test]
fn longest_paths_with_and_without_cycles() {
    let rules = "#best value(_, max). value(0, 0). value(B, D + W) :- value(A, D), edge(A, B, W).";
    let judge = |graph: &Graph| {
        relax(graph, [(0, 0)].into(), |value, weight| value + weight, |new, old| new > old)
    };
    assert_eq!(Problem { rules, is_acyclic: true, judge, ..SHORTEST }.check(), 0);
    assert!(Problem { rules, weights: -9..=2, judge, ..SHORTEST }.check() > 0);
}

#[test]
fn a_value_may_improve_on_itself_if_that_ends() {
    let rules =
        "#best value(_, min). value(0, 500). value(B, D / 2 + W) :- value(A, D), edge(A, B, W).";
    let judge = |graph: &Graph| {
        relax(graph, [(0, 500)].into(), |value, weight| value / 2 + weight, |new, old| new < old)
    };
    assert_eq!(Problem { rules, judge, ..SHORTEST }.check(), 0);
}

#[test]
fn without_a_cycle_any_rule_sees_only_the_best_values() {
    let rules = "#best value(_, min). value(0, 0). value(B, W - D) :- value(A, D), edge(A, B, W).";
    let judge = |graph: &Graph| {
        let mut values = Values::from([(0, 0)]);
        // The edges are in the order of their sources, and lead upwards.
        for &[from, to, weight] in graph {
            if let Some(offer) = values.get(&from).map(|value| weight - value) {
                values.entry(to).and_modify(|old| *old = offer.min(*old)).or_insert(offer);
            }
        }
        Some(values)
    };
    let problem = Problem { rules, is_acyclic: true, judge, ..SHORTEST };
    assert_eq!(problem.check(), 0);
    problem.check_guessed();
}

#[test]
fn each_stable_model_has_the_best_values_of_its_own_edges() {
    [SHORTEST, COMPONENTS, WIDEST].iter().for_each(Problem::check_guessed);
}
