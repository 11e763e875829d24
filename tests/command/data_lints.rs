//! These tests cover the warnings about rules that cannot match their data as they are meant to.

use crate::Folder;

const PEOPLE: &str = "name,city,age,cost\nAnn,London,30,$9\nBo,New York,41,$120\ncy,paris,7,$5\n";
const DECLARED: &str = "#input t(name, city, age, cost: string).";

/// Gives what `run` says of these rules, with the tables of [`PEOPLE`] and two columns of ids.
fn said(rules: &str) -> String {
    let folder = Folder::with(&[
        ("p.lp", &format!("{DECLARED}\n{rules}")),
        ("t.csv", PEOPLE),
        ("u.csv", "id\n12\n13\n"),
        ("v.csv", "id\n12\n"),
    ]);
    let outcome = folder.run("run p.lp -F .");
    assert_eq!(outcome.status, 0, "{}", outcome.err);
    outcome.err
}

#[track_caller]
fn assert_warns_once(rules: &str, message: &str) {
    let err = said(rules);
    assert!(err.contains(message) && err.matches("warning:").count() == 1, "{rules}\n{err}");
    assert!(err.contains("p.lp:2:"), "{err}");
}

#[test]
fn a_constant_that_the_data_spells_otherwise() {
    for rules in [
        "a(N) :- t(N, london, _, _).",
        "a(N) :- t(N, C, _, _), C != london.",
        "a :- not t(_, london, _, _).",
        "a(K) :- K = #count { N : t(N, london, _, _) }.",
        "lives(N, C) :- t(N, C, _, _). a(N) :- lives(N, london).",
        "capital(london). a(N) :- t(N, C, _, _), capital(C).",
    ] {
        assert_warns_once(rules, "writes `london`, and the data holds `\"London\"`");
    }
    assert_warns_once("a(N) :- t(N, new_york, _, _).", "holds `\"New York\"`");
    assert_warns_once("a(N) :- t(N, newYork, _, _).", "holds `\"New York\"`");
    assert_warns_once("a(N) :- t(N, \"Paris\", _, _).", "holds `paris`");
    assert_warns_once(
        "#input u(id: string). a :- u(12).",
        "writes `12`, and the data holds `\"12\"`",
    );

    let folder = Folder::with(&[("p.lp", DECLARED), ("t.csv", PEOPLE)]);
    assert!(
        folder.run("run p.lp -F . -q t(N,london,A,C)").err.contains("the query writes `london`")
    );
}

#[test]
fn a_usual_spelling_is_found_far_down_a_table() {
    let rows: String = (0..5000).map(|n| format!("{n}\tcity{n}\n")).collect();
    let program = "a(N) :- t(N, london). b(N) :- t(N, Rome).";
    let folder = Folder::with(&[("p.lp", program), ("t.facts", &(rows + "1\tLondon\n2\tRome\n"))]);
    let err = folder.run("run p.lp -F .").err;
    assert!(err.contains("holds `\"London\"`") && err.contains("`Rome` is a variable"), "{err}");
}

#[test]
fn a_number_that_the_data_has_with_leading_zeros() {
    let folder = Folder::with(&[("p.lp", "a(N) :- zip(N, 2134)."), ("zip.facts", "ann\t02134\n")]);
    assert!(
        folder.run("run p.lp -F .").err.contains("writes `2134`, and the data holds `\"02134\"`")
    );
}

#[test]
fn a_value_that_is_written_as_a_variable() {
    assert_warns_once("a(N) :- t(N, London, _, _).", "the data holds the value `\"London\"`");
    assert_warns_once("a(N) :- t(N, NewYork, _, _).", "the value `\"New York\"`");
    assert_warns_once("a(N) :- t(N, Paris, _, _).", "the value `paris`");
    assert_warns_once("a(N) :- t(N, C, _, _), C = London.", "`London` is a variable");
    assert_warns_once("a(C) :- t(Bo, C, _, _).", "`Bo` is a variable");
    assert_warns_once("lives(N, C) :- t(N, C, _, _). a(N) :- lives(N, London).", "`London` is a");
}

#[test]
fn text_that_is_ordered_against_a_number() {
    for rules in [
        "a(N) :- t(N, _, _, C), C > 100.",
        "a(N) :- t(N, _, A, C), A + 1 <= C.",
        "a(N) :- t(N, _, A, C), A < C.",
        "price(C) :- t(_, _, _, C). limit(100). a :- price(C), limit(L), C >= L.",
        "a :- #max { C : t(_, _, _, C) } > 100.",
        "a :- M = #min { C : t(_, _, _, C) }, M < 100.",
        ":- t(_, _, _, C), C < 0.",
    ] {
        assert_warns_once(rules, "column `cost` of `t/4` holds text such as `\"$9\"`");
    }
    assert_warns_once("a(N) :- t(N, C, _, _), C < 5.", "column `city` of `t/4` holds text");
    assert_warns_once("a(N) :- t(N, _, A, _), A > \"18\".", "holds integers such as `30`");
}

#[test]
fn columns_whose_types_never_match() {
    for rules in [
        "#input v(id). both(X) :- u(X), v(X).",
        "#input v(id). only(X) :- v(X), not u(X).",
        "#input v(id). w(X) :- v(X). both(X) :- u(X), w(Y), X = Y.",
        "#input v(id: int). both(X) :- u(X), v(X).",
    ] {
        let rules = format!("#input u(id: string). {rules}");
        assert_warns_once(&rules, "column `id` of `v/1`");
    }
}

#[test]
fn ordinary_rules_draw_no_warning() {
    for rules in [
        "a(N) :- t(N, \"London\", A, _), A > 18.",
        "a(N) :- t(N, rome, Age, Cost).",
        "in(N, london) :- t(N, \"London\", _, _). a(N) :- in(N, london).",
        "a(N, M) :- t(N, _, _, C), t(M, _, _, D), N < M, C < D.",
        "a(London) :- t(_, London, _, _).",
        "a(N) :- t(N, C, _, _), C < \"M\".",
        "#input u(id: string). #input v(id: string). both(X) :- u(X), v(X).",
        "#input u(id: int). #input v(id). both(X) :- u(X), v(X).",
        "x(N) :- t(N, _, _, _). x(A) :- t(_, _, A, _). small(X) :- x(X), X < 10.",
    ] {
        assert_eq!(said(rules), "", "{rules}");
    }
    let folder = Folder::with(&[
        ("p.lp", "a(A) :- e(A, B). b(N) :- t(N, City)."),
        ("e.facts", "A\tB\nB\tC\nC\tB\n"),
        ("t.facts", "Name\tCity\nAnn\tRome\n"),
    ]);
    assert_eq!(folder.run("run p.lp -F .").err, "");
}
