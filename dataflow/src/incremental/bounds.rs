//! Finds the atoms of a clause that only set a bound, and says for which values it matters when such a bound moves.
//!
//! In `late(X) :- due(X, T), now(N), T < N.`, the atom `now(N)` is a *bound*, and `due(X, T)` is its *subject*. When
//! `now(5)` gives way to `now(6)`, every derivation is lost and nearly every one is gained again. Only the rows whose
//! `T` lies from 5 to 6 can tell the difference. An aggregate's value is a bound on its guards in the same way, and an
//! interval is the subject of its ends.

use std::ops::RangeInclusive;

use tertium_core::rule::{Term, Var};
use tertium_core::{Binary, Comparison, Terms, Unary, Value, Word};

use super::clause::{Argument, Clause, Literal, Pattern, TableId};

/// A comparison's constants and bounds must add up to less than this, so that only a huge subject can overflow it.
const MAX_MAGNITUDE: i128 = 1 << 62;

pub(super) struct BoundAtom {
    pub place: usize,
    pub table: TableId,
    /// A row *moves* if it gives way to one that agrees with it in these columns. The others are only compared.
    pub fixed: Vec<usize>,
    /// The literals at these places compare the other columns.
    pub comparisons: Vec<usize>,
    pub subject: Subject,
    conditions: Vec<Condition>,
}

pub(super) enum Subject {
    /// The atom at this place has the bound's columns `shared[0]` in its own columns `shared[1]`.
    Atom { place: usize, table: TableId, shared: [Vec<usize>; 2] },
    /// The interval at this place lists the values.
    Interval { place: usize },
}

/// A condition compares a variable of the subject, or else zero, with a threshold that the bound's row gives.
struct Condition {
    var: Option<Var>,
    /// The variable is in this column of the subject, which for an interval is 0.
    column: usize,
    threshold: Threshold,
}

enum Threshold {
    /// The threshold is the value in this column, of any kind.
    Column(usize),
    /// The threshold is an integer: these constants and these columns, each with its sign, added up.
    Sum { constants: Vec<i128>, columns: Vec<(i128, usize)> },
}

impl BoundAtom {
    /// Lists the atoms of the clause that are bounds.
    pub fn all(clause: &Clause) -> impl Iterator<Item = BoundAtom> {
        let compares = clause.body.iter().any(|literal| literal.pattern().is_none());
        let places = (0..clause.body.len()).filter(move |_| compares);
        places.filter_map(|place| BoundAtom::of(clause, place))
    }

    fn of(clause: &Clause, place: usize) -> Option<BoundAtom> {
        let (body, Literal::Present(atom)) = (&clause.body, &clause.body[place]) else {
            return None;
        };
        let (mut fixed, mut comparisons, mut conditions) = (Vec::new(), Vec::new(), Vec::new());
        for column in 0..atom.args.len() {
            match comparisons_of(clause, place, atom, column) {
                Some((places, found)) => {
                    comparisons.extend(places);
                    conditions.extend(found);
                }
                None => fixed.push(column),
            }
        }
        let compared: Vec<Var> = conditions.iter().filter_map(|condition| condition.var).collect();
        if compared.is_empty() || clause.inputs().filter(|&table| table == atom.table).count() > 1 {
            return None;
        }
        let subject = (0..body.len()).find_map(|at| subject(clause, at, place, atom, &compared))?;
        if let Subject::Atom { place, .. } = subject {
            for condition in &mut conditions {
                let column = condition.var.and_then(|var| column_of(body[place].pattern()?, var));
                condition.column = column.unwrap_or(0);
            }
        }
        comparisons.sort_unstable();
        comparisons.dedup();
        Some(BoundAtom { place, table: atom.table, fixed, comparisons, subject, conditions })
    }

    /// Lists ranges of values, each with a column of the subject. A row of the subject that is in none of them has the
    /// same derivations and the same faults with either row of the bound. Returns `None` if there are no such ranges.
    pub fn affected(
        &self,
        rows: [&[Word]; 2],
        terms: &Terms,
    ) -> Option<Vec<(usize, RangeInclusive<Value>)>> {
        let mut ranges = Vec::new();
        for Condition { var, column, threshold } in &self.conditions {
            let (mut ends, magnitude) = match threshold {
                Threshold::Column(own) => (rows.map(|row| terms.value(row[*own])), None),
                Threshold::Sum { constants, columns } => {
                    let [old, new] = rows.map(|row| add_up(constants, columns, row, terms));
                    let ((old, old_size), (new, new_size)) = (old?, new?);
                    ([old, new].map(Value::from), Some(old_size.max(new_size)))
                }
            };
            ends.sort();
            let [low, high] = ends;
            if low == high && magnitude.is_none() {
                continue;
            }
            // A comparison with `#null` has one outcome for all values.
            if high.is_null() {
                return None;
            }
            if var.is_none() {
                if low != high && (low..=high).contains(&Value::from(0)) {
                    return None;
                }
                continue;
            }
            // `2` and `2.0` are level, and only an atom can have the decimal.
            let ([first, _], [_, last]) = (low.level(), high.level());
            let is_listed = matches!(self.subject, Subject::Interval { .. });
            ranges.push((*column, if is_listed { low..=high } else { first..=last }));
            if let Some(size) = magnitude {
                // On these values the arithmetic may overflow with one row and not with the other.
                ranges.push((*column, i64::MIN.into()..=(i64::MIN + size).into()));
                ranges.push((*column, (i64::MAX - size).into()..=i64::MAX.into()));
            }
        }
        Some(ranges)
    }
}

/// Returns the sum and the sum of the magnitudes, unless a column is no integer or the numbers are too large.
fn add_up(
    constants: &[i128],
    columns: &[(i128, usize)],
    row: &[Word],
    terms: &Terms,
) -> Option<(i64, i64)> {
    let values =
        columns.iter().map(|&(sign, column)| Some(sign * i128::from(terms.as_int(row[column])?)));
    let (mut sum, mut magnitude) = (0, 0);
    for value in values.chain(constants.iter().copied().map(Some)) {
        (sum, magnitude) = (sum + value?, magnitude + value?.abs());
    }
    (magnitude < MAX_MAGNITUDE).then_some((sum as i64, magnitude as i64))
}

fn column_of(atom: &Pattern, var: Var) -> Option<usize> {
    atom.args.iter().position(|arg| *arg == Argument::Variable(var))
}

/// If the clause does nothing with a column of the atom but compare it, returns the places of the literals that do,
/// and their conditions.
fn comparisons_of(
    clause: &Clause,
    place: usize,
    atom: &Pattern,
    column: usize,
) -> Option<(Vec<usize>, Vec<Condition>)> {
    let Argument::Variable(var) = atom.args[column] else { return None };
    if atom.vars().chain(clause.head.vars()).filter(|&other| other == var).count() > 1 {
        return None;
    }
    let uses = |&at: &usize| at != place && clause.body[at].any_var(|other| other == var);
    let places: Vec<usize> = (0..clause.body.len()).filter(uses).collect();
    let mut conditions = Vec::new();
    for &at in &places {
        let pairs: Vec<[Term; 2]> = match &clause.body[at] {
            Literal::Compare(comparison, left, right) if *comparison != Comparison::Equal => {
                vec![[left.clone(), right.clone()]]
            }
            Literal::Guards { ends, guards, .. } => Vec::from_iter(
                guards.iter().flat_map(|(_, term)| ends.map(|end| [Term::Var(end), term.clone()])),
            ),
            Literal::Interval(listed, ends, _) if *listed != var => {
                ends.iter().map(|end| [Term::Var(*listed), end.clone()]).collect()
            }
            _ => return None,
        };
        // The end of an interval has to be an integer, so it is never compared as a value of any kind.
        let is_numeric = matches!(clause.body[at], Literal::Interval(..));
        for sides in pairs.iter().filter(|sides| tertium_core::rule::vars_of(*sides).contains(&var))
        {
            conditions.push(condition(sides, atom, is_numeric)?);
        }
    }
    Some((places, conditions))
}

/// Solves a comparison of these sides for its one variable that the atom does not have.
fn condition(sides: &[Term; 2], atom: &Pattern, is_numeric: bool) -> Option<Condition> {
    let (mut vars, mut constants) = (Vec::new(), Vec::new());
    list_summands(&sides[0], 1, &mut vars, &mut constants)?;
    list_summands(&sides[1], -1, &mut vars, &mut constants)?;
    let (own, others): (Vec<_>, Vec<_>) =
        vars.into_iter().partition(|&(_, var)| column_of(atom, var).is_some());
    let (sign, var) = match others[..] {
        [] => (1, None),
        [(sign, var)] => (sign, Some(var)),
        _ => return None,
    };
    let columns: Vec<(i128, usize)> = own
        .into_iter()
        .filter_map(|(own_sign, var)| Some((-sign * own_sign, column_of(atom, var)?)))
        .collect();
    let is_bare = sides.iter().all(|side| matches!(side, Term::Var(_)));
    let threshold = if is_bare && var.is_some() && !is_numeric {
        Threshold::Column(columns[0].1)
    } else {
        constants.iter_mut().for_each(|constant| *constant *= -sign);
        Threshold::Sum { constants, columns }
    };
    Some(Condition { var, column: 0, threshold })
}

/// Lists the variables and the integers of a term, each with its sign, if the term only adds and subtracts those.
fn list_summands(
    term: &Term,
    sign: i128,
    vars: &mut Vec<(i128, Var)>,
    constants: &mut Vec<i128>,
) -> Option<()> {
    match term {
        Term::Var(var) => vars.push((sign, *var)),
        Term::Value(value) => constants.push(sign * i128::from(value.as_int()?)),
        Term::Unary(Unary::Minus, operand, _) => list_summands(operand, -sign, vars, constants)?,
        Term::Binary(operator @ (Binary::Add | Binary::Subtract), sides, _) => {
            list_summands(&sides[0], sign, vars, constants)?;
            let second = if *operator == Binary::Add { sign } else { -sign };
            list_summands(&sides[1], second, vars, constants)?;
        }
        Term::Function(..) | Term::Unary(..) | Term::Binary(..) | Term::Call(..) => return None,
    }
    Some(())
}

/// Returns the literal at the place `at` as the subject of the bound at `place`, if it gives all `compared` variables.
fn subject(
    clause: &Clause,
    at: usize,
    place: usize,
    bound: &Pattern,
    compared: &[Var],
) -> Option<Subject> {
    match &clause.body[at] {
        Literal::Present(atom) if compared.iter().all(|&var| column_of(atom, var).is_some()) => {
            // If the bound is joined on something that the subject lacks, few of the subject's rows may concern it.
            let is_joined_elsewhere = |var: Var| {
                let has = |other: usize| matches!(&clause.body[other], Literal::Present(atom) if column_of(atom, var).is_some());
                !has(at) && (0..clause.body.len()).any(|other| other != place && has(other))
            };
            let mut pairs: Vec<(usize, usize)> = Vec::from_iter(
                bound.vars().filter_map(|var| column_of(atom, var).zip(column_of(bound, var))),
            );
            pairs.sort_unstable();
            pairs.dedup();
            let (own, of_bound) = pairs.into_iter().unzip();
            let subject = Subject::Atom { place: at, table: atom.table, shared: [of_bound, own] };
            (!bound.vars().any(is_joined_elsewhere)).then_some(subject)
        }
        &Literal::Interval(listed, ..) if compared.iter().all(|&var| var == listed) => {
            is_always_listed(clause, at, listed).then_some(Subject::Interval { place: at })
        }
        _ => None,
    }
}

/// Says whether only the interval at this place can give the variable its value, in whichever order a query goes.
fn is_always_listed(clause: &Clause, place: usize, listed: Var) -> bool {
    let may_bind = |literal: &Literal, var: Var| match literal {
        Literal::Interval(own, ..) | Literal::Sums { value: own, .. } => *own == var,
        Literal::Present(_) | Literal::Compare(Comparison::Equal, ..) => {
            literal.any_var(|own| own == var)
        }
        _ => false,
    };
    // An equation that is the only source of its left side is never solved for anything else.
    let only_defines = |literal: &Literal| {
        matches!(literal, &Literal::Compare(Comparison::Equal, Term::Var(var), _)
            if clause.body.iter().filter(|other| may_bind(other, var)).count() == 1)
    };
    let mut others = clause.body.iter().enumerate().filter(|&(at, _)| at != place);
    others.all(|(_, literal)| !may_bind(literal, listed) || only_defines(literal))
}
