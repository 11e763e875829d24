//! Rust values go into facts and queries, and atoms come out as Rust types.

use serde::Deserialize;
use tertium::{ErrorKind, Query, Semantics, Transaction, Truth, Value, from_atom};

use crate::{builder, spelled};

fn atom(text: &str) -> Value {
    text.parse().unwrap()
}

#[test]
fn a_row_is_a_tuple_of_mixed_types_or_anything_that_iterates() {
    let name = String::from("Ann Lee");
    let mut builder =
        builder("#defined p/0. #defined p/1. #defined p/3. #show p/0. #show p/1. #show p/3.", 1);
    builder.insert("p", (&name, 30, Value::string("a"))).unwrap().insert("p", ()).unwrap();
    let mut engine = builder.open().unwrap();
    let mut transaction = Transaction::new();
    transaction.insert("p", (String::from("bob"),)).insert("p", 1..4).insert("p", vec![name]);
    engine.commit(transaction.remove("p", ())).unwrap();
    assert_eq!(
        spelled(&engine.model().unwrap()),
        r#"p(bob) p("Ann Lee") p(1,2,3) p("Ann Lee",30,"a")"#
    );
}

#[test]
fn atoms_are_read_into_tuples_structs_and_enums() {
    #[derive(Debug, PartialEq, Deserialize)]
    #[serde(rename_all = "lowercase")]
    enum Shape {
        Dot,
        Circle(u32),
        Line(i8, i8),
        Box { width: u8, height: u8 },
    }
    #[derive(Debug, PartialEq, Deserialize)]
    struct Id(u64);
    #[derive(Debug, PartialEq, Deserialize)]
    struct Item {
        id: Id,
        label: String,
        is_new: bool,
        shape: Shape,
        at: (i64, i64),
    }

    let item = Item {
        id: Id(7),
        label: "A \"b\"".into(),
        is_new: true,
        shape: Shape::Box { width: 2, height: 3 },
        at: (-1, 0),
    };
    assert_eq!(
        from_atom::<Item>(&atom(r#"item(7, "A \"b\"", true, box(2, 3), (-1, 0))"#)).unwrap(),
        item
    );
    let shapes = ["dot", "circle(4)", "line(-1, 1)", "shape(dot)"];
    assert_eq!(
        shapes.map(|text| from_atom::<Shape>(&atom(text)).unwrap()),
        [Shape::Dot, Shape::Circle(4), Shape::Line(-1, 1), Shape::Dot]
    );
    assert_eq!(from_atom::<Vec<u8>>(&atom("p(1, 2, 3)")).unwrap(), [1, 2, 3]);
    assert_eq!(from_atom::<(char,)>(&atom("p(x)")).unwrap(), ('x',));
    assert_eq!(from_atom::<Option<i64>>(&atom("p(5)")).unwrap(), Some(5));
    from_atom::<()>(&atom("done")).unwrap();
}

#[test]
fn an_argument_that_is_read_as_a_value_stays_what_it_is() {
    let whole = atom(r#"p(a, "a", "1", 1, "A b", f("x", (y,)), #sup)"#);
    assert_eq!(from_atom::<Vec<Value>>(&whole).unwrap(), whole.args());
}

#[test]
fn an_atom_that_does_not_fit_is_an_error() {
    let errors = [
        from_atom::<(u8,)>(&atom("p(256)")).unwrap_err(),
        from_atom::<(u64,)>(&atom("p(-1)")).unwrap_err(),
        from_atom::<(i64,)>(&atom("p(1, 2)")).unwrap_err(),
        from_atom::<(i64, i64)>(&atom("p(1)")).unwrap_err(),
        from_atom::<(i64,)>(&atom(r#"p("1")"#)).unwrap_err(),
        from_atom::<(String,)>(&atom("p(1)")).unwrap_err(),
        from_atom::<(String,)>(&atom("p(f(a))")).unwrap_err(),
        from_atom::<(i64,)>(&atom("p(#inf)")).unwrap_err(),
        from_atom::<(bool,)>(&atom("p(yes)")).unwrap_err(),
        from_atom::<(Vec<i64>,)>(&atom("p(a)")).unwrap_err(),
        from_atom::<String>(&atom("p")).unwrap_err(),
        from_atom::<i64>(&atom("p(1, 2)")).unwrap_err(),
        from_atom::<()>(&atom("p(1)")).unwrap_err(),
    ];
    for error in errors {
        assert_eq!(error.kind(), ErrorKind::Conversion);
        assert!(error.to_string().contains("cannot read p"), "{error}");
    }
}

#[test]
fn a_model_gives_the_rows_of_a_predicate() {
    let text =
        "n(1; 2). p(X, a) :- n(X). { q(X) } :- n(X). r :- n(3). #show p/2. #show q/1. #show r/0.";
    let model = builder(text, 1).run().unwrap();
    let rows: Vec<(u8, String)> = model.true_rows("p").unwrap();
    assert_eq!(rows, [(1, "a".into()), (2, "a".into())]);
    assert_eq!(model.true_rows::<i64>("q").unwrap(), [0; 0]);
    assert_eq!(model.undefined_rows::<i64>("q").unwrap(), [1, 2]);
    assert_eq!(model.true_rows::<()>("r").unwrap(), []);
    // A hidden predicate must not look empty.
    assert_eq!(model.true_rows::<i64>("n").unwrap_err().kind(), ErrorKind::Query);
}

#[test]
fn a_query_from_values_takes_no_text_for_syntax() {
    let text = "#const bob = 1. #defined likes/2. fan(P) :- likes(P, _).";
    let names = ["bob", "X", "_", "a) :- b(", "\"", "1", "two\nlines", ""];
    let mut builder = builder(text, 1);
    names.iter().for_each(|&name| _ = builder.insert("likes", (name, "tea")).unwrap());
    let engine = builder.open().unwrap();
    for name in names {
        let query = Query::new("likes").value(name).any();
        let expected = [(name.to_owned(), "tea".to_owned())];
        assert_eq!(
            engine.select(&query).unwrap().true_rows::<(String, String)>("likes").unwrap(),
            expected
        );
        let run = builder.run_queries(&[Query::new("fan").value(name)]).unwrap();
        assert_eq!(run.true_rows::<String>("fan").unwrap(), [name]);
        assert_eq!(engine.truth("fan", [name]).unwrap(), Truth::True);
        assert_eq!(engine.explain_atom("fan", [name]).unwrap().steps.len(), 2);
    }
    assert_eq!(engine.truth("fan", [1]).unwrap(), Truth::False);
    let all = engine.select(&Query::new("likes").any().any()).unwrap();
    assert_eq!(all.true_atoms().count(), names.len());
}

#[test]
fn a_query_converts_its_values_as_a_fact_does() {
    let mut builder = builder("#input user(name: string).", 1);
    let engine = builder.insert("user", ["ann"]).unwrap().open().unwrap();
    assert_eq!(
        spelled(&engine.select(&Query::new("user").value("ann")).unwrap()),
        r#"user("ann")"#
    );
    assert_eq!(engine.truth("user", [3]).unwrap(), Truth::False);
}

#[test]
fn an_atom_has_a_truth_only_while_there_is_a_model() {
    let text = "#defined bad/0. a :- not b. b :- not a. :- b. :- bad.";
    assert_eq!(builder(text, 1).open().unwrap().truth("a", ()).unwrap(), Truth::Undefined);
    let mut engine = builder(text, 1).semantics(Semantics::Stable).open().unwrap();
    assert_eq!(["a", "b"].map(|name| engine.truth(name, ()).unwrap()), [Truth::True, Truth::False]);
    engine.commit(Transaction::new().insert("bad", ())).unwrap();
    assert_eq!(engine.truth("a", ()).unwrap_err().kind(), ErrorKind::Usage);
    assert_eq!(engine.explain_atom("a", ()).unwrap_err().kind(), ErrorKind::Usage);
}
