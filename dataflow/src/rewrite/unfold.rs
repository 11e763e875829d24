//! Unfolding puts the body of a helper in the place of its atom, so that the helper need not be computed.
//!
//! With `both(A, B) :- item(A), item(B).`, the rule `small(A) :- both(A, A).` becomes `small(A) :- item(A).` Only a
//! helper that can be larger than what it reads is worth that, and only if all its uses go. Its own rules stay, since
//! an engine under updates may be asked for it later. Under `not`, the body becomes a count that has to be zero.

use foldhash::{HashMap, HashSet};
use tertium_core::rule::{
    Aggregate, Atom, Element, Function, Goal, Pred, Reading, Rule, Sign, Term, Var, vars_of,
};
use tertium_core::{Binary, Comparison, Unary, components};

use super::catalog::Catalog;
use super::editing::{
    has_aggregate, has_term, is_order, is_plain, normal, positive, rebuilt, substitute, substituted,
};
use super::equivalence::count_by_class;
use super::gaps::close_gaps;
use super::survey::{Survey, expands, is_product, is_source, needed};

/// Unfolding one helper may make this many rules of one, each with this many goals.
const MAX_RULES: usize = 16;
const MAX_GOALS: usize = 24;
/// A helper that is [bare](is_bare) is unfolded in up to this many places, and any other in one.
const MAX_USES: usize = 8;

#[derive(Clone, Copy, PartialEq)]
enum Shape {
    /// The helper pairs up the members of [classes](super::equivalence).
    Classes,
    /// The helper is a [product](is_product).
    Product,
    /// The helper is a join that [`expands`], and pairs up values by their order, as `before(K, X, Y)` does.
    Ordered,
    /// The helper is any other join that [`expands`].
    Join,
    /// The helper assigns a count, of which a rule may want only the small values.
    Count,
}

struct Helper<'a> {
    pred: Pred,
    rules: &'a [Rule],
    shape: Shape,
    is_certain: bool,
    lives_on: bool,
}

impl Catalog {
    /// Unfolds the helpers that are worth it. The `roots` are computed whole, and the `classes` are the predicates that
    /// pair up the members of classes.
    pub(super) fn unfold(
        &mut self,
        rules: Vec<Rule>,
        roots: &[Pred],
        classes: &HashSet<Pred>,
        survey: &Survey,
    ) -> Vec<Rule> {
        let heads = Vec::from_iter(rules.iter().map(|rule| rule.head.pred));
        let (needed, roots) = (needed(&rules, roots), HashSet::from_iter(roots));
        let (mut order, mut recursive, mut fixed) =
            (Vec::new(), HashSet::default(), survey.fixed.clone());
        fixed.extend(self.procedures.keys());
        let mut rules_of: HashMap<Pred, Vec<Rule>> = HashMap::default();
        let mut users: HashMap<Pred, Vec<Pred>> = HashMap::default();
        for component in components(&rules, &heads) {
            order.extend(&component.preds);
            recursive.extend(component.preds.iter().copied().filter(|_| component.is_recursive()));
            fixed.extend(component.preds.iter().filter(|_| !component.is_stratified()));
        }
        for rule in &rules {
            rules_of.entry(rule.head.pred).or_default().push(rule.clone());
            for (_, atom) in rule.body.iter().flat_map(Goal::atoms) {
                users.entry(atom.pred).or_default().push(rule.head.pred);
            }
        }
        let (mut changed, mut made) = (HashSet::default(), Vec::new());
        for pred in order {
            let (Some(mut users), Some(own)) = (users.remove(&pred), rules_of.get(&pred)) else {
                continue;
            };
            let is_needed = needed.contains(&pred);
            users.retain(|user| needed.contains(user) == is_needed);
            let is_apart =
                roots.contains(&pred) || fixed.contains(&pred) || recursive.contains(&pred);
            if is_apart || users.iter().any(|user| fixed.contains(user)) {
                continue;
            }
            let Some(shape) = shape(own, classes.contains(&pred), users.len()) else { continue };
            let is_certain = !survey.uncertain.contains(&pred);
            let helper = Helper { pred, rules: own, shape, is_certain, lives_on: self.lives_on };
            users.dedup();
            let unfolded = |user: &Pred| {
                let rules = rules_of[user].iter();
                let rules = rules.map(|rule| helper.unfold(rule, recursive.contains(user), survey));
                Some((*user, rules.collect::<Option<Vec<_>>>()?.concat()))
            };
            let all: Option<Vec<(Pred, Vec<Rule>)>> = users.iter().map(unfolded).collect();
            for (user, mut rules) in all.unwrap_or_default() {
                if shape == Shape::Classes {
                    rules = rules
                        .into_iter()
                        .flat_map(|rule| count_by_class(self, rule, &mut made))
                        .collect();
                }
                changed.insert(user);
                rules_of.insert(user, rules);
            }
        }
        let mut result = Vec::new();
        for rule in rules {
            match changed.contains(&rule.head.pred) {
                true => result.extend(rules_of.remove(&rule.head.pred).unwrap_or_default()),
                false => result.push(rule),
            }
        }
        result.extend(made);
        result
    }
}

/// Returns the shape of a helper with these rules and so many uses, if it is worth unfolding.
fn shape(rules: &[Rule], has_classes: bool, uses: usize) -> Option<Shape> {
    let counts = |goal: &Goal| {
        matches!(goal, Goal::Aggregate(Aggregate { function: Function::Count, assigns: true, .. }))
    };
    let most_uses = if rules.iter().all(is_bare) { MAX_USES } else { 1 };
    if rules.len() > MAX_RULES || rules.iter().any(|rule| rule.guess || rule.body.len() > MAX_GOALS)
    {
        None
    } else if has_classes {
        Some(Shape::Classes)
    } else if rules.iter().any(is_product) {
        (uses <= most_uses).then_some(Shape::Product)
    } else if rules.iter().any(|rule| expands(rule) && orders_its_head(rule)) {
        (uses <= most_uses).then_some(Shape::Ordered)
    } else if rules.iter().any(expands) {
        (uses == 1).then_some(Shape::Join)
    } else {
        (uses == 1 && rules.iter().flat_map(|rule| &rule.body).any(counts)).then_some(Shape::Count)
    }
}

/// Says whether the rule compares, by order, a value that goes to its head with one from another atom.
fn orders_its_head(rule: &Rule) -> bool {
    let head = vars_of(&rule.head.args);
    rule.body.iter().any(|goal| {
        let vars = goal.vars();
        let has_all = |source: &Goal| vars.iter().all(|var| source.vars().contains(var));
        matches!(goal, Goal::Compare(comparison, ..) if is_order(*comparison))
            && vars.iter().any(|var| head.contains(var))
            && !rule.body.iter().filter(|other| is_source(other)).any(has_all)
    })
}

/// Says whether the rule only lists values and compares them as they are. Any other may have few atoms that take much
/// work to find, such as the neighbours on a board, and a large rule does better to look those up.
fn is_bare(rule: &Rule) -> bool {
    let compares = |goal: &Goal| matches!(goal, Goal::Compare(..)) && is_plain(goal);
    rule.body.iter().all(|goal| is_source(goal) || compares(goal))
}

fn drops_variables(rule: &Rule) -> bool {
    let head = vars_of(&rule.head.args);
    let sources = rule.body.iter().filter(|goal| is_source(goal));
    sources.flat_map(Goal::vars).any(|var| !head.contains(&var))
}

/// Says whether the goal can fail on ordinary values, as a division or a power can. Other goals may be there to keep
/// those values from it.
pub(super) fn is_delicate(goal: &Goal) -> bool {
    has_term(goal, &|term| match term {
        Term::Var(_) | Term::Value(_) | Term::Function(..) => false,
        Term::Unary(Unary::Minus | Unary::Absolute, ..) => false,
        Term::Binary(Binary::Add | Binary::Subtract, ..) => false,
        Term::Binary(Binary::Divide | Binary::Remainder, sides, _) => {
            !matches!(sides[1], Term::Value(_))
        }
        _ => true,
    })
}

/// Says whether each delicate one of the `goals` has to wait until all atoms of the unfolded `body` are joined.
fn keeps_arithmetic_guarded<'a>(mut goals: impl Iterator<Item = &'a Goal>, body: &[Goal]) -> bool {
    let listed = Vec::from_iter(body.iter().filter(|goal| is_source(goal)).flat_map(Goal::vars));
    goals.all(|goal| {
        let own = goal.vars();
        matches!(goal, Goal::Aggregate(_))
            || !is_delicate(goal)
            || listed.iter().all(|var| own.contains(var))
    })
}

impl Helper<'_> {
    /// Returns rules that say what this one says without the helper, if that is possible and worth it.
    fn unfold(&self, rule: &Rule, is_recursive: bool, survey: &Survey) -> Option<Vec<Rule>> {
        let (mut pending, mut done) = (vec![rule.clone()], Vec::new());
        let reads = |goal: &Goal| goal.atoms().any(|(_, atom)| atom.pred == self.pred);
        while let Some(rule) = pending.pop() {
            let Some(place) = rule.body.iter().position(reads) else {
                done.push(rule);
                continue;
            };
            if is_recursive && !self.suits_a_recursion(&rule.body[place]) {
                return None;
            }
            match &rule.body[place] {
                Goal::Atom(Sign::Positive, atom) => {
                    pending.extend(self.joined(&rule, place, atom)?)
                }
                Goal::Atom(Sign::Not, atom) => {
                    pending.push(self.negated(&rule, place, atom, survey)?)
                }
                Goal::Aggregate(aggregate) => pending.push(self.counted(&rule, place, aggregate)?),
                _ => return None,
            }
            let is_long = |rule: &Rule| rule.body.len() > MAX_GOALS;
            if pending.len() + done.len() > MAX_RULES || pending.iter().any(is_long) {
                return None;
            }
        }
        done.reverse();
        Some(done)
    }

    /// Says whether the helper lists pairs, which its body finds as cheaply as a look-up does.
    fn lists_pairs(&self) -> bool {
        match self.shape {
            Shape::Classes => true,
            Shape::Product | Shape::Ordered => self.rules.iter().all(is_bare),
            Shape::Join | Shape::Count => false,
        }
    }

    /// A recursion would join the helper's body again for each of its rows, so that has to be no work.
    fn suits_a_recursion(&self, goal: &Goal) -> bool {
        let is_unlinked =
            |rule: &Rule| rule.body.iter().all(|goal| goal.vars().len() <= 1 || is_source(goal));
        let is_cheap = self.shape == Shape::Product
            && self.rules.iter().all(|rule| is_unlinked(rule) && !drops_variables(rule));
        positive(goal).is_some() && (is_cheap || self.shape == Shape::Classes)
    }

    /// Returns the goals under which one of the helper's rules gives the atom. Their own variables start at `first`.
    fn instance(rule: &Rule, atom: &Atom, first: Var) -> Vec<Goal> {
        let is_listed = |var: Var| {
            rule.body.iter().any(|goal| matches!(goal, Goal::Interval(own, ..) if *own == var))
        };
        let (mut given, mut equated) = (HashMap::<Var, Term>::default(), Vec::new());
        for (formal, actual) in rule.head.args.iter().zip(&atom.args) {
            match *formal {
                Term::Var(var) if !given.contains_key(&var) && !is_listed(var) => {
                    given.insert(var, actual.clone());
                }
                _ => equated.push((formal.clone(), actual)),
            }
        }
        let image = |var: Var| Some(given.get(&var).cloned().unwrap_or(Term::Var(first + var)));
        let mut goals = Vec::from_iter(rule.body.iter().map(|goal| substituted(goal, &image)));
        for (mut formal, actual) in equated {
            substitute(&mut formal, &image);
            if formal != *actual {
                goals.push(Goal::Compare(Comparison::Equal, actual.clone(), formal));
            }
        }
        goals
    }

    /// Returns the `goals` with the atom at this place unfolded, once for each of the helper's rules.
    fn conjunctions(&self, goals: &[Goal], place: usize, first: Var) -> Option<Vec<Vec<Goal>>> {
        let unfolded = |rule: &Rule| {
            let mut body = Helper::instance(rule, positive(&goals[place])?, first);
            if !keeps_arithmetic_guarded(goals.iter().chain(&body), &body) {
                return None;
            }
            let mut seen = HashSet::from_iter(goals.iter().map(normal));
            body.retain(|goal| !is_plain(goal) || seen.insert(normal(goal)));
            Some([&goals[..place], &body, &goals[place + 1..]].concat())
        };
        self.rules.iter().map(unfolded).collect()
    }

    fn joined(&self, rule: &Rule, place: usize, atom: &Atom) -> Option<Vec<Rule>> {
        let (own, head) = (vars_of(&atom.args), vars_of(&rule.head.args));
        let others =
            || rule.body.iter().enumerate().filter(|&(at, _)| at != place).map(|(_, goal)| goal);
        let is_test = |goal: &Goal| goal.vars().iter().all(|var| own.contains(var));
        let is_narrowed = own.len() < atom.args.len() || others().any(is_test);
        let keeps_all = own.len() == atom.args.len()
            && own.iter().all(|var| head.contains(var))
            && others().all(|goal| matches!(goal, Goal::Atom(Sign::Not, _) | Goal::Aggregate(_)));
        let is_worthwhile = match self.shape {
            _ if self.lists_pairs() => true,
            // The rule must not make the helper's pairs anew for each of its own rows.
            Shape::Classes | Shape::Product | Shape::Ordered => {
                let covers = |goal: &Goal| {
                    is_source(goal) && own.iter().all(|var| goal.vars().contains(var))
                };
                own.len() <= 1
                    || others().any(covers)
                    || others().filter(|goal| is_source(goal)).all(is_test)
            }
            Shape::Join if keeps_all => false,
            Shape::Count => is_narrowed && others().all(is_test),
            // Under updates, a helper that drops a variable stops the changes which leave it as it is. A rule that
            // only extends it keeps that.
            Shape::Join if self.lives_on && self.rules.iter().any(drops_variables) => {
                is_narrowed || !expands(rule) || head.iter().all(|var| own.contains(var))
            }
            Shape::Join => true,
        };
        if !is_worthwhile || (!self.is_certain && self.rules.iter().any(has_aggregate)) {
            return None;
        }
        let bodies = self.conjunctions(&rule.body, place, rule.variables)?;
        Some(bodies.into_iter().map(|body| rebuilt(rule, body)).collect())
    }

    fn negated(&self, rule: &Rule, place: usize, atom: &Atom, survey: &Survey) -> Option<Rule> {
        if !self.is_certain
            || !atom.args.iter().all(Term::is_pattern)
            || self.rules.iter().any(has_aggregate)
        {
            return None;
        }
        let (mut body, mut first) = (rule.body.clone(), rule.variables);
        body.remove(place);
        for own in self.rules {
            let condition = Helper::instance(own, atom, first);
            if !keeps_arithmetic_guarded(condition.iter(), &condition) {
                return None;
            }
            body.push(match &condition[..] {
                [only @ Goal::Atom(Sign::Positive, atom)]
                    if only.vars().iter().all(|&var| var < first) =>
                {
                    Goal::Atom(Sign::Not, atom.clone())
                }
                _ => Goal::Aggregate(Aggregate {
                    sign: Sign::Positive,
                    function: Function::Cardinality,
                    globals: Vec::new(),
                    elements: vec![Element { tuple: Vec::new(), condition }],
                    guards: vec![(Comparison::LessOrEqual, Term::Value(0.into()))],
                    assigns: false,
                    reading: Reading::Exact,
                    span: own.span,
                }),
            });
            first += own.variables;
        }
        let rule = rebuilt(rule, body);
        // Looking a row up is cheaper than counting, unless the helper would be far larger than the rule's instances.
        close_gaps(&rule, survey).or(self.lists_pairs().then_some(rule))
    }

    /// Unfolds the helper in the first element of an aggregate that has it.
    fn counted(&self, rule: &Rule, place: usize, aggregate: &Aggregate) -> Option<Rule> {
        if !self.lists_pairs() || !self.is_certain || self.rules.iter().any(has_aggregate) {
            return None;
        }
        let is_helper = |goal: &Goal| positive(goal).is_some_and(|atom| atom.pred == self.pred);
        let found = |(at, element): (usize, &Element)| {
            Some((at, element.condition.iter().position(is_helper)?))
        };
        let (at, inner) = aggregate.elements.iter().enumerate().find_map(found)?;
        let Element { tuple, condition } = &aggregate.elements[at];
        let conditions = self.conjunctions(condition, inner, rule.variables)?;
        let mut aggregate = aggregate.clone();
        let elements =
            conditions.into_iter().map(|condition| Element { tuple: tuple.clone(), condition });
        aggregate.elements.splice(at..=at, elements);
        let is_small = aggregate.elements.len() <= MAX_RULES;
        let mut body = rule.body.clone();
        body[place] = Goal::Aggregate(aggregate);
        is_small.then(|| rebuilt(rule, body))
    }
}
