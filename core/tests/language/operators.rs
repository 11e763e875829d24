use std::cmp::Ordering;

use tertium_core::{Binary, Comparison, Fault, Unary, Value, interval};

const EDGES: [i64; 11] = [i64::MIN, i64::MIN + 1, -65, -2, -1, 0, 1, 2, 63, 1 << 32, i64::MAX];

#[test]
fn arithmetic_is_exact_or_fails() {
    let fitting = |n: i128| i64::try_from(n).map_err(|_| Fault::Overflow);
    for (a, b) in EDGES.into_iter().flat_map(|a| EDGES.map(|b| (a, b))) {
        let (wide_a, wide_b) = (i128::from(a), i128::from(b));
        for (operator, exact) in [
            (Binary::Add, Some(wide_a + wide_b)),
            (Binary::Subtract, Some(wide_a - wide_b)),
            (Binary::Multiply, Some(wide_a * wide_b)),
            (Binary::Divide, wide_a.checked_div(wide_b)),
            (Binary::Remainder, wide_a.checked_rem(wide_b)),
        ] {
            let expected = exact.map_or(Err(Fault::Undefined), fitting);
            assert_eq!(operator.on_ints(a, b), expected, "{a} {} {b}", operator.sign());
        }
    }
}

#[test]
fn powers_with_extreme_exponents() {
    let power = |a, b| Binary::Power.on_ints(a, b);
    assert_eq!(
        [power(-1, i64::MAX), power(-1, 1 << 32), power(0, 0), power(2, -1)],
        [Ok(-1), Ok(1), Ok(1), Ok(0)]
    );
    assert_eq!([power(-2, 63), power(2, 63)], [Ok(i64::MIN), Err(Fault::Overflow)]);
    assert_eq!([power(2, 1 << 32), power(0, -1)], [Err(Fault::Overflow), Err(Fault::Undefined)]);
}

#[test]
fn only_a_sign_applies_to_a_function() {
    let value: Value = "f(1)".parse().unwrap();
    assert_eq!(Unary::Minus.apply(&value).unwrap().to_string(), "-f(1)");
    assert_eq!(Unary::Absolute.apply(&value), Err(Fault::Undefined));
    assert_eq!(Unary::Minus.apply(&Value::string("f")), Err(Fault::Undefined));
}

#[test]
fn comparisons_negate_and_mirror() {
    use Comparison::{Equal, Greater, GreaterOrEqual, Less, LessOrEqual, NotEqual};
    for comparison in [Equal, NotEqual, Less, LessOrEqual, Greater, GreaterOrEqual] {
        for order in [Ordering::Less, Ordering::Equal, Ordering::Greater] {
            assert_ne!(comparison.negated().holds(order), comparison.holds(order));
            assert_eq!(comparison.mirrored().holds(order.reverse()), comparison.holds(order));
        }
    }
}

#[test]
fn an_interval_has_integer_ends_and_a_bounded_size() {
    assert_eq!(interval(Some(1), Some(100_000_000)), Ok(1..=100_000_000));
    assert_eq!(interval(Some(i64::MIN), Some(i64::MAX)), Err(Fault::HugeInterval));
    assert_eq!(interval(None, Some(1)), Err(Fault::Undefined));
    assert!(interval(Some(i64::MAX), Some(i64::MIN)).unwrap().is_empty());
}
