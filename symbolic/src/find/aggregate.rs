//! This module evaluates aggregates over tuples that may or may not hold, and may or may not be
//! equal.

use tertium_core::Value;
use tertium_core::rule::{Aggregate, Function, Sign, vars_of};

use super::body::Join;
use super::formula::Prop;
use super::relation::Relation;
use super::terms::Instance;
use super::universe::INT;
use super::world::{Sym, World};
use crate::error::Result;

impl Join<'_> {
    pub fn aggregate(
        &self,
        aggregate: &Aggregate,
        assigns: bool,
        mut instance: Instance,
        world: &mut World,
        extended: &mut Vec<Instance>,
    ) -> Result<()> {
        let tuples = self.tuples(aggregate, &instance, world)?;
        let values = values(&tuples, aggregate.function, world)?;
        if assigns {
            for (value, is_so) in values {
                let mut next = instance.clone();
                next.conditions.push(is_so);
                world.unify(&aggregate.guards[0].1, &value, &mut next)?;
                extended.push(next);
            }
            return Ok(());
        }
        let mut ways = Vec::from_iter(values.iter().map(|(_, is_so)| *is_so));
        for (comparison, term) in &aggregate.guards {
            let guard = world.evaluate(term, &mut instance)?;
            for (way, (value, _)) in ways.iter_mut().zip(&values) {
                let passes = world.compare(*comparison, value, &guard);
                *way = world.formulas.all([*way, passes]);
            }
        }
        let holds = world.formulas.any(ways);
        instance.conditions.push(if aggregate.sign == Sign::Not { !holds } else { holds });
        extended.push(instance);
        Ok(())
    }

    fn tuples(
        &self,
        aggregate: &Aggregate,
        outer: &Instance,
        world: &mut World,
    ) -> Result<Relation> {
        let mut rows = Vec::new();
        for element in &aggregate.elements {
            let (start, truncations) =
                (Instance { conditions: Vec::new(), ..outer.clone() }, world.truncations.len());
            for mut instance in
                self.instances(&element.condition, start, &vars_of(&element.tuple), world)?
            {
                let tuple = world.row(&element.tuple, &mut instance)?;
                rows.push((tuple, world.formulas.all(instance.conditions)));
            }
            for truncation in &mut world.truncations[truncations..] {
                *truncation =
                    world.formulas.all(outer.conditions.iter().copied().chain([*truncation]));
            }
        }
        Ok(Relation::of(rows, &mut world.formulas))
    }
}

/// The result has each value that a function can take over the tuples, with the condition under which it does.
pub fn values(
    tuples: &Relation,
    function: Function,
    world: &mut World,
) -> Result<Vec<(Sym, Prop)>> {
    match function {
        Function::Min | Function::Max => extremes(tuples, function, world),
        Function::Average => unreachable!("a query with a mean is refused"),
        Function::Count
        | Function::Cardinality
        | Function::All
        | Function::Sum
        | Function::SumPlus => Ok(vec![(total(tuples, function, world)?, Prop::TRUE)]),
    }
}

/// This gives a count or a sum, to which a tuple adds only if no earlier tuple is equal to it.
fn total(tuples: &Relation, function: Function, world: &mut World) -> Result<Sym> {
    let (mut earlier, mut weights) = (Relation::default(), Vec::new());
    let amount =
        |weight: Option<&Value>| function.amount(weight).and_then(|it| it.as_int()).unwrap_or(0);
    let zero = world.formulas.constant(0);
    for (tuple, holds) in tuples.iter() {
        let mut conditions = vec![holds, !earlier.has(tuple, world)?];
        earlier.add(tuple.clone(), holds, &mut world.formulas);
        let weight = match (function, tuple.first()) {
            (_, None) => world.formulas.constant(amount(None)),
            (_, Some(Sym::Known(weight))) => world.formulas.constant(amount(Some(weight))),
            (Function::Sum | Function::SumPlus, Some(weight)) => {
                let key = world.key(weight);
                conditions.push(world.formulas.is(key.kind, INT));
                conditions.extend(
                    (function == Function::SumPlus).then(|| world.formulas.less(zero, key.number)),
                );
                key.number
            }
            // The amount of a count does not depend on the weight.
            (_, Some(_)) => world.formulas.constant(amount(None)),
        };
        weights.push((world.formulas.all(conditions), weight));
    }
    let sum = world.formulas.total(weights);
    Ok(world.integer(sum))
}

/// The result has each value that the least or the greatest weight can take, with the condition
/// under which it does.
fn extremes(tuples: &Relation, function: Function, world: &mut World) -> Result<Vec<(Sym, Prop)>> {
    let (empty, is_least) = (Sym::Known(function.empty_value()), function == Function::Min);
    let weights = tuples.iter().filter_map(|(tuple, holds)| Some((tuple.get(..1)?.into(), holds)));
    let weights = Relation::of(weights.chain([([empty].into(), Prop::TRUE)]), &mut world.formulas);
    let mut values = Vec::new();
    for (own, holds) in weights.iter() {
        let mut conditions = vec![holds];
        for (other, also) in weights.iter() {
            world.step()?;
            let (a, b) = if is_least { (other, own) } else { (own, other) };
            let is_better = world.less(&a[0], &b[0]);
            conditions.push(!world.formulas.all([also, is_better]));
        }
        values.push((own[0].clone(), world.formulas.all(conditions)));
    }
    Ok(values)
}
