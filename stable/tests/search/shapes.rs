//! On large programs of several shapes, the work of an update must follow the change. The tests count the parts
//! that searches are given, so they do not depend on the machine.

use tertium_stable::{Atom, Head, Kind, Literal, Part};

use crate::mirror::{Edit, Mirror};

const NODES: u32 = 2000;

fn rule(head: Head, goals: &[(Atom, bool)]) -> Part {
    let looping = head != Head::Constraint;
    Part::Rule {
        head,
        body: goals.iter().map(|&(atom, holds)| Literal::new(atom, !holds, looping)).collect(),
    }
}

fn forbid(goals: &[(Atom, bool)]) -> Part {
    rule(Head::Constraint, goals)
}

/// An update has this outcome.
#[derive(Debug)]
struct Update {
    satisfiable: bool,
    flips: usize,
    /// The searches were given this share of the program's parts.
    share: f64,
}

impl Update {
    #[track_caller]
    fn assert_local(self, satisfiable: bool) {
        assert!(
            self.satisfiable == satisfiable && self.share < 0.05 && self.flips < 40,
            "{self:?}"
        );
    }
}

impl Mirror {
    fn guess(&mut self) -> Atom {
        let atom = self.atom(Kind::Plain);
        self.put([rule(Head::Guess(atom), &[])]);
        atom
    }

    fn put(&mut self, parts: impl IntoIterator<Item = Part>) -> &mut Mirror {
        parts.into_iter().for_each(|part| self.edit(Edit::Insert(part), None));
        self
    }

    fn take(&mut self, parts: impl IntoIterator<Item = Part>) -> &mut Mirror {
        parts.into_iter().for_each(|part| self.edit(Edit::Remove(part), None));
        self
    }

    fn update(&mut self) -> Update {
        let before = self.solver.work().parts;
        let settled = self.solver.settle(&mut self.context).unwrap();
        self.solver.commit();
        let share = (self.solver.work().parts - before) as f64 / self.ground.parts.len() as f64;
        Update { satisfiable: settled.satisfiable, flips: settled.flipped.len(), share }
    }

    fn paid(&self) -> i128 {
        self.solver.costs().map(|(_, paid)| paid).sum()
    }
}

/// Each node takes exactly one of `K` colours. Node `n` has colour `c` if atom `n * K + c` holds.
struct Colouring<const K: u32>;

impl<const K: u32> Colouring<K> {
    fn add_node(mirror: &mut Mirror) {
        let colours: Vec<Atom> = (0..K).map(|_| mirror.guess()).collect();
        mirror.put([forbid(&colours.iter().map(|&atom| (atom, false)).collect::<Vec<_>>())]);
        for (place, &one) in colours.iter().enumerate() {
            mirror.put(colours[..place].iter().map(|&other| forbid(&[(one, true), (other, true)])));
        }
    }

    fn edge(from: u32, to: u32) -> Vec<Part> {
        (0..K).map(|colour| forbid(&[(from * K + colour, true), (to * K + colour, true)])).collect()
    }

    /// Returns a path of all nodes, without the edge from each node at which it `is_cut`.
    fn path(is_cut: impl Fn(u32) -> bool) -> Mirror {
        let mut mirror = Mirror::default();
        (0..NODES).for_each(|_| Self::add_node(&mut mirror));
        mirror.put(
            (0..NODES - 1)
                .filter(|&node| !is_cut(node))
                .flat_map(|node| Self::edge(node, node + 1)),
        );
        mirror
    }
}

type Two = Colouring<2>;
type Three = Colouring<3>;

#[test]
fn a_core_stands_until_a_change_weakens_it() {
    let mut mirror = Two::path(|_| false);
    assert!(!mirror.put(Two::edge(0, 2)).update().satisfiable);
    assert_eq!(mirror.put(Two::edge(500, 503)).update().share, 0.0);
    assert_eq!(mirror.take(Two::edge(900, 901)).update().share, 0.0);
    assert_eq!(mirror.put(Two::edge(0, 3)).update().share, 0.0);
    assert_eq!(mirror.take(Two::edge(0, 3)).update().share, 0.0);
    assert_eq!((mirror.solver.work().cores_shrunk, mirror.solver.work().cores_kept), (1, 4));
    // The conflict moves, although there has never been a model to repair.
    mirror.take(Two::edge(0, 2)).put(Two::edge(700, 702)).update().assert_local(false);
    assert!(mirror.take(Two::edge(700, 702)).update().satisfiable);
    mirror.put(Two::edge(300, 304)).update().assert_local(false);
    mirror.take(Two::edge(300, 304)).update().assert_local(true);
}

#[test]
fn recolouring_half_a_path_costs_little_more_than_solving_it() {
    let mut mirror = Two::path(|node| node == NODES / 2);
    mirror.update();
    for to in [1, 2, 1, 2].map(|step| NODES / 2 + step) {
        let update = mirror.put(Two::edge(NODES / 2, to)).update();
        assert!(update.satisfiable && update.share < 2.0, "{update:?}");
        assert!(mirror.ground.is_stable(&mirror.values()));
        mirror.take(Two::edge(NODES / 2, to)).update().assert_local(true);
    }
    assert!(mirror.solver.work().ceilings >= 3);
}

#[test]
fn a_hub_keeps_its_value_and_is_not_searched() {
    let mut mirror = Three::path(|node| node % 2 == 0);
    mirror.put((1..NODES).flat_map(|node| Three::edge(0, node))).update();
    for node in (101..400).step_by(20) {
        mirror.put(Three::edge(node, node + 2)).update().assert_local(true);
        mirror.put(Three::edge(node + 1, node + 2)).update().assert_local(false);
        mirror.take(Three::edge(node, node + 2)).update().assert_local(true);
    }
    assert_eq!(mirror.solver.work().ceilings, 0);
}

#[test]
fn the_neighbours_of_a_hub_do_not_crowd_out_those_of_the_change() {
    let mut mirror = Three::path(|node| node % 8 == 0);
    mirror.put((1..NODES).flat_map(|node| Three::edge(0, node))).update();
    for to in [801, 802] {
        mirror.put(Three::edge(800, to)).update().assert_local(true);
        mirror.take(Three::edge(800, to)).update().assert_local(true);
    }
    assert!(mirror.solver.work().local_repairs > 0);
}

#[test]
fn a_conflict_in_one_of_many_components_leaves_the_others_alone() {
    let mut mirror = Two::path(|node| node % 5 == 4);
    mirror.update();
    mirror.put(Two::edge(10, 12)).update().assert_local(false);
    mirror.put(Two::edge(50, 52)).update().assert_local(false);
    mirror.take(Two::edge(10, 12)).update().assert_local(false);
    mirror.take(Two::edge(50, 52)).update().assert_local(true);
}

#[test]
fn a_program_that_starts_empty_takes_linear_work_to_load() {
    let mut mirror = Mirror::default();
    mirror.update();
    for node in 0..NODES {
        Three::add_node(&mut mirror);
        mirror.put((node.saturating_sub(2)..node).flat_map(|other| Three::edge(other, node)));
        assert!(mirror.update().satisfiable);
    }
    assert!(mirror.ground.is_stable(&mirror.values()));
    assert!(mirror.solver.work().parts < 2 * mirror.ground.parts.len() as u64);
}

#[test]
fn a_lower_bound_stands_while_the_model_is_repaired_at_equal_cost() {
    let mut mirror = Three::path(|_| false);
    mirror.put((0..6).map(|atom| Part::Cost {
        atom,
        priority: 0,
        weight: 1 + i64::from(atom % 3),
    }));
    mirror.update();
    let bounds = mirror.solver.work().local_bounds;
    for node in (1000..1100).step_by(10) {
        mirror.put(Three::edge(node, node + 2)).update().assert_local(true);
        mirror.take(Three::edge(node + 5, node + 6)).update().assert_local(true);
    }
    assert_eq!((mirror.paid(), mirror.solver.work().local_bounds), (3, bounds));
    assert!(mirror.solver.work().local_repairs > 0);
    mirror.take(Three::edge(0, 1)).update().assert_local(true);
    assert_eq!(mirror.paid(), 2);
}

#[test]
fn each_local_rise_of_the_optimum_gets_a_bound_of_its_own() {
    let mut mirror = Three::path(|_| false);
    mirror
        .put((0..NODES).map(|node| Part::Cost { atom: 3 * node, priority: 0, weight: 1 }))
        .update();
    for triangles in 1..=15 {
        mirror.put(Three::edge(100 * triangles, 100 * triangles + 2)).update().assert_local(true);
        assert_eq!(mirror.paid(), triangles.into());
    }
    for triangles in (1..=15).rev() {
        mirror.take(Three::edge(100 * triangles, 100 * triangles + 2)).update().assert_local(true);
        assert_eq!(mirror.paid() + 1, triangles.into());
    }
}

#[test]
fn a_count_over_all_atoms_is_not_encoded_again() {
    let mut mirror = Mirror::default();
    let items: Vec<Atom> = (0..5 * NODES).map(|_| mirror.guess()).collect();
    for (need, is_met) in [(5000, true), (5001, false)] {
        let gate = mirror.atom(Kind::Plain);
        let input = |&item| Part::Input {
            gate,
            goal: Literal::new(item, false, false),
            weight: 1,
            required: false,
        };
        mirror
            .put(items.iter().map(input))
            .put([Part::Need { gate, need }, forbid(&[(gate, !is_met)])]);
    }
    mirror.update();
    for item in [7, 4000, 9000] {
        let value = mirror.solver.value(item);
        mirror.put([forbid(&[(item, value)])]).update().assert_local(true);
    }
    let item = mirror.guess();
    let goal = Literal::new(item, false, false);
    mirror.put([0, 1].map(|place| Part::Input {
        gate: 5 * NODES + place,
        goal,
        weight: 1,
        required: false,
    }));
    mirror.put([forbid(&[(item, false)])]).update().assert_local(true);
    assert!(mirror.solver.work().gates_tallied > 0);
    assert!(mirror.ground.is_stable(&mirror.values()));
}

#[test]
fn a_long_positive_loop_is_repaired_where_it_breaks() {
    let mut mirror = Mirror::default();
    let reached: Vec<Atom> = (0..NODES).map(|_| mirror.atom(Kind::Plain)).collect();
    mirror
        .put([rule(Head::Derive(0), &[])])
        .put(reached.iter().map(|&atom| forbid(&[(atom, false)])));
    let mut links = Vec::new();
    for (from, to) in
        (0..NODES - 2).flat_map(|node| [(node, node + 1), (node, node + 2), (node + 1, node)])
    {
        let link = mirror.guess();
        mirror.put([rule(Head::Derive(to), &[(from, true), (link, true)])]);
        // The links that lead back are always on, so each atom has a rule that reads one that rests on it.
        mirror.put((to < from).then(|| forbid(&[(link, false)])));
        links.push(link);
    }
    mirror.update();
    for node in [100, 1000, 1900] {
        let forward = links[3 * node..].chunks(3).flat_map(|links| &links[..2]);
        let used = forward.copied().find(|&link| mirror.solver.value(link)).unwrap();
        mirror.put([forbid(&[(used, true)])]).update().assert_local(true);
    }
    assert!(mirror.solver.work().loops_summarised > 0 && mirror.ground.is_stable(&mirror.values()));
}

#[test]
fn the_deterministic_model_changes_only_above_a_change() {
    let mut mirror = Mirror::default();
    let wins: Vec<Atom> = (0..NODES).map(|_| mirror.atom(Kind::Cyclic)).collect();
    let moves = |from: Atom, to: Atom| rule(Head::Derive(from), &[(to, false)]);
    mirror.put(wins.iter().map(|&atom| moves(atom, (atom + 1) % NODES)));
    let update = |mirror: &mut Mirror| {
        mirror.solver.determine(&mut mirror.context).unwrap();
        mirror.solver.commit();
        mirror.solver.work().parts
    };
    let loaded = update(&mut mirror);
    let entry = mirror.atom(Kind::Cyclic);
    assert_eq!(update(mirror.put([moves(entry, 5), forbid(&[(8, true), (9, true)])])), loaded);
    assert_eq!(mirror.solver.determined(entry), None);
    // A position that may pass is won in every maximal model, which settles the whole ring.
    let loaded = update(mirror.put([moves(0, 0)]));
    assert_eq!(mirror.solver.determined(entry), Some(true));
    let other = mirror.atom(Kind::Cyclic);
    assert_eq!(update(mirror.put([moves(other, entry), moves(entry, other)])), loaded + 3);
    assert_eq!(mirror.solver.determined(other), Some(false));
}
