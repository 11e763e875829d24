//! These tests cover decimals, `#null` and functions.

mod functions;
mod naive;
mod random;

use tertium::{Decimal, ParseDecimalError, Program, Transaction, Value, from_atom};

use crate::{assert_model, builder, spelled};

/// Checks the value of a term, both where it is read and where a rule computes it from data. `X` is the `argument`.
#[track_caller]
fn assert_value(term: &str, argument: &str, expected: &str) {
    let expected = if expected.is_empty() { String::new() } else { format!("r({expected})") };
    assert_model(
        &format!("#const x = {argument}. r({}). #show r/1.", term.replace('X', "x")),
        &expected,
    );
    assert_model(&format!("v({argument}). r({term}) :- v(X). #show r/1."), &expected);
}

/// Gives the messages of a program, whether it is refused or runs.
fn messages(text: &str) -> String {
    let run = Program::parse(text).and_then(|program| tertium::Engine::builder(&program).run());
    run.map_or_else(
        |error| error.to_string(),
        |model| model.warnings().iter().map(|it| it.to_string()).collect(),
    )
}

#[track_caller]
fn assert_says(text: &str, part: &str) {
    assert!(messages(text).contains(part), "{text} gives:\n{}", messages(text));
}

#[test]
fn a_decimal_has_one_spelling_and_is_never_rounded_when_it_is_read() {
    let most = "9".repeat(38);
    for (text, spelling) in [
        ("9.50", "9.5"),
        ("120", "120.0"),
        ("-.250", "-0.25"),
        ("-0.0", "0.0"),
        ("+1.5E3", "1500.0"),
        ("15e-4", "0.0015"),
        ("0e999999999999", "0.0"),
        (&format!("1.{}", "0".repeat(99)), "1.0"),
        (&most, &format!("{most}.0")),
        (&format!(".{most}"), &format!("0.{most}")),
    ] {
        assert_eq!(text.parse::<Decimal>().unwrap().to_string(), spelling);
    }
    for text in
        ["1e38", "1e-39", &format!("{most}.1"), "1e2147483647", "1e-2147483648", "1e99999999999"]
    {
        assert_eq!(text.parse::<Decimal>(), Err(ParseDecimalError::OutOfRange), "{text}");
    }
    for text in ["", ".", "-", "e3", "1e", "1.2.3", "1_000", " 1", "--1", "NaN", "1,5"] {
        assert_eq!(text.parse::<Decimal>(), Err(ParseDecimalError::Malformed), "{text}");
    }
    assert_eq!(size_of::<Value>(), 3 * size_of::<u64>());
}

#[test]
fn arithmetic_is_exact_but_for_quotients() {
    for (term, argument, expected) in [
        ("X+0.2", "0.1", "0.3"),
        ("X*4", "0.25", "1.0"),
        ("7/X", "2", "3"),
        ("7/X", "2.0", "3.5"),
        ("2/X", "3.0", "0.6666666666666667"),
        ("X/3", "-0.001", "-0.0003333333333333333"),
        ("X/3", "100000000000000000000.0", "33333333333333333333.333333"),
        ("X/2", "1.000000000000001", "0.5000000000000005"),
        ("X/2", "2.000000000000001", "1.0"),
        ("X/2", "2.000000000000003", "1.000000000000002"),
        ("X\\2", "-7.5", "-1.5"),
        ("X**3", "1.1", "1.331"),
        ("X**-2", "2.0", "0.25"),
        ("X**9223372036854775807", "-1.0", "-1.0"),
        ("|-X|", "1.5", "1.5"),
        (
            "X*0.00000000000000000005",
            "20000000000000000000000000000000000000.0",
            "1000000000000000000.0",
        ),
        ("X+9223372036854775807", "1.0", "9223372036854775808.0"),
        ("X/0", "1.5", ""),
        ("2**X", "0.5", ""),
        ("X&1", "1.0", ""),
        ("1..X", "2.0", ""),
    ] {
        assert_value(term, argument, expected);
    }
    assert_says("v(1.05). r(X**30) :- v(X).", "decimal overflow");
    assert_says("r(1.0e37+0.01).", "decimal overflow");
    assert_says("v(6.0e37;7.0e37). s(S) :- S = #sum { X : v(X) }.", "decimal overflow");
    assert_says("r(1.0e38).", "at most 38 digits");
}

#[test]
fn numbers_are_ordered_by_value_and_matched_by_form() {
    assert_model(
        "v(#null;#sup;a;2.0;2;1.5;3;-0.5).",
        "v(-0.5) v(1.5) v(2) v(2.0) v(3) v(a) v(#sup) v(#null)",
    );
    assert_model(
        "a :- 2 = 2.0. b :- 2 != 2.0. c :- 2 <= 2.0. d :- 2.0 <= 2. e :- 2 < 2.0.",
        "b c d",
    );
}

#[test]
fn a_point_ends_a_statement_wherever_it_did_before_there_were_decimals() {
    let count = |text: &str| builder(text, 1).solve().unwrap().models().count();
    assert_eq!(count("n(1). a :- n(X), X < 2.1 { b; c } 1."), 2);
    assert_eq!(count("p(X) :- X = 1.1{a;b;c}1.2{d;e}. :- not p(1)."), 3);
    assert_eq!(count("#const k = 2.1 < #count { 1:a; 2:b }. :- k != 2."), 1);
    assert_model(
        "p(1..2). q(X) :- p(X), X < 1.5. r(X) :- p(X), 1.5 < X, X < 2.5.",
        "p(1) p(2) q(1) r(2)",
    );
    assert_model("#const k = 1.5. #show 2.5. #show k. #show 2.", "1.5 2 2.5");
    assert_model("a :- 0.5 < #sum { 0.75 } < 1.5.", "a");
    assert_eq!(messages("p(1.5 2.5). q.").matches("syntax error").count(), 1);
}

#[test]
fn comparisons_confine_a_variable_rightly_beside_a_decimal() {
    assert_model("q(2.5). p(X) :- q(Y), Y < 3, 0 < X < Y. #show p/1.", "p(1) p(2)");
    assert_model("q(0.5). p(X) :- q(Y), 2*Y <= 1, 0 < X <= 2*Y. #show p/1.", "p(1)");
    assert_model(
        "q(1.5). p(Z) :- q(Y), 0 < Y < 3, 0 < X < 3, Z = X+Y. #show p/1.",
        "p(2.5) p(3.5)",
    );
}

#[test]
fn null_drops_instances_with_no_warning_and_aggregates_pass_over_it() {
    let text = "t(a,1). t(b,#null). t(c,4). n(#null+1; -#null; 1..#null; @length(#null)).
        next(X+1) :- t(_,X). up(1..X) :- t(b,X). low(K) :- t(K,X), X < 2. rest(K) :- t(K,X), not X < 2.
        all(S,A,M,C,R,N) :- S = #sum { X,K : t(K,X) }, A = #avg { X,K : t(K,X) }, M = #max { X : t(_,X) },
            C = #count { X : t(_,X) }, R = #count { K,X : t(K,X) }, N = { u(X) }.
        u(X) :- t(_,X). none(A) :- A = #avg { X : t(b,X) }.
        #show n/1. #show next/1. #show up/1. #show low/1. #show rest/1. #show all/6. #show none/1.";
    assert_model(text, "low(a) next(2) next(5) rest(b) rest(c) all(5,2.5,4,2,3,3)");
    assert_eq!(messages(text), "");
}

#[test]
fn a_mean_does_not_overflow_where_its_sum_would() {
    assert_model(
        "v(9223372036854775807;9223372036854775806). m(A) :- A = #avg { X : v(X) }. #show m/1.",
        "m(9223372036854775806.5)",
    );
}

#[test]
fn a_sum_over_undefined_decimals_takes_the_sums_of_their_subsets() {
    let text = "v(1.5). v(0.25) :- not v(0.25). v(2) :- not v(2). s(S) :- S = #sum { X : v(X) }.
        big :- #sum { X : v(X) } >= 1.5. huge :- #sum { X : v(X) } > 3.75. #show s/1. #show big/0. #show huge/0.";
    assert_model(text, "big s(1.5)? s(1.75)? s(3.5)? s(3.75)?");
}

#[test]
fn a_sum_of_decimals_can_lie_on_a_positive_loop() {
    let rules = "controls(X,Y) :- owns(X,_,_), owns(_,Y,_), X != Y,
        #sum { S : owns(X,Y,S); S,Z : controls(X,Z), owns(Z,Y,S) } > 0.5.
        owns(a,b,0.6). owns(a,c,0.3). owns(b,c,0.21). #show controls/2.";
    assert_model(rules, "controls(a,b) controls(a,c)");
    assert_model(&rules.replace("0.21", "0.2"), "controls(a,b)");
}

#[test]
fn a_weight_that_a_search_cannot_scale_is_refused_and_loses_nothing() {
    for rule in [":- #sum { X : p(X) } > 1.", "#minimize { X : p(X) }."] {
        let mut builder = builder(&format!("v(0.5). 1 {{ p(X) : v(X) }}. {rule} #show p/1."), 1);
        let mut engine = builder.semantics(tertium::Semantics::Stable).open().unwrap();
        for (weight, why) in
            [("1.0000000001", "more than 9 places"), ("9000000000000000000", "2^61")]
        {
            let error = engine
                .commit(Transaction::new().insert("v", [weight.parse::<Value>().unwrap()]))
                .unwrap_err();
            assert!(error.to_string().contains(why), "{error}");
            assert_eq!(spelled(&engine.model().unwrap()), "p(0.5)");
        }
    }
}

#[test]
fn recursions_take_decimals_and_means() {
    let route = "#best cost(_, min). cost(a,0). cost(Y,D+W) :- cost(X,D), leg(X,Y,W).
        leg(a,b,0.1; b,c,0.2; a,c,0.31; c,a,1; a,d,#null). #show cost/2.";
    assert_model(route, "cost(a,0) cost(b,0.1) cost(c,0.3)");
    let tree = "part(top,left; top,right; left,x; left,y). score(x,1; y,2.5; right,4).
        score(P,A) :- part(P,_), A = #avg { S,C : part(P,C), score(C,S) }. at(A) :- score(top,A). #show at/1.";
    assert_model(tree, "at(2.875)");
}

#[test]
fn rust_values_go_in_and_come_out() {
    let price: Decimal = "9.5".parse().unwrap();
    let mut builder = builder("#input t(item, price: decimal, age: int?). #show t/3.", 1);
    builder
        .insert("t", ("pen", price, None::<i64>))
        .unwrap()
        .insert("t", ("ink", 3, Some(7)))
        .unwrap();
    assert!(
        builder.insert("t", ("cap", Value::NULL, 1)).is_err()
            && builder.insert("t", ("cap", 1, price)).is_err()
    );
    let model = builder.run().unwrap();
    assert_eq!(spelled(&model), "t(ink,3.0,7) t(pen,9.5,#null)");
    let pen = model.true_atoms().last().unwrap();
    assert_eq!(
        from_atom::<(String, Decimal, Option<u8>)>(&pen).unwrap(),
        ("pen".into(), price, None)
    );
    assert_eq!(from_atom::<(String, f64, Value)>(&pen).unwrap(), ("pen".into(), 9.5, Value::NULL));
    assert!(
        from_atom::<(String, i64, Value)>(&pen).is_err()
            && from_atom::<(String, f64, u8)>(&pen).is_err()
    );
}

#[test]
fn a_match_that_hangs_on_the_form_of_a_number_draws_a_warning() {
    let facts = "price(pen,9.5). price(desk,120.0). stock(pen,3). ";
    for rule in [
        "a(I) :- price(I,120).",
        "a(I) :- price(I,P), P != 0.",
        "a :- price(_,N), stock(_,N).",
        "a :- #sum { P,I : price(I,P) } = 100.",
        "m(A) :- A = #avg { N : stock(_,N) }. a :- m(3).",
        "a :- stock(_,N), not price(_,N*40).",
    ] {
        assert_says(&format!("{facts}{rule}"), "an integer is matched with a decimal");
    }
    for rule in [
        "a(I) :- price(I,120.0).",
        "a(I) :- price(I,P), P >= 120.",
        "a :- price(_,P), stock(_,@round(P)).",
        "a :- #sum { P,I : price(I,P) } = 100.0.",
        "a :- price(I,P), price(J,P), I < J.",
    ] {
        assert_eq!(messages(&format!("{facts}{rule}")), "", "{rule}");
    }
}
