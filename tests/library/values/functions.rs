//! These tests cover the built-in functions, and those that an embedder adds.

use tertium::{Cluster, Engine, Program, Transaction, Value};

use super::{assert_says, assert_value};
use crate::{assert_model, spelled};

#[test]
fn text_is_counted_in_characters() {
    for (term, argument, expected) in [
        ("@length(X)", r#""zoë""#, "3"),
        ("@length(X)", "alice", "5"),
        ("@length(X)", "12", ""),
        (r#"@concat(X,"-",1.5,f("x"))"#, "a", r#""a-1.5f(\"x\")""#),
        ("@substring(X,2,2)", r#""zoë!?""#, r#""ë!""#),
        ("@substring(X,1)", "abc", r#""bc""#),
        ("@substring(X,2,9)", "abc", r#""c""#),
        ("@substring(X,9,1)", "abc", r#""""#),
        ("@substring(X,-1,1)", "abc", ""),
        ("(@starts_with(X,ab),@ends_with(X,ab),@contains(X,bc))", "abcd", "(true,false,true)"),
        (r#"@index_of(X,"!")"#, r#""zoë!""#, "3"),
        (r#"(@split(X,",",1),@split_count(X,","))"#, r#""a,,c""#, r#"("",3)"#),
        (r#"@split(X,"",2)"#, r#""zoë""#, r#""ë""#),
        (r#"@split(X,",",2)"#, r#""a,b""#, ""),
        (r#"(@replace(X,an,"A"),@replace(X,"",x))"#, "banana", r#"("bAAa","banana")"#),
        ("(@upper(X),@lower(X),@trim(X))", r#"" Éß ""#, r#"(" ÉSS "," éß ","Éß")"#),
        (
            r#"(@matches(X,"a|ab"),@matches(X,"a"),@matches(X,"(?x) a b # both"))"#,
            "ab",
            "(true,false,true)",
        ),
        (
            r#"(@regex_extract(X,"[0-9]+"),@regex_extract(X,"(.)=(.)"),@regex_extract(X,"(.)=(.)",2))"#,
            r#""k=12""#,
            r#"("12","k","1")"#,
        ),
        (r#"@regex_replace(X,"(\\w+) (\\w+)","$2 $1")"#, r#""a b, c d""#, r#""b a, d c""#),
    ] {
        assert_value(term, argument, expected);
    }
    assert_model(r#"l("b a b"). w(@split(L," ")) :- l(L). #show w/1."#, r#"w("a") w("b")"#);
}

#[test]
fn numbers_are_converted_and_rounded() {
    for (term, argument, expected) in [
        ("(@to_int(X),@to_decimal(X))", r#"" -2.70 ""#, "(-2,-2.7)"),
        ("@to_int(X)", "seven", ""),
        ("(@to_decimal(X),@to_string(X))", "2", r#"(2.0,"2")"#),
        ("(@to_symbol(X),@to_symbol(@upper(X)))", r#""ann""#, r#"(ann,"ANN")"#),
        ("(@round(X),@floor(X),@ceil(X),@truncate(X))", "-2.5", "(-3,-3,-2,-2)"),
        (
            "(@round(X,2),@floor(X,2),@round(X,9),@round(X,-1))",
            "12.345",
            "(12.35,12.34,12.345,10.0)",
        ),
        ("(@ceil(X),@round(X),@round(X,-9223372036854775807))", "0.0001", "(1,0,0.0)"),
        ("(@min(X,3,1.5),@max(X,3,1.5),@abs(-X))", "2", "(1.5,3,2)"),
        ("@coalesce(X,0)", "#null", "0"),
        ("@max(X,0)", "#null", ""),
    ] {
        assert_value(term, argument, expected);
    }
    assert_says("r(@round(1.0e30)).", "integer overflow");
}

#[test]
fn dates_agree_with_counting_the_days() {
    let (mut days, mut expected) = (-25567, Vec::new());
    for (year, month) in (1900..2101).flat_map(|year| (1..=12).map(move |month| (year, month))) {
        let is_leap = year % 4 == 0 && (year % 100 != 0 || year % 400 == 0);
        let length =
            [31, 28 + i32::from(is_leap), 31, 30, 31, 30, 31, 31, 30, 31, 30, 31][month - 1];
        days += length;
        let weekday = (days + 2i32).rem_euclid(7) + 1;
        expected.push(format!(
            "d({},\"{year}-{month:02}-{length}\",{year},{month},{length},{weekday})",
            days - 1
        ));
    }
    let text = "last(@days(@date(1900+M/12,M\\12+1,1))-1) :- M = 1..201*12.
        d(N,T,@year(T),@month(N),@day(T),@weekday(N)) :- last(N), T = @date(N). #show d/6.";
    assert_model(text, &expected.join(" "));
    for (argument, expected) in [
        (r#""1970-01-02T23:59:59Z""#, "1"),
        (r#""1969-12-31 08:00""#, "-1"),
        (r#""2023-02-29""#, ""),
        (r#""01/02/2023""#, ""),
        ("9223372036854775807", ""),
    ] {
        assert_value("@days(X)", argument, expected);
    }
}

#[test]
fn a_call_stands_wherever_arithmetic_does() {
    let text = "#const n = @length(abc). w(ab;cde). size(2..n).
        a(W) :- w(W), size(@length(W)), not size(@length(W)+1). s(S) :- S = #sum { @length(W) : w(W) } .
        b :- #count { W : w(W) } = @length(ab). #show a/1. #show s/1. #show b/0.";
    assert_model(text, "b a(cde) s(5)");
    let mut search =
        crate::builder("1 { p(ab;c) } 1. :~ p(X). [@length(X)@@length(a)] #show p/1.", 1)
            .solve()
            .unwrap();
    assert_eq!(search.improving_models().last().unwrap().unwrap().cost, [1]);
}

#[test]
fn a_bad_call_is_an_error_at_its_place() {
    assert_says("p(@lenght(a)).", "did you mean `@length`?");
    assert_says("p(@strlen(a)).", "did you mean `@length`?");
    assert_says("p(@substring(a)).", "`@substring` takes 2 or 3 arguments");
    assert_says(
        r#"#const r = "a)(b". p(X) :- q(X), @matches(X,r) = true."#,
        "not a regular expression",
    );
    assert_says(
        r#"q("("). p(X) :- q(X), @matches(a,X) = true."#,
        r#"`@matches(a,"(")` has no value"#,
    );
    assert_says("p(X) :- q(X), @starts_with(X,a).", "write `= true`");
    assert_says("q(a). p(W) :- q(W), strlen(W) > 100.", "`@length(...)`");
    assert_says("p(@length(X)) :- q(@length(X)).", "is not bound");
    assert_says("t(a). t(@concat(X,X)) :- t(X).", "text is too long");
}

fn with_halving(text: &str) -> Program {
    let half = |args: &[Value]| match args[0].as_int().ok_or("expected an integer")? {
        13 => panic!("unlucky"),
        n => Ok((n % 2 == 0).then(|| Value::from(n / 2))),
    };
    Program::builder().function("half", 1..=1, half).text("p.lp", text).build().unwrap()
}

#[test]
fn an_added_function_that_fails_refuses_its_transaction() {
    let program = with_halving("n(@half(8)). h(@half(N)) :- n(N). #show h/1.");
    let mut engine = Engine::builder(&program).open().unwrap();
    assert!(
        engine
            .commit(Transaction::new().insert("n", [6]).insert("n", [7]))
            .unwrap()
            .warnings
            .is_empty()
    );
    for (value, why) in
        [(Value::NULL, "`@half(#null)`: expected an integer"), (13.into(), "unlucky")]
    {
        let error = engine
            .commit(Transaction::new().insert("n", [20]).insert("n", [value.clone()]))
            .unwrap_err();
        assert!(
            error.to_string().contains(why) && error.to_string().contains("p.lp:1:16"),
            "{error}"
        );
        let run = Engine::builder(&program).insert("n", [value]).unwrap().run();
        assert!(run.unwrap_err().to_string().contains(why));
    }
    engine.commit(Transaction::new().remove("n", [4])).unwrap();
    assert_eq!(spelled(&engine.model().unwrap()), "h(3)");
    assert_eq!(spelled(&engine.query("h(@half(6))").unwrap()), "h(3)");
}

#[test]
fn a_cluster_refuses_an_added_function() {
    let error = Cluster::builder(&with_halving("p."), &["127.0.0.1:0"]).lead().unwrap_err();
    assert!(error.to_string().contains("`@half`"), "{error}");
}
