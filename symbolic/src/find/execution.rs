//! Symbolic execution takes each stratum in turn to its fixpoint, as in section 5 of Jackson,
//! Schulte and Bjørner.
//!
//! Afterwards the world's axioms hold of exactly those values of the unknowns for which the goal is
//! true and no constraint is violated. If the execution was truncated, the axioms also rule out the
//! values for which it did not go far enough.

use tertium_core::rule::{Goal, Pred, Rule};
use tertium_core::{Bound, Component, components};

use super::body::Join;
use super::formula::Prop;
use super::query::Query;
use super::relation::Relation;
use super::session::{Reply, Session};
use super::terms::Instance;
use super::world::World;
use crate::error::Result;

pub struct Execution<'a> {
    pub world: &'a mut World,
    pub session: &'a mut Session,
    pub relations: Vec<Relation>,
    /// If the execution was truncated, this is the number of rounds after which that happened.
    pub truncated_at: Option<usize>,
}

impl Execution<'_> {
    /// The strata that need no recursion are executed first, because their constraints may be what
    /// makes a recursion end.
    pub fn run(&mut self, query: &Query) -> Result<()> {
        let strata = components(&query.rules, &query.roots());
        let mut is_late = vec![false; self.relations.len()];
        let waits =
            |goal: &Goal, is_late: &[bool]| goal.atoms().any(|(_, atom)| is_late[atom.pred.0]);
        for stratum in &strata {
            let late = stratum.is_recursive() || stratum.goals().any(|goal| waits(goal, &is_late));
            stratum.preds.iter().for_each(|pred| is_late[pred.0] = late);
        }
        let (late, early): (Vec<_>, Vec<_>) =
            strata.iter().partition(|stratum| is_late[stratum.preds[0].0]);
        early.into_iter().try_for_each(|stratum| self.stratum(stratum, query))?;

        let mut ways = Vec::new();
        for rule in query.rules.iter().filter(|rule| query.goals.contains(&rule.head.pred)) {
            ways.push(self.partly(rule, |goal| !waits(goal, &is_late))?);
        }
        let possible = self.world.formulas.any(ways);
        self.world.require(Prop::TRUE, possible);

        late.into_iter().try_for_each(|stratum| self.stratum(stratum, query))?;
        let reached = self.holds(&query.goals);
        self.world.require(Prop::TRUE, reached);
        Ok(())
    }

    /// The result is the condition under which any of the predicates has an atom.
    fn holds(&mut self, preds: &[Pred]) -> Prop {
        let rows = preds.iter().flat_map(|pred| self.relations[pred.0].iter());
        self.world.formulas.any(rows.map(|(_, holds)| holds))
    }

    /// The result is the condition under which some of a rule's goals hold: those that are `ready`,
    /// and are safe without the others.
    fn partly(&mut self, rule: &Rule, ready: impl Fn(&Goal) -> bool) -> Result<Prop> {
        let (mut goals, mut bound) = (
            Vec::from_iter(rule.body.iter().filter(|goal| ready(goal)).cloned()),
            Bound::default(),
        );
        bound.close(&Vec::from_iter(
            goals.iter().filter(|goal| !matches!(goal, Goal::Interval(..))).cloned(),
        ));
        goals.retain(|goal| bound.covers_goal(goal));
        let instances = Join::on(&self.relations).instances(
            &goals,
            Instance::new(rule.variables),
            &[],
            self.world,
        )?;
        self.settle_truncations(self.world.depth)?;
        Ok(instances
            .into_iter()
            .next()
            .map_or(Prop::FALSE, |only| self.world.formulas.all(only.conditions)))
    }

    fn stratum(&mut self, stratum: &Component, query: &Query) -> Result<()> {
        let (pred, mut rounds) = (stratum.preds[0], self.world.depth);
        if stratum.is_recursive() {
            rounds = self.recursion(stratum)?;
        } else if !stratum.rules.is_empty() {
            let mut rows = Vec::from_iter(
                self.relations[pred.0].iter().map(|(row, holds)| (row.clone(), holds)),
            );
            for rule in &stratum.rules {
                rows.extend(Join::on(&self.relations).heads(rule, self.world)?);
            }
            self.relations[pred.0] = Relation::of(rows, &mut self.world.formulas);
        }
        let derived =
            self.relations.iter().zip(&query.uncertain).filter(|(_, is_uncertain)| **is_uncertain);
        self.world.budget.check_atoms(derived.map(|(rows, _)| rows.len() as u64).sum())?;
        self.settle_truncations(rounds)?;
        if query.constraints.contains(&pred) {
            let is_violated = self.holds(&[pred]);
            self.world.require(is_violated, Prop::FALSE);
        }
        Ok(())
    }

    fn settle_truncations(&mut self, rounds: usize) -> Result<()> {
        let is_short = self.world.formulas.any(std::mem::take(&mut self.world.truncations));
        if !matches!(self.session.check(self.world, is_short, &[])?, Reply::No) {
            self.truncated_at =
                Some(self.truncated_at.map_or(rounds, |earlier| earlier.min(rounds)));
            self.world.require(is_short, Prop::FALSE);
        }
        Ok(())
    }
}
