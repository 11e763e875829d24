//! What blocks each instance that could give a false atom. A false atom that blocks is explained in turn.

use std::collections::HashMap;
use std::ops::ControlFlow;

use petgraph::graph::DiGraph;
use tertium_syntax::Choice;
use tertium_syntax::rule::{Goal, Sign};

use super::instances::World;
use super::relations::Ground;
use super::{Instance, Premise, Reason, Step};
use crate::Truth;
use crate::dependencies::groups;

/// There may be infinitely many false atoms to follow, and millions of ways to fail.
const MOST_STEPS: usize = 100;
const MOST_INSTANCES: usize = 100;

pub(super) fn steps(world: &World, atom: &Ground, abridged: &mut bool) -> Vec<Step> {
    let (mut graph, mut steps) = (DiGraph::<Ground, ()>::new(), Vec::new());
    let mut nodes = HashMap::from([(atom.clone(), graph.add_node(atom.clone()))]);
    while let Some(node) = graph.node_indices().nth(steps.len()) {
        let (atom, mut instances, mut reason) = (graph[node].clone(), Vec::new(), Reason::NoRule);
        world.instances(&atom, |found| {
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
                    if world.has_rules(goal.pred) =>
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
            let mut instance = world.instance(&found, |place| match &followed {
                Some((at, goal)) if *at == place => std::slice::from_ref(goal),
                _ => &[],
            });
            reason = match (found.truth(), world.choice_of(atom.0)) {
                (Truth::False, _) if reason == Reason::Guess => reason,
                (Truth::False, _) => Reason::Blocked,
                (_, None) => Reason::Guess,
                (_, Some(choice)) => {
                    add_rival(world, choice, &atom, &mut instance);
                    Reason::Rival
                }
            };
            instances.push(instance);
            ControlFlow::Continue(())
        });
        steps.push(world.step(&atom, Truth::False, reason, instances));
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

/// Adds the false goal that no witness is in the candidate's way.
fn add_rival(world: &World, choice: &Choice, (pred, args): &Ground, instance: &mut Instance) {
    let rival = choice.dependencies.iter().find_map(|goal| {
        let given: Vec<_> = args
            .iter()
            .zip(0..)
            .map(|(value, column)| goal.key.contains(&column).then(|| value.clone()))
            .collect();
        let mut witnesses = world.relations.matching(*pred, &given).into_iter();
        witnesses.find(|(row, truth)| {
            *truth == Truth::True && goal.value.iter().any(|&column| row[column] != args[column])
        })
    });
    instance.goals.extend(rival.map(|(row, _)| Premise {
        goal: format!("not {}", world.spell(&(*pred, row))),
        truth: Truth::False,
        rests_on: Vec::new(),
    }));
}
