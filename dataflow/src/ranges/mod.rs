//! Finds the rows of a relation that comparisons with known values let through, without looking at the others.
//!
//! In `inside(A, B) :- block(B, Lo, Hi), address(A), Lo <= A, A <= Hi.`, a known block sets two [limits](limit) on the
//! one *axis* `A`, and a known address sets one on each of the axes `Lo` and `Hi`. A [tree](tree) over the axes serves
//! both. It only narrows down the candidates: the comparisons are still tested on each, and report their own faults. So
//! a row on which their arithmetic might fail is always a candidate. Both executors use these searches.

mod limit;
mod tree;
mod value;

use serde::{Deserialize, Serialize};
use tertium_core::rule::{Term, Var};
use tertium_core::{Terms, Value, Word};

pub(crate) use self::limit::{Limit, Sides, Test};
pub(crate) use self::tree::Tree;
pub(crate) use self::value::{Failure, Place, Sum, evaluate};

/// A search has at most this many axes. Limits on any others are left to the comparisons.
const MAX_AXES: usize = 4;

/// The axes say what a tree orders its rows by. Their variables are the numbers of columns.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct Axes {
    sums: Vec<Sum>,
    /// The tree is split along so many of the first axes in turn. The others only rule out parts of it.
    splitting: usize,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct Search {
    pub axes: Axes,
    ends: Vec<End>,
    /// The search is limited from above and from below, so that it is likely to find few rows.
    pub is_closed: bool,
}

/// An end limits one axis. Its variables are places among the known words.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
struct End {
    axis: usize,
    sum: Sum,
    is_upper: bool,
    is_strict: bool,
}

/// A region holds the values of a search's ends for one binding. An end that has none limits nothing.
pub(crate) struct Region<'a> {
    ends: &'a [End],
    values: &'a [Option<Value>],
}

/// The caller says where the values of variables are.
pub(crate) struct Variables<'a> {
    /// A variable of the relation that is searched is in this column.
    pub column: &'a dyn Fn(Var) -> Option<usize>,
    /// A known variable has this place among the known words.
    pub place: &'a dyn Fn(Var) -> Option<usize>,
    /// A variable comes from this column of the relation with this number.
    pub origin: &'a dyn Fn(Var) -> Option<(usize, usize)>,
}

/// These are the limits on one axis.
struct Axis {
    sum: Sum,
    limits: Vec<Limit>,
    /// The axis is only compared with itself in another atom, as in `I < J`, which lets half of all rows through.
    breaks_ties: bool,
}

impl Axis {
    fn has(&self, is_upper: bool) -> bool {
        self.limits.iter().any(|limit| limit.is_upper == is_upper)
    }

    fn is_closed(&self) -> bool {
        self.has(true) && self.has(false)
    }
}

/// Says whether one of the axes is limited from above, and one from below.
fn face_each_other<'a>(axes: impl Iterator<Item = &'a Axis> + Clone) -> bool {
    [true, false].into_iter().all(|is_upper| axes.clone().any(|axis| axis.has(is_upper)))
}

impl Search {
    /// Returns the search that some tests allow, which all have to hold.
    pub fn of(tests: &[Test], variables: &Variables) -> Option<Search> {
        let is_own = |var: Var| (variables.column)(var).is_some();
        let is_known = |var: Var| (variables.place)(var).is_some();
        let (sides, mut axes) = (Sides::new(tests, &is_own, &is_known), Vec::<Axis>::new());
        for limit in tests.iter().flat_map(|test| sides.limits(test)) {
            let origins =
                [&limit.own, &limit.known].map(|sum| sum.var().and_then(variables.origin));
            let breaks_ties = origins[0].is_some() && origins[0] == origins[1];
            match axes.iter_mut().find(|axis| axis.sum.has_summands_of(&limit.own)) {
                Some(axis) => {
                    axis.sum.is_numeric |= limit.own.is_numeric;
                    axis.breaks_ties &= breaks_ties;
                    axis.limits.push(limit);
                }
                None => {
                    axes.push(Axis { sum: limit.own.clone(), limits: vec![limit], breaks_ties })
                }
            }
        }
        // Splitting along an axis that lets many rows through would make each search visit many parts of the tree.
        let has_intervals =
            face_each_other(axes.iter().filter(|axis| !axis.is_closed() && !axis.breaks_ties));
        let splits = |axis: &Axis| axis.is_closed() || (has_intervals && !axis.breaks_ties);
        axes.sort_by_key(|axis| (!splits(axis), axis.breaks_ties));
        axes.truncate(MAX_AXES);
        let (is_closed, mut ends) = (face_each_other(axes.iter()), Vec::new());
        let splitting = axes.iter().filter(|axis| splits(axis)).count().max(1);
        for (axis, Axis { limits, .. }) in axes.iter().enumerate() {
            ends.extend(limits.iter().map(|&Limit { ref known, is_upper, is_strict, .. }| End {
                axis,
                sum: known.renamed(&|var| (variables.place)(var).map(Term::Var)),
                is_upper,
                is_strict,
            }));
        }
        let sums =
            axes.iter().map(|axis| axis.sum.renamed(&|var| (variables.column)(var).map(Term::Var)));
        let axes = Axes { sums: sums.collect(), splitting };
        (!ends.is_empty()).then_some(Search { axes, ends, is_closed })
    }

    /// Returns the region for these known words, unless a missing value lets no row through. The region borrows the
    /// room for its `values`.
    pub fn region<'a>(
        &'a self,
        words: &[Word],
        terms: &Terms,
        values: &'a mut Vec<Option<Value>>,
    ) -> Option<Region<'a>> {
        values.clear();
        for end in &self.ends {
            values.push(match end.sum.place(words, terms) {
                Place::At(value) => Some(value),
                Place::Unknown => None,
                Place::Nowhere => return None,
            });
        }
        Some(Region { ends: &self.ends, values })
    }
}
