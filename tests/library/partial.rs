//! These tests cover partial stable models, the deterministic model, and unsatisfiable cores.

use std::collections::BTreeSet;

use tertium::{Reason, Semantics, Transaction, Truth, Value};

use crate::{GAME, assert_model, builder, spelled};

const EXAMPLE_10: &str = "a :- not b. b :- not a. a :- not c. c :- not a, not b.";

fn listed(atoms: &[Value], mark: &str) -> Vec<String> {
    atoms.iter().map(|atom| format!("{atom}{mark}")).collect()
}

/// Checks the well-founded model, the deterministic model, the deterministic set and the maximal models.
#[track_caller]
fn assert_semantics(text: &str, [well_founded, deterministic, set]: [&str; 3], maximal: &[&str]) {
    assert_model(text, well_founded);
    assert_eq!(
        spelled(&builder(text, 1).semantics(Semantics::Deterministic).run().unwrap()),
        deterministic
    );
    let spell = |model: tertium::PartialModel| {
        [listed(&model.atoms, ""), listed(&model.undefined, "?")].concat().join(" ")
    };
    let mut search = builder(text, 1).solve_partial().unwrap();
    assert_eq!(spell(search.cautious().unwrap().unwrap()), set);
    let models: BTreeSet<String> = search.models().map(|model| spell(model.unwrap())).collect();
    assert_eq!(Vec::from_iter(models), maximal);
}

#[test]
fn the_papers_examples_1_to_7() {
    assert_semantics("p(a) :- not p(b). p(c) :- p(b). p(d) :- p(c).", ["p(a)"; 3], &["p(a)"]);
    assert_semantics("u :- not v. v :- not u.", ["u? v?"; 3], &["u", "v"]);
    assert_semantics("a :- not a. b :- not c, d. c :- d. d :- b.", ["a?"; 3], &["a?"]);
    assert_semantics("a. b :- not c, c. c :- b. d :- e.", ["a"; 3], &["a"]);
    assert_semantics("p :- not p. a :- not p. a :- b. b :- a.", ["a? b? p?"; 3], &["a? b? p?"]);
    assert_semantics("a :- not b. b :- not a. d :- not c, c. c :- d.", ["a? b?"; 3], &["a", "b"]);
}

#[test]
fn the_papers_examples_8_to_10() {
    let students = "t(1, x). t(2, y). t(3, x). t(3, y). #show a/2.
        a(S, C) :- t(S, C), not d(S, C). d(S, C) :- t(S, C), a(O, C), O != S.";
    let models = ["a(1,x) a(2,y)", "a(1,x) a(3,y)", "a(2,y) a(3,x)", "a(3,x) a(3,y)"];
    assert_semantics(students, ["a(1,x)? a(2,y)? a(3,x)? a(3,y)?"; 3], &models);
    let (first, all) =
        ("u :- not q1, not q2. q1 :- a. q2 :- b. a :- not b. b :- not a.", "a? b? q1? q2? u?");
    assert_semantics(first, [all, all, "a? b? q1? q2?"], &["a q1", "b q2"]);
    let (second, all) = ("a. p :- not q, a. q :- not p, a. r :- p. r :- q.", "a p? q? r?");
    assert_semantics(second, [all, all, "a r p? q?"], &["a p r", "a q r"]);
    assert_semantics(EXAMPLE_10, ["a? b? c?", "a", "a"], &["a"]);
}

#[test]
fn a_loop_does_not_keep_what_a_guess_gave_it() {
    let text = "p :- not q. q :- not p. r :- p. r :- q. r :- s. s :- r. #show r/0. #show s/0.";
    assert_semantics(text, ["r? s?", "r? s?", "r s"], &["r s"]);
}

#[test]
fn a_long_chain_of_consequences_is_given_up_in_one_pass() {
    let text = "p :- not q. q :- not p. r(0) :- p. r(0) :- q. r(N+1) :- N = 0..49999, not r(N). #show r/1.";
    let model = builder(text, 1).semantics(Semantics::Deterministic).run().unwrap();
    assert_eq!(model.undefined_atoms().count(), 50001);
}

#[test]
fn constraints_on_guesses_are_not_met_by_trial_and_error() {
    let text = "{ q(R, 1..6) } = 1 :- R = 1..6. :- q(R, C), q(S, D), R < S, |C - D| = (0; S - R).";
    assert_eq!(builder(text, 1).solve_partial().unwrap().count().unwrap().to_u64(), Some(4));
}

#[test]
fn what_has_no_partial_meaning_is_refused() {
    let error = builder("a | b.", 1).semantics(Semantics::Deterministic).run().err().unwrap();
    assert!(error.to_string().contains("a disjunction has no meaning in the deterministic model"));
    let error = builder("{ a }. :~ a. [1]", 1).solve_partial().err().unwrap();
    assert!(error.to_string().contains("costs have no meaning"));
}

#[test]
fn a_refused_transaction_leaves_the_deterministic_model() {
    let text =
        format!("{EXAMPLE_10} {{ g(W) }} :- w(W). big :- a, #sum {{ W : g(W) }} > 1. #show a/0.");
    let mut engine = builder(&text, 1).semantics(Semantics::Deterministic).open().unwrap();
    assert!(
        engine.commit(Transaction::new().insert("w", [1i64 << 62]).insert("b", [0i64; 0])).is_err()
    );
    assert_eq!(spelled(&engine.model().unwrap()), "a");
    assert_eq!(engine.explain("a").unwrap().deterministic, Some(Truth::True));
}

#[test]
fn witnesses_and_their_rivals_are_explained() {
    let engine = builder("n(1..2). p(X) :- n(X), choice((), (X)).", 1).open().unwrap();
    let mut reasons: Vec<_> = ["p(1)", "p(2)"]
        .map(|atom| engine.explain(atom).unwrap())
        .map(|why| (why.truth, why.steps[1].reason))
        .into();
    reasons.sort_by_key(|&(truth, _)| truth);
    assert_eq!(reasons, [(Truth::False, Reason::Rival), (Truth::True, Reason::Witness)]);
}

/// The position that is moved to must be lost even if nothing is known of the one that moves.
#[test]
fn a_win_is_not_explained_by_a_loss_that_rests_on_it() {
    let (mut rng, mut wins) = (fastrand::Rng::with_seed(1), 0);
    for _ in 0..20 {
        let moves: Vec<(u8, u8)> = (0..14)
            .map(|_| (rng.u8(..14), rng.u8(..20)))
            .flat_map(|(a, b)| [(a, b), (b % 14, a)])
            .collect();
        let open = |stuck: Option<u8>| {
            let facts = moves
                .iter()
                .map(|&(a, b)| format!("move({a},{}).", if Some(a) == stuck { a } else { b }));
            builder(&(GAME.to_owned() + &facts.collect::<String>()), 1).open().unwrap()
        };
        let engine = open(None);
        for position in 0..14 {
            let why = engine.explain(&format!("wins({position})")).unwrap();
            if why.truth == Truth::True {
                let lost = why.steps[0].instances[0].goals[1].goal.trim_start_matches("not ");
                assert_eq!(
                    spelled(&open(Some(position)).query(lost).unwrap()),
                    "",
                    "{why:?} in {moves:?}"
                );
                wins += 1;
            }
        }
    }
    assert!(wins > 40, "{wins}");
}

#[test]
fn an_explanation_does_not_wait_for_a_hard_search() {
    let mut rng = fastrand::Rng::with_seed(1);
    let moves: String =
        (0..4000).map(|n| format!("move({},{}).", n % 400, rng.u16(..400))).collect();
    let why = builder(&(GAME.to_owned() + &moves), 1).open().unwrap().explain("wins(0)").unwrap();
    assert_eq!(
        (why.truth, why.deterministic, why.deterministic_unknown),
        (Truth::Undefined, None, true)
    );
}

#[test]
fn a_long_derivation_goes_down_to_its_facts() {
    let engine = builder("e(N, N+1) :- N = 0..2999. e(3000, 0). r(0). r(Y) :- r(X), e(X, Y).", 1)
        .open()
        .unwrap();
    assert_eq!(engine.explain("r(3000)").unwrap().steps.len(), 6001);
    assert!(builder("p(X) :- p(X+1), X > 0.", 1).open().unwrap().explain("p(1)").unwrap().abridged);
}

#[test]
fn a_clash_has_no_model_and_is_minimal() {
    const RULES: &str = "{ red(X) } :- e(X, _). { red(X) } :- e(_, X). calm(X) :- m(X, X), not e(X, _). #defined wins/1.\n";
    let optional = [
        ":- e(X, Y), red(X), red(Y).",
        ":- e(X, Y), not red(X), not red(Y).",
        ":- m(0, X), not red(X), not calm(X).",
        "wins(X) :- m(X, Y), not wins(Y).",
    ];
    let has_model = |parts: &[String]| {
        builder(&(RULES.to_owned() + &parts.join("\n")), 1)
            .solve()
            .unwrap()
            .models()
            .next()
            .is_some()
    };
    let (mut rng, mut kinds) = (fastrand::Rng::with_seed(1), BTreeSet::new());
    for _ in 0..60 {
        let facts = (0..9)
            .map(|_| format!("{}({},{}).", ["e", "m"][rng.usize(..2)], rng.u8(..6), rng.u8(..6)));
        let parts: Vec<String> = optional.map(str::to_owned).into_iter().chain(facts).collect();
        let Some(clash) = builder(&(RULES.to_owned() + &parts.join("\n")), 1).clash().unwrap()
        else {
            assert!(has_model(&parts), "{parts:?}");
            continue;
        };
        let rules =
            clash.constraints.iter().chain(&clash.loops).map(|rule| parts[rule.line - 2].clone());
        let members: Vec<String> = rules.chain(listed(&clash.facts, ".")).collect();
        assert!(
            !has_model(&parts)
                && !has_model(&members)
                && members.iter().all(|member| parts.contains(member)),
            "{members:?}"
        );
        for index in 0..members.len() {
            assert!(has_model(&[&members[..index], &members[index + 1..]].concat()), "{members:?}");
        }
        kinds.insert((clash.constraints.len(), clash.loops.len()));
    }
    assert!(kinds.len() >= 3, "{kinds:?}");
}

#[test]
fn a_clash_keeps_the_facts_that_end_a_recursion() {
    let text = "n(0). stop(3). n(X+1) :- n(X), not stop(X). -n(2). other.";
    let clash = builder(text, 1).clash().unwrap().unwrap();
    assert_eq!(
        (listed(&clash.facts, "").join(" "), &*clash.constraints[0].text),
        ("n(0) -n(2)".into(), ":- n(X1), -n(X1).")
    );
}
