//! A ground program splits into connected components. Its stable models are all combinations of theirs.

use foldhash::HashMap;
use petgraph::algo::kosaraju_scc;
use petgraph::graph::DiGraph;
use petgraph::unionfind::UnionFind;
use tertium_core::odd_loops::OddLoops;

use crate::ground::{Atom, Head, Literal, MAX_WEIGHT, Part, Refusal};

/// The solver of a component with fewer parts than this is built again when it is needed again, so that a
/// million small components do not hold a million solvers.
pub(crate) const WORTH_KEEPING: usize = 256;

#[derive(Default)]
pub(crate) struct Component {
    /// These are the atoms' numbers in the whole program. The parts number atoms by their places in this
    /// list.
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

/// Splits parts as [`split`] does, without checking that they can be searched.
pub(crate) fn partition(atoms: &[Atom], parts: Vec<Part>) -> Vec<Component> {
    let nowhere = atoms.len() as Atom;
    let mut classes = UnionFind::<Atom>::new(atoms.len() + 1);
    for part in &parts {
        part.atoms().reduce(|first, other| {
            classes.union(first, other);
            first
        });
    }
    let is_connected =
        !atoms.is_empty() && (1..nowhere).all(|atom| classes.find_mut(atom) == classes.find_mut(0));
    if is_connected && parts.iter().all(|part| part.atoms().next().is_some()) {
        return vec![Component { atoms: atoms.to_vec(), parts }];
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
    pub fn has_costs(&self) -> bool {
        self.parts.iter().any(|part| matches!(part, Part::Cost { .. }))
    }

    /// Gives each atom that lies on a positive loop the number of its strongly connected component.
    pub fn loops(&self) -> Vec<Option<u32>> {
        let (mut loops, graph) = (vec![None; self.atoms.len()], self.graph(Literal::is_looping));
        for (members, number) in kosaraju_scc(&graph).into_iter().zip(0..) {
            if members.len() > 1 || graph.contains_edge(members[0], members[0]) {
                members.iter().for_each(|member| loops[member.index()] = Some(number));
            }
        }
        loops
    }

    /// Gives each atom a number above those of all atoms that it depends on, except those that depend on it
    /// in turn. If no deriving rule has a `not`, the order of decisions does not matter, and all numbers are
    /// zero.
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

    /// Says for each atom whether it depends on a cycle with an odd number of `not`. An exception does not
    /// count as a `not`.
    pub fn above_odd_loops(&self) -> Vec<bool> {
        let (graph, mut group_of) = (self.graph(|_| true), vec![usize::MAX; self.atoms.len()]);
        let groups = kosaraju_scc(&graph);
        for (number, members) in groups.iter().enumerate() {
            members.iter().for_each(|member| group_of[member.index()] = number);
        }
        let mut odd_loops = OddLoops::new(self.atoms.len());
        for (head, part) in self.parts.iter().filter_map(|part| Some((part.head()?, part))) {
            for goal in part
                .goals()
                .iter()
                .filter(|goal| group_of[goal.atom() as usize] == group_of[head as usize])
            {
                let is_negated = goal.is_negated() && !goal.is_exception();
                odd_loops.add_edge(head as usize, goal.atom() as usize, is_negated);
            }
        }
        let mut above = vec![false; self.atoms.len()];
        for members in groups {
            let mut below = members.iter().flat_map(|&member| graph.neighbors(member));
            let is_above = odd_loops.passes_through(members[0].index())
                || below.any(|atom| above[atom.index()]);
            members.iter().for_each(|member| above[member.index()] = is_above);
        }
        above
    }

    /// Returns the graph with an edge from each head to each of its goals that `counts`.
    fn graph(&self, counts: impl Fn(Literal) -> bool) -> DiGraph<(), ()> {
        let mut graph = DiGraph::new();
        for (head, part) in self.parts.iter().filter_map(|part| Some((part.head()?, part))) {
            let goals = part.goals().iter().filter(|&&goal| counts(goal));
            graph.extend_with_edges(goals.map(|goal| (head, goal.atom())));
        }
        graph
    }

    /// Refuses a head cycle, and weights whose sums could overflow.
    pub fn check(&self) -> Result<(), Refusal> {
        let (mut loops, mut totals) = (None, HashMap::<Result<Atom, i64>, i128>::default());
        for part in &self.parts {
            let (sum, atom, weight) = match *part {
                Part::Input { gate, weight, .. } => (Ok(gate), gate, weight),
                Part::Cost { atom, priority, weight } => {
                    (Err(priority), atom, i128::from(weight).abs())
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
                Part::Rule { .. } | Part::Need { .. } => continue,
            };
            let total = totals.entry(sum).or_default();
            *total += weight;
            if *total >= i128::from(MAX_WEIGHT) {
                return Err(Refusal::HugeWeights(self.atoms[atom as usize]));
            }
        }
        Ok(())
    }
}
