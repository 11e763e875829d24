//! This module splits the dependency graph of predicates into strongly connected components.

use foldhash::{HashMap, HashSet};
use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};

use crate::operator::Comparison;
use crate::rule::{Aggregate, Function, Goal, Pred, Reading, Rule, Sign};

/// A component is a set of predicates that all depend on each other, with the rules that define them.
#[derive(Clone, Debug)]
pub struct Component<'a> {
    /// The predicates are in ascending order.
    pub preds: Vec<Pred>,
    pub rules: Vec<&'a Rule>,
}

/// Lists the components that `wanted` depends on through `rules`. Each comes after those that it needs.
pub fn components<'a>(rules: &'a [Rule], wanted: &[Pred]) -> Vec<Component<'a>> {
    let mut rules_of: HashMap<Pred, Vec<&Rule>> = HashMap::default();
    for rule in rules {
        rules_of.entry(rule.head.pred).or_default().push(rule);
    }
    let defining = |pred: Pred| rules_of.get(&pred).into_iter().flatten().copied();
    let needs = |pred: Pred| {
        defining(pred).flat_map(|rule| &rule.body).flat_map(Goal::atoms).map(|(_, atom)| atom.pred)
    };
    let with_rules = |preds: Vec<Pred>| Component {
        rules: preds.iter().flat_map(|&pred| defining(pred)).collect(),
        preds,
    };
    strongly_connected(wanted, needs).into_iter().map(with_rules).collect()
}

fn strongly_connected<I: Iterator<Item = Pred>>(
    roots: &[Pred],
    needs: impl Fn(Pred) -> I,
) -> Vec<Vec<Pred>> {
    let mut graph = DiGraph::<Pred, ()>::new();
    let mut nodes: HashMap<Pred, NodeIndex> = HashMap::default();
    let mut node = |graph: &mut DiGraph<Pred, ()>, pred| {
        *nodes.entry(pred).or_insert_with(|| graph.add_node(pred))
    };
    for &root in roots {
        node(&mut graph, root);
    }
    let mut visited = 0;
    while visited < graph.node_count() {
        let from = NodeIndex::new(visited);
        for pred in needs(graph[from]) {
            let to = node(&mut graph, pred);
            graph.add_edge(from, to, ());
        }
        visited += 1;
    }
    let preds = |members: Vec<NodeIndex>| {
        let mut preds: Vec<Pred> = members.into_iter().map(|member| graph[member]).collect();
        preds.sort();
        preds
    };
    kosaraju_scc(&graph).into_iter().map(preds).collect()
}

impl Component<'_> {
    pub fn contains(&self, pred: Pred) -> bool {
        self.preds.binary_search(&pred).is_ok()
    }

    /// Says whether the goal depends on this component.
    pub fn recurs_in(&self, goal: &Goal) -> bool {
        goal.atoms().any(|(_, atom)| self.contains(atom.pred))
    }

    pub fn is_recursive(&self) -> bool {
        self.goals().any(|goal| self.recurs_in(goal))
    }

    /// Says whether the component recurses only through positive atoms and relaxed aggregates, which are monotone.
    pub fn is_stratified(&self) -> bool {
        self.goals().all(|goal| match goal {
            Goal::Atom(Sign::Positive, _) => true,
            Goal::Aggregate(aggregate) if !aggregate.reading.is_exact() => true,
            _ => !self.recurs_in(goal),
        })
    }

    /// Says whether the component's steps have to be taken in the order of a schedule, because it has a `#best`
    /// predicate or a [non-monotone loop](Component::has_non_monotone_loop).
    pub fn needs_schedule(&self, is_best: impl Fn(Pred) -> bool) -> bool {
        self.preds.iter().any(|&pred| is_best(pred)) || self.has_non_monotone_loop()
    }

    /// Says whether a positive loop passes through an aggregate that can become true, false and true again. Such a
    /// component has a meaning only where no cycle of its ground atoms passes through an aggregate or `not`.
    pub fn has_non_monotone_loop(&self) -> bool {
        let mut loops = None;
        self.rules.iter().any(|rule| {
            rule.body.iter().any(|goal| {
                let Goal::Aggregate(aggregate) = goal else { return false };
                aggregate.reading == Reading::Exact
                    && is_non_monotone(aggregate, |pred| self.contains(pred))
                    && {
                        let loops = loops.get_or_insert_with(|| self.positive_loops());
                        loops.through(rule.head.pred, goal)
                            && is_non_monotone(aggregate, |pred| loops.joins(rule.head.pred, pred))
                    }
            })
        })
    }

    pub fn goals(&self) -> impl Iterator<Item = &Goal> {
        self.rules.iter().flat_map(|rule| &rule.body)
    }

    pub fn positive_loops(&self) -> PositiveLoops {
        let mut supports: HashMap<Pred, Vec<Pred>> = HashMap::default();
        for rule in &self.rules {
            let preds = rule.body.iter().flat_map(Goal::supports).map(|atom| atom.pred);
            supports
                .entry(rule.head.pred)
                .or_default()
                .extend(preds.filter(|&pred| self.contains(pred)));
        }
        let groups = strongly_connected(&self.preds, |pred| {
            supports.get(&pred).into_iter().flatten().copied()
        });
        let numbered = groups.iter().enumerate();
        let groups =
            numbered.flat_map(|(number, group)| group.iter().map(move |&pred| (pred, number)));
        PositiveLoops { groups: groups.collect(), scheduled: HashSet::default() }
    }
}

/// Says whether an aggregate is not monotone in the predicates that are `on_loop`, whatever the signs of its weights.
fn is_non_monotone(aggregate: &Aggregate, on_loop: impl Fn(Pred) -> bool) -> bool {
    let is_on_loop =
        |goal: &Goal| matches!(goal, Goal::Atom(Sign::Positive, atom) if on_loop(atom.pred));
    let elements = aggregate.elements.iter();
    if aggregate.function == Function::All {
        return elements
            .filter_map(|element| element.implication())
            .flat_map(|(condition, _)| condition)
            .any(is_on_loop);
    }
    let is_unequal =
        aggregate.guards.iter().any(|(comparison, _)| *comparison == Comparison::NotEqual);
    (aggregate.assigns || is_unequal || aggregate.function == Function::Average)
        && elements.flat_map(|element| &element.condition).any(is_on_loop)
}

/// This groups the predicates that can support each other, and so can be unfounded together.
#[derive(Clone, Debug, Default)]
pub struct PositiveLoops {
    groups: HashMap<Pred, usize>,
    /// The components of these predicates have non-monotone loops, so their aggregates lie on no loop of ground atoms.
    scheduled: HashSet<Pred>,
}

impl PositiveLoops {
    /// Finds the positive loops of all the rules at once.
    pub fn of(rules: &[Rule]) -> PositiveLoops {
        let mut preds: Vec<Pred> = rules.iter().map(|rule| rule.head.pred).collect();
        preds.sort();
        preds.dedup();
        let whole = Component { preds, rules: rules.iter().collect() };
        let all = if whole.has_non_monotone_loop() {
            components(rules, &whole.preds)
        } else {
            Vec::new()
        };
        let scheduled =
            all.into_iter().filter(Component::has_non_monotone_loop).flat_map(|it| it.preds);
        PositiveLoops { scheduled: scheduled.collect(), ..whole.positive_loops() }
    }

    /// Says whether `a` and `b` are the same derived predicate, or each can support the other.
    pub fn joins(&self, a: Pred, b: Pred) -> bool {
        self.groups.get(&a).is_some_and(|group| self.groups.get(&b) == Some(group))
    }

    /// Says whether this goal, in a rule for `head`, lies on a positive loop.
    pub fn through(&self, head: Pred, goal: &Goal) -> bool {
        let is_acyclic = matches!(goal, Goal::Aggregate(_)) && self.is_scheduled(head);
        !is_acyclic && goal.supports().iter().any(|atom| self.joins(head, atom.pred))
    }

    /// Says whether the predicate's component has a non-monotone loop. Only [`PositiveLoops::of`] finds that out.
    pub fn is_scheduled(&self, pred: Pred) -> bool {
        self.scheduled.contains(&pred)
    }
}
