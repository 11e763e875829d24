//! Connected components of a ground program. Its stable models are all combinations of theirs.

use foldhash::HashMap;
use petgraph::algo::kosaraju_scc;
use petgraph::graph::DiGraph;
use petgraph::unionfind::UnionFind;

use crate::ground::MAX_WEIGHT;
use crate::{Atom, Goal, Head, Part, Refusal};

#[derive(Default)]
pub(crate) struct Component {
    /// The parts number atoms by their places here.
    pub atoms: Vec<Atom>,
    pub parts: Vec<Part>,
}

/// Splits parts whose atoms are numbered by their places in `atoms`. Parts with no atom, which are
/// constraints that cannot hold, make a component of their own.
pub(crate) fn split(atoms: &[Atom], parts: Vec<Part>) -> Result<Vec<Component>, Refusal> {
    let components = partition(atoms, parts);
    components.iter().try_for_each(Component::check)?;
    Ok(components)
}

/// The same, for parts that are known to be fit for a search.
pub(crate) fn partition(atoms: &[Atom], parts: Vec<Part>) -> Vec<Component> {
    let nowhere = atoms.len() as Atom;
    let mut classes = UnionFind::<Atom>::new(atoms.len() + 1);
    for part in &parts {
        part.atoms().reduce(|first, other| {
            classes.union(first, other);
            first
        });
    }
    let (mut components, mut of_class) =
        (Vec::<Component>::new(), vec![usize::MAX; atoms.len() + 1]);
    let mut component_of = |atom: Atom, components: &mut Vec<Component>| {
        let index = &mut of_class[classes.find_mut(atom) as usize];
        if *index == usize::MAX {
            *index = components.len();
            components.push(Component::default());
        }
        *index
    };
    let mut places = Vec::with_capacity(atoms.len());
    for (&name, atom) in atoms.iter().zip(0..) {
        let index = component_of(atom, &mut components);
        places.push(components[index].atoms.len() as Atom);
        components[index].atoms.push(name);
    }
    for mut part in parts {
        let index = component_of(part.atoms().next().unwrap_or(nowhere), &mut components);
        part.renumber(|atom| places[atom as usize]);
        components[index].parts.push(part);
    }
    components
}

impl Component {
    /// For each atom that lies on a positive loop, the number of its strongly connected component.
    pub fn loops(&self) -> Vec<Option<u32>> {
        let (mut loops, graph) = (vec![None; self.atoms.len()], self.graph(Goal::is_looping));
        for (members, number) in kosaraju_scc(&graph).into_iter().zip(0..) {
            if members.len() > 1 || graph.contains_edge(members[0], members[0]) {
                members.iter().for_each(|member| loops[member.index()] = Some(number));
            }
        }
        loops
    }

    /// For each atom a number that is above those of all it depends on, but for those that depend on it in
    /// turn. With no `not` in a rule that derives, the order of decisions needs none, and all are zero.
    pub fn strata(&self) -> Vec<u32> {
        let mut strata = vec![0; self.atoms.len()];
        let negates = |part: &Part| matches!(part, Part::Rule { head: Head::Derive(_), body } if body.iter().any(|goal| goal.is_negated()));
        if self.parts.iter().any(negates) {
            for (members, number) in kosaraju_scc(&self.graph(|_| true)).into_iter().zip(0..) {
                members.iter().for_each(|member| strata[member.index()] = number);
            }
        }
        strata
    }

    /// For each atom, whether it depends on a cycle with an odd number of `not`. An exception is no `not`.
    pub fn above_odd_loops(&self) -> Vec<bool> {
        let (graph, mut group_of) = (self.graph(|_| true), vec![usize::MAX; self.atoms.len()]);
        let groups = kosaraju_scc(&graph);
        for (number, members) in groups.iter().enumerate() {
            members.iter().for_each(|member| group_of[member.index()] = number);
        }
        // Each atom is there twice: as reached by an even number of `not`, and by an odd one.
        let mut classes = UnionFind::<Atom>::new(2 * self.atoms.len());
        for (head, part) in self.parts.iter().filter_map(|part| Some((part.head()?, part))) {
            for goal in part
                .goals()
                .iter()
                .filter(|goal| group_of[goal.atom() as usize] == group_of[head as usize])
            {
                let even = 2 * goal.atom() + Atom::from(goal.is_negated() && !goal.is_exception());
                classes.union(2 * head, even);
                classes.union(2 * head + 1, even ^ 1);
            }
        }
        let mut above = vec![false; self.atoms.len()];
        for members in groups {
            let first = 2 * members[0].index() as Atom;
            let mut below = members.iter().flat_map(|&member| graph.neighbors(member));
            let is_above = classes.equiv(first, first + 1) || below.any(|atom| above[atom.index()]);
            members.iter().for_each(|member| above[member.index()] = is_above);
        }
        above
    }

    /// Has an edge from each head to each of its goals that `counts`.
    fn graph(&self, counts: impl Fn(Goal) -> bool) -> DiGraph<(), ()> {
        let mut graph = DiGraph::new();
        for (head, part) in self.parts.iter().filter_map(|part| Some((part.head()?, part))) {
            let goals = part.goals().iter().filter(|&&goal| counts(goal));
            graph.extend_with_edges(goals.map(|goal| (head, goal.atom())));
        }
        graph
    }

    fn check(&self) -> Result<(), Refusal> {
        let (mut loops, mut totals) = (None, HashMap::<Result<Atom, i64>, i64>::default());
        for part in &self.parts {
            let (sum, atom, weight) = match *part {
                Part::Input { gate, weight, .. } => (Ok(gate), gate, weight),
                Part::Cost { atom, priority, weight } => {
                    (Err(priority), atom, weight.saturating_abs())
                }
                Part::Rivals { atoms, tag } => {
                    let [a, b] =
                        atoms.map(|atom| loops.get_or_insert_with(|| self.loops())[atom as usize]);
                    if a.is_some() && a == b {
                        return Err(Refusal::HeadCycle {
                            atoms: atoms.map(|atom| self.atoms[atom as usize]),
                            tag,
                        });
                    }
                    continue;
                }
                _ => continue,
            };
            let total = totals.entry(sum).or_default();
            *total = total.saturating_add(weight);
            if *total >= MAX_WEIGHT {
                return Err(Refusal::HugeWeights(self.atoms[atom as usize]));
            }
        }
        Ok(())
    }
}
