//! Solves a comparison for the variables of one relation, given those that are known.
//!
//! `|X - Y| <= D` with a known `X` and `D` gives the limits `Y >= X - D` and `Y <= X + D`.

use foldhash::HashMap;
use tertium_core::rule::{Goal, Term, Var, vars_of};
use tertium_core::{Binary, Comparison, Unary};

use super::value::{MAX_SUMMANDS, Sum};
use crate::rewrite::substitute;

/// A definition may rest on others this many deep.
const MAX_DEPTH: usize = 4;

/// A test is a goal that may set limits, or define a variable for one that does.
#[derive(Clone, Copy)]
pub(crate) enum Test<'a> {
    Compare(Comparison, &'a Term, &'a Term),
    Interval(Var, &'a [Term; 2]),
}

/// A limit says that a sum over the relation's `own` variables is below or above a `known` one.
#[derive(Clone, Debug)]
pub(crate) struct Limit {
    pub own: Sum,
    pub known: Sum,
    pub is_upper: bool,
    pub is_strict: bool,
    /// The limits of the test say all that it says.
    pub is_complete: bool,
}

/// This tells the two sides of a search apart. A variable of a key is on both.
pub(crate) struct Sides<'a> {
    is_own: &'a dyn Fn(Var) -> bool,
    is_known: &'a dyn Fn(Var) -> bool,
    /// Equations give values to these variables, which are on neither side.
    definitions: HashMap<Var, Term>,
}

/// These summands, each subtracted if its flag is set, add up to less than zero or to at most that.
#[derive(Clone, Default)]
struct Summands<'a> {
    own: Vec<(bool, &'a Term)>,
    known: Vec<(bool, &'a Term)>,
    /// The absolute values of these terms, which have variables of both sides, are added.
    distances: Vec<&'a Term>,
}

impl<'a> Test<'a> {
    pub fn of(goal: &'a Goal) -> Option<Test<'a>> {
        match goal {
            Goal::Compare(comparison, left, right) => Some(Test::Compare(*comparison, left, right)),
            Goal::Interval(var, ends, _) => Some(Test::Interval(*var, ends)),
            _ => None,
        }
    }
}

impl<'a> Sides<'a> {
    pub fn new(
        tests: &[Test],
        is_own: &'a dyn Fn(Var) -> bool,
        is_known: &'a dyn Fn(Var) -> bool,
    ) -> Sides<'a> {
        let mut sides = Sides { is_own, is_known, definitions: HashMap::default() };
        for _ in 0..MAX_DEPTH {
            let mut found = Vec::new();
            for test in tests {
                let Test::Compare(Comparison::Equal, left, right) = *test else { continue };
                for (name, value) in [(left, right), (right, left)] {
                    if let Term::Var(var) = *name
                        && !sides.has(var)
                        && vars_of([value]).into_iter().all(|var| sides.has(var))
                    {
                        found.push((var, sides.expanded(value)));
                    }
                }
            }
            if found.is_empty() {
                break;
            }
            sides.definitions.extend(found);
        }
        sides
    }

    fn has(&self, var: Var) -> bool {
        (self.is_own)(var) || (self.is_known)(var) || self.definitions.contains_key(&var)
    }

    /// Returns the term with the definitions in place of their variables.
    pub fn expanded(&self, term: &Term) -> Term {
        let mut term = term.clone();
        substitute(&mut term, &|var| self.definitions.get(&var).cloned());
        term
    }

    pub fn limits(&self, test: &Test) -> Vec<Limit> {
        match *test {
            Test::Compare(comparison, left, right) => {
                let (lesser, greater, is_strict) = match comparison {
                    Comparison::Less => (left, right, true),
                    Comparison::LessOrEqual => (left, right, false),
                    Comparison::Greater => (right, left, true),
                    Comparison::GreaterOrEqual => (right, left, false),
                    _ => return Vec::new(),
                };
                self.solve([lesser, greater].map(|side| self.expanded(side)), is_strict, false)
            }
            Test::Interval(var, [low, high]) => {
                let listed = Term::Var(var);
                let solve = |sides: [&Term; 2]| {
                    self.solve(sides.map(|side| self.expanded(side)), false, true)
                };
                let limits = [[low, &listed], [&listed, high]].into_iter().flat_map(solve);
                limits.map(|limit| Limit { is_complete: false, ..limit }).collect()
            }
        }
    }

    /// Solves a comparison that says that its first side is the lesser.
    fn solve(&self, sides: [Term; 2], is_strict: bool, is_numeric: bool) -> Vec<Limit> {
        let is_local = sides.iter().all(|side| all(side, self.is_own));
        let (mut summands, mut kinds) = (Summands::default(), Vec::new());
        for (side, is_negated) in sides.iter().zip([false, true]) {
            let before = (summands.own.len(), summands.known.len());
            if is_local || self.list(side, is_negated, &mut summands).is_none() {
                return Vec::new();
            }
            kinds.push((summands.own.len() > before.0, summands.known.len() > before.1));
        }
        if let (
            [(is_upper @ true, false), (false, true)] | [(is_upper @ false, true), (true, false)],
            [],
            false,
        ) = (&kinds[..], &summands.distances[..], is_numeric)
        {
            let [own, known] = [!is_upper, *is_upper]
                .map(|side| Sum::of(vec![(false, &sides[usize::from(side)])], false));
            return vec![Limit { own, known, is_upper: *is_upper, is_strict, is_complete: true }];
        }
        // A distance is never negative, so each of several is limited as if the others were zero.
        let distances = std::mem::take(&mut summands.distances);
        let signed = distances.iter().flat_map(|&distance| [(distance, false), (distance, true)]);
        let case = |(distance, is_negated)| {
            let mut summands = summands.clone();
            self.list(distance, is_negated, &mut summands)?;
            summands.limit(is_strict)
        };
        let cases: Vec<Option<Limit>> = if distances.is_empty() {
            vec![summands.clone().limit(is_strict)]
        } else {
            signed.map(case).collect()
        };
        let is_complete = distances.len() <= 1 && cases.iter().all(Option::is_some);
        cases.into_iter().flatten().map(|limit| Limit { is_complete, ..limit }).collect()
    }

    /// Adds the summands of a term, unless one of them belongs to neither side.
    fn list<'t>(
        &self,
        term: &'t Term,
        is_negated: bool,
        summands: &mut Summands<'t>,
    ) -> Option<()> {
        match term {
            Term::Binary(operator @ (Binary::Add | Binary::Subtract), sides, _) => {
                self.list(&sides[0], is_negated, summands)?;
                self.list(&sides[1], is_negated != (*operator == Binary::Subtract), summands)?;
            }
            _ if all(term, self.is_known) => summands.known.push((is_negated, term)),
            _ if all(term, self.is_own) => summands.own.push((is_negated, term)),
            Term::Unary(Unary::Minus, operand, _) => self.list(operand, !is_negated, summands)?,
            Term::Unary(Unary::Absolute, operand, _) if !is_negated => {
                summands.distances.push(operand)
            }
            _ => return None,
        }
        (summands.own.len() + summands.known.len() <= MAX_SUMMANDS).then_some(())
    }
}

impl Summands<'_> {
    /// Moves the known summands to the other side, and has the first of the own ones be added.
    fn limit(mut self, is_strict: bool) -> Option<Limit> {
        let is_lower = self.own.first().filter(|_| self.distances.is_empty())?.0;
        self.own.iter_mut().for_each(|(is_negated, _)| *is_negated ^= is_lower);
        self.known.iter_mut().for_each(|(is_negated, _)| *is_negated ^= !is_lower);
        let [own, known] = [self.own, self.known].map(|summands| Sum::of(summands, true));
        Some(Limit { own, known, is_upper: !is_lower, is_strict, is_complete: true })
    }
}

fn all(term: &Term, test: &dyn Fn(Var) -> bool) -> bool {
    let mut all = true;
    term.each_var(&mut |var| all &= test(var));
    all
}
