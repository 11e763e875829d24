//! The rewriting hands these strata and blocks to the executors.

use std::sync::Arc;

use foldhash::HashSet;
use serde::{Deserialize, Serialize};
use tertium_core::rule::{Goal, Pred, Rule};
use tertium_core::{Best, Dependency, Span};

use super::catalog::Catalog;
use super::skeleton::NodeKind;
use crate::partition::Home;
use crate::wellfounded::Schematic;

/// A side picks the true atoms of a predicate (`Lower`), or those that are true or undefined (`Upper`).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Side {
    Lower,
    Upper,
}

impl Side {
    /// A goal under `not` reads this side of its predicate.
    pub fn opposite(self) -> Side {
        if self == Side::Lower { Side::Upper } else { Side::Lower }
    }
}

/// A relation is a two-valued set of rows. It is named after the side of the predicate that it was made for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct RelationId(pub Pred, pub Side);

/// A stratum defines some relations from those of earlier strata.
#[derive(Clone, Debug)]
pub(crate) enum Stratum {
    /// The relation holds the facts that the caller states of the predicate `of`.
    Facts {
        relation: RelationId,
        of: Pred,
    },
    /// One side of these predicates is the least model of the rules. They recurse only through positive atoms and
    /// relaxed aggregates, if at all.
    Rules {
        preds: Vec<Pred>,
        rules: Vec<Rule>,
        side: Side,
        is_recursive: bool,
    },
    /// The `outputs` are the well-founded model of the ground rules that the `inputs` hold. There is one input for
    /// each of the schematic's wirings, and a lower and an upper output for each of its results. Its work is
    /// charged to the `rule`.
    Circuit {
        schematic: Schematic,
        inputs: Vec<RelationId>,
        outputs: Vec<[RelationId; 2]>,
        rule: Option<Span>,
    },
    Scheduled(Recursion),
}

/// A recursion through `#best`, or through aggregates that wait for their turn, has both sides of its predicates in one
/// stratum.
#[derive(Clone, Debug)]
pub(crate) struct Recursion {
    pub preds: Vec<Pred>,
    /// Each rule is read for every side that its head has.
    pub rules: Vec<Rule>,
    pub contests: Vec<Contested>,
    /// This relation has the edges of the [ground dependency graph](super::skeleton), if the work follows that.
    pub edges: Option<RelationId>,
    pub kinds: Vec<NodeKind>,
    /// This is set if a value that improves on itself round a cycle would go on doing so for ever.
    pub is_additive: bool,
    /// This is set if no rule can turn a better value into a worse one.
    pub is_monotone: bool,
    /// Later strata read only these relations. A single run takes the rows of each as the facts of an added predicate.
    pub results: Vec<(RelationId, Pred)>,
}

/// This describes one `#best` predicate of a recursion.
#[derive(Clone, Debug)]
pub(crate) struct Contested {
    pub name: Arc<str>,
    pub best: Best,
    pub candidates: RelationId,
    pub winners: RelationId,
    /// The keys are nodes of this kind, if there is a graph.
    pub node: Option<u32>,
}

impl Recursion {
    /// Lists the relations of earlier strata that the recursion may read, each once.
    pub fn inputs(&self, catalog: &Catalog) -> Vec<RelationId> {
        let atoms = self.rules.iter().flat_map(|rule| &rule.body).flat_map(Goal::atoms);
        let earlier = atoms.map(|(_, atom)| atom.pred).filter(|pred| !self.preds.contains(pred));
        let mut seen = HashSet::default();
        earlier
            .flat_map(|pred| catalog.relations(pred))
            .chain(self.edges)
            .filter(|&it| seen.insert(it))
            .collect()
    }
}

/// A block holds the strata that were made for one component.
#[derive(Clone, Debug)]
pub(crate) struct Block {
    /// Messages about the work on this block call it by this name.
    pub topic: String,
    /// A limit blames this rule if it knows of no better one.
    pub rule: Option<Span>,
    pub strata: Vec<Stratum>,
    /// Later blocks read only these of the predicates that the strata define.
    pub results: Vec<Pred>,
}

/// This describes how the witnesses of one choice are picked.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct Choosing {
    pub dependencies: Vec<Dependency>,
    pub width: usize,
    pub seed: u64,
    /// The choice has this place among those of the program.
    pub number: usize,
}

impl Choosing {
    /// Says where the candidates have to be. With one dependency, only those of one key are rivals. With more, a pick
    /// can decide the fate of any other.
    pub fn home(&self) -> Home {
        match &self.dependencies[..] {
            [dependency] => Home::by(dependency.key.iter().copied()),
            _ => Home::First,
        }
    }
}

/// Returns where the rule stands, unless the engine made it up.
pub(crate) fn written(rule: &Rule) -> Option<Span> {
    Some(rule.span).filter(|&span| span != Span::default())
}
