//! Symbolic execution, as in section 5 of Jackson, Schulte and Bjørner: the strata in turn, each to its fixpoint.
//!
//! Afterwards the world's axioms hold of just those values of the unknowns on which the goal is true and no constraint
//! is violated. If the execution was cut short, they also ask for values on which it went far enough.

use tertium_core::rule::{Goal, Pred, Rule};
use tertium_core::{Bound, Component, components};

use super::body::Join;
use super::formula::Prop;
use super::question::Question;
use super::relation::Relation;
use super::session::{Reply, Session};
use super::terms::Instance;
use super::world::World;
use crate::halt::{Halt, Work};

pub struct Execution<'a> {
    pub world: &'a mut World,
    pub session: &'a mut Session,
    pub relations: Vec<Relation>,
    /// If it was cut short: after how many rounds.
    pub cut_at: Option<usize>,
}

impl Execution<'_> {
    /// What needs no recursion is required first, because it may be what ends one.
    pub fn run(&mut self, question: &Question) -> Work<()> {
        let strata = components(&question.rules, &question.roots());
        let mut is_late = vec![false; self.relations.len()];
        let waits =
            |goal: &Goal, is_late: &[bool]| goal.atoms().any(|(_, atom)| is_late[atom.pred.0]);
        for stratum in &strata {
            let late = stratum.is_recursive() || stratum.goals().any(|goal| waits(goal, &is_late));
            stratum.preds.iter().for_each(|pred| is_late[pred.0] = late);
        }
        let (late, early): (Vec<_>, Vec<_>) =
            strata.iter().partition(|stratum| is_late[stratum.preds[0].0]);
        early.into_iter().try_for_each(|stratum| self.stratum(stratum, question))?;

        let mut ways = Vec::new();
        for rule in question.rules.iter().filter(|rule| question.goals.contains(&rule.head.pred)) {
            ways.push(self.partly(rule, |goal| !waits(goal, &is_late))?);
        }
        let possible = self.world.formulas.any(ways);
        self.world.require(Prop::TRUE, possible);

        late.into_iter().try_for_each(|stratum| self.stratum(stratum, question))?;
        let reached = self.holds(&question.goals);
        self.world.require(Prop::TRUE, reached);
        Ok(())
    }

    /// Whether any of them has an atom.
    fn holds(&mut self, preds: &[Pred]) -> Prop {
        let rows = preds.iter().flat_map(|pred| self.relations[pred.0].iter());
        self.world.formulas.any(rows.map(|(_, holds)| holds))
    }

    /// Whether those of the rule's goals hold that are `ready`, and safe without the others.
    fn partly(&mut self, rule: &Rule, ready: impl Fn(&Goal) -> bool) -> Work<Prop> {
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
        self.settle_cuts(self.world.depth)?;
        Ok(instances
            .into_iter()
            .next()
            .map_or(Prop::FALSE, |only| self.world.formulas.all(only.conditions)))
    }

    fn stratum(&mut self, stratum: &Component, question: &Question) -> Work<()> {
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
        let derived = self
            .relations
            .iter()
            .zip(&question.uncertain)
            .filter(|(_, is_uncertain)| **is_uncertain);
        if question
            .atoms
            .is_some_and(|limit| derived.map(|(rows, _)| rows.len() as u64).sum::<u64>() > limit)
        {
            return Err(Halt::Atoms);
        }
        self.settle_cuts(rounds)?;
        if question.constraints.contains(&pred) {
            let is_violated = self.holds(&[pred]);
            self.world.require(is_violated, Prop::FALSE);
        }
        Ok(())
    }

    fn settle_cuts(&mut self, rounds: usize) -> Work<()> {
        let is_short = self.world.formulas.any(std::mem::take(&mut self.world.cuts));
        if !matches!(self.session.check(self.world, is_short, &[])?, Reply::No) {
            self.cut_at = Some(self.cut_at.map_or(rounds, |earlier| earlier.min(rounds)));
            self.world.require(is_short, Prop::FALSE);
        }
        Ok(())
    }
}
