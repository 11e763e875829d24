//! The grounding expresses the ground instances of a component's rules as relations.
//!
//! An instance is a row with the arguments of the head and of the undecided goals, which are those that depend on the
//! component. The other goals are decided by joins, and leave no trace in the row.

use std::collections::BTreeMap;

use foldhash::HashMap;
use tertium_core::rule::{Aggregate, Atom, Element, Function, Goal, Pred, Rule, Sign, Term};
use tertium_core::{Callee, Comparison, Rivalry};

use super::approximation::Approximation;
use super::catalog::Catalog;
use super::stratum::Side;
use crate::wellfounded::{Literal, Name, Schematic, Shape, Threshold, Wiring};

pub(super) struct Grounding<'a> {
    catalog: &'a mut Catalog,
    approximation: &'a Approximation,
    only: Option<Side>,
    tables: HashMap<Pred, usize>,
    pub schematic: Schematic,
    /// Each wiring has its rows in one of these predicates.
    pub instances: Vec<Pred>,
    /// These rules define the predicates in `instances`.
    pub rules: Vec<Rule>,
}

/// A member of an aggregate's set is a tuple and its condition.
type Member<'a> = (&'a [Term], &'a [Goal]);

/// A gate atom is an atom of the circuit that still has variables.
#[derive(Clone)]
pub(super) struct GateAtom {
    table: usize,
    args: Vec<Term>,
    negated: bool,
    looping: bool,
}

impl GateAtom {
    pub(super) fn positive(table: usize, args: Vec<Term>, looping: bool) -> GateAtom {
        GateAtom { table, args, negated: false, looping }
    }

    pub(super) fn args(&self) -> &[Term] {
        &self.args
    }
}

/// The columns of an instance list each of its terms once.
#[derive(Default)]
pub(super) struct Columns(Vec<Term>);

impl Columns {
    pub(super) fn of(&mut self, term: &Term) -> usize {
        self.0.iter().position(|other| other == term).unwrap_or_else(|| {
            self.0.push(term.clone());
            self.0.len() - 1
        })
    }

    pub(super) fn name(&mut self, atom: &GateAtom) -> Name {
        Name { table: atom.table, columns: atom.args.iter().map(|arg| self.of(arg)).collect() }
    }

    pub(super) fn literal(&mut self, atom: &GateAtom) -> Literal {
        Literal {
            atom: self.name(atom),
            negated: atom.negated,
            looping: atom.looping,
            blocks: false,
        }
    }
}

impl<'a> Grounding<'a> {
    /// Starts a grounding in which the atoms of `preds` are undecided. If `only` names a side, the instances are
    /// evaluated on that side alone.
    pub fn new(
        catalog: &'a mut Catalog,
        preds: &[Pred],
        approximation: &'a Approximation,
        only: Option<Side>,
    ) -> Grounding<'a> {
        let widths = preds.iter().map(|pred| catalog.entries[pred.0].arity).collect();
        let schematic = Schematic { tables: widths, results: preds.len(), ..Schematic::default() };
        let tables = preds.iter().copied().zip(0..).collect();
        Grounding {
            catalog,
            approximation,
            only,
            tables,
            schematic,
            instances: Vec::new(),
            rules: Vec::new(),
        }
    }

    /// Grounds the rule's instances for which the `given` goals hold.
    pub fn rule(&mut self, rule: &Rule, given: Vec<Goal>) {
        let (body, domain) = self.conjunction(rule, given, &rule.body);
        self.ground(rule, &self.gate_atom(&rule.head), rule.guess, &body, domain);
    }

    pub fn constraint(&mut self, rule: &Rule) {
        let (body, domain) = self.conjunction(rule, Vec::new(), &rule.body);
        let mut columns = Columns::default();
        let body = body.iter().map(|atom| columns.literal(atom)).collect();
        self.wiring(rule, Shape::Constraint { body }, columns, domain);
    }

    pub fn rivalry(&mut self, Rivalry { rule, second }: &Rivalry) {
        let mut columns = Columns::default();
        let atoms = [&rule.head, second].map(|atom| columns.name(&self.gate_atom(atom)));
        self.wiring(rule, Shape::Rivals { atoms, span: rule.span }, columns, rule.body.clone());
    }

    pub(super) fn gate_atom(&self, atom: &Atom) -> GateAtom {
        GateAtom::positive(self.tables[&atom.pred], atom.args.clone(), false)
    }

    /// Grounds `head :- given, goals.`, which is a part of `rule`.
    pub(super) fn helper(&mut self, rule: &Rule, head: &GateAtom, given: &[Goal], goals: &[Goal]) {
        let (body, domain) = self.conjunction(rule, given.to_vec(), goals);
        self.ground(rule, head, false, &body, domain);
    }

    /// Returns the undecided atoms of `given, goals`, and the goals that list their instances.
    fn conjunction(
        &mut self,
        rule: &Rule,
        mut given: Vec<Goal>,
        goals: &[Goal],
    ) -> (Vec<GateAtom>, Vec<Goal>) {
        given.extend(self.approximation.relax(goals));
        let mut body = Vec::new();
        for goal in goals.iter().filter(|goal| self.approximation.is_undecided(goal)) {
            let looping = self.approximation.loops.through(rule.head.pred, goal);
            match goal {
                Goal::Atom(sign, Atom { pred, args }) => {
                    body.push(GateAtom {
                        table: self.tables[pred],
                        args: args.clone(),
                        negated: *sign == Sign::Not,
                        looping,
                    });
                }
                Goal::Aggregate(aggregate) => {
                    body.extend(self.aggregate(rule, aggregate, &given, looping))
                }
                _ => {}
            }
        }
        (body, given)
    }

    /// Adds the ground rule `head :- body.` for each way in which `domain` holds.
    fn ground(
        &mut self,
        rule: &Rule,
        head: &GateAtom,
        guess: bool,
        body: &[GateAtom],
        domain: Vec<Goal>,
    ) {
        let mut columns = Columns::default();
        let (head, body) =
            (columns.name(head), body.iter().map(|atom| columns.literal(atom)).collect());
        self.wiring(rule, Shape::Rule { head, body, guess }, columns, domain);
    }

    pub(super) fn wiring(
        &mut self,
        rule: &Rule,
        shape: Shape,
        Columns(args): Columns,
        body: Vec<Goal>,
    ) {
        let pred = self.catalog.fresh_pred(args.len(), self.only);
        self.schematic.wirings.push(Wiring { width: args.len(), shape });
        self.instances.push(pred);
        self.rules.push(Rule { head: Atom { pred, args }, body, guess: false, ..*rule });
    }

    /// Makes a predicate that holds the arguments of each of the `bodies` wherever its goals might hold.
    fn domain(
        &mut self,
        rule: &Rule,
        width: usize,
        bodies: impl IntoIterator<Item = (Vec<Term>, Vec<Goal>)>,
    ) -> Pred {
        let pred = self.catalog.fresh_pred(width, Some(Side::Upper));
        self.rules.extend(bodies.into_iter().map(|(args, body)| Rule {
            head: Atom { pred, args },
            body,
            ..*rule
        }));
        pred
    }

    pub(super) fn table(&mut self, width: usize, aggregate: &Aggregate) -> usize {
        self.schematic.origins.push(aggregate.span);
        self.schematic.tables.push(width);
        self.schematic.tables.len() - 1
    }

    fn fresh_vars(&mut self, count: usize) -> Vec<Term> {
        (0..count).map(|_| Term::Var(self.catalog.fresh_var())).collect()
    }

    /// Returns the undecided atoms that stand for an aggregate in a body whose relaxed goals are `context`.
    fn aggregate(
        &mut self,
        rule: &Rule,
        aggregate: &Aggregate,
        context: &[Goal],
        looping: bool,
    ) -> Vec<GateAtom> {
        let group: Vec<Term> = aggregate.globals.iter().copied().map(Term::Var).collect();
        let written: Vec<Term> = aggregate.guards.iter().map(|(_, bound)| bound.clone()).collect();
        let bounds = self.fresh_vars(written.len());
        let (question, asked) = ([&group[..], &bounds].concat(), [&group[..], &written].concat());
        let questions = self.domain(rule, question.len(), [(asked.clone(), context.to_vec())]);
        let questions =
            Goal::Atom(Sign::Positive, Atom { pred: questions, args: question.clone() });
        let groups = self.domain(rule, group.len(), [(group.clone(), vec![questions.clone()])]);
        let groups = Goal::over(groups, aggregate.globals.iter().copied());
        let (function, tuples) = match aggregate.function {
            Function::All if looping => {
                (Function::All, self.implications(rule, aggregate, &groups))
            }
            Function::All => (Function::Cardinality, self.tuples(rule, aggregate, &groups, false)),
            function => (function, self.tuples(rule, aggregate, &groups, looping)),
        };

        let is_sum = matches!(function, Function::Sum | Function::SumPlus);
        // The guards become a disjunction of conjunctions of thresholds, each with the number of its guard.
        let mut cases: Vec<Vec<(usize, usize)>> = vec![Vec::new()];
        for (guard, (comparison, _)) in aggregate.guards.iter().enumerate() {
            let is_of_equation = matches!(comparison, Comparison::Equal | Comparison::NotEqual);
            let mut gate = |comparison| {
                let args = [&group[..], &bounds[guard..=guard]].concat();
                let gate = GateAtom::positive(self.table(args.len(), aggregate), args, false);
                let threshold = Threshold::new(function, comparison, is_of_equation);
                match is_sum && !threshold.adds_weights() {
                    true => {
                        let decimals = self.decimals(rule, aggregate, &tuples);
                        self.threshold(rule, threshold, &gate, &questions, &decimals)
                    }
                    false => self.threshold(rule, threshold, &gate, &questions, &tuples),
                }
                (gate.table, guard)
            };
            let options = match comparison {
                // What `#min` or `#max` assigns is one of its weights, and no other is beyond it.
                Comparison::Equal if aggregate.assigns && aggregate.function == Function::Min => {
                    vec![vec![gate(Comparison::Equal), gate(Comparison::GreaterOrEqual)]]
                }
                Comparison::Equal if aggregate.assigns && aggregate.function == Function::Max => {
                    vec![vec![gate(Comparison::Equal), gate(Comparison::LessOrEqual)]]
                }
                Comparison::Equal if is_sum => {
                    vec![
                        [Comparison::GreaterOrEqual, Comparison::LessOrEqual, Comparison::Equal]
                            .map(gate)
                            .into(),
                    ]
                }
                Comparison::NotEqual if is_sum => {
                    [Comparison::Less, Comparison::Greater, Comparison::NotEqual]
                        .map(|it| vec![gate(it)])
                        .into()
                }
                Comparison::Equal => {
                    vec![vec![gate(Comparison::GreaterOrEqual), gate(Comparison::LessOrEqual)]]
                }
                Comparison::NotEqual => {
                    vec![vec![gate(Comparison::Less)], vec![gate(Comparison::Greater)]]
                }
                _ => vec![vec![gate(*comparison)]],
            };
            cases = cases
                .iter()
                .flat_map(|case| options.iter().map(|option| [&case[..], option].concat()))
                .collect();
        }
        let gates = |case: &[(usize, usize)], bounds: &[Term]| -> Vec<GateAtom> {
            let gate = |&(table, guard): &(usize, usize)| {
                GateAtom::positive(table, [&group[..], &bounds[guard..=guard]].concat(), looping)
            };
            case.iter().map(gate).collect()
        };
        let negated = aggregate.sign == Sign::Not;
        match &cases[..] {
            [case] if !negated || case.len() == 1 => {
                gates(case, &written).into_iter().map(|gate| GateAtom { negated, ..gate }).collect()
            }
            _ => {
                let holds =
                    GateAtom::positive(self.table(question.len(), aggregate), question, looping);
                cases.iter().for_each(|case| {
                    self.ground(rule, &holds, false, &gates(case, &bounds), vec![questions.clone()])
                });
                vec![GateAtom { args: asked, negated, ..holds }]
            }
        }
    }

    /// Returns, for each length of tuple, the atom which says that a tuple is in the set, and the goal that lists the
    /// possible tuples.
    fn tuples(
        &mut self,
        rule: &Rule,
        aggregate: &Aggregate,
        groups: &Goal,
        looping: bool,
    ) -> Vec<(GateAtom, Goal)> {
        let mut by_length: BTreeMap<usize, Vec<Member>> = BTreeMap::new();
        for Element { tuple, condition } in &aggregate.elements {
            if !tuple.is_empty() || aggregate.function.counts() {
                by_length.entry(tuple.len()).or_default().push((tuple, condition));
            }
        }
        let sets =
            by_length.into_values().map(|elements| self.set(rule, aggregate, groups, &elements));
        sets.map(|(member, listed)| (GateAtom { looping, ..member }, listed)).collect()
    }

    /// Narrows the lists of a sum's possible tuples down to those whose weights are decimals.
    fn decimals(
        &mut self,
        rule: &Rule,
        aggregate: &Aggregate,
        tuples: &[(GateAtom, Goal)],
    ) -> Vec<(GateAtom, Goal)> {
        let narrowed = |(member, listed): &(GateAtom, Goal)| {
            let (args, weight) =
                (member.args.clone(), member.args[aggregate.globals.len()].clone());
            let body = vec![listed.clone(), Goal::is_decimal(weight, aggregate.span)];
            let pred = self.domain(rule, args.len(), [(args.clone(), body)]);
            (member.clone(), Goal::Atom(Sign::Positive, Atom { pred, args }))
        };
        tuples.iter().map(narrowed).collect()
    }

    /// Grounds the set of the tuples whose conditions hold. The tuples must all have one length.
    fn set(
        &mut self,
        rule: &Rule,
        aggregate: &Aggregate,
        groups: &Goal,
        elements: &[Member],
    ) -> (GateAtom, Goal) {
        let group: Vec<Term> = aggregate.globals.iter().copied().map(Term::Var).collect();
        let args = [group.clone(), self.fresh_vars(elements[0].0.len())].concat();
        let (table, mut bodies) = (self.table(args.len(), aggregate), Vec::new());
        for &(tuple, condition) in elements {
            let head = GateAtom::positive(table, [&group[..], tuple].concat(), false);
            self.helper(rule, &head, std::slice::from_ref(groups), condition);
            let mut listed = head.args;
            if matches!(aggregate.function, Function::Sum | Function::SumPlus) {
                // This call gives the weight back, and raises an error if a gate could not take it.
                let weight = &mut listed[group.len()];
                *weight =
                    Term::Call(Callee::built_in("#weight"), vec![weight.clone()], aggregate.span);
            }
            bodies.push((
                listed,
                [vec![groups.clone()], self.approximation.relax(condition)].concat(),
            ));
        }
        let listed = Atom { pred: self.domain(rule, args.len(), bodies), args: args.clone() };
        (GateAtom::positive(table, args, false), Goal::Atom(Sign::Positive, listed))
    }

    /// Grounds a conditional literal on a positive loop. Returns, for each element, the atom which says that an
    /// instance is met, because its atom holds or its condition does not, and the goal that lists the instances.
    fn implications(
        &mut self,
        rule: &Rule,
        aggregate: &Aggregate,
        groups: &Goal,
    ) -> Vec<(GateAtom, Goal)> {
        let mut instances = Vec::new();
        for (condition, atom) in aggregate.elements.iter().filter_map(Element::implication) {
            let (called_for, listed) =
                self.set(rule, aggregate, groups, &[(&atom.args, condition)]);
            let met = GateAtom {
                table: self.table(called_for.args.len(), aggregate),
                looping: true,
                ..called_for.clone()
            };
            let args = met.args[aggregate.globals.len()..].to_vec();
            self.helper(
                rule,
                &met,
                std::slice::from_ref(&listed),
                &[Goal::Atom(Sign::Positive, Atom { pred: atom.pred, args })],
            );
            self.ground(
                rule,
                &met,
                false,
                &[GateAtom { negated: true, ..called_for }],
                vec![listed.clone()],
            );
            instances.push((met, listed));
        }
        instances
    }

    /// Wires the gates for one threshold, whose arguments are a group and a bound.
    fn threshold(
        &mut self,
        rule: &Rule,
        threshold: Threshold,
        gate: &GateAtom,
        questions: &Goal,
        tuples: &[(GateAtom, Goal)],
    ) {
        let mut columns = Columns::default();
        self.wiring(
            rule,
            Shape::Bound { gate: columns.name(gate), threshold },
            columns,
            vec![questions.clone()],
        );
        for (tuple, listed) in tuples {
            let mut columns = Columns::default();
            let (name, literal) = (columns.name(gate), columns.literal(tuple));
            // An empty tuple is only ever counted, so any column will do for its weight.
            let weight = literal.atom.columns.get(gate.args.len() - 1).copied().unwrap_or(0);
            let shape = Shape::Weight { gate: name, threshold, tuple: literal, weight };
            self.wiring(rule, shape, columns, vec![questions.clone(), listed.clone()]);
        }
    }
}
