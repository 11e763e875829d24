//! The planner hands the workers a graph of nodes, and the steps in which they are built.
//!
//! Every node is a set of rows, arranged in sorted order, so that a join can read it by any prefix
//! of its columns. An index on other columns is another node.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use tertium_core::rule::Pred;
use tertium_core::{Span, Word};

use crate::logic::{Aggregation, Logic, Op};
use crate::partition::Home;
use crate::procedure::Procedure;
use crate::ranges::Search;
use crate::rewrite::Choosing;
use crate::wellfounded::Schematic;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct NodeId(pub usize);

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct Node {
    pub sources: Vec<Source>,
    pub width: usize,
    pub placement: Placement,
    pub kind: Kind,
}

/// A placement says which workers hold a row.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) enum Placement {
    /// The row's first column picks one worker.
    Spread,
    /// The rows have to be with others of their key, which is not in the first column.
    Keyed(Home),
    /// All workers hold the row. This serves one side of a join that has no key, and lists that are intersected.
    Everywhere,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) enum Kind {
    /// The sources give no row twice.
    Set,
    /// The sources may give a row many times.
    Distinct,
    /// The sources give tuples, and the node holds the range of each group's aggregate.
    Aggregate(Aggregation),
    /// The sources give the input of a procedure, and the node holds its result.
    Procedure(Procedure),
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) enum Source {
    /// The rows are the facts that the caller states of a predicate.
    Facts(Pred),
    /// The logic runs on one row of no columns.
    Unit(Logic),
    Scan(NodeId, Logic),
    Join(Join, Logic),
    /// The rows are the witnesses among the candidates that a node holds, each with all its rivals.
    Witnesses(NodeId, Choosing),
}

/// A join matches rows that agree on their first `key` columns.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct Join {
    pub left: NodeId,
    pub right: NodeId,
    pub key: usize,
    /// An anti-join keeps the left rows that have no match. The right rows are then bare keys, from outside any loop.
    pub anti: bool,
    pub ranges: Option<Arc<Ranges>>,
}

/// The rows of a join are compared later, so that a row need only meet those of the other side that a search finds.
#[derive(Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct Ranges {
    /// The first search finds left rows for a right one, and the second right rows for a left one.
    pub searches: [Option<Search>; 2],
    pub is_in_loop: bool,
}

impl Placement {
    /// Returns the placement that keeps each row at its home.
    pub fn at(home: Home) -> Placement {
        if home == Home::Column(0) { Placement::Spread } else { Placement::Keyed(home) }
    }
}

impl Node {
    /// If this node is an index, which is to say just a scan, returns the node that it scans. Copies for all
    /// workers take too much memory to be kept as indexes are.
    pub fn indexed(&self) -> Option<NodeId> {
        match self.sources[..] {
            _ if matches!(self.kind, Kind::Procedure(_)) => None,
            [Source::Scan(read, _)] if self.placement != Placement::Everywhere => Some(read),
            _ => None,
        }
    }

    /// Returns the last written rule that gives the node rows. In a loop, that is usually the one that recurses.
    pub fn rule(&self) -> Option<Span> {
        self.sources.iter().rev().find_map(|source| match source {
            Source::Unit(logic) | Source::Scan(_, logic) | Source::Join(_, logic) => logic.origin.0,
            Source::Facts(_) | Source::Witnesses(..) => None,
        })
    }
}

impl Source {
    fn logic(&mut self) -> Option<&mut Logic> {
        if let Source::Unit(logic) | Source::Scan(_, logic) | Source::Join(_, logic) = self {
            Some(logic)
        } else {
            None
        }
    }

    /// Records which rule the source is a part of, unless that is already known.
    pub fn belongs_to(&mut self, rule: Option<Span>) {
        self.logic().into_iter().for_each(|logic| logic.origin.0 = logic.origin.0.or(rule));
    }

    /// Lists the nodes whose lists the source reads.
    fn lists(&self) -> impl Iterator<Item = NodeId> {
        let ops = match self {
            Source::Unit(logic) | Source::Scan(_, logic) | Source::Join(_, logic) => &logic.ops[..],
            Source::Facts(_) | Source::Witnesses(..) => &[],
        };
        ops.iter().flat_map(Op::lists).map(|&(node, _)| NodeId(node))
    }

    /// Lists the nodes whose rows the source runs on.
    pub fn reads(&self) -> impl Iterator<Item = NodeId> {
        let (first, second) = match self {
            Source::Facts(_) | Source::Unit(_) => (None, None),
            Source::Scan(node, _) | Source::Witnesses(node, _) => (Some(*node), None),
            Source::Join(join, _) => (Some(join.left), Some(join.right)),
        };
        first.into_iter().chain(second)
    }
}

/// A step is one dataflow or one circuit. It is brought up to date before the next is built, and reads only earlier ones.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) enum Step {
    Node(NodeId, Node),
    Loop(Loop),
    Circuit(Circuit),
}

impl Step {
    /// Says whether the step takes the stated facts of this predicate.
    pub fn states(&self, pred: Pred) -> bool {
        matches!(self, Step::Node(_, node) if node.sources.contains(&Source::Facts(pred)))
    }

    /// Lists the nodes that the step reads, some perhaps twice.
    pub fn reads(&self) -> Vec<NodeId> {
        let nodes: Vec<&Node> = match self {
            Step::Node(_, node) => vec![node],
            Step::Loop(Loop { variables, body }) => {
                let variables = variables.iter().map(|variable| &variable.node);
                variables.chain(body.iter().map(|(_, node)| node)).collect()
            }
            Step::Circuit(circuit) => return circuit.inputs.clone(),
        };
        let sources = nodes.into_iter().flat_map(|node| &node.sources);
        sources.flat_map(|source| source.reads().chain(source.lists())).collect()
    }

    /// Lists the words in the registers of all the step's logic.
    pub fn words(&mut self) -> impl Iterator<Item = &mut Word> {
        let nodes: Vec<&mut Node> = match self {
            Step::Node(_, node) => vec![node],
            Step::Loop(Loop { variables, body }) => variables
                .iter_mut()
                .map(|variable| &mut variable.node)
                .chain(body.iter_mut().map(|(_, node)| node))
                .collect(),
            Step::Circuit(_) => Vec::new(),
        };
        nodes
            .into_iter()
            .flat_map(|node| &mut node.sources)
            .filter_map(Source::logic)
            .flat_map(|logic| &mut logic.registers)
    }
}

/// A loop computes the least fixpoint of some relations.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Loop {
    /// Each variable holds what its sources gave in the round before.
    pub variables: Vec<Variable>,
    /// These nodes compute one round from the variables. Each comes after those that it reads.
    pub body: Vec<(NodeId, Node)>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Variable {
    pub id: NodeId,
    pub node: Node,
    /// This node holds the fixpoint, for later steps.
    pub result: NodeId,
}

/// A circuit computes the well-founded model of the ground rules that some nodes hold.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Circuit {
    pub schematic: Schematic,
    /// There is one input for each of the schematic's wirings.
    pub inputs: Vec<NodeId>,
    /// Each of the schematic's results has two outputs: the true atoms, and those that are true or undefined.
    pub outputs: Vec<[NodeId; 2]>,
    /// A profile charges the circuit to this rule.
    pub rule: Option<Span>,
}
