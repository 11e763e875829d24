//! The magic-sets rewriting makes rules that derive only what a query can need.
//!
//! For a goal such as `path(1, X)`, each predicate that it leads to gets an *adorned predicate* for each set of
//! arguments that are known when it is called, and a *demand* (a magic predicate) that holds their values. An adorned
//! predicate has the rules of the original, with its demand as one more goal. So it has only atoms of the original, and
//! all that are demanded.
//!
//! Three restrictions keep the meaning and the strata. A predicate that recurses through negation, or chooses, is
//! computed whole. A goal under `not` or in an aggregate passes on only its constants, to adorned predicates of its
//! own. And a demand is never computed by arithmetic or built of functions, so it is finite.
//!
//! The constants in a rule give demand as those of a query do, but only to a predicate that can grow faster than its
//! input. For any other the demands could cost more than they save.

use foldhash::{HashMap, HashSet};
use tertium_core::rule::{Atom, Goal, Pred, Rule, Sign, Term, Var, vars_of};
use tertium_core::{Bound, Comparison, Component, Program, Value, components, with_stack};

use super::catalog::{Catalog, Tally};
use super::editing::substitute;
use super::survey::{Survey, expands, needed};

/// No more predicates are adorned once there are this many rules for each of the program's.
const MAX_GROWTH: usize = 8;
/// A predicate to which the constants of rules give more demands than this is computed whole.
const MAX_COPIES: usize = 8;
/// A unary predicate of which the program states at most this many facts names a few starting points, as constants do.
const MAX_STARTS: usize = 4;

/// This list holds, for each argument of a goal, its value if it is a constant.
type Constants = Vec<Option<Value>>;

/// A scope holds the adorned predicates that one goal, or the rules of one component, lead to. Goals in the same scope
/// share their demands.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Scope(usize);

pub(super) struct Demands<'a> {
    pub catalog: &'a mut Catalog,
    /// These are the rules of the predicates that may be adorned.
    pub rules_of: &'a HashMap<Pred, Vec<&'a Rule>>,
    pub component: &'a HashMap<Pred, usize>,
    /// These predicates have [few facts](MAX_STARTS).
    starts: &'a HashSet<Pred>,
    /// This maps a scope, a predicate and its known arguments to the adorned predicate and its demand.
    adornments: HashMap<(Scope, Pred, Vec<bool>), [Pred; 2]>,
    answers: HashMap<(Pred, Constants), Pred>,
    scopes: usize,
    /// The rules of these adorned predicates are yet to be made.
    todo: Vec<(Scope, Pred, Vec<bool>)>,
    pub rules: Vec<Rule>,
    room: usize,
}

pub(super) fn constants(args: &[Term]) -> Constants {
    args.iter()
        .map(|arg| if let Term::Value(value) = arg { Some(value.clone()) } else { None })
        .collect()
}

/// Says whether this argument of the rule's head may get its value from a demand. An argument that the body computes
/// with may not: it could overflow on a value that the rule would never have met, and an assignment would become a
/// comparison.
pub(super) fn takes_demand(rule: &Rule, arg: &Term) -> bool {
    fn computed(goals: &[Goal], vars: &mut Vec<Var>, equated: &mut Vec<Var>) {
        for goal in goals {
            match goal {
                Goal::Atom(_, atom) if atom.args.iter().all(Term::is_pattern) => {}
                Goal::Compare(comparison, left, right)
                    if left.is_pattern() && right.is_pattern() =>
                {
                    equated.extend(
                        goal.vars().into_iter().filter(|_| *comparison == Comparison::Equal),
                    )
                }
                Goal::Aggregate(aggregate) => {
                    vars.extend(vars_of(aggregate.guards.iter().map(|(_, bound)| bound)));
                    for element in &aggregate.elements {
                        vars.extend(vars_of(&element.tuple));
                        computed(&element.condition, vars, equated);
                    }
                }
                Goal::Interval(_, ends, _) => vars.extend(vars_of(ends)),
                _ => vars.extend(goal.vars()),
            }
        }
    }
    let (mut vars, mut equated) = (Vec::new(), Vec::new());
    computed(&rule.body, &mut vars, &mut equated);
    let is_free = |var: &Var| vars.is_empty() || !(vars.contains(var) || equated.contains(var));
    arg.is_pattern() && vars_of([arg]).iter().all(is_free)
}

/// Lists the predicates that can have far more atoms than the facts from which they follow, and those that read them.
fn large(all: &[Component], is_whole: impl Fn(Pred) -> bool) -> HashSet<Pred> {
    let mut large = HashSet::default();
    for one in all.iter().filter(|one| !one.preds.iter().any(|&pred| is_whole(pred))) {
        let mut read = one.goals().flat_map(Goal::atoms);
        if one.rules.iter().any(|rule| expands(rule))
            || read.any(|(_, atom)| large.contains(&atom.pred))
        {
            large.extend(one.preds.iter().copied());
        }
    }
    large
}

/// Returns the goals, with each variable that is equated with a constant replaced in their atoms.
fn with_equated_constants(goals: &[Goal]) -> Vec<Goal> {
    let image = |var: Var| {
        goals.iter().find_map(|goal| match goal {
            Goal::Compare(Comparison::Equal, Term::Var(own), value @ Term::Value(_))
            | Goal::Compare(Comparison::Equal, value @ Term::Value(_), Term::Var(own))
                if *own == var =>
            {
                Some(value.clone())
            }
            _ => None,
        })
    };
    let mut goals = goals.to_vec();
    for goal in &mut goals {
        if let Goal::Atom(_, atom) = goal {
            atom.args.iter_mut().for_each(|arg| substitute(arg, &image));
        }
    }
    goals
}

impl Catalog {
    /// Returns rules for the `wanted` predicates, and the predicate that holds the answer for each. Only the atoms that
    /// match one of a predicate's patterns are needed, or all of them if it has no patterns. Returns `None` if there
    /// are no patterns, and the rules give no demand either.
    pub(super) fn on_demand(
        &mut self,
        program: &Program,
        rules: &[Rule],
        wanted: &[(Pred, Vec<Vec<Term>>)],
        survey: &Survey,
    ) -> Option<(Vec<Rule>, Vec<Pred>)> {
        let roots: Vec<Pred> = wanted.iter().map(|(pred, _)| *pred).collect();
        let all = components(rules, &roots);
        let component: HashMap<Pred, usize> = all
            .iter()
            .zip(0..)
            .flat_map(|(one, number)| one.preds.iter().map(move |&pred| (pred, number)))
            .collect();
        let patterns: usize = wanted.iter().map(|(_, patterns)| patterns.len()).sum();
        let mut fixed = survey.fixed.clone();
        fixed.extend(self.procedures.keys());
        let mut rules_of: HashMap<Pred, Vec<&Rule>> = HashMap::default();
        for one in all.iter().filter(|one| one.is_stratified() && !fixed.contains(&one.preds[0])) {
            one.rules
                .iter()
                .for_each(|&rule| rules_of.entry(rule.head.pred).or_default().push(rule));
        }
        if patterns == 0 {
            roots.iter().for_each(|root| _ = rules_of.remove(root));
            let large = large(&all, |pred| !rules_of.contains_key(&pred));
            rules_of.retain(|pred, _| large.contains(pred));
        }
        let is_start = |pred: &Pred| {
            let stated = self.entries[pred.0].facts_of.filter(|of| of == pred);
            stated.is_some_and(|of| {
                program[of].arity == 1 && (1..=MAX_STARTS).contains(&program[of].fact_count)
            })
        };
        let starts: HashSet<Pred> = component.keys().copied().filter(is_start).collect();
        let room = MAX_GROWTH * (rules.len() + patterns + 100);
        // A predicate that is computed whole anyway need not be adorned. Leaving it unadorned may cause others to be
        // computed whole, so the rewriting repeats until none is computed both ways.
        while patterns > 0 || !rules_of.is_empty() {
            let (adornments, answers, todo, made) = Default::default();
            let mut demands = Demands {
                catalog: self,
                rules_of: &rules_of,
                component: &component,
                starts: &starts,
                adornments,
                answers,
                scopes: 0,
                todo,
                rules: made,
                room,
            };
            let results: Vec<Pred> =
                wanted.iter().map(|(pred, patterns)| demands.query(*pred, patterns)).collect();
            demands.finish();
            all.iter().for_each(|one| demands.whole(one, &fixed));
            demands.finish();
            let needed = needed(&demands.rules, &results);
            let mut copies = demands.copies(&needed);
            if patterns == 0 && copies.is_empty() {
                break;
            }
            copies.retain(|pred, copies| {
                needed.contains(pred) || (patterns == 0 && *copies > MAX_COPIES)
            });
            if copies.is_empty() {
                return Some((demands.rules, results));
            }
            // What a predicate that is computed whole recurses with is computed whole too.
            let whole: HashSet<usize> = copies.keys().map(|pred| component[pred]).collect();
            rules_of.retain(|pred, _| !whole.contains(&component[pred]));
        }
        None
    }
}

impl Demands<'_> {
    pub(super) fn scope(&mut self) -> Scope {
        self.scopes += 1;
        Scope(self.scopes)
    }

    /// Makes a helper predicate for `of`. It has the same arity as `of`, unless `arity` gives another.
    pub(super) fn helper(&mut self, of: Pred, arity: Option<usize>) -> Pred {
        let (own, named, tally) = (
            self.catalog.entries[of.0].arity,
            self.catalog.entries[of.0].named,
            self.catalog.entries[of.0].tally,
        );
        let pred = self.catalog.fresh_pred(arity.unwrap_or(own), None);
        self.catalog.entries[pred.0].named = named;
        if tally == Tally::Atoms {
            self.catalog.entries[pred.0].tally = Tally::Estimates;
        }
        pred
    }

    pub(super) fn add(&mut self, head: Atom, body: Vec<Goal>, like: &Rule) {
        self.rules.push(Rule {
            head,
            body,
            guess: false,
            variables: like.variables,
            span: like.span,
        });
    }

    /// Adds the rules of a component that is computed whole. They pass on their constants, unless they are `fixed`.
    fn whole(&mut self, component: &Component, fixed: &HashSet<Pred>) {
        let scope = self.scope();
        for &rule in &component.rules {
            let mut atoms = rule.body.iter().flat_map(Goal::atoms);
            let body = if !fixed.contains(&rule.head.pred)
                && atoms.any(|(_, atom)| self.may_adorn(atom.pred))
            {
                self.body(scope, rule, None, &with_equated_constants(&rule.body))
            } else {
                rule.body.clone()
            };
            self.rules.push(Rule { body, ..rule.clone() });
        }
    }

    /// Counts, for each predicate that has any, those of its adorned predicates that are `needed`.
    fn copies(&self, needed: &HashSet<Pred>) -> HashMap<Pred, usize> {
        let pairs = self.adornments.iter().map(|((_, pred, _), [adorned, _])| (*pred, *adorned));
        let pairs = pairs.chain(self.answers.iter().map(|((pred, _), adorned)| (*pred, *adorned)));
        let mut copies = HashMap::default();
        for (pred, adorned) in HashSet::from_iter(pairs) {
            if pred != adorned && needed.contains(&adorned) {
                *copies.entry(pred).or_default() += 1;
            }
        }
        copies
    }

    fn query(&mut self, pred: Pred, patterns: &[Vec<Term>]) -> Pred {
        let answers: Vec<Pred> =
            patterns.iter().map(|pattern| self.answer(pred, constants(pattern))).collect();
        if answers.is_empty() || answers.contains(&pred) {
            return pred;
        }
        if let [only] = answers[..] {
            return only;
        }
        let (union, arity) = (self.helper(pred, None), patterns[0].len());
        let like = Rule { variables: arity, ..self.rules_of[&pred][0].clone() };
        answers.into_iter().for_each(|answer| {
            self.add(Atom::over(union, 0..arity), vec![Goal::over(answer, 0..arity)], &like)
        });
        union
    }

    fn may_adorn(&self, pred: Pred) -> bool {
        self.rules_of.contains_key(&pred) && self.rules.len() + self.todo.len() < self.room
    }

    /// Returns a predicate that agrees with `pred` on the atoms that have the constants.
    fn answer(&mut self, pred: Pred, constants: Constants) -> Pred {
        if let Some(&known) = self.answers.get(&(pred, constants.clone())) {
            return known;
        }
        if !self.may_adorn(pred) || constants.iter().all(Option::is_none) {
            return pred;
        }
        let (scope, known): (_, Vec<bool>) =
            (self.scope(), constants.iter().map(Option::is_some).collect());
        let factoring = self.factoring(pred, &known);
        let [adorned, demand] = match &factoring {
            Some(factoring) => {
                [self.helper(pred, None), self.helper(pred, Some(factoring.known.len()))]
            }
            None => self.adorn(scope, pred, known),
        };
        self.answers.insert((pred, constants.clone()), adorned);
        let is_demanded = |place: &usize| {
            factoring.as_ref().is_none_or(|factoring| factoring.known.contains(place))
        };
        let seed: Vec<Term> = (0..constants.len())
            .filter(is_demanded)
            .filter_map(|place| constants[place].clone())
            .map(Term::Value)
            .collect();
        let like = self.rules_of[&pred][0];
        self.add(Atom { pred: demand, args: seed.clone() }, Vec::new(), like);
        if let Some(factoring) = factoring {
            with_stack(|| self.factor(scope, factoring, [adorned, demand], &seed));
        }
        adorned
    }

    fn adorn(&mut self, scope: Scope, pred: Pred, known: Vec<bool>) -> [Pred; 2] {
        let key = (scope, pred, known);
        if !self.adornments.contains_key(&key) {
            let pair = [
                self.helper(pred, None),
                self.helper(pred, Some(key.2.iter().filter(|&&known| known).count())),
            ];
            self.adornments.insert(key.clone(), pair);
            self.todo.push(key.clone());
        }
        self.adornments[&key]
    }

    fn finish(&mut self) {
        while let Some(key) = self.todo.pop() {
            let ([adorned, demand], (scope, pred, known)) = (self.adornments[&key], key);
            for rule in self.rules_of[&pred].clone() {
                let args = rule
                    .head
                    .args
                    .iter()
                    .zip(&known)
                    .filter(|&(_, &known)| known)
                    .map(|(arg, _)| arg);
                let is_guarded = args.clone().any(|arg| takes_demand(rule, arg));
                let (guard, mut rule) =
                    (args.map(|arg| self.pattern(rule, arg)).collect(), rule.clone());
                rule.body =
                    self.body(scope, &rule, Some(Atom { pred: demand, args: guard }), &rule.body);
                // A demand that restricts nothing would only make a product.
                rule.body.drain(..usize::from(!is_guarded));
                rule.head.pred = adorned;
                self.rules.push(rule);
            }
        }
    }

    /// Returns the pattern by which an argument of a head is matched against a demand. An argument that cannot take a
    /// demand gives a fresh variable, which matches anything.
    fn pattern(&mut self, rule: &Rule, arg: &Term) -> Term {
        if takes_demand(rule, arg) { arg.clone() } else { Term::Var(self.catalog.fresh_var()) }
    }

    /// Returns the `goals` of a rule, after its `demand` if it has one, with adorned predicates in place of those that
    /// get known arguments. Without a demand, only constants and what they lead to are known.
    pub(super) fn body(
        &mut self,
        scope: Scope,
        rule: &Rule,
        demand: Option<Atom>,
        goals: &[Goal],
    ) -> Vec<Goal> {
        let (mut bound, is_whole) = (Bound::default(), demand.is_none());
        demand.iter().flat_map(|demand| &demand.args).for_each(|arg| bound.insert_all(arg));
        let mut before: Vec<Goal> =
            Vec::from_iter(demand.map(|demand| Goal::Atom(Sign::Positive, demand)));
        let (mut pending, own) = (goals.to_vec(), self.component.get(&rule.head.pred).copied());
        loop {
            let is_known = |arg: &Term| {
                matches!(arg, Term::Value(_)) || matches!(arg, Term::Var(var) if bound.has(*var))
            };
            // A predicate that is computed whole keeps its own recursion out of its demands. In other rules a recursive
            // goal goes last, when most is known.
            let rank = |(place, goal): (usize, &Goal)| match goal {
                Goal::Atom(Sign::Positive, atom)
                    if atom.args.iter().any(is_known)
                        || (is_whole && self.starts.contains(&atom.pred)) =>
                {
                    let recurs = self.component.get(&atom.pred).copied() == own;
                    let is_linked = vars_of(&atom.args).iter().any(|&var| bound.has(var));
                    (!(recurs && is_whole)).then_some((
                        !is_linked,
                        recurs,
                        self.rules_of.contains_key(&atom.pred),
                        place,
                    ))
                }
                _ => None,
            };
            let Some((is_apart, .., place)) = pending.iter().enumerate().filter_map(rank).min()
            else {
                break;
            };
            let Goal::Atom(_, Atom { mut pred, args }) = pending.remove(place) else { break };
            if is_apart {
                pred = self.answer(pred, constants(&args));
            } else if self.may_adorn(pred) {
                let [adorned, demand] =
                    self.adorn(scope, pred, args.iter().map(is_known).collect());
                let head = Atom {
                    pred: demand,
                    args: args.iter().filter(|arg| is_known(arg)).cloned().collect(),
                };
                if !matches!(&before[..], [Goal::Atom(_, only)] if *only == head) {
                    self.add(head, connected(&before, &vars_of(&args), is_whole), rule);
                }
                pred = adorned;
            }
            args.iter().for_each(|arg| bound.insert_all(arg));
            before.push(Goal::Atom(Sign::Positive, Atom { pred, args }));
            let is_test = |goal: &mut Goal| match &*goal {
                Goal::Compare(_, a, b) => {
                    a.is_pattern() && b.is_pattern() && bound.covers_goal(goal)
                }
                _ => false,
            };
            before.extend(pending.extract_if(.., is_test));
        }
        pending.iter_mut().for_each(|goal| self.with_constants(goal, own.filter(|_| is_whole)));
        [before, pending].concat()
    }

    /// Restricts each atom of the goal to its constant arguments, unless it belongs to the component `own`.
    fn with_constants(&mut self, goal: &mut Goal, own: Option<usize>) {
        match goal {
            Goal::Atom(_, atom) if self.component.get(&atom.pred).copied() != own => {
                atom.pred = self.answer(atom.pred, constants(&atom.args))
            }
            Goal::Aggregate(aggregate) => aggregate
                .elements
                .iter_mut()
                .flat_map(|element| &mut element.condition)
                .for_each(|goal| self.with_constants(goal, own)),
            _ => {}
        }
    }
}

/// Returns the goals that are linked to these variables, and the first goal if it is a demand. The others would only
/// make a product.
fn connected(goals: &[Goal], vars: &[Var], has_no_demand: bool) -> Vec<Goal> {
    let (mut vars, mut is_kept) = (vars.to_vec(), vec![false; goals.len()]);
    while let Some(place) = (0..goals.len()).find(|&place| {
        !is_kept[place]
            && ((place == 0 && !has_no_demand)
                || goals[place].vars().iter().any(|var| vars.contains(var)))
    }) {
        is_kept[place] = true;
        vars.extend(goals[place].vars());
    }
    goals
        .iter()
        .zip(is_kept)
        .filter(|&(_, is_kept)| is_kept)
        .map(|(goal, _)| goal.clone())
        .collect()
}
