//! These tests spread loops of positive and negative edges over real processes.

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;
use serde_json::Value as Json;

use super::{assert_same, folder};

/// A fact `rule(H, P, N)` stands for the ground rule `H :- P, not N.`, in which `yes` is true and `no` is false.
const RULES: &str = "holds(yes). holds(H) :- rule(H, P, N), holds(P), not holds(N). #show holds/1.";

/// An atom is a name or a number, so that its hash goes both ways.
type Rule = [String; 3];

fn random_rule(atoms: usize, rng: &mut Rng) -> Rule {
    let head = rng.usize(..atoms);
    // Goals lie close to their head, which makes short loops.
    let [positive, negative] = [(); 2].map(|()| (head + rng.usize(..6)) % atoms);
    let name =
        |atom: usize| if atom.is_multiple_of(2) { format!("a{atom}") } else { atom.to_string() };
    let positive = if rng.u8(..3) == 0 { "yes".to_owned() } else { name(positive) };
    [name(head), positive, if rng.u8(..3) == 0 { "no".to_owned() } else { name(negative) }]
}

/// Computes the truth of each atom that is not false by the alternating fixpoint.
fn well_founded(rules: &BTreeSet<Rule>) -> BTreeMap<String, &'static str> {
    let consequences = |assumed: &BTreeSet<String>| {
        let mut derived = BTreeSet::from(["yes".to_owned()]);
        while let Some([head, ..]) = rules.iter().find(|[head, positive, negative]| {
            !derived.contains(head) && derived.contains(positive) && !assumed.contains(negative)
        }) {
            derived.insert(head.clone());
        }
        derived
    };
    let mut lower = BTreeSet::new();
    loop {
        let upper = consequences(&lower);
        if std::mem::replace(&mut lower, consequences(&upper)) == lower {
            let truth = |atom: &String| if lower.contains(atom) { "true" } else { "undefined" };
            return upper.iter().map(|atom| (format!("holds({atom})"), truth(atom))).collect();
        }
    }
}

fn spelled(rule: &Rule) -> String {
    format!("rule({}).", rule.join(","))
}

fn text(json: &Json) -> String {
    json.as_str().unwrap().to_owned()
}

#[test]
fn random_programs_have_their_well_founded_model_on_any_number_of_processes() {
    let mut truths = BTreeSet::new();
    for seed in 0..6 {
        let (mut rng, processes) = (Rng::with_seed(seed), 2 + seed as usize % 3);
        let atoms = rng.usize(10..60);
        let mut rules = BTreeSet::from_iter((0..2 * atoms).map(|_| random_rule(atoms, &mut rng)));
        let facts = String::from_iter(rules.iter().map(spelled));
        let folder = folder(&format!("{RULES} {facts}"), processes);

        let once =
            assert_same(&folder, &format!("run p.lp --format json -j {}", 1 + seed % 2), "").json();
        let listed =
            |truth| once[truth].as_array().unwrap().iter().map(move |atom| (text(atom), truth));
        let found = BTreeMap::from_iter(["true", "undefined"].into_iter().flat_map(listed));
        assert_eq!(found, well_founded(&rules), "seed {seed}");

        let (mut input, mut expected) = (String::new(), vec![found]);
        for _ in 0..40 {
            input += "begin. ";
            for _ in 0..rng.usize(1..5) {
                let old = rng.choice(&rules).cloned().filter(|_| rng.bool());
                let rule = old.clone().unwrap_or_else(|| random_rule(atoms, &mut rng));
                input += &format!("{}{} ", if old.is_some() { '-' } else { '+' }, spelled(&rule));
                _ = if old.is_some() { rules.remove(&rule) } else { rules.insert(rule) };
            }
            input += "commit.\n";
            expected.push(well_founded(&rules));
        }
        let (lines, mut model) =
            (assert_same(&folder, "watch p.lp --format json", &input).lines(), BTreeMap::new());
        assert_eq!(lines.len(), expected.len());
        for (line, expected) in lines.iter().zip(expected) {
            for change in line["changes"].as_array().unwrap() {
                model.insert(text(&change["atom"]), text(&change["to"]));
                truths.insert(text(&change["to"]));
            }
            model.retain(|_, truth| truth != "false");
            assert!(
                model
                    .iter()
                    .map(|(atom, truth)| (atom, &**truth))
                    .eq(expected.iter().map(|(atom, &truth)| (atom, truth))),
                "seed {seed}: {line}"
            );
        }
    }
    assert_eq!(truths.len(), 3);
}

#[test]
fn a_game_that_is_deep_or_becomes_so_is_gathered_and_goes_on() {
    let game = "wins(X) :- move(X, Y), not wins(Y). move(X, X + 1) :- step(X). #show wins/1.";
    let deep = folder(&format!("{game} step(1..3000)."), 3);
    let counts = assert_same(&deep, "run p.lp --count --format json", "").json();
    assert_eq!(counts["counts"]["wins/1"]["true"], 1500);
    assert_same(&deep, "watch p.lp", "+step(3001).\n-step(7).\n?- wins(5).\n");

    // The ring is drawn, which takes no meeting to find out. A way out of it decides one position after another.
    let ring = folder(&format!("{game} step(1..2999). move(3000, 1)."), 3);
    let lines =
        assert_same(&ring, "watch p.lp --format json", "+move(9, end).\n-move(9, end).\n").lines();
    assert!(lines.iter().all(|line| line["changes"].as_array().unwrap().len() == 3000));
}

#[test]
fn a_transaction_that_is_stopped_inside_a_spread_circuit_is_undone() {
    let folder = folder("wins(X) :- move(X, Y), not wins(Y). move(X, 0) :- go, n(X). n(1..20).", 3);
    let input = "+move(0, 1).\n+go.\n?- wins(X).\n-move(0, 1).\n";
    let lines = assert_same(&folder, "watch p.lp --max-atoms 30 --format json", input).lines();
    assert_eq!((&lines[2]["stopped"], &lines[4]["tx"]), (&"max-atoms".into(), &2.into()));
}
