//! An aggregate whose tuples only have to lie between limits from the rest of the rule becomes a
//! [procedure](crate::procedure), which does not pair each group with each of its tuples.
//!
//! In `after(X, M) :- stamp(X), M = #min { Y : stamp(Y), Y > X }.`, each `X` is a *question*, and each `Y` a tuple with
//! the *position* `Y`. Variables that the condition shares with the rule in any other way are a key.

use tertium_core::rule::{
    Aggregate, Atom, Element, Goal, Pred, Reading, Rule, Sign, Term, Var, vars_of,
};
use tertium_core::{Binary, Comparison, Component};

use super::catalog::Catalog;
use super::editing::{bound_by, is_order, linked, positive, rebuilt, substitute, variables};
use super::stratum::Side;
use super::survey::is_source;
use super::unfold::is_delicate;
use crate::procedure::{Algorithm, Border, Member, Procedure, Windowing};
use crate::ranges::{Limit, Sides, Sum, Test};

/// The procedure tells 32 faults of tuples apart, and each operation can have a few.
const MAX_OPERATIONS: usize = 7;

/// This is one element, taken apart.
struct Stretch {
    /// These goals list the tuples, and the limits and definitions are not among them.
    goals: Vec<Goal>,
    limits: Vec<Limit>,
    tuple: Vec<Term>,
    key: Vec<Var>,
}

/// This is an aggregate all of whose elements have the same key and the same limits.
struct Shape {
    stretches: Vec<Stretch>,
    key: Vec<Var>,
    /// Only the limits have these of the rule's variables.
    values: Vec<Var>,
}

fn operations(term: &Term) -> usize {
    usize::from(!matches!(term, Term::Var(_) | Term::Value(_)))
        + term.parts().iter().map(operations).sum::<usize>()
}

impl Stretch {
    fn of(Element { tuple, condition }: &Element, globals: &[Var]) -> Option<Stretch> {
        let listed =
            Vec::from_iter(condition.iter().filter(|goal| is_source(goal)).flat_map(Goal::vars));
        let tests = Vec::from_iter(condition.iter().filter_map(Test::of));
        let (is_own, is_known) = (|var| listed.contains(&var), |var| globals.contains(&var));
        let sides = Sides::new(&tests, &is_own, &is_known);
        let (mut goals, mut limits) = (Vec::new(), Vec::new());
        for goal in condition {
            let Goal::Compare(comparison, left, right) = goal else {
                goals.push(goal.clone());
                continue;
            };
            let found = sides.limits(&Test::Compare(*comparison, left, right));
            let [left, right] = [left, right].map(|side| sides.expanded(side));
            if !found.is_empty() && found.iter().all(|limit| limit.is_complete) {
                limits.extend(found);
            } else if *comparison != Comparison::Equal || left != right {
                goals.push(Goal::Compare(*comparison, left, right));
            }
        }
        // A definition is evaluated only where it is used, so one that is not used could no longer fail.
        let is_used = |var: Var| {
            let uses = condition.iter().filter(|goal| goal.vars().contains(&var)).count();
            is_own(var) || is_known(var) || uses > 1 || vars_of(tuple).contains(&var)
        };
        let uses_all = condition.iter().flat_map(Goal::vars).all(is_used);
        let tuple = Vec::from_iter(tuple.iter().map(|term| sides.expanded(term)));
        let position = &limits.first()?.own;
        let mut used = [goals.iter().flat_map(Goal::vars).collect(), vars_of(&tuple)].concat();
        position.each_var(&mut |var| used.push(var));
        let key = Vec::from_iter(globals.iter().copied().filter(|var| used.contains(var)));
        let is_equated = |var: &Var| {
            goals.iter().any(|goal| {
                matches!(goal, Goal::Compare(Comparison::Equal, ..)) && goal.vars().contains(var)
            })
        };
        let bound = bound_by(&goals, &key);
        // The goals are evaluated for tuples outside all windows too, where the limits no longer guard them.
        let is_sound = uses_all
            && limits.iter().all(|limit| limit.own.has_summands_of(position))
            && key.iter().all(|var| listed.contains(var) || is_equated(var))
            && used.iter().all(|&var| bound.has(var))
            && !goals.iter().any(is_delicate);
        is_sound.then_some(Stretch { goals, limits, tuple, key })
    }

    fn position(&self) -> Sum {
        let mut position = self.limits[0].own.clone();
        position.is_numeric = self.limits.iter().any(|limit| limit.own.is_numeric);
        position
    }

    /// Lists the variables of a tuple's row, but for the key.
    fn columns(&self) -> Vec<Var> {
        let mut columns = vars_of(&self.tuple);
        self.limits[0]
            .own
            .each_var(&mut |var| columns.extend((!columns.contains(&var)).then_some(var)));
        columns.retain(|var| !self.key.contains(var));
        columns
    }

    fn borders(&self) -> Vec<Border> {
        let border = |limit: &Limit| Border {
            sum: limit.known.clone(),
            is_upper: limit.is_upper,
            is_strict: limit.is_strict,
        };
        self.limits.iter().map(border).collect()
    }
}

impl Shape {
    fn of(aggregate: &Aggregate) -> Option<Shape> {
        let stretch = |element: &Element| Stretch::of(element, &aggregate.globals);
        let stretches: Vec<Stretch> =
            aggregate.elements.iter().map(stretch).collect::<Option<_>>()?;
        let (key, borders) = (stretches.first()?.key.clone(), stretches[0].borders());
        let values =
            Vec::from_iter(aggregate.globals.iter().copied().filter(|var| !key.contains(var)));
        let is_alike = |other: &Stretch| {
            let own = other.borders();
            other.key == key
                && own.iter().all(|border| borders.contains(border))
                && borders.iter().all(|border| own.contains(border))
                && (aggregate.function.counts() || !other.tuple.is_empty())
        };
        let tuples = stretches.iter().flat_map(|stretch| &stretch.tuple);
        let is_fit = !values.is_empty()
            && stretches.iter().all(is_alike)
            && tuples.map(operations).sum::<usize>() <= MAX_OPERATIONS;
        is_fit.then_some(Shape { stretches, key, values })
    }

    fn may_decline(&self) -> bool {
        let mut limits = self.stretches.iter().flat_map(|stretch| &stretch.limits);
        !limits.all(|limit| limit.own.is_plain() && limit.known.is_plain())
    }

    fn windowing(&self, aggregate: &Aggregate, cap: Option<i64>) -> Windowing {
        let place = |columns: &[Var], var: Var| {
            let in_key = self.key.iter().position(|&own| own == var);
            in_key
                .or_else(|| Some(self.key.len() + 1 + columns.iter().position(|&own| own == var)?))
                .map(Term::Var)
        };
        let member = |stretch: &Stretch| {
            let (columns, mut tuple) = (stretch.columns(), stretch.tuple.clone());
            let image = |var: Var| place(&columns, var);
            tuple.iter_mut().for_each(|term| substitute(term, &image));
            Member { position: stretch.position().renamed(&image), tuple }
        };
        let first = &self.stretches[0];
        let shown = vars_of(first.tuple.iter().filter(|term| term.is_pattern()));
        let is_told_apart =
            self.stretches.len() == 1 && first.columns().iter().all(|var| shown.contains(var));
        let renamed = |border: Border| Border {
            sum: border.sum.renamed(&|var| place(&self.values, var)),
            ..border
        };
        Windowing {
            function: aggregate.function,
            values: self.values.len(),
            limits: first.borders().into_iter().map(renamed).collect(),
            elements: self.stretches.iter().map(member).collect(),
            has_repeats: !aggregate.function.is_extremum() && !is_told_apart,
            cap,
            span: aggregate.span,
        }
    }
}

/// Returns the variables to which an aggregate may give values.
fn assigned(goal: &Goal) -> Vec<Var> {
    let Goal::Aggregate(aggregate) = goal else { return Vec::new() };
    let equated =
        aggregate.guards.iter().filter(|(comparison, _)| *comparison == Comparison::Equal);
    vars_of(equated.map(|(_, term)| term))
}

/// Returns goals that list the questions which a body asks of the aggregate at this place, and few others. They leave
/// out what only follows from an aggregate's value, which without that value would make a product.
fn context(body: &[Goal], place: usize, shape: &Shape, component: &Component) -> Option<Vec<Goal>> {
    let others =
        body.iter().enumerate().filter(|&(at, goal)| at != place && !component.recurs_in(goal));
    let others = Vec::from_iter(others.map(|(_, goal)| goal.clone()));
    let globals = [&shape.key[..], &shape.values].concat();
    let asks =
        |goal: &&Goal| is_source(goal) && goal.vars().iter().any(|var| shape.values.contains(var));
    let anchored =
        [others.iter().filter(asks).flat_map(Goal::vars).collect(), globals.clone()].concat();
    let without = |values: &[Var], has_aggregates: bool| {
        let follows = linked(&others, values, |var| !anchored.contains(&var));
        let kept = others.iter().zip(follows).filter(|&(goal, follows)| {
            !follows && (has_aggregates || !matches!(goal, Goal::Aggregate(_)))
        });
        let mut goals = Vec::from_iter(kept.map(|(goal, _)| goal.clone()));
        let bound = bound_by(&goals, &[]);
        goals.retain(|goal| bound.covers_goal(goal));
        globals.iter().all(|&var| bound.has(var)).then_some(goals)
    };
    let mut goals = without(&Vec::from_iter(body.iter().flat_map(assigned)), false)
        .or_else(|| without(&assigned(&body[place]), true))
        .or_else(|| without(&[], true))?;
    // An equation that only gives a value to a later goal is left out, as the aggregate may guard its arithmetic.
    let is_idle = |goals: &[Goal], at: usize| {
        let is_lone = |var: &Var| {
            !globals.contains(var)
                && goals.iter().filter(|goal| goal.vars().contains(var)).count() == 1
        };
        matches!(goals[at], Goal::Compare(Comparison::Equal, ..))
            && goals[at].vars().iter().any(is_lone)
    };
    while let Some(at) = (0..goals.len()).find(|&at| is_idle(&goals, at)) {
        goals.remove(at);
    }
    let has_lost_guards = others.len() + 1 < body.len() && goals.iter().any(is_delicate);
    (!has_lost_guards).then_some(goals)
}

/// Returns a count from which on the rule cannot tell counts apart, or does not hold.
fn cap(aggregate: &Aggregate, body: &[Goal]) -> Option<i64> {
    let int = |term: &Term| if let Term::Value(value) = term { value.as_int() } else { None };
    let constants: Option<Vec<i64>> = aggregate.guards.iter().map(|(_, term)| int(term)).collect();
    let most = match (&aggregate.guards[..], constants) {
        _ if !aggregate.function.counts() => None,
        (_, Some(constants)) => constants.into_iter().max(),
        (&[(Comparison::Equal, Term::Var(count))], _) if aggregate.sign == Sign::Positive => {
            let tests = Vec::from_iter(body.iter().filter_map(Test::of));
            let is_count = |var: Var| var == count;
            let sides = Sides::new(&tests, &is_count, &|_| false);
            let limit = |lesser: &Term, greater: &Term| {
                let lesser = sides.expanded(lesser);
                let (operand, offset) = match lesser.linear() {
                    Some(linear) if linear.factor == 1 => (linear.operand, linear.offset),
                    _ => (&lesser, 0),
                };
                int(greater).filter(|_| *operand == Term::Var(count))?.checked_sub(offset)
            };
            let limits = tests.iter().filter_map(|test| match *test {
                Test::Compare(
                    Comparison::Less | Comparison::LessOrEqual | Comparison::Equal,
                    a,
                    b,
                )
                | Test::Compare(Comparison::Greater | Comparison::GreaterOrEqual, b, a) => {
                    limit(a, b)
                }
                _ => None,
            });
            limits.min()
        }
        _ => None,
    };
    most?.max(0).checked_add(1)
}

/// If a count leaves out the one tuple that equals a value of the rule, as `#count { Y : ..., Y != X }` does, returns
/// the count with that tuple and the count of that tuple alone.
fn without_exception(aggregate: &Aggregate) -> Option<[Aggregate; 2]> {
    let ([Element { tuple, condition }], true) =
        (&aggregate.elements[..], aggregate.function.counts())
    else {
        return None;
    };
    let is_global = |term: &Term| matches!(term, Term::Var(var) if aggregate.globals.contains(var));
    let excepts =
        |a: &Term, b: &Term| std::slice::from_ref(a) == tuple && !is_global(a) && is_global(b);
    let place = condition.iter().position(
        |goal| matches!(goal, Goal::Compare(Comparison::NotEqual, a, b) if excepts(a, b) || excepts(b, a)),
    )?;
    let [mut all, mut one] = [(); 2].map(|()| aggregate.clone());
    let rest = &mut all.elements[0].condition;
    rest.remove(place);
    let used = [rest.iter().flat_map(Goal::vars).collect(), vars_of(tuple)].concat();
    all.globals.retain(|var| used.contains(var));
    if let Goal::Compare(comparison, ..) = &mut one.elements[0].condition[place] {
        *comparison = Comparison::Equal;
    }
    Some([all, one])
}

fn assigning(aggregate: &Aggregate, value: Var) -> Goal {
    let guards = vec![(Comparison::Equal, Term::Var(value))];
    Goal::Aggregate(Aggregate { sign: Sign::Positive, guards, assigns: true, ..aggregate.clone() })
}

impl Catalog {
    /// Returns the rule with the result of a procedure in place of each aggregate over a window.
    pub(super) fn with_windows(&mut self, rule: &Rule, component: &Component) -> Rule {
        let is_declined = |atom: &Atom| self.declined.contains(&atom.pred);
        if rule.body.iter().filter_map(positive).any(is_declined) {
            return rule.clone();
        }
        let is_ordered =
            |goal: &Goal| matches!(goal, Goal::Compare(comparison, ..) if is_order(*comparison));
        let mut aggregates = Vec::from_iter(rule.body.iter().filter(|goal| {
            matches!(goal, Goal::Aggregate(aggregate) if aggregate.reading == Reading::Exact
                && aggregate.elements.iter().all(|element| element.condition.iter().any(is_ordered))
                && (aggregate.sign != Sign::Not || aggregate.guards.len() == 1)
                && !component.recurs_in(goal)
                && self.is_settled(aggregate))
        }));
        // Those that give values come first, since they narrow down the questions of the others.
        aggregates.sort_by_key(|goal| assigned(goal).is_empty());
        let mut result = rule.clone();
        for goal in aggregates {
            let place = result.body.iter().position(|other| other == goal);
            if let Some((place, goals)) =
                place.and_then(|place| Some((place, self.window(&result, place, component)?)))
            {
                result.body.splice(place..=place, goals);
            }
        }
        if result.body == rule.body { result } else { rebuilt(rule, result.body) }
    }

    /// Returns the goals that take the place of one aggregate, and adds the strata that they read.
    fn window(&mut self, rule: &Rule, place: usize, component: &Component) -> Option<Vec<Goal>> {
        let Goal::Aggregate(written) = &rule.body[place] else { return None };
        let parts = without_exception(written);
        let aggregate = parts.as_ref().map_or(written, |[all, _]| all);
        let shape = Shape::of(aggregate)?;
        let context = context(&rule.body, place, &shape, component)?;
        let cap = cap(written, &rule.body).map(|cap| cap.saturating_add(parts.is_some().into()));
        let mut answer = self.answers(rule, aggregate, &shape, context, cap);
        let (mut value, mut goals) = (Term::Var(self.fresh_var()), Vec::new());
        match (&written.guards[..], &parts) {
            ([(Comparison::Equal, term)], None)
                if written.sign != Sign::Not && term.is_pattern() =>
            {
                answer.args.push(term.clone());
                return Some(vec![Goal::Atom(Sign::Positive, answer)]);
            }
            _ => answer.args.push(value.clone()),
        }
        goals.push(Goal::Atom(Sign::Positive, answer));
        if let Some([_, one]) = &parts {
            let own = self.fresh_var();
            goals.push(assigning(one, own));
            value = Term::Binary(Binary::Subtract, Box::new([value, Term::Var(own)]), written.span);
        }
        goals.extend(written.guards.iter().map(|(comparison, term)| {
            let comparison =
                if written.sign == Sign::Not { comparison.negated() } else { *comparison };
            Goal::Compare(comparison, value.clone(), term.clone())
        }));
        Some(goals)
    }

    /// Adds the strata that answer the questions which the `context` lists. Returns the atom of the answers, which still
    /// lacks the aggregate's value as its last argument.
    fn answers(
        &mut self,
        rule: &Rule,
        aggregate: &Aggregate,
        shape: &Shape,
        context: Vec<Goal>,
        cap: Option<i64>,
    ) -> Atom {
        let (key, globals) = (&shape.key, [&shape.key[..], &shape.values].concat());
        let length = shape
            .stretches
            .iter()
            .map(|stretch| stretch.columns().len())
            .fold(shape.values.len(), usize::max);
        let [questions, keys, input, output] =
            [globals.len(), key.len(), key.len() + 1 + length, globals.len() + 2]
                .map(|arity| self.fresh_pred(arity, Some(Side::Upper)));
        let int = |n: usize| Term::Value((n as i64).into());
        let row = |role: usize, columns: &[Var]| {
            let mut args = [variables(key), vec![int(role)], variables(columns)].concat();
            args.resize(key.len() + 1 + length, int(0));
            Atom { pred: input, args }
        };
        let over = |pred: Pred, vars: &[Var], more: &[Term]| Atom {
            pred,
            args: [&variables(vars), more].concat(),
        };
        let reads = |atom: Atom| Goal::Atom(Sign::Positive, atom);
        let mut rules = vec![
            (over(questions, &globals, &[]), context),
            (over(keys, key, &[]), vec![reads(over(questions, &globals, &[]))]),
            (row(0, &shape.values), vec![reads(over(questions, &globals, &[]))]),
        ];
        for (stretch, role) in shape.stretches.iter().zip(1..) {
            let is_asked = (!key.is_empty()).then(|| reads(over(keys, key, &[])));
            rules.push((
                row(role, &stretch.columns()),
                stretch.goals.iter().cloned().chain(is_asked).collect(),
            ));
        }
        let mut answer = over(output, &globals, &[int(1)]);
        if shape.may_decline() {
            let [declined, values] =
                [0, 1].map(|more| self.fresh_pred(globals.len() + more, Some(Side::Upper)));
            self.declined.insert(declined);
            let value = self.fresh_var();
            let head = over(values, &globals, &[Term::Var(value)]);
            rules.extend([
                (
                    over(declined, &globals, &[]),
                    vec![reads(over(output, &globals, &[int(0), int(0)]))],
                ),
                (head.clone(), vec![reads(over(output, &globals, &[int(1), Term::Var(value)]))]),
                (head, vec![reads(over(declined, &globals, &[])), assigning(aggregate, value)]),
            ]);
            answer = over(values, &globals, &[]);
        }
        let mut rules =
            Vec::from_iter(rules.into_iter().map(|(head, body)| Rule::new(head, body, rule.span)));
        let algorithm = Algorithm::Windows(Box::new(shape.windowing(aggregate, cap)));
        rules.push(self.compute(output, Procedure { key: key.len(), algorithm }, input, rule.span));
        self.define(&rules, &[answer.pred]);
        answer
    }
}
