//! A relation that is symmetric and transitive is kept as its classes, and not as its pairs.
//!
//! The rules that do not recurse give the edges of a graph, a [procedure](crate::procedure) gives each node its class,
//! and the relation becomes `alike(A, B) :- class(A, C), class(B, C).` That rule is then [unfolded](super::unfold) where
//! it is used. The closure of a symmetric relation is treated in the same way.
//!
//! Under updates, a fact may be stated of a predicate whose rules alone are symmetric. What follows from such facts is
//! left to a recursion of its own, which is empty until there are some.

use foldhash::{HashMap, HashSet};
use tertium_core::rule::{Aggregate, Atom, Goal, Pred, Rule, Sign, Term, Var, vars_of};
use tertium_core::{Comparison, Span, components};

use super::catalog::Catalog;
use super::editing::{has_aggregate, normal, positive, rebuilt, substituted, variables};
use super::stratum::written;
use super::survey::Survey;
use crate::procedure::{Algorithm, Procedure};

/// The two columns that a relation relates. Its other columns are a key.
type Columns = [usize; 2];

/// A step says what a recursive rule does.
#[derive(Clone, Copy, PartialEq)]
enum Step {
    /// `p(B, A) :- p(A, B).`
    Symmetric,
    /// `p(A, A) :- p(A, _).`
    Reflexive,
    /// `p(A, C) :- p(A, B), p(B, C).` Unless the step `is_forward`, one of its pairs is turned round.
    Transitive { is_forward: bool, spares_loops: bool },
    /// `p(A, C) :- p(A, B), edge(B, C).` That step changes the column 1, and its mirror image the column 0.
    Linear { edge: Pred, column: usize },
}

struct Rewriter<'a> {
    catalog: &'a mut Catalog,
    rules_of: &'a HashMap<Pred, Vec<&'a Rule>>,
    survey: &'a Survey,
    pred: Pred,
    span: Span,
    rules: Vec<Rule>,
    /// These predicates pair up the members of classes.
    pairing: Vec<Pred>,
}

impl Catalog {
    /// Returns the rules with classes in place of each equivalence, and the predicates that pair up their members.
    pub(super) fn with_classes(
        &mut self,
        mut rules: Vec<Rule>,
        survey: &Survey,
    ) -> (Vec<Rule>, HashSet<Pred>) {
        let heads = Vec::from_iter(rules.iter().map(|rule| rule.head.pred));
        let mut rules_of: HashMap<Pred, Vec<&Rule>> = HashMap::default();
        rules.iter().for_each(|rule| rules_of.entry(rule.head.pred).or_default().push(rule));
        let (mut made, mut pairing) = (Vec::new(), HashSet::default());
        for component in components(&rules, &heads) {
            let ([pred], true) = (&component.preds[..], component.is_recursive()) else { continue };
            if survey.fixed.contains(pred) || survey.uncertain.contains(pred) {
                continue;
            }
            let (recursive, base): (Vec<&Rule>, Vec<&Rule>) = component
                .rules
                .iter()
                .partition(|rule| rule.body.iter().any(|goal| component.recurs_in(goal)));
            let (pred, span) = (*pred, recursive[0].span);
            let mut rewriter = Rewriter {
                catalog: self,
                rules_of: &rules_of,
                survey,
                pred,
                span,
                rules: Vec::new(),
                pairing: vec![pred],
            };
            if rewriter.rewrite(&recursive, &base).is_some() {
                made.extend(rewriter.rules);
                pairing.extend(rewriter.pairing);
            }
        }
        rules.retain(|rule| !pairing.contains(&rule.head.pred));
        rules.extend(made);
        (rules, pairing)
    }

    /// Makes a helper whose rows are partial results for a predicate.
    fn part_of(&mut self, pred: Pred, arity: usize) -> Pred {
        let part = self.fresh_pred(arity, None);
        self.entries[part.0].named = self.named(pred);
        part
    }
}

/// Returns the variables in two columns of an atom that has only variables, and those in the others.
fn split(atom: &Atom, columns: Columns) -> Option<([Var; 2], Vec<Var>)> {
    let var = |arg: &Term| if let Term::Var(var) = arg { Some(*var) } else { None };
    let vars: Vec<Var> = atom.args.iter().map(var).collect::<Option<_>>()?;
    let key = (0..vars.len()).filter(|column| !columns.contains(column));
    Some((columns.map(|column| vars[column]), key.map(|column| vars[column]).collect()))
}

fn are_distinct(vars: &[&[Var]]) -> bool {
    let vars = vars.concat();
    vars.iter().collect::<HashSet<_>>().len() == vars.len()
}

fn step(rule: &Rule, columns: Columns) -> Option<Step> {
    let (pred, ([a, c], key)) = (rule.head.pred, split(&rule.head, columns)?);
    let (mut atoms, mut unequal) = (Vec::new(), Vec::new());
    for goal in &rule.body {
        match goal {
            Goal::Atom(Sign::Positive, atom) if atom.args.len() == rule.head.args.len() => {
                let (pair, _) = split(atom, columns).filter(|(_, own)| *own == key)?;
                atoms.push((atom.pred, pair));
            }
            &Goal::Compare(Comparison::NotEqual, Term::Var(x), Term::Var(y)) => {
                unequal.push([x, y])
            }
            _ => return None,
        }
    }
    let is_pair = |pair: [Var; 2], [x, y]: [Var; 2]| pair == [x, y] || pair == [y, x];
    match atoms[..] {
        [(_, pair)] if !are_distinct(&[&pair, &key]) => None,
        [(_, pair)] if pair == [c, a] && unequal.iter().all(|&other| is_pair(other, pair)) => {
            Some(Step::Symmetric)
        }
        [(_, pair)] if a == c && pair.contains(&a) && unequal.is_empty() => Some(Step::Reflexive),
        [one, other] => {
            let [(first, left), (second, right)] =
                if one.1.contains(&a) { [one, other] } else { [other, one] };
            let b = *left.iter().find(|&&var| var != a)?;
            let is_chain = are_distinct(&[&[a, b, c], &key])
                && is_pair(left, [a, b])
                && is_pair(right, [b, c]);
            let is_guard = |&pair: &[Var; 2]| {
                [[a, b], [b, c], [a, c]].into_iter().any(|own| is_pair(pair, own))
            };
            if !is_chain || !unequal.iter().all(is_guard) {
                return None;
            }
            let is_forward = left == [a, b] && right == [b, c];
            match (first == pred, second == pred) {
                (true, true) => {
                    let spares_loops = unequal.iter().any(|&pair| is_pair(pair, [a, c]));
                    Some(Step::Transitive { is_forward, spares_loops })
                }
                _ if !is_forward || !unequal.is_empty() => None,
                (true, false) => Some(Step::Linear { edge: second, column: 1 }),
                _ => Some(Step::Linear { edge: first, column: 0 }),
            }
        }
        _ => None,
    }
}

/// Returns a binary rule's head and the set of its goals, with the variables numbered in the order of their first use.
fn canonical(rule: &Rule, is_mirrored: bool) -> (Goal, HashSet<Goal>) {
    let mut head = rule.head.clone();
    head.args.rotate_left(usize::from(is_mirrored));
    let mut order = vars_of(&head.args);
    rule.body.iter().for_each(|goal| goal.each_var(&mut |var| order.push(var)));
    let image = |var: Var| order.iter().position(|&other| other == var).map(Term::Var);
    let renamed = |goal: &Goal| normal(&substituted(goal, &image));
    (renamed(&Goal::Atom(Sign::Positive, head)), rule.body.iter().map(renamed).collect())
}

/// Sorts binary rules into those whose mirror image is among them, those that copy stated facts, and the others.
fn sorted_out<'a>(rules: &[&'a Rule]) -> [Vec<&'a Rule>; 3] {
    let forms = Vec::from_iter(rules.iter().map(|rule| canonical(rule, false)));
    let [mut mirrored, mut stated, mut others] = [(); 3].map(|()| Vec::new());
    for &rule in rules {
        if written(rule).is_none() && copied(rule).is_some() {
            stated.push(rule);
        } else if !has_aggregate(rule) && forms.contains(&canonical(rule, true)) {
            mirrored.push(rule);
        } else {
            others.push(rule);
        }
    }
    [mirrored, stated, others]
}

/// If a rule only copies another predicate, returns that.
fn copied(rule: &Rule) -> Option<Pred> {
    let [Goal::Atom(Sign::Positive, atom)] = &rule.body[..] else { return None };
    let is_whole = atom.args == variables(&vars_of(&atom.args));
    (is_whole && atom.args == rule.head.args).then_some(atom.pred)
}

fn with_head(rule: &Rule, pred: Pred, columns: impl Iterator<Item = usize>) -> Rule {
    let args = columns.map(|column| rule.head.args[column].clone()).collect();
    Rule { head: Atom { pred, args }, ..rule.clone() }
}

impl<'a> Rewriter<'a> {
    fn add(&mut self, head: Atom, body: Vec<Goal>) {
        self.rules.push(Rule::new(head, body, self.span));
    }

    fn rewrite(&mut self, recursive: &[&Rule], base: &[&'a Rule]) -> Option<()> {
        let arity = self.catalog.arity(self.pred);
        let mut pairs = (0..arity).flat_map(|second| (0..second).map(move |first| [first, second]));
        let (columns, steps) = pairs.find_map(|columns| {
            let steps: Option<Vec<Step>> =
                recursive.iter().map(|rule| step(rule, columns)).collect();
            Some((columns, steps?))
        })?;
        let is_linear = |step: &Step| matches!(step, Step::Linear { .. });
        let is_transitive = |step: &Step| matches!(step, Step::Transitive { .. });
        match steps[..] {
            _ if steps.contains(&Step::Symmetric)
                && steps.iter().any(is_transitive)
                && !steps.iter().any(is_linear) =>
            {
                let gives_loops = |step: &Step| {
                    matches!(step, Step::Reflexive | Step::Transitive { spares_loops: false, .. })
                };
                self.equivalence(base, columns, steps.iter().any(gives_loops));
                Some(())
            }
            [Step::Transitive { is_forward: true, spares_loops: false }] if arity == 2 => {
                self.doubling(base)
            }
            [Step::Linear { edge, column }] if arity == 2 => self.linear(base, edge, column),
            _ => None,
        }
    }

    /// Returns the predicate of the edges that these rules give, and that of the classes of their ends.
    fn classes(&mut self, rules: &[&Rule], columns: Columns) -> [Pred; 2] {
        let arity = self.catalog.arity(self.pred);
        let [edges, class] = [(); 2].map(|()| self.catalog.part_of(self.pred, arity));
        let order = (0..arity).filter(|column| !columns.contains(column)).chain(columns);
        self.rules.extend(rules.iter().map(|rule| with_head(rule, edges, order.clone())));
        let procedure = Procedure { key: arity - 2, algorithm: Algorithm::Classes };
        self.rules.push(self.catalog.compute(class, procedure, edges, self.span));
        [edges, class]
    }

    fn equivalence(&mut self, base: &[&Rule], columns: Columns, has_loops: bool) {
        let ([edges, class], arity) = (self.classes(base, columns), self.catalog.arity(self.pred));
        let key = (0..arity).filter(|column| !columns.contains(column));
        let mut body =
            Vec::from(columns.map(|member| Goal::over(class, key.clone().chain([member, arity]))));
        if !has_loops {
            let [a, b] = columns;
            body.push(Goal::Compare(Comparison::NotEqual, Term::Var(a), Term::Var(b)));
            let head = Atom::over(
                self.pred,
                (0..arity).map(|column| if column == b { a } else { column }),
            );
            self.add(head, vec![Goal::over(edges, key.chain([a, a]))]);
        }
        self.add(Atom::over(self.pred, 0..arity), body);
    }

    /// Sorts the rules of a binary predicate of an earlier component into those that give a symmetric relation, and
    /// those that copy stated facts. It fails if there are others.
    fn symmetric_rules(&self, pred: Pred) -> Option<[Vec<&'a Rule>; 2]> {
        let rules = self.rules_of.get(&pred).filter(|_| !self.survey.fixed.contains(&pred))?;
        let turns = |rule: &&Rule| {
            rule.body.iter().filter_map(positive).all(|atom| atom.pred == pred)
                && step(rule, [0, 1]) == Some(Step::Symmetric)
        };
        if rules.iter().any(turns) {
            return Some([rules.iter().copied().filter(|rule| !turns(rule)).collect(), Vec::new()]);
        }
        let [mirrored, stated, others] = sorted_out(rules);
        (!mirrored.is_empty() && others.is_empty()).then_some([mirrored, stated])
    }

    /// Returns the predicate for what follows from the symmetric rules, and that for what follows from the `stated`
    /// facts if there may be any. The first is then a helper.
    fn parts(&mut self, stated: &[&Rule]) -> (Pred, Option<Pred>) {
        if stated.is_empty() {
            return (self.pred, None);
        }
        let [main, rest] = [(); 2].map(|()| self.catalog.part_of(self.pred, 2));
        self.pairing.push(main);
        for part in [main, rest] {
            self.add(Atom::over(self.pred, 0..2), vec![Goal::over(part, 0..2)]);
        }
        (main, Some(rest))
    }

    /// Adds `head(A, C) :- first(A, B), second(B, C).`
    fn compose(&mut self, head: Pred, [first, second]: [Pred; 2]) {
        self.add(
            Atom::over(head, [0, 2]),
            vec![Goal::over(first, [0, 1]), Goal::over(second, [1, 2])],
        );
    }

    /// Rewrites the closure of symmetric rules under `p(A, C) :- p(A, B), p(B, C).`
    fn doubling(&mut self, base: &[&'a Rule]) -> Option<()> {
        let [mut symmetric, mut stated, others] = sorted_out(base);
        for rule in others {
            let [more, more_stated] = self.symmetric_rules(copied(rule)?)?;
            symmetric.extend(more);
            stated.extend(more_stated);
        }
        if symmetric.is_empty() {
            return None;
        }
        let ([_, class], (main, rest)) = (self.classes(&symmetric, [0, 1]), self.parts(&stated));
        self.add(
            Atom::over(main, 0..2),
            vec![Goal::over(class, [0, 2]), Goal::over(class, [1, 2])],
        );
        if let Some(rest) = rest {
            self.rules.extend(stated.iter().map(|rule| with_head(rule, rest, 0..2)));
            [[rest, main], [main, rest], [rest, rest]]
                .into_iter()
                .for_each(|pair| self.compose(rest, pair));
        }
        Some(())
    }

    /// Rewrites a closure whose rule leads along a symmetric `edge` in this column. It has to start from the edges, or
    /// from pairs of a node with itself.
    fn linear(&mut self, base: &[&'a Rule], edge: Pred, column: usize) -> Option<()> {
        let [symmetric, odd_edges] = self.symmetric_rules(edge)?;
        let (stated, own): (Vec<&Rule>, Vec<&Rule>) =
            base.iter().partition(|rule| written(rule).is_none());
        let (copies, loops): (Vec<&Rule>, Vec<&Rule>) =
            own.iter().partition(|rule| copied(rule) == Some(edge));
        if own.is_empty() || loops.iter().any(|rule| rule.head.args[0] != rule.head.args[1]) {
            return None;
        }
        let [_, class] = self.classes(&symmetric, [0, 1]);
        let (main, rest) = self.parts(&[&stated[..], &odd_edges].concat());
        let mut pairs = vec![Goal::over(class, [0, 2]), Goal::over(class, [1, 2])];
        if !loops.is_empty() {
            let starts = self.catalog.part_of(self.pred, 1);
            self.rules.extend(loops.iter().map(|rule| with_head(rule, starts, 0..1)));
            self.add(Atom::over(main, [0, 0]), vec![Goal::over(starts, [0])]);
            pairs.extend(copies.is_empty().then(|| Goal::over(starts, [1 - column])));
        }
        self.add(Atom::over(main, 0..2), pairs);
        let Some(rest) = rest else { return Some(()) };
        let along = |from: Pred, edge: Pred| if column == 1 { [from, edge] } else { [edge, from] };
        self.rules.extend(stated.iter().map(|rule| with_head(rule, rest, 0..2)));
        self.compose(rest, along(rest, edge));
        for odd in odd_edges.iter().filter_map(|rule| copied(rule)) {
            self.compose(rest, along(main, odd));
            if !copies.is_empty() {
                self.add(Atom::over(rest, 0..2), vec![Goal::over(odd, 0..2)]);
            }
        }
        Some(())
    }
}

/// Has an aggregate over the class of a value be computed once for each class, and not for each of its members.
///
/// The goal that finds the class moves out of the aggregate, and a second rule serves the values that have none. The
/// rules of new helpers are added to `made`.
pub(super) fn count_by_class(catalog: &mut Catalog, rule: Rule, made: &mut Vec<Rule>) -> Vec<Rule> {
    let finds_class = |aggregate: &Aggregate| {
        let [element] = &aggregate.elements[..] else { return None };
        (0..element.condition.len()).find(|&place| {
            let Some(Atom { pred, args }) = positive(&element.condition[place]) else { return false };
            let is_global = |var: &Var| aggregate.globals.contains(var);
            let others = element.condition.iter().enumerate().filter(|&(at, _)| at != place);
            let used = [others.flat_map(|(_, goal)| goal.vars()).collect(), vars_of(&element.tuple)].concat();
            catalog.procedures.get(pred).is_some_and(|it| it.algorithm == Algorithm::Classes)
                && matches!(&args[..], [key @ .., Term::Var(member), Term::Var(class)]
                    if vars_of(key).iter().all(is_global) && is_global(member) && !used.contains(member) && !is_global(class))
        })
    };
    let found = rule.body.iter().enumerate().find_map(|(place, goal)| match goal {
        Goal::Aggregate(aggregate) => Some((place, aggregate, finds_class(aggregate)?)),
        _ => None,
    });
    let Some((place, aggregate, inner)) = found else { return vec![rule] };
    let (mut within, mut without) = (aggregate.clone(), aggregate.clone());
    let Goal::Atom(_, class) = within.elements[0].condition.remove(inner) else {
        return vec![rule];
    };
    without.elements.clear();
    let width = class.args.len() - 1;
    let member = catalog.part_of(class.pred, width);
    made.push(Rule::new(
        Atom::over(member, 0..width),
        vec![Goal::over(class.pred, 0..=width)],
        rule.span,
    ));
    let has_none = Goal::Atom(Sign::Not, Atom { pred: member, args: class.args[..width].to_vec() });
    let case = |aggregate: Aggregate, goal: Goal| {
        let mut body = rule.body.clone();
        body.splice(place..=place, [goal, Goal::Aggregate(aggregate)]);
        rebuilt(&rule, body)
    };
    let cases = [case(within, Goal::Atom(Sign::Positive, class)), case(without, has_none)];
    cases.into_iter().flat_map(|rule| count_by_class(catalog, rule, made)).collect()
}
