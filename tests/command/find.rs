//! These tests run `tertium find`.

use serde_json::{Value as Json, json};

use crate::{Folder, Outcome, on};

const SORTING: &str = include_str!("../../examples/sorting/sorting.lp");
const SCHEDULING: &str = include_str!("../../examples/scheduling/scheduling.lp");
const COUNTDOWN: &str = "#open start(int). at(N) :- start(N). at(N-1) :- at(N), N > 0.";
const NONE_AT_ALL: &str = r#"{"bound":null,"result":"none"}"#;

/// The arguments are split at spaces, so the spaces of the goal become tabs.
fn find(program: &str, goal: &str, flags: &str) -> Outcome {
    on(
        program,
        format!("find p.lp --format json --goal {} {flags}", goal.replace(' ', "\t")).trim_end(),
    )
}

fn facts(program: &str, goal: &str) -> Json {
    find(program, goal, "").json()["facts"].clone()
}

#[track_caller]
fn assert_none_at_all(program: &str, goal: &str) {
    assert_eq!(find(program, goal, "").json(), serde_json::from_str::<Json>(NONE_AT_ALL).unwrap());
}

/// The result has the four integers of the answer's only fact.
fn input(answer: &Json) -> Vec<i64> {
    let [fact] = &answer["facts"].as_array().unwrap()[..] else { panic!("{answer}") };
    fact.as_str()
        .unwrap()
        .parse::<tertium::Value>()
        .unwrap()
        .args()
        .iter()
        .map(|arg| arg.as_int().unwrap())
        .collect()
}

#[test]
fn the_queries_of_table_2() {
    for (goal, pattern) in
        [("trace(X,X,X,X)", "XXXX"), ("trace(1,2,X,X)", "12XX"), ("trace(X,Y,X,Y),X!=Y", "XYXY")]
    {
        let answer = find(SORTING, goal, "--size input/4=1").json();
        let value = |name: char| {
            answer["bindings"][name.to_string()].as_str().map_or(name.to_string(), String::from)
        };
        let mut lists =
            [input(&answer), pattern.chars().map(|name| value(name).parse().unwrap()).collect()];
        lists.iter_mut().for_each(|list| list.sort());
        assert_eq!(lists[0], lists[1], "{answer}");
    }
    assert_eq!(
        find(SORTING, "stuck(A,B,C,D)", "--size input/4=1").json(),
        json!({"result": "none", "bound": {"input/4": 1}})
    );
    assert_none_at_all(SORTING, "stuck(A,B,C,D)");
}

#[test]
fn without_the_last_swap_each_order_that_needs_it_is_a_counterexample() {
    let answer = find(SORTING, "stuck(A,B,C,D)", "-c swaps=2 --size input=1 -n 0").json();
    let lists = Vec::from_iter(answer["answers"].as_array().unwrap().iter().map(input));
    assert!(lists.iter().all(|list| list[..3].iter().any(|item| *item > list[3])), "{lists:?}");
    // Four integers can be ordered in 75 ways, counting ties. In 2 x 13 of them the last is a
    // greatest one.
    assert_eq!(lists.len(), 75 - 26);
}

#[test]
fn a_schedule_needs_two_processors_and_a_task_cannot_avoid_itself() {
    let found = facts(SCHEDULING, "conflict(t1,t2),conflict(t2,t3),valid").to_string();
    assert_eq!(
        ["processor(processor", "task(", "runs_on("].map(|name| found.matches(name).count()),
        [2, 3, 3],
        "{found}"
    );
    assert_none_at_all(SCHEDULING, "conflict(T,T),valid");
}

#[test]
fn rules_for_open_predicates_are_restratified() {
    let program = "#open job(any). #open on(any, any). #open rival(any, any).
        job(J) :- on(J, _). job(J) :- rival(J, _). rival(A, B) :- rival(B, A).
        :- job(J), not on(J, _). :- rival(A, B), on(A, M), on(B, M).";
    assert_eq!(facts(program, "rival(x,y)").as_array().unwrap().len(), 3);
    assert_none_at_all(program, "rival(J,J)");
}

#[test]
fn what_is_found_loads_and_makes_the_goal_true() {
    let program = r#"#const user1 = 7. #open user(any). #open name(user, string). #open level(user, int).
        odd(U) :- name(U, N), N > "x\")|(assert false)", name(U, "a\nb"), level(U, L), 3*L - 1 = 3000000000002, U != 7."#;
    let folder = Folder::with(&[("p.lp", program)]);
    folder.write("found.lp", folder.run("find p.lp --goal odd(U)").out);
    assert_eq!(
        folder.run("run p.lp found.lp -q odd(U) --format json").json(),
        json!({"true": ["odd(user2)"], "undefined": [], "violated": []})
    );
}

#[test]
fn arithmetic_is_the_engines() {
    let program = "#open n(int).";
    assert_eq!(facts(program, "n(X),X/2=-3,X\\2=-1"), json!(["n(-7)"]));
    assert_eq!(facts(program, "n(X),X**2=1522756,X<0"), json!(["n(-1234)"]));
    assert_eq!(facts(program, "n(X),X&-4=8,X^1=10"), json!(["n(11)"]));
    assert_none_at_all(program, "n(X),2*X=7");
    assert_none_at_all(program, "n(X),X/0=X/0");
    find(program, "n(X),2**X=8", "").assert_fails(1, &["an unknown exponent", "<goal>:1:6"]);
}

#[test]
fn aggregates_count_each_tuple_once() {
    assert_eq!(
        facts("#open n(int). :- n(X), X < 1.", "#count{X:n(X)}=3,#sum{X:n(X)}=7"),
        json!(["n(1)", "n(2)", "n(4)"])
    );
    assert_none_at_all("#open n(int). :- n(X), not 1 <= X <= 2.", "#count{X:n(X)}>2");
    assert_eq!(facts("#open n(int).", "#count{X:n(X)}>=20").as_array().unwrap().len(), 20);
}

#[test]
fn function_terms_are_finite_and_ordered() {
    assert_eq!(facts("#open p(any).", "p(f(X,g(Y))),X=1,Y=X+1"), json!(["p(f(1,g(2)))"]));
    assert_none_at_all("#open p(any).", "p(X),X=f(X)");
    assert_none_at_all("#open p(any).", "p(X),p(Y),X=f(A),Y=f(B),X<Y,A>B");
    assert_eq!(find("#open p(any).", "p(X),m<X,X<n", "").json()["result"], "found");
}

#[test]
fn tables_sentences_and_refused_facts_hold() {
    let program = "#open pick(item). -pick(a). #assert forall X in item, Y in item: needs(X, Y) and pick(X) -> pick(Y).";
    let folder = Folder::with(&[
        ("p.lp", program),
        ("item.facts", "a\nb\nc\nd\n"),
        ("needs.facts", "b\ta\nc\td\n"),
    ]);
    assert_eq!(
        folder.run("find p.lp -F . --goal pick(X),X<d --format json").json()["facts"],
        json!(["pick(c)", "pick(d)"])
    );
    assert_eq!(folder.run("find p.lp -F . --goal pick(b)").out, "none with any number of facts\n");
    assert_eq!(
        folder.run("find p.lp -F . --goal pick(c) --size pick=1").out,
        "none with at most 1 of pick/1\n"
    );
}

#[test]
fn answers_differ_by_more_than_a_renaming() {
    let program = "#open e(any, any). path(X, Y) :- e(X, Y). path(X, Z) :- path(X, Y), e(Y, Z).";
    let answer = find(program, "path(X,X)", "-n 9 --size e/2=4").json();
    let mut lengths = Vec::from_iter(
        answer["answers"]
            .as_array()
            .unwrap()
            .iter()
            .map(|one| one["facts"].as_array().unwrap().len()),
    );
    lengths.sort();
    assert_eq!((lengths, &answer["bound"]), (vec![1, 2, 3, 4], &json!({"e/2": 4})));
}

#[test]
fn an_endless_execution_is_unrolled_and_shows_no_none() {
    assert_eq!(facts(COUNTDOWN, "start(N),N<=12,at(12),at(0)"), json!(["start(12)"]));
    let outcome = find(COUNTDOWN, "at(3),not at(2)", "--size start=1 --depth 10");
    assert_eq!(
        (outcome.status, &outcome.lines()[0]["result"], &outcome.lines()[0]["depth"]),
        (3, &json!("unknown"), &json!(10))
    );
    // Once a constraint makes the recursion end, subsumption shows that it does.
    let bounded = format!("{COUNTDOWN} :- start(N), N > 9.");
    assert_eq!(
        find(&bounded, "at(3),not at(2)", "--size start=1 --depth 10").json()["result"],
        "none"
    );
}

#[test]
fn without_a_fixpoint_of_candidates_it_says_how_far_it_got() {
    assert_eq!(
        find("#open n(int). :- n(X), not n(X+1).", "n(X)", "").json(),
        json!({"result": "none", "bound": {"n/1": 16}})
    );
    assert_eq!(
        facts("#open n(int). :- n(X), X < 4, not n(X+1).", "n(0)").as_array().unwrap().len(),
        5
    );
}

#[test]
fn an_integer_beyond_the_engine_is_no_answer_and_no_none() {
    let outcome = find("#open n(int).", "n(X),X>9223372036854775807", "");
    assert_eq!((outcome.status, &outcome.lines()[0]["result"]), (3, &json!("unknown")));
}

#[test]
fn bad_questions_are_refused_with_their_place() {
    find("#open p(any).\nw(X) :- p(X), not w(X).", "w(X)", "")
        .assert_fails(1, &["needs a stratified program", "p.lp:2:1"]);
    find("{ p }.", "p", "").assert_fails(1, &["needs a stratified program", "#open"]);
    find("#open user(any).", "user(X),usr(X)", "")
        .assert_fails(1, &["no predicate `usr/1`", "<goal>:1:9", "user/1"]);
    find("#open p(any).", "p(X),", "").assert_fails(1, &["syntax error", "<goal>:1:6"]);
    find("#open p(any).", "p(X)", "--size p/2=1").assert_fails(1, &["`p/2` is no open predicate"]);
    find("#open p(any).", "p(X)", "--size p=-1").assert_fails(2, &["no number of facts"]);
}

#[test]
fn candidates_are_made_for_what_an_aggregate_needs() {
    let program = "#open p(int). #open q(int). covered :- q(X) : p(X).";
    for (goal, count) in [
        ("p(1),p(2),#count{X:p(X),not q(X)}<1", 4),
        ("not #count{X:p(X)}<=2", 3),
        ("#count{X:p(X)}!=0", 1),
        ("#min{X:p(X)}=3", 1),
        ("p(5),#max{X:p(X),not q(X)}<1", 2),
        ("p(1),q(X+1):p(X)", 2),
        ("covered,p(1),p(2)", 4),
    ] {
        assert_eq!(facts(program, goal).as_array().map(Vec::len), Some(count), "{goal}");
    }
}

#[test]
fn the_answers_that_were_asked_for_come_with_no_bound() {
    // Smaller numbers of facts are shown to give no answer before one is found.
    let program = "#open n(int). :- n(X), X < 1.";
    for flags in ["", "-n 2"] {
        let answer = find(program, "#sum{X:n(X)}=7,#count{X:n(X)}>1", flags).json();
        assert_eq!((&answer["result"], answer.get("bound")), (&json!("found"), None), "{answer}");
    }
}
