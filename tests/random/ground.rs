//! This module grounds every rule over the whole universe, and computes the value of an aggregate.

use std::collections::{BTreeMap, HashMap};

use crate::rules::{Aggregate, Atom, Fact, Goal, Head, Rule, Term, UNIVERSE, Val};

pub enum Literal {
    /// This says, under that many `not`s, that one of these atoms holds. There are several where `_` stood.
    Atoms(usize, Vec<usize>),
    Aggregate(usize, GroundAggregate),
    /// Wherever a condition holds, so does its conclusion. A conclusion with an undefined term is `None`.
    Implies(Vec<(Vec<Literal>, Option<Vec<Literal>>)>),
}

pub enum Effect {
    /// One of these atoms holds.
    Some(Vec<usize>),
    Guess(usize),
    /// A cost has a priority, a weight, and a value that tells it from other costs.
    Cost(i64, i64, Val),
}

pub struct GroundAggregate {
    pub function: &'static str,
    pub tuples: BTreeMap<Vec<Val>, Vec<Vec<Literal>>>,
    pub guards: Vec<(&'static str, Val)>,
    pub assigns: bool,
}

#[derive(Default)]
pub struct Ground {
    pub numbers: HashMap<Fact, usize>,
    pub rules: Vec<(Effect, Vec<Literal>)>,
}

/// Lists all ways to extend `start` to `length` values.
fn assignments(start: &[Val], length: usize) -> Vec<Vec<Val>> {
    let extend = |all: Vec<Vec<Val>>, _| {
        all.iter().flat_map(|some| UNIVERSE.map(|next| [&some[..], &[next]].concat())).collect()
    };
    (start.len()..length).fold(vec![start.to_vec()], extend)
}

fn evaluate(term: Term, values: &[Val]) -> Option<Val> {
    let int = |x: usize| if let Val::Int(n) = values[x] { Some(n) } else { None };
    match term {
        Term::Var(x) => Some(values[x]),
        Term::Val(value) => Some(value),
        Term::Next(x) => int(x).map(|n| Val::Int(n + 1)),
        Term::Turn(x) => int(x).map(|n| Val::Int((n + 2) % 3)),
        // No atom ever holds `g(a)` or `g(g(1))`, so `g(9)`, which none holds either, can stand for them.
        Term::Wrap(x) => Some(Val::Wrapped(int(x).unwrap_or(9))),
        Term::Any => unreachable!(),
    }
}

pub fn compare(a: Val, op: &str, b: Val) -> bool {
    (op.contains('<') && a < b)
        || (op.contains('>') && a > b)
        || (op.contains('=') && (a == b) != (op == "!="))
}

impl Ground {
    pub fn new(rules: &[Rule]) -> Ground {
        let mut ground = Ground::default();
        for rule in rules {
            for values in assignments(&[], rule.variables) {
                ground.instance(rule, &values);
            }
        }
        ground
    }

    fn instance(&mut self, rule: &Rule, values: &[Val]) -> Option<()> {
        let mut body = self.goals(&rule.body, values)?;
        let effect = match &rule.head {
            Head::Atoms(atoms) => Effect::Some(
                atoms
                    .iter()
                    .map(|atom| Some(self.atoms(atom, values)?[0]))
                    .collect::<Option<_>>()?,
            ),
            Head::Cost(terms) => match terms.map(|term| evaluate(term, values)) {
                [Some(Val::Int(weight)), Some(Val::Int(priority)), Some(term)] => {
                    Effect::Cost(priority, weight, term)
                }
                _ => return None,
            },
            Head::Choice(aggregate) => {
                let bounded = self.aggregate(aggregate, values)?;
                let mut tuples = self.aggregate(aggregate, values)?.tuples;
                // As in clingo, an element whose weight is ignored guesses nothing.
                tuples.retain(|tuple, _| match (aggregate.function, tuple[0]) {
                    ("#sum" | "#sum+", weight) => matches!(weight, Val::Int(_)),
                    _ => true,
                });
                for mut condition in tuples.into_values().flatten() {
                    let Some(Literal::Atoms(_, guessed)) = condition.pop() else { unreachable!() };
                    condition.extend(self.goals(&rule.body, values)?);
                    self.rules.push((Effect::Guess(guessed[0]), condition));
                }
                body.push(Literal::Aggregate(1, bounded));
                Effect::Some(Vec::new())
            }
        };
        self.rules.push((effect, body));
        Some(())
    }

    pub fn number(&mut self, fact: Fact) -> usize {
        let next = self.numbers.len();
        *self.numbers.entry(fact).or_insert(next)
    }

    fn atoms(&mut self, atom: &Atom, values: &[Val]) -> Option<Vec<usize>> {
        let mut rows = vec![Vec::new()];
        for &arg in &atom.args {
            let options =
                if let Term::Any = arg { UNIVERSE.to_vec() } else { vec![evaluate(arg, values)?] };
            rows = rows
                .iter()
                .flat_map(|row| options.iter().map(|&value| [&row[..], &[value]].concat()))
                .collect();
        }
        Some(rows.into_iter().map(|row| self.number((atom.name.clone(), row))).collect())
    }

    fn goals(&mut self, goals: &[Goal], values: &[Val]) -> Option<Vec<Literal>> {
        let mut literals = Vec::new();
        for goal in goals {
            match goal {
                Goal::Atom(nots, atom) => {
                    literals.push(Literal::Atoms(*nots, self.atoms(atom, values)?))
                }
                Goal::Compare(a, op, b) => {
                    compare(evaluate(*a, values)?, op, evaluate(*b, values)?).then_some(())?
                }
                Goal::Between(x, low, high) => {
                    (Val::Int(*low)..=Val::Int(*high)).contains(&values[*x]).then_some(())?
                }
                Goal::Implies(element) => {
                    let (conclusion, condition) = element.condition.split_last().unwrap();
                    let instance = |values: Vec<Val>| {
                        Some((
                            self.goals(condition, &values)?,
                            self.goals(std::slice::from_ref(conclusion), &values),
                        ))
                    };
                    literals.push(Literal::Implies(
                        assignments(values, element.variables)
                            .into_iter()
                            .filter_map(instance)
                            .collect(),
                    ));
                }
                Goal::Aggregate(nots, aggregate) => {
                    literals.push(Literal::Aggregate(*nots, self.aggregate(aggregate, values)?))
                }
            }
        }
        Some(literals)
    }

    fn aggregate(&mut self, aggregate: &Aggregate, values: &[Val]) -> Option<GroundAggregate> {
        let mut tuples: BTreeMap<_, Vec<_>> = BTreeMap::new();
        for element in &aggregate.elements {
            for values in assignments(values, element.variables) {
                let tuple = element
                    .tuple
                    .iter()
                    .map(|&term| evaluate(term, &values))
                    .collect::<Option<Vec<Val>>>();
                if let (Some(tuple), Some(condition)) =
                    (tuple, self.goals(&element.condition, &values))
                {
                    tuples.entry(tuple).or_default().push(condition);
                }
            }
        }
        let guards = aggregate
            .guards
            .iter()
            .map(|&(op, bound)| Some((op, evaluate(bound, values)?)))
            .collect::<Option<_>>()?;
        Some(GroundAggregate {
            function: aggregate.function,
            tuples,
            guards,
            assigns: aggregate.assigns,
        })
    }
}
