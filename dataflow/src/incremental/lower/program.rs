//! Lowers the blocks of a program one by one, and orders the tables of each into strata.

use foldhash::HashMap;
use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};
use tertium_core::rule::{Atom, Goal, Pred, Reading, Rule, Sign};

use super::clauses::{Clauses, Schema};
use crate::incremental::clause::{
    Clause, FlatProgram, OperatorForm, OperatorKind, StratumForm, TableId,
};
use crate::incremental::schedule::{ContestForm, ScheduleForm};
use crate::logic::Aggregation;
use crate::partition::Home;
use crate::rewrite::{Block, Catalog, Contested, Recursion, RelationId, Side, Stratum, Tally};

#[derive(Default)]
pub(crate) struct Lowering {
    schema: Schema,
    strata: Vec<StratumForm>,
    /// The stated facts of each predicate go to one of these tables.
    pub stated: HashMap<Pred, TableId>,
}

impl Lowering {
    /// Adds a block, after those that it reads.
    pub fn add(&mut self, block: Block, catalog: &Catalog) {
        let first = self.strata.len();
        for stratum in block.strata {
            match stratum {
                Stratum::Facts { relation, of } => {
                    let table = self.define(relation, catalog);
                    self.stated.insert(of, table);
                    self.strata.push(StratumForm { tables: vec![table], ..StratumForm::default() });
                }
                Stratum::Rules { preds, rules, side, .. } => {
                    self.rules(&preds, &rules, side, catalog)
                }
                Stratum::Scheduled(recursion) => self.scheduled(recursion, catalog),
                Stratum::Circuit { schematic, inputs, outputs, rule } => {
                    let inputs = inputs.iter().map(|input| self.schema.relations[input]).collect();
                    let tables: Vec<TableId> = outputs
                        .iter()
                        .flatten()
                        .map(|&output| self.define(output, catalog))
                        .collect();
                    let kind = OperatorKind::Circuit(Box::new(schematic));
                    let operators =
                        vec![OperatorForm { kind, inputs, outputs: tables.clone(), rule }];
                    self.strata.push(StratumForm { tables, operators, ..StratumForm::default() });
                }
            }
        }
        self.strata[first..].iter_mut().for_each(|stratum| stratum.topic.clone_from(&block.topic));
    }

    pub fn table(&self, relation: RelationId) -> TableId {
        self.schema.relations[&relation]
    }

    /// Returns the flat program, which reports the changes of the `watched` tables.
    pub fn finish(mut self, watched: impl Iterator<Item = TableId>) -> FlatProgram {
        watched.for_each(|table| self.schema.tables[table].is_watched = true);
        FlatProgram { tables: self.schema.tables, strata: self.strata }
    }

    fn define(&mut self, relation: RelationId, catalog: &Catalog) -> TableId {
        let table = self.schema.add(catalog.arity(relation.0), catalog.tally(relation), 0);
        self.schema.relations.insert(relation, table);
        table
    }

    fn rules(&mut self, preds: &[Pred], rules: &[Rule], side: Side, catalog: &Catalog) {
        if let ([pred], [rule]) = (preds, rules)
            && let Some(copied) = copied(rule).filter(|copied| copied != pred)
            && catalog.tally(RelationId(*pred, side)) == Tally::Partial
            && catalog.choosing(rule).is_none()
        {
            // A copy that no limit counts needs no table of its own.
            let table = self.table(catalog.relation(copied, side));
            self.schema.relations.insert(RelationId(*pred, side), table);
            return;
        }
        let first = self.schema.tables.len();
        preds.iter().for_each(|&pred| _ = self.define(RelationId(pred, side), catalog));
        let own = first..self.schema.tables.len();
        let mut lowered = Clauses::new(&mut self.schema, catalog, own);
        rules.iter().for_each(|rule| lowered.lower(rule, side));
        let Clauses { clauses, operators, .. } = lowered;
        // In a loop, a choice follows its candidates row by row, so they have to be where it is.
        for OperatorForm { kind, inputs, .. } in &operators {
            if let OperatorKind::Choice(choosing) = kind
                && inputs[0] >= first
            {
                self.schema.tables[inputs[0]].home = choosing.home();
            }
        }
        self.stratify(first, clauses, operators, &[]);
    }

    fn scheduled(&mut self, recursion: Recursion, catalog: &Catalog) {
        let Recursion { preds, rules, contests, edges, kinds, is_additive, is_monotone, .. } =
            recursion;
        let sides = |pred: Pred| {
            let [lower, upper] = catalog.relations(pred);
            [lower].into_iter().chain((upper != lower).then_some(upper))
        };
        let first = self.schema.tables.len();
        let own = Vec::from_iter(
            preds.iter().flat_map(|&pred| sides(pred)).map(|it| self.define(it, catalog)),
        );
        let mut lowered = Clauses::new(&mut self.schema, catalog, first..first + own.len());
        for rule in &rules {
            // A guess makes its head possible, and never true.
            let sides = sides(rule.head.pred).map(|RelationId(_, side)| side);
            sides
                .filter(|&side| !rule.guess || side == Side::Upper)
                .for_each(|side| lowered.lower(rule, side));
        }
        let Clauses { clauses, operators, .. } = lowered;
        let contest = |Contested { name, best, candidates, winners, node }| ContestForm {
            name,
            arity: catalog.arity(winners.0),
            best,
            candidates: self.table(candidates),
            winners: self.table(winners),
            node,
        };
        let contests = Vec::from_iter(contests.into_iter().map(contest));
        let edges = edges.map(|edges| self.table(edges));

        // The first process has all that the schedule decides on.
        let waits = |operator: &&OperatorForm| {
            matches!(
                operator.kind,
                OperatorKind::Aggregate(Aggregation { reading: Reading::Scheduled(_), .. })
            )
        };
        let groups = operators.iter().filter(waits).flat_map(|it| [it.inputs[0], it.outputs[0]]);
        let decided = Vec::from_iter(groups.chain(contests.iter().map(|it| it.candidates)));
        decided
            .iter()
            .chain(&edges)
            .for_each(|&table| self.schema.tables[table].home = Home::First);
        self.stratify(first, clauses, operators, &[own, decided].concat());
        let stratum = self.strata.iter_mut().rfind(|stratum| stratum.tables.contains(&first));
        let stratum = stratum.expect("every table has a stratum");
        stratum.schedule = Some(ScheduleForm { contests, edges, kinds, is_additive, is_monotone });
    }

    /// Adds the strongly connected components of the tables from `first` on, which these define. The tables that
    /// belong `together` are in one recursion in any case.
    fn stratify(
        &mut self,
        first: TableId,
        clauses: Vec<Clause>,
        operators: Vec<OperatorForm>,
        together: &[TableId],
    ) {
        let of_clauses = clauses
            .iter()
            .flat_map(|clause| clause.inputs().map(|input| (clause.head.table, input)));
        let of_operators =
            operators.iter().map(|operator| (operator.outputs[0], operator.inputs[0]));
        let ring = together.iter().copied().zip(together.iter().copied().cycle().skip(1));
        let reads: Vec<(TableId, TableId)> = of_clauses
            .chain(of_operators)
            .chain(ring)
            .filter(|&(_, input)| input >= first)
            .collect();
        let mut graph = DiGraph::<(), ()>::new();
        (first..self.schema.tables.len()).for_each(|_| _ = graph.add_node(()));
        graph.extend_with_edges(reads.iter().map(|&(reader, input)| {
            (NodeIndex::new(reader - first), NodeIndex::new(input - first))
        }));

        let mut stratum_of = vec![0; graph.node_count()];
        for members in kosaraju_scc(&graph) {
            members.iter().for_each(|member| stratum_of[member.index()] = self.strata.len());
            let tables = members.iter().map(|member| first + member.index()).collect();
            self.strata.push(StratumForm { tables, ..StratumForm::default() });
        }
        for (reader, input) in reads {
            self.strata[stratum_of[reader - first]].is_recursive |=
                stratum_of[reader - first] == stratum_of[input - first];
        }
        clauses.into_iter().for_each(|clause| {
            self.strata[stratum_of[clause.head.table - first]].clauses.push(clause)
        });
        for operator in operators {
            self.strata[stratum_of[operator.outputs[0] - first]].operators.push(operator);
        }
    }
}

/// If the rule only copies a predicate, column by column, returns that.
fn copied(rule: &Rule) -> Option<Pred> {
    let [Goal::Atom(Sign::Positive, Atom { pred, args })] = &rule.body[..] else { return None };
    let vars = tertium_core::rule::vars_of(args);
    (*args == rule.head.args && Atom::over(*pred, vars).args == *args).then_some(*pred)
}
