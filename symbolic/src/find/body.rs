//! This module finds the instances of a rule's body over symbolic relations, each with the
//! condition under which it holds.

use std::cmp::Reverse;

use indexmap::IndexMap;
use num_traits::ToPrimitive;
use tertium_core::Bound;
use tertium_core::rule::{Goal, Pred, Rule, Sign, Term, Var, vars_of};

use super::formula::Prop;
use super::relation::Relation;
use super::terms::Instance;
use super::world::{Row, Sym, World};
use crate::error::{Error, Result};

/// A join holds the relations on which a body is evaluated.
#[derive(Clone, Copy)]
pub struct Join<'a> {
    pub relations: &'a [Relation],
    /// These predicates are still being computed. They are joined first, whatever their size, so
    /// that the order of a rule's goals stays the same from round to round.
    pub growing: &'a [Pred],
    /// The goal at this position in the body reads these rows in place of its whole relation.
    pub delta: Option<(usize, &'a Relation)>,
    /// The relations of these predicates are over-approximations. So their negations and their
    /// aggregates are taken to hold.
    pub approximated: &'a [bool],
}

impl<'a> Join<'a> {
    pub fn on(relations: &'a [Relation]) -> Join<'a> {
        Join { relations, growing: &[], delta: None, approximated: &[] }
    }

    /// The result has the heads that a rule derives, each with its condition.
    pub fn heads(&self, rule: &Rule, world: &mut World) -> Result<Vec<(Row, Prop)>> {
        let mut heads = Vec::new();
        for mut instance in self.instances(
            &rule.body,
            Instance::new(rule.variables),
            &vars_of(&rule.head.args),
            world,
        )? {
            let row = world.row(&rule.head.args, &mut instance)?;
            heads.push((row, world.formulas.all(instance.conditions)));
        }
        Ok(heads)
    }

    /// The result has the ways to extend `start` so that the goals hold. They differ in the values
    /// of the `kept` variables, and may lack values for the others.
    pub fn instances(
        &self,
        goals: &[Goal],
        start: Instance,
        kept: &[Var],
        world: &mut World,
    ) -> Result<Vec<Instance>> {
        let mut bound = Bound::default();
        (0..start.values.len())
            .filter(|&var| start.values[var].is_some())
            .for_each(|var| bound.insert(var));
        let (mut todo, mut instances) =
            (Vec::from_iter(goals.iter().enumerate()), merged(vec![start], None, world));
        while !instances.is_empty() && !todo.is_empty() {
            let ranks = (0..todo.len()).filter_map(|at| Some((self.rank(todo[at].1, &bound)?, at)));
            let (place, goal) = todo.remove(ranks.min().expect("the rule is safe").1);
            let mut extended = Vec::new();
            for instance in instances {
                world.step()?;
                self.extend((place, goal), &bound, instance, world, &mut extended)?;
            }
            goal.each_var(&mut |var| bound.insert(var));
            let live = todo.iter().flat_map(|(_, goal)| goal.vars()).chain(kept.iter().copied());
            instances = merged(extended, Some(&Vec::from_iter(live)), world);
        }
        Ok(instances)
    }

    /// The goal with the least rank is joined next. A goal has no rank while it waits for a
    /// variable.
    fn rank(&self, goal: &Goal, bound: &Bound) -> Option<(u8, Reverse<usize>, usize)> {
        let plain = |class| Some((class, Reverse(0), 0));
        match goal {
            Goal::Atom(Sign::Positive, atom) => {
                let size = if self.growing.contains(&atom.pred) {
                    0
                } else {
                    self.relations[atom.pred.0].len()
                };
                let given = atom.args.iter().filter(|arg| bound.covers(arg)).count();
                Some((3, Reverse(given), size))
            }
            Goal::Compare(..) if bound.covers_goal(goal) => plain(0),
            Goal::Aggregate(_) if bound.covers_goal(goal) => plain(4),
            _ if bound.covers_goal(goal) => plain(1),
            Goal::Compare(..) => {
                plain(if matches!(bound.solves(goal)?.0, Term::Var(_)) { 2 } else { 5 })
            }
            Goal::Aggregate(aggregate) if aggregate.assigns => {
                bound.assigning_guard(aggregate).and(plain(6))
            }
            Goal::Interval(_, ends, _) if ends.iter().all(|end| bound.covers(end)) => plain(7),
            _ => None,
        }
    }

    fn extend(
        &self,
        (place, goal): (usize, &Goal),
        bound: &Bound,
        mut instance: Instance,
        world: &mut World,
        extended: &mut Vec<Instance>,
    ) -> Result<()> {
        let is_approximated =
            goal.atoms().any(|(_, atom)| self.approximated.get(atom.pred.0) == Some(&true));
        match goal {
            Goal::Atom(Sign::Positive, atom) => {
                let delta = self.delta.filter(|(at, _)| *at == place);
                let relation = delta.map_or(&self.relations[atom.pred.0], |(_, rows)| rows);
                let given = atom.args.iter().map(|arg| match arg {
                    Term::Value(value) => Some(value.clone()),
                    Term::Var(var) => instance.values[*var].as_ref().and_then(Sym::known).cloned(),
                    _ => None,
                });
                for (row, holds) in relation.matching(given) {
                    world.step()?;
                    let mut next = instance.clone();
                    next.conditions.push(holds);
                    atom.args
                        .iter()
                        .zip(row.iter())
                        .try_for_each(|(arg, sym)| world.unify(arg, sym, &mut next))?;
                    extended.extend((!next.conditions.contains(&Prop::FALSE)).then_some(next));
                }
                return Ok(());
            }
            _ if is_approximated && bound.covers_goal(goal) => {}
            _ if is_approximated => return Err(Error::TooLarge),
            Goal::Atom(sign, atom) => {
                let row = world.row(&atom.args, &mut instance)?;
                let holds = self.relations[atom.pred.0].has(&row, world)?;
                instance.conditions.push(if *sign == Sign::Not { !holds } else { holds });
            }
            Goal::Compare(..) if let Some((pattern, value)) = bound.solves(goal) => {
                let value = world.evaluate(value, &mut instance)?;
                world.unify(pattern, &value, &mut instance)?;
            }
            Goal::Compare(comparison, left, right) => {
                let (a, b) =
                    (world.evaluate(left, &mut instance)?, world.evaluate(right, &mut instance)?);
                instance.conditions.push(world.compare(*comparison, &a, &b));
            }
            Goal::Undefined(term) => {
                let mut trial = Instance { conditions: Vec::new(), ..instance.clone() };
                world.evaluate(term, &mut trial)?;
                instance.conditions.push(!world.formulas.all(trial.conditions));
            }
            Goal::Interval(var, ends, _) => return interval(*var, ends, instance, world, extended),
            Goal::Aggregate(aggregate) => {
                let assigns = !bound.covers_goal(goal);
                return Join { delta: None, ..*self }
                    .aggregate(aggregate, assigns, instance, world, extended);
            }
        }
        extended.push(instance);
        Ok(())
    }
}

/// This enumerates or tests an interval. An interval of unknown length is unrolled to the world's
/// depth.
fn interval(
    var: Var,
    ends: &[Term; 2],
    mut instance: Instance,
    world: &mut World,
    extended: &mut Vec<Instance>,
) -> Result<()> {
    let (low, high) =
        (world.number_of(&ends[0], &mut instance)?, world.number_of(&ends[1], &mut instance)?);
    if let Some(value) = instance.values[var].clone() {
        let number = world.number(&value, &mut instance);
        instance
            .conditions
            .extend([world.formulas.at_most(low, number), world.formulas.at_most(number, high)]);
        extended.push(instance);
        return Ok(());
    }
    let (length, so_far) =
        (world.formulas.minus(high, low), world.formulas.all(instance.conditions));
    let last = world
        .formulas
        .as_constant(length)
        .map_or(world.depth as i64, |length| length.to_i64().unwrap_or(i64::MAX - 1));
    for offset in (0..=last.saturating_add(1)).take_while(|_| so_far != Prop::FALSE) {
        world.step()?;
        let number = world.formulas.scaled(low, 1, offset);
        let within = world.formulas.at_most(number, high);
        let holds = world.formulas.all([so_far, within]);
        if offset > last {
            world.truncations.extend((holds != Prop::FALSE).then_some(holds));
        } else {
            let mut values = instance.values.clone();
            values[var] = Some(world.integer(number));
            extended.push(Instance { values, conditions: vec![holds] });
        }
    }
    Ok(())
}

/// This merges the instances that agree on the `live` variables, and drops those that cannot hold.
fn merged(instances: Vec<Instance>, live: Option<&[Var]>, world: &mut World) -> Vec<Instance> {
    let mut groups = IndexMap::<Vec<Option<Sym>>, Vec<Prop>>::new();
    for Instance { mut values, conditions } in instances {
        let holds = world.formulas.all(conditions);
        let dead = (0..values.len()).filter(|var| live.is_some_and(|live| !live.contains(var)));
        dead.for_each(|var| values[var] = None);
        if holds != Prop::FALSE {
            groups.entry(values).or_default().push(holds);
        }
    }
    groups
        .into_iter()
        .map(|(values, ways)| Instance { values, conditions: vec![world.formulas.any(ways)] })
        .collect()
}
