//! These tests run `tertium prove`.

use std::process::Command;

use serde_json::{Value as Json, json};

use crate::{Folder, Outcome};

fn prove(program: &str, flags: &str) -> Outcome {
    Folder::with(&[("p.pl", program)]).run(format!("prove p.pl {flags}").trim_end())
}

/// The result has the bindings of each query, or its verdict if there are none.
fn answers(program: &str) -> Vec<String> {
    let spell = |answer: &Json| match answer["bindings"].as_object() {
        Some(all) => Vec::from_iter(
            all.iter().map(|(name, value)| format!("{name} = {}", value.as_str().unwrap())),
        )
        .join(", "),
        None => answer["result"].as_str().unwrap().to_owned(),
    };
    prove(program, "--format json").json()["queries"]
        .as_array()
        .unwrap()
        .iter()
        .map(spell)
        .collect()
}

/// These are the distances of figure 1 of Amrollahi, Hojjat and Rümmer, in a program on which
/// Prolog loops as it does on theirs.
fn cities() -> String {
    let roads = "tehran vienna 31,vienna paris 10,vienna munich 3,paris munich 10,paris rome 11,lausanne rome 6,lausanne munich 4,tehran paris 42";
    String::from_iter(roads.split(',').map(|road| format!("km({}).\n", road.replace(' ', ", "))))
        + "km(P, Q, N) :- km(Q, P, N).
        trip(City, City, 0, [waypoint(City, 0)]).
        trip(From, To, Sum, [waypoint(To, Sum)|Earlier]) :- trip(From, Via, Part, Earlier), km(Via, To, Leg), Sum #= Part + Leg.\n"
}

#[test]
fn the_shortest_trip_is_34() {
    assert_eq!(
        answers(
            &(cities()
                + "?- trip(tehran, munich, D, X), D #< 40. ?- trip(tehran, munich, D, _), D #< 34.")
        ),
        ["D = 34, X = [waypoint(munich,34),waypoint(vienna,31),waypoint(tehran,0)]", "no"]
    );
}

#[test]
fn a_derivation_that_only_the_horn_solver_finds_is_replayed() {
    let program = "n(X) :- n(Y), n(Z), X #= Y + Z + 1, Y #= Z. n(X) :- n(X). n(0). ?- n(X), X #> 1000, X #< 2000.";
    assert_eq!(answers(program), ["X = 1023"]);
}

#[test]
fn lists_run_backwards() {
    assert_eq!(answers(include_str!("../../examples/prolog/lists.pl")), ["Front = [a,b]", "no"]);
    assert_eq!(
        answers(
            "?- append([1], a, X). ?- append(X, [Y], [1, 2]). ?- length(L, 2). ?- reverse(X, [a, b])."
        ),
        ["X = [1|a]", "X = [1], Y = 2", "L = [_A,_B]", "X = [b,a]"]
    );
}

#[test]
fn a_loop_is_proved_by_an_invariant() {
    let program = include_str!("../../examples/prolog/loop.pl");
    let answer = &prove(program, "--invariant --format json").json()["queries"][0];
    let invariant = answer["invariant"][0].as_str().unwrap();
    assert_eq!(answer["result"], "no");
    // The invariant is a clause that holds of a reachable state, and of no bad one.
    assert_eq!(
        answers(&format!(
            "{invariant} ?- state(3, 6, 5). ?- state(X, Y, N), X #>= N, Y #\\= 2 * N."
        )),
        ["", "no"]
    );
    assert_eq!(answers(&program.replace("Y #\\= 2 * N", "Y #= 8")), ["N = 4, X = 4, Y = 8"]);
}

#[test]
fn division_is_that_of_swi_prolog() {
    let program = "d(A, B, [Q, R, D, M]) :- Q #= A // B, R #= A rem B, D #= A div B, M #= A mod B.
        ?- d(-7, 2, L). ?- d(7, -2, L). ?- d(-7, -2, L). ?- d(1, 0, L). ?- d(A, -2, [3, -1|_]). ?- X is 2 ^ 64 - abs(min(-1, 3)).";
    assert_eq!(
        answers(program),
        [
            "L = [-3,-1,-4,1]",
            "L = [-3,1,-4,-1]",
            "L = [3,-1,3,-1]",
            "no",
            "A = -7",
            "X = 18446744073709551615"
        ]
    );
}

#[test]
fn products_of_variables_are_answered_where_resolution_ends() {
    let program = "f(0, 1). f(N, F) :- N #> 0, M #= N - 1, F #= N * G, f(M, G). ?- f(N, 720). ?- f(N, 721). ?- E = 1 + 2, X is E * E.";
    assert_eq!(answers(program), ["N = 6", "no", "E = 1+2, X = 9"]);
}

#[test]
fn inequality_and_conditions() {
    let program = "any(_). sign(X, S) :- ( X > 0 -> S = plus ; X < 0 -> S = minus ; S = zero ).
        ?- any(X), X \\= [], X \\= [_|_], dif(X, a). ?- X = f(1), X \\= f(_). ?- sign(-2, S). ?- sign(0, plus).
        ?- X in 1..3, \\+ X #< 3. ?- [X, Y] ins 1..2, all_different([X, Y]), B #<==> X #< Y, B = 0. ?- X = f(X).";
    assert_eq!(
        answers(program),
        ["X = other1", "no", "S = minus", "no", "X = 3", "B = 0, X = 2, Y = 1", "no"]
    );
    let early = prove("?- X \\= a, X = b.", "");
    assert!(
        early.out.ends_with("no\n") && early.err.contains("`X` has no value yet"),
        "{}",
        early.err
    );
}

#[test]
fn terms_print_as_they_read() {
    let terms = [
        "'A b'",
        "'it\\'s\\n'",
        "\"text\"",
        "[]",
        "'[]'",
        "1- -1",
        "1-(2-3)",
        "(a:-b,c)",
        "-(1)",
        "f(+,[a|b])",
        "a mod b",
        "(-)-(-)",
        "é",
    ];
    let program = String::from_iter(terms.map(|term| format!("?- X = {term}.\n")));
    assert_eq!(answers(&program), terms.map(|term| format!("X = {term}")));
    assert_eq!(
        answers("/* a */ ?- X = [0'a, 0x1F, 1_000, 'a''b', - 1]. % b"),
        ["X = [97,31,1000,'a\\'b',-(1)]"]
    );
}

#[test]
fn the_script_has_sorts_and_no_name_of_the_users_alone() {
    let program = "and(0, []). and(N, [N|T]) :- and(M, T), N is M + 1.
        let('Int', exists). let(integer(1), 'a|b)\\n'). let(2, \"U\").
        ?- and(N, _), N < 0. ?- let(X, Y), X #> 1, Y \\= exists(_). ?- let(X, exists), X #> 0.";
    let script = prove(program, "--emit-smt --solver none").out;
    assert!(
        script.contains("(set-logic HORN)")
            && script.contains("_and (Int IntList) Bool")
            && script.contains("_let (U U) Bool"),
        "{script}"
    );
    let folder = Folder::with(&[("p.smt2", &script)]);
    let reply = Command::new("z3").arg(folder.0.path().join("p.smt2")).output().unwrap().stdout;
    assert_eq!(String::from_utf8(reply).unwrap(), "sat\nunsat\nsat\n");
}

#[test]
fn an_expression_that_a_variable_brings_in_is_never_taken_for_a_failure() {
    // SWI-Prolog evaluates a list of one integer to that, and a string of one character to its code.
    for program in
        ["e(X) :- e(X). e(4/2). ?- e(E), 2 is E.", "?- E = [1], X is E.", "?- E = \"a\", X is E."]
    {
        let outcome = prove(program, "--time-limit 1 --format json");
        assert_eq!(
            (outcome.status, &outcome.lines()[0]["queries"][0]["result"]),
            (3, &json!("unknown")),
            "{program}"
        );
    }
    assert_eq!(answers("?- E = [1, 2], X is E."), ["no"]);
    // Such a list does not hide that an equation gives its variable a value.
    let program = "p(1). p([1]). q(Y) :- p(X), X = 1, Y #= X + 1. ?- q(Y), (Y = 2 -> true ; fail).";
    assert_eq!(answers(program), ["Y = 2"]);
}

#[test]
fn a_hard_query_does_not_keep_the_others_from_their_answers() {
    let program = "?- X #> 0, Y #> 0, Z #> 0, X^3 + Y^3 #= Z^3. ?- X #= 1 + 1.";
    let outcome = prove(program, "--time-limit 3 --format json");
    let results = [0, 1].map(|query| outcome.lines()[0]["queries"][query]["result"].clone());
    assert_eq!((outcome.status, results), (3, [json!("unknown"), json!("yes")]));
}

#[test]
fn tables_give_facts() {
    let folder = Folder::with(&[
        ("p.pl", "?- city(C, N), N #> 5."),
        ("city.facts", "oslo\t1\nNew York\t8\n"),
    ]);
    assert_eq!(
        folder.run("prove p.pl -F . --format json").json(),
        json!({"queries": [{"result": "yes", "bindings": {"C": "'New York'", "N": "8"}}]})
    );
    folder.run("prove p.pl").assert_fails(1, &["unknown predicate `city/2`", "p.pl:1:4"]);
    folder.run("prove p.pl -c n=1").assert_fails(2, &["no use for `-c`"]);
}

#[test]
fn what_is_not_pure_is_refused_by_name() {
    let cases = [
        ("p :- q, !.", "cut (`!`)", 9),
        ("p :- assertz(q).", "`assertz/1`", 6),
        ("p :- write(q), nl.", "input or output (`write/1`)", 6),
        ("p :- \\+ q.", "negation of `q/0`", 9),
        ("p :- ( q -> true ; fail ).", "negation of `q/0`", 8),
        ("p :- findall(X, q, X).", "`findall/3`", 6),
        ("p(X) :- X is 1 / 2.", "`/`", 14),
        ("p(1.5).", "other than integers", 3),
        ("p(G) :- G.", "calling a variable", 9),
        ("p --> q.", "grammar rule", 1),
        (":- op(700, xfx, to).", "`op/3`", 4),
        ("p :- \\+ X #> 3, X = 1.", "no value yet", 9),
    ];
    for (clause, name, column) in cases {
        prove(&format!("q.\n{clause}\n?- q."), "")
            .assert_fails(1, &[name, "not supported", &format!("p.pl:2:{column}")]);
    }
}

#[test]
fn bad_and_huge_input() {
    prove("p(a.\nq('b).\n.\nr :- .", "").assert_fails(1, &["p.pl:1:4", "p.pl:2:3", "p.pl:4:6"]);
    prove(&format!("?- X = {}.", "f(".repeat(100_000)), "").assert_fails(1, &["nested too deep"]);
    prove(&format!("?- X is {}1.", "1+".repeat(100_000)), "").assert_fails(1, &["nested too deep"]);
    assert_eq!(answers(&format!("?- length([{}a], N).", "a,".repeat(49_999))), ["N = 50000"]);
}

#[test]
fn a_condition_that_may_not_be_ground_is_refused() {
    let programs = [
        "f(N,D) :- ( between(2,N,D), N mod D =:= 0 -> true ; D = N ). ?- f(15,D), D > 3.",
        "f(X) :- ( between(1, 3, X) -> true ). ?- f(X), X = 2.",
        "f(X) :- ( ( X = 1 ; X = 2 ) -> true ; fail ). ?- f(X), X = 2.",
        "f(X, R) :- ( X = a -> R = 1 | R = 2 ). ?- f(_, 2).",
        "f(X, R) :- ( X > 0, R = plus -> true ; R = minus ). ?- f(1, R), R = minus.",
        "f(X, R) :- ( X #> 3 -> R = 1 ; R = 2 ). ?- X in 1..5, f(X, 2).",
        "f(Y) :- ( Y is 1 + 1 -> fail ; true ). g(Y) :- f(Y). ?- g(2) ; g(_).",
        "f(X) :- \\+ X = a. ?- f(X), X = b.",
        "f(X) :- not(between(1, 3, X)). ?- f(X), X = 7.",
        "f(X) :- \\+ \\+ X = a. ?- f(X), X = b.",
        "f(X) :- ( X \\= a -> fail ; X = b ). ?- f(_).",
        "?- ( X = Y, X = 1 -> fail ; true ).",
        "?- ( true ; X = b ), ( X = a -> fail ; true ), X = c.",
        "f(E) :- E #= 3. ?- f(A + _), ( A = 1 -> fail ; true ).",
    ];
    for program in programs {
        prove(program, "").assert_fails(1, &["committing to a condition", "may have no value yet"]);
    }
    prove(programs[0], "").assert_fails(1, &["`D`", "p.pl:1:25"]);
    assert!(prove(programs[0], "--emit-smt").err.contains("`unsat` proves nothing"));
    for (goal, name) in [("( q *-> true ; fail )", "`*->/2`"), ("once(q)", "`once/1`")] {
        prove(&format!("q. ?- {goal}."), "").assert_fails(1, &[name, "not supported"]);
    }
}

#[test]
fn a_condition_is_answered_where_prolog_cuts_nothing_off() {
    let program = "f(N, D) :- ( between(2, N, D), N mod D =:= 0 -> true ; D = N ).
        count(N, L) :- ( N = 0 -> L = [] ; M #= N - 1, L = [N|T], count(M, T) ).
        size(X, Y) :- ( X #< 0 -> Y #= -X ; Y #= X ).
        ?- f(15, 5). ?- f(15, 4). ?- count(2, L). ?- X in 1..2, label([X]), ( X = 1 -> fail ; true ).
        ?- member(X-Y, [a-1, b-2]), \\+ X = a. ?- length([_, _], N), ( N = 2 -> R = two ; R = other ).
        ?- size(_, Y), Y #< 0. ?- size(-3, Y).";
    assert_eq!(
        answers(program),
        ["", "no", "L = [2,1]", "X = 2", "X = b, Y = 2", "N = 2, R = two", "no", "Y = 3"]
    );
    assert_eq!(prove(program, "").err, "");
    assert_eq!(answers("not(a). ?- not(X)."), ["X = a"]);
}

#[test]
fn an_inequality_that_prolog_would_test_too_early_draws_a_warning() {
    for test in ["X \\= 1", "\\+ X #= 1"] {
        let outcome = prove(&format!("f(X) :- {test}.\n?- f(X), X = 2."), "");
        assert!(outcome.err.contains("read as a constraint"), "{}", outcome.err);
        assert_eq!(prove(&format!("f(X) :- {test}.\n?- f(2)."), "").err, "");
    }
}

/// SWI-Prolog 9 gives these answers.
#[test]
fn spellings_of_one_term_unify() {
    let same = [
        ("'[|]'(k, [])", "[k]"),
        ("'[|]'(a, '[|]'(b, c))", "[a, b|c]"),
        ("'{}'(x)", "{x}"),
        ("(a | b ; c)", "'|'(a, ;(b, c))"),
        ("(a ; b | c)", "'|'(;(a, b), c)"),
        ("(a, b)", "','(a, b)"),
        ("a + b xor c", "+(a, xor(b, c))"),
        ("'\\x41\\'", "'A'"),
        ("0'a", "0b1100001"),
    ];
    let different = [("'[]'", "[]"), ("(a | b)", "(a ; b)"), ("- 1", "-1"), ("'[|]'(a)", "[a]")];
    let queries = |pairs: &[(&str, &str)]| {
        String::from_iter(pairs.iter().map(|(left, right)| format!("?- {left} = {right}.\n")))
    };
    assert_eq!(answers(&queries(&same)), same.map(|_| ""));
    assert_eq!(answers(&queries(&different)), different.map(|_| "no"));
    assert_eq!(answers("?- append('[|]'(a, []), [b], L)."), ["L = [a,b]"]);
}
