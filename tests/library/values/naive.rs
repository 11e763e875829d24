//! This evaluator is written from the manual, with arithmetic of its own. Each random rule comes as its text, and as a
//! function that computes its atoms from the facts.

use std::cmp::Ordering;
use std::collections::BTreeSet;
use std::fmt;

use fastrand::Rng;

/// A decimal is kept as a multiple of one over this.
const UNIT: i128 = 10i128.pow(20);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Datum {
    Inf,
    /// The fields are the number in units, and whether it is a decimal.
    Number(i128, bool),
    Symbol,
    Sup,
    Null,
}

/// A fact has a predicate, a key and a value.
pub type Fact = (char, u8, Datum);
pub type Facts = BTreeSet<Fact>;

/// This gives the values of `K` and `R` for which a body holds.
type Derive = dyn Fn(&Facts) -> Vec<(u8, Datum)>;

pub struct Rule {
    /// This is the body. The head has its variables `K` and `R`.
    pub body: String,
    pub derive: Box<Derive>,
}

const COMPARISONS: [&str; 6] = ["=", "!=", "<", "<=", ">", ">="];

impl fmt::Display for Datum {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Datum::Inf => f.write_str("#inf"),
            Datum::Symbol => f.write_str("a"),
            Datum::Sup => f.write_str("#sup"),
            Datum::Null => f.write_str("#null"),
            Datum::Number(n, false) => write!(f, "{}", n / UNIT),
            Datum::Number(n, true) => {
                let (sign, fraction) =
                    (if n < 0 { "-" } else { "" }, format!("{:020}", n.abs() % UNIT));
                write!(f, "{sign}{}.{:0<1}", n.abs() / UNIT, fraction.trim_end_matches('0'))
            }
        }
    }
}

pub fn int(n: i128) -> Datum {
    Datum::Number(n * UNIT, false)
}

/// Picks from few values, so that `2`, `2.0` and their neighbours often meet.
pub fn datum(rng: &mut Rng) -> Datum {
    match rng.u8(..16) {
        0 => Datum::Symbol,
        1 | 2 => Datum::Null,
        3..8 => int(rng.i128(-1..4)),
        8..14 => Datum::Number(rng.i128(-2..7) * UNIT / 2, true),
        _ => Datum::Number(rng.i128(-150..300) * UNIT / 100, true),
    }
}

fn compare(sign: &str, a: Datum, b: Datum) -> bool {
    let order = match (a, b) {
        _ if sign == "=" || sign == "!=" => return (a == b) == (sign == "="),
        (Datum::Null, _) | (_, Datum::Null) => return false,
        (Datum::Number(a, _), Datum::Number(b, _)) => a.cmp(&b),
        _ => a.cmp(&b),
    };
    match order {
        Ordering::Less => sign.starts_with('<'),
        Ordering::Equal => sign.ends_with('='),
        Ordering::Greater => sign.starts_with('>'),
    }
}

/// Divides to 16 significant digits, and rounds half to even.
fn quotient(a: i128, b: i128) -> i128 {
    // The divisor has at most two places.
    let (top, bottom) = (a.abs() * 100, b.abs() / (UNIT / 100));
    let step = 10i128.pow((top / bottom).checked_ilog10().map_or(0, |log| log - 15));
    let (whole, twice_rest) = (top / (bottom * step), top % (bottom * step) * 2);
    let rounds_up = twice_rest > bottom * step || (twice_rest == bottom * step && whole % 2 == 1);
    (whole + i128::from(rounds_up)) * step * a.signum() * b.signum()
}

pub fn apply(operation: &str, a: Datum, b: Datum) -> Option<Datum> {
    match (operation, a, b) {
        ("@coalesce(X,Y)", Datum::Null, b) => return Some(b),
        ("@coalesce(X,Y)", a, _) => return Some(a),
        (_, Datum::Null, _) | (_, _, Datum::Null) => return None,
        ("@min(X,Y)", a, b) => return Some(a.min(b)),
        ("@length(@concat(X,Y))", a, b) => return Some(int(format!("{a}{b}").len() as i128)),
        _ => {}
    }
    let (Datum::Number(a, one), Datum::Number(b, other)) = (a, b) else { return None };
    let (is_decimal, product) = (one || other, (a / 10i128.pow(10)) * (b / 10i128.pow(10)));
    let number = |n| Some(Datum::Number(n, is_decimal));
    match operation {
        "X+Y" => number(a + b),
        "X-Y" => number(a - b),
        "X*Y" => number(product),
        "X/Y" | "X\\Y" if b == 0 => None,
        "X/Y" => number(if is_decimal { quotient(a, b) } else { a / b * UNIT }),
        "X\\Y" => number(a % b),
        "@floor(X*Y)" => Some(int(product.div_euclid(UNIT))),
        "@round(X*Y,1)" => {
            let tenths = (product.abs() + UNIT / 20) / (UNIT / 10);
            Some(Datum::Number(tenths * product.signum() * (UNIT / 10), true))
        }
        _ => unreachable!("{operation}"),
    }
}

pub fn aggregate(function: &str, weights: impl Iterator<Item = Datum>) -> Option<Datum> {
    let present = Vec::from_iter(weights.filter(|&weight| weight != Datum::Null));
    let is_added = |it: &Datum| matches!(*it, Datum::Number(n, _) if n >= 0 || function != "#sum+");
    let numbers = Vec::from_iter(present.iter().copied().filter(is_added));
    let sum = numbers.iter().try_fold(int(0), |sum, &weight| apply("X+Y", sum, weight))?;
    match (function, sum) {
        ("#count", _) => Some(int(present.len() as i128)),
        ("#min", _) => Some(present.into_iter().min().unwrap_or(Datum::Sup)),
        ("#max", _) => Some(present.into_iter().max().unwrap_or(Datum::Inf)),
        ("#avg", Datum::Number(sum, _)) => {
            apply("X/Y", Datum::Number(sum, true), int(numbers.len() as i128))
        }
        _ => Some(sum),
    }
}

pub fn rows(facts: &Facts, name: char) -> impl Iterator<Item = (u8, Datum)> + Clone {
    facts.iter().filter(move |fact| fact.0 == name).map(|fact| (fact.1, fact.2))
}

/// Lists the instances of `p(K,X), q(_,Y)`.
fn pairs(facts: &Facts) -> impl Iterator<Item = (u8, Datum, Datum)> {
    rows(facts, 'p').flat_map(|(key, x)| rows(facts, 'q').map(move |(_, y)| (key, x, y)))
}

impl Rule {
    fn new(body: String, derive: impl Fn(&Facts) -> Vec<(u8, Datum)> + 'static) -> Rule {
        Rule { body, derive: Box::new(derive) }
    }

    /// Makes a rule that computes, compares or solves an equation.
    pub fn plain(rng: &mut Rng) -> Rule {
        let operations = [
            "X+Y",
            "X-Y",
            "X*Y",
            "X/Y",
            "X\\Y",
            "@floor(X*Y)",
            "@round(X*Y,1)",
            "@min(X,Y)",
            "@coalesce(X,Y)",
            "@length(@concat(X,Y))",
        ];
        let (operation, sign) = (rng.choice(operations).unwrap(), rng.choice(COMPARISONS).unwrap());
        let (is_negated, sum) = (rng.bool(), operations[rng.usize(..2)]);
        let not = if is_negated { "not" } else { "" };
        match rng.u8(..6) {
            0 => Rule::new(format!("p(K,X), q(_,Y), R = {operation}"), move |facts| {
                pairs(facts)
                    .filter_map(|(key, x, y)| Some((key, apply(operation, x, y)?)))
                    .collect()
            }),
            1 => Rule::new(format!("p(K,R), q(_,Y), {not} R {sign} Y"), move |facts| {
                let holding = pairs(facts).filter(|&(_, x, y)| compare(sign, x, y) != is_negated);
                holding.map(|(key, x, _)| (key, x)).collect()
            }),
            2 => Rule::new(format!("p(K,R), q(_,Y), {not} R {sign} Y+1"), move |facts| {
                let holds = |x, y| {
                    apply("X+Y", y, int(1)).is_some_and(|y| compare(sign, x, y) != is_negated)
                };
                pairs(facts).filter(|&(_, x, y)| holds(x, y)).map(|(key, x, _)| (key, x)).collect()
            }),
            3 => Rule::new("p(K,2*R+1)".to_owned(), |facts| {
                let solve = |value: Datum| {
                    let Datum::Number(n, is_decimal) = value else { return None };
                    let half = (n - UNIT) / 2;
                    (is_decimal || half % UNIT == 0).then_some(Datum::Number(half, is_decimal))
                };
                rows(facts, 'p').filter_map(|(key, value)| Some((key, solve(value)?))).collect()
            }),
            _ => Rule::new(format!("p(K,X), q(_,Y), r(_,{sum}), R = X"), move |facts| {
                let is_listed = |x, y| rows(facts, 'r').any(|(_, z)| Some(z) == apply(sum, x, y));
                pairs(facts)
                    .filter(|&(_, x, y)| is_listed(x, y))
                    .map(|(key, x, _)| (key, x))
                    .collect()
            }),
        }
    }

    /// Makes a rule with an aggregate over `p`.
    pub fn aggregating(rng: &mut Rng) -> Rule {
        let function =
            rng.choice(["#count", "#sum", "#sum", "#sum+", "#min", "#max", "#avg"]).unwrap();
        let (sign, is_negated) = (rng.choice(COMPARISONS).unwrap(), rng.bool());
        let not = if is_negated { "not" } else { "" };
        let value = move |facts: &Facts, least: u8| {
            aggregate(function, rows(facts, 'p').filter(|row| row.0 >= least).map(|row| row.1))
        };
        let set = format!("{function} {{ X,L : p(L,X), L >= K }}");
        match rng.u8(..7) {
            0 => Rule::new(
                format!("q(K,R), {not} {{ p(K,X) : X = R; p(K,#null) }} >= 1"),
                move |facts| {
                    let has = |key, r| {
                        rows(facts, 'p').any(|(own, x)| own == key && [r, Datum::Null].contains(&x))
                    };
                    rows(facts, 'q').filter(|&(key, r)| has(key, r) != is_negated).collect()
                },
            ),
            1 | 2 => Rule::new(format!("K = 0..1, R = {set}"), move |facts| {
                (0..2).filter_map(|key| Some((key, value(facts, key)?))).collect()
            }),
            _ => Rule::new(format!("q(K,R), {not} {set} {sign} R"), move |facts| {
                let holds = |key, bound| {
                    value(facts, key).is_some_and(|it| compare(sign, it, bound) != is_negated)
                };
                rows(facts, 'q').filter(|&(key, bound)| holds(key, bound)).collect()
            }),
        }
    }
}
