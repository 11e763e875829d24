//! The search picks the closures on which to try a query, and says what a failure on them proves.

use std::collections::BTreeMap;
use std::path::Path;
use std::rc::Rc;
use std::time::Duration;

use tertium_core::rule::Pred;
use tertium_core::{Budget, StopReason};

use super::attempt::Search;
use super::candidates::candidates;
use super::formula::Prop;
use super::query::Query;
use super::relation::Relation;
use super::report::{Confirm, Incompleteness, Report};
use super::slots::Closure;
use super::sorts::Sorts;
use super::universe::Universe;
use super::world::{Sym, World};
use crate::error::{Error, Result};

/// These numbers of facts are tried in turn for each predicate that has no bound.
const SIZES: [usize; 9] = [1, 2, 3, 4, 5, 6, 8, 12, 16];
/// After the first size, the larger ones may take this long together.
const GROWTH_TIME: Duration = Duration::from_secs(10);
/// With more candidates than this, the first two sizes are tried before the candidates.
const FEW: usize = 24;
/// An execution may take this many steps, which bounds its memory.
const STEPS: usize = 20_000_000;
/// The generation of candidates may take this many steps, and more if many atoms are known.
const CANDIDATE_STEPS: usize = 500_000;

pub fn find<'a>(
    query: &'a Query,
    solver: &'a Path,
    budget: &Budget,
    confirm: &'a mut Confirm<'a>,
) -> Report {
    let mut search = Search { query, solver, confirm, report: Report::default() };
    match search.run(budget) {
        Err(Error::TooLarge) => search.report.incompleteness = Some(Incompleteness::TooLarge),
        outcome => search.report.error = outcome.err(),
    }
    // A size that had too few answers says nothing once a larger one has given all that were
    // wanted.
    if search.report.answers.len() >= query.count {
        search.report.exhausted = None;
    }
    search.report
}

impl Search<'_> {
    fn run(&mut self, budget: &Budget) -> Result<()> {
        let query = self.query;
        super::fragment::check(query).map_err(Error::Refused)?;
        let universe = Universe::of(&query.rules, query.known.iter().flatten().flatten());
        let sorts = Sorts::infer(query.program, &query.rules, &query.known);
        let mut fixed =
            Closure { world: World::new(Rc::new(universe), budget.clone()), slots: Vec::new() };
        let known = Vec::from_iter(query.known.iter().map(|rows| {
            let rows =
                rows.iter().map(|row| (row.iter().cloned().map(Sym::Known).collect(), Prop::TRUE));
            Relation::of(rows, &mut fixed.world.formulas)
        }));
        fixed.world.steps = CANDIDATE_STEPS;
        let unbounded = fixed.fix(query, &sorts)?;
        fixed.world.steps = CANDIDATE_STEPS + 20 * known.iter().map(Relation::len).sum::<usize>();
        let mut whole = candidates(&fixed, query, &sorts, &known, &unbounded)?;
        // Where rules derive open atoms, the candidates contain an answer if there is one, but they
        // need not contain every answer.
        let derives = query.rules.iter().any(|rule| unbounded.contains(&rule.head.pred));

        let mut growing = None;
        for size in SIZES {
            if let Some(closure) =
                whole.take_if(|whole| size > 2 || whole.slots.len() <= fixed.slots.len() + FEW)
            {
                match self.deepen(closure, &known) {
                    Ok(()) if derives && !self.report.answers.is_empty() => {}
                    Err(Error::TooLarge) if !unbounded.is_empty() => {}
                    outcome => return outcome.map(|()| self.exhausted(query.sizes.clone())),
                }
            }
            if self.report.answers.len() >= query.count {
                break;
            }
            let mut closure = fixed.clone();
            closure.world.steps = STEPS;
            closure.world.budget = growing.clone().unwrap_or(budget.clone());
            unbounded.iter().try_for_each(|&pred| closure.add_unknown(pred, size, &sorts))?;
            let incompleteness = self.report.incompleteness;
            match self.deepen(closure, &known) {
                Err(Error::Stopped(StopReason::Time)) if budget.check().is_ok() => {
                    self.report.incompleteness = incompleteness;
                    if whole.is_none() {
                        break;
                    }
                }
                outcome => {
                    outcome?;
                    self.exhausted(
                        unbounded
                            .iter()
                            .map(|&pred| (pred, size))
                            .chain(query.sizes.clone())
                            .collect(),
                    );
                }
            }
            growing.get_or_insert_with(|| budget.within(GROWTH_TIME));
        }
        Ok(())
    }

    fn exhausted(&mut self, sizes: BTreeMap<Pred, usize>) {
        if self.report.incompleteness.is_none() && self.report.answers.len() < self.query.count {
            self.report.exhausted = Some(sizes);
        }
    }

    /// This doubles the depth of unrolling with each attempt, because most answers are shallow.
    fn deepen(&mut self, mut closure: Closure, known: &[Relation]) -> Result<()> {
        let deepest = self.query.depth;
        (closure.world.steps, closure.world.depth) = (STEPS, deepest.min(4));
        loop {
            let depth = closure.world.depth;
            self.report.incompleteness = self.attempt(closure.clone(), known)?;
            if self.report.incompleteness != Some(Incompleteness::Depth(depth))
                || depth == deepest
                || self.report.answers.len() >= self.query.count
            {
                return Ok(());
            }
            closure.world.depth = deepest.min(depth.saturating_mul(2));
        }
    }
}
