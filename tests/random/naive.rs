//! The well-founded model, straight from the definitions.
//!
//! Every rule is instantiated over the whole universe. Then two steps alternate until nothing changes:
//! an atom is true if one of its bodies is, and false if it is not in the least set that the bodies
//! which are not false can derive. A goal under `not` always reads the model so far.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use tertium::Truth;

use crate::rules::{Aggregate, Atom, Fact, Goal, Rule, Term, UNIVERSE, Val, spell};

enum Literal {
    /// Under that many `not`s: some of these atoms holds. There are several where `_` stood.
    Atoms(usize, Vec<usize>),
    Aggregate(usize, GroundAggregate),
}

struct GroundAggregate {
    function: &'static str,
    tuples: BTreeMap<Vec<Val>, Vec<Vec<Literal>>>,
    guards: Vec<(&'static str, Val)>,
    assigns: bool,
}

#[derive(Default)]
pub struct Ground {
    numbers: HashMap<Fact, usize>,
    rules: Vec<(usize, Vec<Literal>)>,
}

/// All ways to extend `start` to `length` values.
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
        // Nothing is ever known of `g(a)` or `g(g(1))`, as of `g(9)`.
        Term::Wrap(x) => Some(Val::Wrapped(int(x).unwrap_or(9))),
        Term::Any => unreachable!(),
    }
}

fn compare(a: Val, op: &str, b: Val) -> bool {
    (op.contains('<') && a < b)
        || (op.contains('>') && a > b)
        || (op.contains('=') && (a == b) != (op == "!="))
}

fn negate(nots: usize, truth: Truth) -> Truth {
    match (nots % 2, truth) {
        (1, Truth::True) => Truth::False,
        (1, Truth::False) => Truth::True,
        _ => truth,
    }
}

impl Ground {
    pub fn new(rules: &[Rule]) -> Ground {
        let mut ground = Ground::default();
        for rule in rules {
            for values in assignments(&[], rule.variables) {
                if let (Some(head), Some(body)) =
                    (ground.atoms(&rule.head, &values), ground.goals(&rule.body, &values))
                {
                    ground.rules.push((head[0], body));
                }
            }
        }
        ground
    }

    fn number(&mut self, fact: Fact) -> usize {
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

    /// The atoms that are not false.
    pub fn model(&mut self, facts: &BTreeSet<Fact>) -> BTreeMap<String, Truth> {
        let stated: Vec<usize> = facts.iter().map(|fact| self.number(fact.clone())).collect();
        let mut model = vec![Truth::Undefined; self.numbers.len()];
        stated.iter().for_each(|&fact| model[fact] = Truth::True);
        loop {
            let mut next: Vec<Truth> = model
                .iter()
                .map(|&truth| if truth == Truth::True { truth } else { Truth::False })
                .collect();
            while self.derive(&mut next, &model) {}
            for (head, body) in &self.rules {
                if conjunction(body, &model, &model) == Truth::True {
                    next[*head] = Truth::True;
                }
            }
            if next == model {
                let atoms = self
                    .numbers
                    .iter()
                    .map(|((name, row), &number)| (spell(name, row), model[number]));
                return atoms.filter(|&(_, truth)| truth != Truth::False).collect();
            }
            model = next;
        }
    }

    /// One step towards the least set of possible atoms.
    fn derive(&self, possible: &mut [Truth], model: &[Truth]) -> bool {
        let mut grew = false;
        for (head, body) in &self.rules {
            if possible[*head] == Truth::False && conjunction(body, possible, model) != Truth::False
            {
                (possible[*head], grew) = (Truth::Undefined, true);
            }
        }
        grew
    }
}

fn conjunction(body: &[Literal], positive: &[Truth], negative: &[Truth]) -> Truth {
    let mut all = Truth::True;
    for literal in body {
        let (Literal::Atoms(nots, _) | Literal::Aggregate(nots, _)) = *literal;
        let reading = if nots == 0 { positive } else { negative };
        let truth = match literal {
            Literal::Atoms(_, atoms) => atoms.iter().map(|&atom| reading[atom]).max().unwrap(),
            Literal::Aggregate(_, aggregate) => aggregate.truth(reading, negative),
        };
        all = all.min(negate(nots, truth));
        if all == Truth::False {
            break;
        }
    }
    all
}

impl GroundAggregate {
    fn truth(&self, positive: &[Truth], negative: &[Truth]) -> Truth {
        let truth = |conditions: &[Vec<Literal>]| {
            conditions.iter().map(|c| conjunction(c, positive, negative)).max().unwrap()
        };
        let members: Vec<(Val, Truth)> =
            self.tuples.iter().map(|(tuple, conditions)| (tuple[0], truth(conditions))).collect();
        let weights = |least: Truth| {
            members.iter().filter(move |member| member.1 >= least).map(|member| member.0)
        };
        let amount = |weight: Val| match (self.function, weight) {
            ("#count", _) => 1,
            ("#sum", Val::Int(n)) => n,
            ("#sum+", Val::Int(n)) => n.max(0),
            _ => 0,
        };
        let sum = |pick: fn(i64, i64) -> i64| {
            let share = |&(weight, truth): &(Val, Truth)| match truth {
                Truth::True => amount(weight),
                Truth::Undefined => pick(amount(weight), 0),
                Truth::False => 0,
            };
            Val::Int(members.iter().map(share).sum())
        };
        let [low, high] = match self.function {
            "#min" => [Truth::Undefined, Truth::True]
                .map(|least| weights(least).min().unwrap_or(Val::Sup)),
            "#max" => [Truth::True, Truth::Undefined]
                .map(|least| weights(least).max().unwrap_or(Val::Inf)),
            _ => [sum(i64::min), sum(i64::max)],
        };
        let guard = |&(op, bound): &(&str, Val)| {
            // The bound, if it is inside the range, and the two ends stand for all of it.
            let samples =
                [low, high, bound.clamp(low, high)].map(|value| compare(value, op, bound));
            match (samples.contains(&true), samples.contains(&false)) {
                (true, true) => Truth::Undefined,
                (true, false) => Truth::True,
                (false, _) => Truth::False,
            }
        };
        let is_extreme = matches!(self.function, "#min" | "#max");
        if self.assigns
            && is_extreme
            && !weights(Truth::Undefined).any(|weight| weight == self.guards[0].1)
        {
            return Truth::False;
        }
        self.guards.iter().map(guard).min().unwrap()
    }
}
