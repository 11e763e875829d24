//! Where nothing is undefined, the expected atoms are clingo 5.8's, but for integers beyond its 32 bits.

use crate::{assert_model, builder};

/// Checks the stable models, each in braces and in the order of their spellings, against clingo's.
#[track_caller]
fn assert_answer_sets(text: &str, expected: &str) {
    let mut search = builder(text, 1).solve().unwrap();
    let spell = |atoms: &[tertium::Value]| Vec::from_iter(atoms.iter().map(ToString::to_string));
    let mut models: Vec<String> = search
        .models()
        .map(|model| format!("{{{}}}", spell(&model.unwrap().atoms).join(" ")))
        .collect();
    models.sort();
    assert_eq!(models.concat(), expected, "{text}");
}

#[test]
fn arithmetic() {
    assert_model(
        r"p(-7/2, -7\2, 7/ -2, 7\ -2, 2** -1, (-1)** -1, 0**0, -2**2, 2**3**2).",
        "p(-3,-1,-3,1,0,0,1,4,512)",
    );
    assert_model(
        "p(~5, 5&3, 5?3, 5^3, |-3|, 1+2&3, 1?2^3, 0x1f, 0o17, 0b11, 2-3-4, 2+3*4).",
        "p(-6,1,7,6,3,3,0,31,15,3,-5,14)",
    );
    assert_model("n(0; a). p(1/X; X**(-1); X+0; -X; |X|) :- n(X). #show p/1.", "p(0) p(-a)");
    assert_model(
        "n(1073741823). p(X+1, -X-2, X*X*8, (-1)**(X*X), -9223372036854775808) :- n(X). #show p/5.",
        "p(1073741824,-1073741825,9223372019674906632,-1,-9223372036854775808)",
    );
}

#[test]
fn terms_and_their_order() {
    let order = r#"#inf -1 5000000000 () _a a aB b -() -a "B" "a" (1,) f(1) g(0) (1,2) a(1,1) -a(1) -(1,2) #sup"#;
    let terms: Vec<&str> = order.split(' ').collect();
    let facts: String = terms.iter().rev().map(|term| format!("t({term}). ")).collect();
    assert_model(&format!("{facts} #show. #show X : t(X)."), order);
    let ranked: Vec<String> =
        terms.iter().enumerate().map(|(rank, term)| format!("r({term},{rank})")).collect();
    assert_model(
        &format!("{facts} r(X, N) :- t(X), N = #count {{ Y : t(Y), Y < X }}. #show r/2."),
        &ranked.join(" "),
    );
    assert_model(
        r#"p("a\nb\\c\"d", f(), (1,2,), (a), - -a, X', _Y) :- X' = 1, _Y = 2. %* a %* b *% *%"#,
        r#"p("a\nb\\c\"d",f,(1,2),a,a,1,2)"#,
    );
}

#[test]
fn intervals_and_pools() {
    assert_model(
        "p(|1;-2|). q((1;2,3)). r(1;2,3). y(1..2..3). z(3..1).",
        "p(1) p(2) q(1) q((2,3)) r(1) y(1) y(2) y(3) r(2,3)",
    );
    assert_model(
        "p(1). a :- not p(1..2). b :- not p(1;2). c :- 1 < (0;2) < 3. d :- 1 < 0..4 < 2. e :- p(2..3).",
        "a b c p(1)",
    );
    assert_model(
        "n(2). p(X..X+1, (a;X)) :- n(X). q(Y) :- n(X), Y = 0..X, not n(Y).",
        "n(2) q(0) q(1) p(2,2) p(2,a) p(3,2) p(3,a)",
    );
}

#[test]
fn equations_bind_in_either_direction() {
    assert_model(
        "p(4). q(X) :- p(2*X+2). o(X) :- p(2*X+1). r(X) :- p(-X). s(X) :- p(Y), 1-X = Y. t(X) :- p(Y), (X,Y) = (1,4). v(X) :- not X != 1.",
        "p(4) q(1) r(-4) s(-3) t(1) v(1)",
    );
    assert_model("p(f(1,g(2)); f(1,h(3)); f(2)). q(Y) :- p(T), T = f(_, g(Y)). #show q/1.", "q(2)");
    assert_model(
        "p(X,Y) :- 1 <= X < Y <= 3. q(X) :- 0 < 2*X < 5.",
        "q(1) q(2) p(1,2) p(1,3) p(2,3)",
    );
    assert_model(
        "q(1,2; 2,1; 3,3). d(X,U) :- q(X,Y), q(U,V), X+Y = U+V, X < U. #show d/2.",
        "d(1,2)",
    );
}

#[test]
fn literals() {
    assert_model(
        "a :- not 1 < 2 < 1. b :- 1 == 1, 1 <> 2. c :- #true; not #false. d :- #false. e :- not not 1 < 2.",
        "a b c e",
    );
    assert_model(
        "p(1,2; f(3),4). a :- not p(f(_),_). b :- not not p(_,2). c :- not p(_,3). #show a/0. #show b/0. #show c/0.",
        "b c",
    );
    assert_model("p :- not not p. q :- q. r :- not r.", "p? r?");
    assert_model(
        "choice(1,2). p(X) :- choice(X,_). #program base. #heuristic p(X) : p(X). [1@2, sign]",
        "p(1) choice(1,2)",
    );
}

#[test]
fn classical_negation_and_constraints() {
    let text = "p(1..2). -p(2..3). q(X) :- -p(X), not p(X). not q(3) :- p(1). X < 2 :- p(X). :- u. u :- not u.";
    assert_model(text, "u? p(1) p(2) q(3) -p(2) -p(3)");
    let violated = ["not q(3) :- p(1).", "2 < 2 :- p(2).", ":- p(2), -p(2)."];
    assert_eq!(builder(text, 1).run().unwrap().violated(), violated);
}

#[test]
fn show() {
    assert_model("a. p(1). #show b. #show f(X) : p(X).", "a b f(1) p(1)");
    assert_model(
        "a. p(1). -p(2). #show -p/1. #show 3. #show \"s\" : a. #show c : not a.",
        "3 \"s\" -p(2)",
    );
    assert_model(
        "p(1). p(2) :- not p(2). p(3) :- not p(3). #show p/1. #show p(1..2).",
        "p(1) p(2) p(3)?",
    );
    assert_model(
        "#const a = 1. [default] #const a = 2. [override] a. p(a, -a, a(a)).",
        "a p(2,-2,a(2))",
    );
}

#[test]
fn aggregates() {
    let of = |aggregate: &str, value: &str| {
        assert_model(
            &format!("p(a; 1; 2; -4). v(V) :- V = {aggregate}. #show v/1."),
            &format!("v({value})"),
        )
    };
    of("#sum { X : p(X) }", "-1");
    of("#sum+ { X : p(X) }", "3");
    of("#sum { 1 : p(X); 1,b : p(_); 1 }", "2");
    of("#count { X : p(X); X,X : p(X); : p(1) }", "9");
    of("#min { X : p(X) }", "-4");
    of("#max { X : p(X) }", "a");
    of("#min { }", "#sup");
    of("#max { : p(X); X : p(X), X > b }", "#inf");
    of("#count { 1..3; (3;4) }", "4");
    assert_model(
        "p(1..2). a :- 2 #count { X : p(X) } 2. b :- not 1 < #count { X : p(X) } < a. c(S,T) :- S+1 = #count { X : p(X) } = T.",
        "a p(1) p(2) c(1,2)",
    );
}

#[test]
fn aggregates_over_undefined_atoms() {
    let with = |rules: &str, expected: &str| {
        assert_model(&format!("w(3). w(X) :- X = (-1; 5), not w(X). {rules} #show v/1."), expected)
    };
    with("v(B) :- B = 0..4, #count { X : w(X) } >= B.", "v(0) v(1) v(2)? v(3)?");
    with("v(B) :- B = (1; 2; 8; 9), #sum { X : w(X) } != B.", "v(1) v(2)? v(8)? v(9)");
    with("v(N) :- N = #count { X : w(X) }.", "v(1)? v(2)? v(3)?");
    with("v(N) :- N = #min { X : w(X) }.", "v(-1)? v(3)?");
    with("v(N) :- N = #max { X : w(X), X != 3 }.", "v(#inf)? v(-1)? v(5)?");
    with("v(N) :- N = #max { X : w(X), X < 5 }.", "v(3)");
}

#[test]
fn recursion_through_aggregates() {
    let control = "c(1..4). owns(1,2,6000000000; 1,3,2000000000; 2,3,3500000000; 3,4,5100000000).
        controls(X,Y) :- c(X), c(Y), #sum { S : owns(X,Y,S); S,Z : controls(X,Z), owns(Z,Y,S) } > 5000000000. #show controls/2.";
    assert_model(control, "controls(1,2) controls(1,3) controls(1,4) controls(3,4)");
    assert_model(
        "p :- #count { 1 : p } > 0. q :- #sum { -1 : q } < 0. r :- #sum { 1 : not r } < 1.",
        "r?",
    );
    assert_model("n(0). n(X+1) :- n(X), #count { Y : n(Y), Y < 3 } > X.", "n(0) n(1) n(2) n(3)");
    assert_model(
        "e(1..3). t(0,1). t(T+1,N) :- t(T,M), T < 3, N = #count { X : e(X), X <= M+1 }. #show t/2.",
        "t(0,1) t(1,2) t(2,3) t(3,3)",
    );
}

#[test]
fn a_fact_can_stop_a_recursion_through_negation() {
    assert_model(
        "n(0). stop(2). n(X+1) :- n(X), not stop(X). stop(X) :- n(X), X < 0.",
        "n(0) n(1) n(2) stop(2)",
    );
}

#[test]
fn other_goals_guard_against_overflow() {
    let facts = "n(2; 9000000000000000000). small(2). huge(9000000000000000000). #show p/1.";
    for rule in [
        "p(Y) :- Y = X*X, n(X), small(X).",
        "p(4) :- X*X > 1, n(X), not huge(X).",
        "p(X*X) :- n(X), X < 9.",
    ] {
        assert_model(&format!("{facts} {rule}"), "p(4)");
    }
}

#[test]
fn primes_and_signatures() {
    assert_model("'old. _'a. p('X, ''y) :- 'X = 1.", "'old _'a p(1,''y)");
    assert_model("k(1). j(2). 'i. #showk/1. #show'i / 0 .", "'i k(1)");
    assert_model("k(1). j(2). #show k/0x1. #defined i/0b10.", "k(1)");
}

#[test]
fn a_condition_may_start_with_an_absolute_value() {
    assert_model("p(1). q :- #count { X : |X| = 1, p(X) } = 1. r :- p(X) : |-1| = X.", "q r p(1)");
    assert_answer_sets("a : |1| = 1 | b.", "{a}{b}");
    assert_answer_sets("a : | b.", "{a}{b}");
    assert_answer_sets("#sum { 1 : a : |1| = 1 }. #minimize { 1 : |1| = 2 }.", "{a}{}");
}

#[test]
fn an_empty_interval_leaves_no_instance() {
    assert_answer_sets("n(0). { p } = 1..N :- n(N).", "{n(0)}");
    assert_answer_sets("#max { 1 : p } > (#sup..1).", "{}");
    assert_answer_sets("#count { 1..0 : p; 1 : q }.", "{q}{}");
    assert_model("d(1; 2). a(Z) :- d(Z), not 1 < 0 < 2..Z. #show a/1.", "a(2)");
}

#[test]
fn a_conditional_literal_may_use_an_assigned_variable() {
    let with =
        |rule: &str, expected: &str| assert_model(&format!("d(1..2). {rule} #show s/1."), expected);
    with("s(N) :- N = #count { X : d(X) }; d(X; N) : d(X).", "s(2)");
    with("s(M) :- { d(X) } = N; M = N + 1; d(X + 5; M) : d(X).", "");
    with("s(M) :- N = #max { X : d(X) }; M = #sum { X : d(X), X < N }; d(Y..N) : Y = M.", "s(1)");
}

#[test]
fn the_tuples_of_a_head_without_guards() {
    assert_answer_sets("#sum { : p }.", "{p}{}");
    assert_answer_sets("#min { : p }.", "{p}{}");
    assert_answer_sets("#sum { : p } >= 0.", "{}");
    assert_answer_sets("#sum { a : p }.", "{}");
    assert_answer_sets("#sum { a : p; 1 : q }.", "{p q}{p}{q}{}");
    assert_answer_sets("d. #sum { a : p; 1 : q : d }.", "{d q}{d}");
}

#[test]
fn a_set_counts_a_comparison_once_for_each_copy_that_pools_make() {
    let count = |element: &str, expected: &str| {
        assert_model(&format!("d(1..2). n(N) :- N = {{ {element} }}. #show n/1."), expected)
    };
    count("1 = 1 : d(1; 2)", "n(2)");
    count("1 = 1 : d(1..2)", "n(1)");
    count("not 1 = 2 = 3", "n(1)");
    count("not 1 = (2; 3) = 4", "n(2)");
}

/// clingo finds no answer set for the first two. Shifting alone would make the atom a fact.
#[test]
fn a_disjunct_that_rests_on_itself_is_a_head_cycle() {
    for text in ["a; a : a.", "p(1); p(1) : q(1). q(1) :- p(1)."] {
        let error = builder(text, 1).solve().err().unwrap();
        assert!(error.to_string().contains("head cycles"), "{text}: {error}");
    }
    assert_answer_sets("p(1); p(1) : q(2). q(2). q(3) :- p(1).", "{p(1) q(2) q(3)}");
}

#[test]
fn a_condition_that_confines_its_variable_gives_no_support() {
    assert_answer_sets("{ b } :- b : 0 < X < 2.", "{}");
    assert_model("p(1) :- p(X) : 0 < X < 3. p(2).", "p(2)");
}
