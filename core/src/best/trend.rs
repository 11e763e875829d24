//! Says what a term does when the `#best` values that it is computed from get better.

use foldhash::{HashMap, HashSet};

use super::Direction;
use crate::operator::{Binary, Comparison, Unary};
use crate::rule::{Goal, Term, Var};
use crate::value::Value;

/// These functions never give a lesser value for a greater first argument.
const ROUNDINGS: [&str; 4] = ["round", "floor", "ceil", "truncate"];

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Slope {
    /// The term stays as it is.
    #[default]
    Flat,
    /// The term moves towards this end of the order of terms, if it moves.
    Towards(Direction),
    Unknown,
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Trend {
    pub slope: Slope,
    /// The term moves at least as far as the value of each premise whose bit is set here.
    pub adds: u64,
    /// The term is the worst of some values, among them that of each premise whose bit is set here.
    pub selects: u64,
    /// The term is likely to be less, or greater, than a value that it is computed from. For this guess, a quantity of
    /// unknown sign counts as positive.
    pub may_be_less: bool,
    pub may_be_greater: bool,
    /// The term follows a later part of a tuple, which keeps its slope only while the first part stays as it is.
    pub breaks_ties: bool,
}

/// This holds what is known of one rule's variables. Those without a trend are flat.
#[derive(Default)]
pub(super) struct Trends {
    vars: HashMap<Var, Trend>,
    /// A comparison keeps these variables from being negative.
    non_negative: HashSet<Var>,
}

impl Slope {
    /// Returns the slope of something that follows both of two terms.
    pub fn and(self, other: Slope) -> Slope {
        match (self, other) {
            (Slope::Flat, slope) | (slope, Slope::Flat) => slope,
            _ if self == other => self,
            _ => Slope::Unknown,
        }
    }
}

impl Trend {
    const UNKNOWN: Trend = Trend {
        slope: Slope::Unknown,
        adds: 0,
        selects: 0,
        may_be_less: true,
        may_be_greater: true,
        breaks_ties: false,
    };

    pub fn is_flat(self) -> bool {
        self.slope == Slope::Flat
    }

    /// Says whether the term never moves away from this end of the order.
    pub fn keeps_to(self, direction: Direction) -> bool {
        self.is_flat() || (self.slope == Slope::Towards(direction) && !self.breaks_ties)
    }

    fn and(self, other: Trend) -> Trend {
        Trend {
            slope: self.slope.and(other.slope),
            adds: self.adds | other.adds,
            selects: 0,
            may_be_less: self.may_be_less || other.may_be_less,
            may_be_greater: self.may_be_greater || other.may_be_greater,
            breaks_ties: self.breaks_ties || other.breaks_ties,
        }
    }

    fn negated(self) -> Trend {
        let slope = match self.slope {
            Slope::Towards(Direction::Min) => Slope::Towards(Direction::Max),
            Slope::Towards(Direction::Max) => Slope::Towards(Direction::Min),
            slope => slope,
        };
        Trend { slope, ..self }.drifting(true, true)
    }

    fn drifting(self, may_be_less: bool, may_be_greater: bool) -> Trend {
        self.and(Trend { may_be_less, may_be_greater, ..Trend::default() })
    }

    /// Returns the trend of a term that follows this one, but may stay as it is while that moves.
    fn damped(self) -> Trend {
        Trend { adds: 0, selects: 0, ..self }
    }
}

impl Trends {
    pub fn new(body: &[Goal]) -> Trends {
        let is_at_least_zero = |value: &Value| *value >= Value::from(0);
        let bounded = |goal: &Goal| match goal {
            Goal::Compare(
                Comparison::Greater | Comparison::GreaterOrEqual,
                Term::Var(var),
                Term::Value(low),
            )
            | Goal::Compare(
                Comparison::Less | Comparison::LessOrEqual,
                Term::Value(low),
                Term::Var(var),
            )
            | Goal::Interval(var, [Term::Value(low), _], _) => {
                is_at_least_zero(low).then_some(*var)
            }
            _ => None,
        };
        Trends { non_negative: body.iter().filter_map(bounded).collect(), ..Trends::default() }
    }

    /// Gives the variables of a pattern their trends, where it matches a term that has this one. Says whether the match
    /// holds whatever that term becomes, as long as it keeps its shape.
    pub fn bind(&mut self, pattern: &Term, trend: Trend) -> bool {
        match pattern {
            _ if trend.is_flat() => true,
            Term::Var(var) => self.vars.insert(*var, trend).is_none(),
            Term::Function(_, parts, _) => parts.iter().zip(0..).fold(true, |holds, (part, at)| {
                self.bind(
                    part,
                    Trend { breaks_ties: trend.breaks_ties || at > 0, selects: 0, ..trend },
                ) && holds
            }),
            _ => {
                pattern.each_var(&mut |var| _ = self.vars.insert(var, Trend::UNKNOWN));
                false
            }
        }
    }

    pub fn is_flat(&self, var: Var) -> bool {
        !self.vars.contains_key(&var)
    }

    pub fn of(&self, term: &Term) -> Trend {
        let parts: Vec<Trend> = term.parts().iter().map(|part| self.of(part)).collect();
        let all = parts.iter().fold(Trend::default(), |all, &part| all.and(part));
        match term {
            Term::Var(var) => self.vars.get(var).copied().unwrap_or_default(),
            _ if all.is_flat() => Trend::default(),
            // Later parts count only on a tie, and a first part that adds up makes no new ties.
            Term::Function(..) => {
                let is_decided = parts[0].adds != 0 && !parts[0].breaks_ties;
                Trend {
                    slope: all.slope,
                    breaks_ties: all.breaks_ties && !is_decided,
                    ..parts[0].damped()
                }
            }
            Term::Unary(Unary::Minus, ..) => all.negated(),
            Term::Binary(operator, sides, _) => self.binary(*operator, sides, [parts[0], parts[1]]),
            Term::Call(callee, ..) => match callee.is_built_in().then(|| callee.name()) {
                Some(name @ ("min" | "max")) => {
                    let (is_min, selects) =
                        (name == "min", parts.iter().fold(0, |all, it| all | it.selects));
                    let is_worst = all.slope
                        == Slope::Towards(if is_min { Direction::Max } else { Direction::Min });
                    Trend {
                        selects: if is_worst { selects } else { 0 },
                        ..all.damped().drifting(is_min, !is_min)
                    }
                }
                Some(name)
                    if ROUNDINGS.contains(&name) && parts[1..].iter().all(|it| it.is_flat()) =>
                {
                    all.damped()
                }
                _ => Trend::UNKNOWN,
            },
            _ => Trend::UNKNOWN,
        }
    }

    fn binary(&self, operator: Binary, sides: &[Term; 2], [left, right]: [Trend; 2]) -> Trend {
        let is_negative =
            |term: &Term| matches!(term, Term::Value(value) if *value < Value::from(0));
        let scaled = |trend: Trend, factor: &Term| match factor {
            _ if trend.is_flat() => trend,
            _ if is_negative(factor) => trend.negated().damped(),
            Term::Value(value) if operator == Binary::Multiply && *value >= Value::from(1) => {
                trend.drifting(false, true)
            }
            _ if self.is_non_negative(factor) => trend.damped().drifting(true, true),
            _ => Trend::UNKNOWN,
        };
        match operator {
            Binary::Add => {
                let falls = sides.iter().any(is_negative);
                left.and(right).drifting(falls, !falls)
            }
            Binary::Subtract if right.is_flat() => {
                left.drifting(!is_negative(&sides[1]), is_negative(&sides[1]))
            }
            Binary::Subtract => left.and(right.negated()),
            Binary::Multiply => scaled(left, &sides[1]).and(scaled(right, &sides[0])),
            Binary::Divide if right.is_flat() => scaled(left, &sides[1]),
            _ => Trend::UNKNOWN,
        }
    }

    fn is_non_negative(&self, term: &Term) -> bool {
        match term {
            Term::Value(value) => *value >= Value::from(0),
            Term::Var(var) => self.non_negative.contains(var),
            Term::Unary(Unary::Absolute, ..) => true,
            Term::Binary(Binary::Add | Binary::Multiply | Binary::Divide, sides, _) => {
                sides.iter().all(|side| self.is_non_negative(side))
            }
            _ => false,
        }
    }
}
