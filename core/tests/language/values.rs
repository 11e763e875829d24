use tertium_core::value::spelling::call;
use tertium_core::value::spelling::is_name;
use tertium_core::{Type, Value, is_symbol, parse_row};

/// clingo 5.8 sorts these terms in this order.
const IN_ORDER: &str =
    r#"#inf -1 7 () 'a _a a aB b -() -a "B" "a" (1,) f(1) g(0) (1,2) a(1,1) -a(1) -(1,2) #sup"#;

fn values() -> Vec<Value> {
    IN_ORDER.split(' ').map(|text| text.parse().unwrap()).collect()
}

#[test]
fn values_are_ordered_and_spelled_as_in_clingo() {
    let values = values();
    for (i, a) in values.iter().enumerate() {
        for (j, b) in values.iter().enumerate() {
            assert_eq!(a.cmp(b), i.cmp(&j), "{a} and {b}");
        }
    }
    assert_eq!(values.iter().map(Value::to_string).collect::<Vec<_>>().join(" "), IN_ORDER);
}

#[test]
fn the_bounds_of_a_type_hold_of_just_its_values() {
    let within = |kind: Type| {
        let holds = |value: &&Value| {
            kind.bounds().iter().all(|(how, end)| how.holds(Ord::cmp(*value, end)))
        };
        values().iter().filter(holds).map(Value::to_string).collect::<Vec<_>>().join(" ")
    };
    assert_eq!(within(Type::Int), "-1 7");
    assert_eq!(within(Type::String), r#""B" "a""#);
    assert_eq!(within(Type::Any), IN_ORDER);
}

#[test]
fn a_leading_prime_makes_a_name_but_not_a_cell() {
    for (text, name, symbol) in [
        ("ann", true, true),
        ("_a'1", true, true),
        ("'tis", true, false),
        ("_'a", true, false),
        ("'ann'", false, false),
        ("'A", false, false),
        ("not", false, false),
        ("a b", false, false),
        ("", false, false),
    ] {
        assert_eq!((is_name(text), is_symbol(text)), (name, symbol), "{text}");
    }
    assert_eq!(Value::from("'tis"), Value::string("'tis"));
    assert_eq!(Value::function("'tis", []), "'tis".parse().ok());
}

#[test]
fn calls_and_tuples_are_spelled_alike_for_any_arguments() {
    let spelled = |name: &str, args: &[&str]| call(name, args).to_string();
    assert_eq!([spelled("f", &[]), spelled("f", &["X", "_"])], ["f", "f(X,_)"]);
    assert_eq!(
        [spelled("", &[]), spelled("", &["X"]), spelled("-", &["X"])],
        ["()", "(X,)", "-(X,)"]
    );
}

#[test]
fn only_one_ground_term_is_a_value() {
    for text in ["", "X", "1..2", "(1;2)", "1/0", "f(", "a b", "007", "1.", "\"open", "'a'"] {
        assert!(text.parse::<Value>().is_err(), "{text}");
    }
    assert_eq!(parse_row("1+1,\"a,b\""), Some(vec![2.into(), Value::string("a,b")]));
    assert_eq!(parse_row("1,"), None);
}

#[test]
fn a_term_nests_a_thousand_deep() {
    let nested =
        |depth| (0..depth).try_fold(Value::from(0), |inner, _| Value::function("-f", [inner]));
    let deepest = nested(1000).unwrap();
    assert_eq!(deepest.to_string().parse::<Value>().unwrap(), deepest);
    assert_eq!(nested(1001), None);
}
