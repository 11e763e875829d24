//! This module makes random first-order sentences, finds their models by trying every assignment,
//! and propagates over their ground parse trees.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use fastrand::Rng;

use crate::rules::{joined, spell};

/// The sentences are about these predicates. `reach` is defined by rules, and `d`, `s` and `k` are
/// known.
pub const VOCABULARY: &str = "
#open p(d). #open q. #open r. #open e(s, s).
#defined d/1. #defined s/1. #defined k/2.
reach(Y) :- e(1, Y).
reach(Y) :- reach(X), e(X, Y).
reach(Y) :- reach(X), k(X, Y), p(Y).
";

pub type Atoms = BTreeSet<String>;

#[derive(Clone, Copy)]
pub enum Term {
    Int(i64),
    /// This term is a variable plus a constant.
    Var(usize, i64),
}

#[derive(Clone)]
pub enum Formula {
    Atom(&'static str, Vec<Term>),
    Compare(Term, &'static str, Term),
    Not(Box<Formula>),
    /// The connective is `and`, `or`, `->` or `<->`.
    Binary(&'static str, Box<[Formula; 2]>),
    /// The flag is true for `forall`. The variable and its domain follow it.
    Quantified(bool, usize, &'static str, Box<Formula>),
    /// The aggregate ranges over the weights that one variable of `d` gives wherever the condition
    /// holds.
    Aggregate(&'static str, Term, usize, Vec<Formula>, &'static str, Term),
}

const COMPARISONS: [&str; 6] = ["=", "!=", "<", "<=", ">", ">="];

fn term(rng: &mut Rng, vars: usize) -> Term {
    match vars > 0 && rng.u8(..6) > 0 {
        true => Term::Var(rng.usize(..vars), if rng.u8(..8) == 0 { 1 } else { 0 }),
        false => Term::Int(rng.i64(1..=3)),
    }
}

fn atom(rng: &mut Rng, vars: usize) -> Formula {
    let choices = [
        ("p", 1),
        ("p", 1),
        ("p", 1),
        ("q", 0),
        ("r", 0),
        ("e", 2),
        ("e", 2),
        ("reach", 1),
        ("k", 2),
        ("-p", 1),
    ];
    let (name, arity) = rng.choice(choices).unwrap();
    Formula::Atom(name, (0..arity).map(|_| term(rng, vars)).collect())
}

pub fn formula(rng: &mut Rng, vars: usize, depth: usize) -> Formula {
    match rng.u8(..if depth == 0 { 6 } else { 24 }) {
        0..5 => atom(rng, vars),
        5 if vars > 0 => {
            Formula::Compare(term(rng, vars), rng.choice(COMPARISONS).unwrap(), term(rng, vars))
        }
        5 => atom(rng, vars),
        6..8 => Formula::Not(formula(rng, vars, depth - 1).into()),
        8..15 => {
            let connective = rng.choice(["and", "or", "or", "->", "->", "<->"]).unwrap();
            Formula::Binary(connective, [(); 2].map(|()| formula(rng, vars, depth - 1)).into())
        }
        15..21 => {
            let domain = rng.choice(["d", "d", "d", "s", "s", "p", "reach"]).unwrap();
            Formula::Quantified(rng.bool(), vars, domain, formula(rng, vars + 1, depth - 1).into())
        }
        _ => {
            let function =
                rng.choice(["#count", "#count", "#sum", "#sum", "#sum+", "#min", "#max"]).unwrap();
            let own = Formula::Atom("p", vec![Term::Var(vars, 0)]);
            let mut condition = vec![if rng.u8(..4) == 0 { Formula::Not(own.into()) } else { own }];
            condition.truncate(rng.usize(..6));
            condition
                .extend((condition.is_empty() || rng.u8(..3) == 0).then(|| atom(rng, vars + 1)));
            let (weight, comparison) =
                (Term::Var(vars, rng.i64(-2..=1)), rng.choice(COMPARISONS).unwrap());
            Formula::Aggregate(function, weight, vars, condition, comparison, term(rng, vars))
        }
    }
}

impl fmt::Display for Term {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Term::Int(n) => write!(f, "{n}"),
            Term::Var(var, 0) => write!(f, "X{var}"),
            Term::Var(var, offset) => write!(f, "(X{var}{offset:+})"),
        }
    }
}

impl fmt::Display for Formula {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Formula::Atom(name, args) => f.write_str(&spell(name, args)),
            Formula::Compare(a, comparison, b) => write!(f, "{a} {comparison} {b}"),
            Formula::Not(inner) => write!(f, "not {inner}"),
            Formula::Binary(connective, sides) => {
                write!(f, "({} {connective} {})", sides[0], sides[1])
            }
            Formula::Quantified(all, var, domain, body) => {
                write!(f, "({} X{var} in {domain}: {body})", if *all { "forall" } else { "exists" })
            }
            Formula::Aggregate(function, weight, var, condition, comparison, bound) => {
                let condition = joined(condition, ", ");
                write!(
                    f,
                    "{function} {{ {weight}, X{var} : d(X{var}), {condition} }} {comparison} {bound}"
                )
            }
        }
    }
}

fn compare(a: i64, comparison: &str, b: i64) -> bool {
    [a == b, a != b, a < b, a <= b, a > b, a >= b]
        [COMPARISONS.iter().position(|c| *c == comparison).unwrap()]
}

/// A node is part of a ground parse tree. Its children have lower numbers than it has.
enum Node {
    Leaf,
    Not(usize),
    /// The flag is true for a conjunction, and false for a disjunction.
    Junction(bool, Vec<usize>),
    Same([usize; 2]),
    Aggregate(&'static str, Vec<(i64, usize)>, &'static str, i64),
}

/// These are the parse trees of sentences, grounded over given known facts.
#[derive(Default)]
pub struct Trees {
    nodes: Vec<Node>,
    atoms: BTreeMap<String, usize>,
    roots: Vec<usize>,
    known: Atoms,
    pub open: Vec<String>,
}

impl Trees {
    pub fn new(sentences: &[Formula], known: &Atoms) -> Trees {
        let listed =
            |name: &'static str| (1..=3).filter(move |n| known.contains(&format!("{name}({n})")));
        let edges = listed("s").flat_map(|a| listed("s").map(move |b| format!("e({a},{b})")));
        let open =
            ["q", "r"].map(String::from).into_iter().chain(listed("d").map(|n| format!("p({n})")));
        let mut trees =
            Trees { open: open.chain(edges).collect(), known: known.clone(), ..Trees::default() };
        trees.roots = sentences.iter().map(|sentence| trees.ground(sentence, &[])).collect();
        trees
    }

    fn add(&mut self, node: Node) -> usize {
        self.nodes.push(node);
        self.nodes.len() - 1
    }

    fn ground(&mut self, formula: &Formula, values: &[i64]) -> usize {
        let value = |term: &Term, values: &[i64]| match *term {
            Term::Int(n) => n,
            Term::Var(var, offset) => values[var] + offset,
        };
        let unary = |name, var| Formula::Atom(name, vec![Term::Var(var, 0)]);
        let instances = || (1..=3).map(|n| [values, &[n]].concat());
        let node = match formula {
            Formula::Atom("-p", args) => {
                let [listed, holds] =
                    ["d", "p"].map(|name| self.ground(&Formula::Atom(name, args.clone()), values));
                Node::Junction(true, vec![listed, self.add(Node::Not(holds))])
            }
            Formula::Atom(name, args) => {
                let atom = spell(name, &Vec::from_iter(args.iter().map(|arg| value(arg, values))));
                let leaf = self.atoms.get(&atom).copied().unwrap_or_else(|| self.add(Node::Leaf));
                return *self.atoms.entry(atom).or_insert(leaf);
            }
            Formula::Compare(a, comparison, b) => {
                Node::Junction(compare(value(a, values), comparison, value(b, values)), Vec::new())
            }
            Formula::Not(inner) => Node::Not(self.ground(inner, values)),
            Formula::Binary(connective, sides) => {
                let [a, b] = [0, 1].map(|side| self.ground(&sides[side], values));
                match *connective {
                    "<->" => Node::Same([a, b]),
                    "->" => Node::Junction(false, vec![self.add(Node::Not(a)), b]),
                    _ => Node::Junction(*connective == "and", vec![a, b]),
                }
            }
            Formula::Quantified(all, var, domain, body) => {
                let sides = [unary(domain, *var), (**body).clone()].into();
                let guarded = Formula::Binary(if *all { "->" } else { "and" }, sides);
                Node::Junction(
                    *all,
                    instances().map(|values| self.ground(&guarded, &values)).collect(),
                )
            }
            Formula::Aggregate(function, weight, var, condition, comparison, bound) => {
                let member = |values: Vec<i64>| {
                    let goals = [unary("d", *var)].into_iter().chain(condition.iter().cloned());
                    let goals = goals.map(|goal| self.ground(&goal, &values)).collect();
                    (value(weight, &values), self.add(Node::Junction(true, goals)))
                };
                Node::Aggregate(
                    function,
                    instances().map(member).collect(),
                    comparison,
                    value(bound, values),
                )
            }
        };
        self.add(node)
    }

    /// The result is a node's value in Kleene's logic, given the values of its children.
    fn value(&self, node: usize, values: &[Option<bool>]) -> Option<bool> {
        match &self.nodes[node] {
            Node::Leaf => values[node],
            Node::Not(inner) => values[*inner].map(|holds| !holds),
            Node::Same([a, b]) => Some(values[*a]? == values[*b]?),
            Node::Junction(all, parts) if parts.iter().any(|&part| values[part] == Some(!all)) => {
                Some(!all)
            }
            Node::Junction(all, parts) => {
                parts.iter().all(|&part| values[part].is_some()).then_some(*all)
            }
            Node::Aggregate(function, members, comparison, bound) => {
                let total = |counts: &dyn Fn(i64) -> bool| {
                    let weights = members
                        .iter()
                        .filter(|&&(weight, node)| values[node].unwrap_or(counts(weight)));
                    let weights = weights.map(|&(weight, _)| weight);
                    match *function {
                        "#count" => weights.count() as i64,
                        "#sum" => weights.sum(),
                        "#sum+" => weights.map(|weight| weight.max(0)).sum(),
                        "#min" => weights.min().unwrap_or(99),
                        _ => weights.max().unwrap_or(-99),
                    }
                };
                let totals =
                    [total(&|_| true), total(&|_| false), total(&|w| w > 0), total(&|w| w < 0)];
                let range = *totals.iter().min().unwrap()..=*totals.iter().max().unwrap();
                let outcomes: BTreeSet<bool> =
                    range.map(|n| compare(n, comparison, *bound)).collect();
                outcomes.first().copied().filter(|_| outcomes.len() == 1)
            }
        }
    }

    /// The result has every model in which the `choices` hold, each as its open atoms and its atoms
    /// of `reach`.
    pub fn models(&self, choices: &Atoms) -> Vec<Atoms> {
        let candidate = |bits: u32| {
            let mut atoms: Atoms = self
                .open
                .iter()
                .zip(0..)
                .filter(|(_, i)| bits >> i & 1 == 1)
                .map(|(atom, _)| atom.clone())
                .collect();
            let fits = |choice: &String| {
                choice
                    .strip_prefix('-')
                    .map_or(atoms.contains(choice), |atom| !atoms.contains(atom))
            };
            choices.iter().all(fits).then_some(())?;
            let mut reached = [false; 4];
            for (x, y) in (0..27).map(|n| (n / 3 % 3 + 1, n % 3 + 1)) {
                let by_known = self.known.contains(&format!("k({x},{y})"))
                    && atoms.contains(&format!("p({y})"));
                reached[y] |= ((x == 1 || reached[x]) && atoms.contains(&format!("e({x},{y})")))
                    || (reached[x] && by_known);
            }
            atoms.extend((1..=3).filter(|&n| reached[n]).map(|n| format!("reach({n})")));
            let mut values = vec![None; self.nodes.len()];
            self.atoms.iter().for_each(|(atom, &leaf)| {
                values[leaf] = Some(atoms.contains(atom) || self.known.contains(atom))
            });
            (0..self.nodes.len()).for_each(|node| values[node] = self.value(node, &values));
            self.roots.iter().all(|&root| values[root] == Some(true)).then_some(atoms)
        };
        (0..1 << self.open.len()).filter_map(candidate).collect()
    }

    /// The result is what the paper's propagators derive for the open atoms, or `None` for a
    /// contradiction. They treat `reach` as open.
    pub fn propagate(&self, choices: &Atoms) -> Option<BTreeMap<String, bool>> {
        let mut values = vec![None; self.nodes.len()];
        for (atom, &leaf) in self.atoms.iter().filter(|(atom, _)| !atom.starts_with("reach")) {
            let is_false = choices.contains(&format!("-{atom}")) || !self.open.contains(atom);
            values[leaf] = (choices.contains(atom) || self.known.contains(atom))
                .then_some(true)
                .or(is_false.then_some(false));
        }
        let set = |values: &mut [Option<bool>], node: usize, holds: bool| {
            (*values[node].get_or_insert(holds) == holds).then_some(())
        };
        self.roots.iter().try_for_each(|&root| set(&mut values, root, true))?;
        loop {
            let before = values.clone();
            for (number, node) in self.nodes.iter().enumerate() {
                self.value(number, &values)
                    .map_or(Some(()), |holds| set(&mut values, number, holds))?;
                let children = match node {
                    Node::Leaf => Vec::new(),
                    Node::Not(inner) => vec![*inner],
                    Node::Same(sides) => sides.to_vec(),
                    Node::Junction(_, parts) => parts.clone(),
                    Node::Aggregate(_, members, ..) => {
                        members.iter().map(|&(_, node)| node).collect()
                    }
                };
                // A child that stands twice, as in `q or q`, is beyond the propagators.
                let single = children
                    .iter()
                    .filter(|&child| children.iter().filter(|&other| other == child).count() == 1);
                for (&child, tried) in single.flat_map(|child| [(child, true), (child, false)]) {
                    if values[child].is_none() {
                        values[child] = Some(tried);
                        let clashes = self
                            .value(number, &values)
                            .zip(values[number])
                            .is_some_and(|(a, b)| a != b);
                        values[child] = clashes.then_some(!tried);
                    }
                }
            }
            if values == before {
                let open = self.atoms.iter().filter(|(atom, _)| self.open.contains(atom));
                return Some(
                    open.filter_map(|(atom, &leaf)| Some((atom.clone(), values[leaf]?))).collect(),
                );
            }
        }
    }
}
