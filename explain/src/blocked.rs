//! This module explains a false atom by the goal that blocks each of its instances. A false atom that blocks is
//! explained in turn.

use std::collections::HashMap;
use std::ops::ControlFlow;

use petgraph::graph::DiGraph;
use tertium_core::rule::{Goal, Sign};
use tertium_core::{Choice, Truth, Value};

use crate::citer::cite;
use crate::explanation::{Instance, Premise, Reason, Step};
use crate::graph::groups;
use crate::instances::Grounder;
use crate::relations::GroundAtom;

/// The number of steps is bounded, because there may be infinitely many false atoms to follow.
const MOST_STEPS: usize = 100;
/// The instances of one step are bounded, because an atom may have millions of ways to fail.
const MOST_INSTANCES: usize = 100;

pub(crate) fn steps(grounder: &Grounder, atom: &GroundAtom, abridged: &mut bool) -> Vec<Step> {
    let (mut graph, mut steps) = (DiGraph::<GroundAtom, ()>::new(), Vec::new());
    let mut nodes = HashMap::from([(atom.clone(), graph.add_node(atom.clone()))]);
    while let Some(node) = graph.node_indices().nth(steps.len()) {
        let (atom, mut instances, mut reason) = (graph[node].clone(), Vec::new(), Reason::NoRule);
        if let Some(instance) = beaten(grounder, &atom) {
            steps.push(grounder.step(&atom, Truth::False, Reason::Beaten, vec![instance]));
            continue;
        }
        grounder.instances(&atom, |found| {
            if instances.len() == MOST_INSTANCES {
                *abridged = true;
                return ControlFlow::Break(());
            }
            let blocker = match found
                .tried
                .last()
                .map(|&(place, truth)| (place, &found.rule.body[place], truth))
            {
                Some((place, Goal::Atom(Sign::Positive, goal), Truth::False))
                    if grounder.has_rules(goal.pred)
                        && !grounder.program[goal.pred].is_estimate() =>
                {
                    found.bindings.ground(goal).map(|goal| (place, goal))
                }
                _ => None,
            };
            let followed = blocker.filter(|(_, goal)| {
                let has_room = nodes.contains_key(goal) || nodes.len() < MOST_STEPS;
                *abridged |= !has_room;
                has_room
            });
            if let Some((_, goal)) = &followed {
                let next =
                    *nodes.entry(goal.clone()).or_insert_with(|| graph.add_node(goal.clone()));
                graph.add_edge(node, next, ());
            }
            let mut instance = grounder.instance(&found, |place| match &followed {
                Some((at, goal)) if *at == place => std::slice::from_ref(goal),
                _ => &[],
            });
            reason = match (found.truth(), grounder.choice_of(atom.0)) {
                (Truth::False, _) if reason == Reason::Guess => reason,
                (Truth::False, _) => Reason::Blocked,
                (_, None) => Reason::Guess,
                (_, Some(choice)) => {
                    add_rival(grounder, choice, &atom, &mut instance);
                    Reason::Rival
                }
            };
            instances.push(instance);
            ControlFlow::Continue(())
        });
        steps.push(grounder.step(&atom, Truth::False, reason, instances));
    }
    let groups = groups(&graph);
    for (step, node) in steps.iter_mut().zip(graph.node_indices()) {
        if step.reason == Reason::Blocked
            && graph.neighbors(node).any(|next| groups[next.index()] == groups[node.index()])
        {
            step.reason = Reason::Unfounded;
        }
    }
    steps
}

/// If `#best` rules the atom out, returns that statement with the goal that fails.
fn beaten(grounder: &Grounder, (pred, args): &GroundAtom) -> Option<Instance> {
    let best = grounder.program[*pred].best?;
    let value = &args[best.column];
    let key = Vec::from_iter(
        args.iter().zip(0..).map(|(arg, at)| (at != best.column).then(|| arg.clone())),
    );
    let goal = if value.is_null() {
        format!("{value} != {value}")
    } else {
        let mut rivals = grounder.relations.matching(*pred, &key).into_iter();
        let is_better =
            |row: &[Value]| best.direction.better_first(row[best.column].cmp(value)).is_lt();
        let (row, _) = rivals.find(|(row, truth)| *truth == Truth::True && is_better(row))?;
        format!("not {}", grounder.spell(&(*pred, row)))
    };
    let goals = vec![Premise { goal, truth: Truth::False, rests_on: Vec::new() }];
    Some(Instance { rule: cite(grounder.program, best.span), goals })
}

/// Adds the goal `not rival`, which is false, for a witness that was picked in the candidate's place.
fn add_rival(
    grounder: &Grounder,
    choice: &Choice,
    (pred, args): &GroundAtom,
    instance: &mut Instance,
) {
    let rival = choice.dependencies.iter().find_map(|goal| {
        let given: Vec<_> = args
            .iter()
            .zip(0..)
            .map(|(value, column)| goal.key.contains(&column).then(|| value.clone()))
            .collect();
        let mut witnesses = grounder.relations.matching(*pred, &given).into_iter();
        witnesses.find(|(row, truth)| {
            *truth == Truth::True && goal.value.iter().any(|&column| row[column] != args[column])
        })
    });
    instance.goals.extend(rival.map(|(row, _)| Premise {
        goal: format!("not {}", grounder.spell(&(*pred, row))),
        truth: Truth::False,
        rests_on: Vec::new(),
    }));
}
