//! This module traces a term of a rule back to the input columns and the constants that it can come from.
//!
//! A variable takes its values from every positive atom that has it, so following only the first gives an
//! over-approximation. A trace gives up at a term that it does not understand, and then no lint speaks.

use std::collections::{HashMap, HashSet};
use std::rc::Rc;

use tertium_core::rule::{Function, Goal, Rule, Sign, Term, Var};
use tertium_core::{Comparison, Program, Value};

use super::data::{Column, Data};

/// A trace gives up after this many rules and facts, which keeps linting linear in the size of the program.
const MAX_STEPS: usize = 500;

/// The origins of a term are all that its values can come from.
#[derive(Default)]
pub(super) struct Origins {
    pub inputs: Vec<Column>,
    /// The program writes these values, in facts or in the heads of rules.
    pub constants: Vec<Value>,
    /// This is true if arithmetic, an interval or a count can give the value.
    pub has_arithmetic: bool,
}

/// A source is where a term gets its values from within its own rule.
#[derive(Clone, Copy)]
pub(super) enum Source<'a> {
    Column(Column),
    Constant(&'a Value),
    Arithmetic,
}

/// A scope knows the source of each variable that some goals bind.
#[derive(Clone, Default)]
pub(super) struct Scope<'a>(HashMap<Var, Source<'a>>);

impl<'a> Scope<'a> {
    /// Adds the variables that the `goals` bind.
    pub fn with(mut self, goals: &'a [Goal]) -> Scope<'a> {
        for goal in goals {
            let Goal::Atom(Sign::Positive, atom) = goal else { continue };
            for (index, term) in atom.args.iter().enumerate() {
                self.bind(term, Source::Column(Column { pred: atom.pred, index }));
            }
        }
        for goal in goals {
            match goal {
                Goal::Compare(Comparison::Equal, left, right) => {
                    for (target, term) in [(left, right), (right, left)] {
                        self.source(term).into_iter().for_each(|source| self.bind(target, source));
                    }
                }
                Goal::Interval(var, ..) => self.bind(&Term::Var(*var), Source::Arithmetic),
                Goal::Aggregate(aggregate) if aggregate.assigns => {
                    let source = match (aggregate.function, &aggregate.elements[..]) {
                        (
                            Function::Cardinality
                            | Function::Average
                            | Function::Count
                            | Function::Sum
                            | Function::SumPlus,
                            _,
                        ) => Some(Source::Arithmetic),
                        (Function::Min | Function::Max, [only]) => (only.tuple.first())
                            .and_then(|term| self.clone().with(&only.condition).source(term)),
                        (Function::Min | Function::Max | Function::All, _) => None,
                    };
                    source.into_iter().for_each(|source| self.bind(&aggregate.guards[0].1, source));
                }
                Goal::Atom(..) | Goal::Compare(..) | Goal::Aggregate(_) | Goal::Undefined(_) => {}
            }
        }
        self
    }

    fn bind(&mut self, term: &Term, source: Source<'a>) {
        if let Term::Var(var) = term {
            self.0.entry(*var).or_insert(source);
        }
    }

    pub fn source(&self, term: &'a Term) -> Option<Source<'a>> {
        match term {
            Term::Var(var) => self.0.get(var).copied(),
            Term::Value(value) => Some(Source::Constant(value)),
            Term::Binary(..) => Some(Source::Arithmetic),
            // A minus may also negate a symbol.
            Term::Unary(..) | Term::Function(..) | Term::Call(..) => None,
        }
    }
}

/// This traces sources through the rules of one program, and remembers what it found for each column.
pub(super) struct Flow<'a> {
    program: &'a Program,
    data: &'a Data<'a>,
    /// Each predicate has its rules here, with the scope of each one's body.
    rules: Vec<Vec<(&'a Rule, Scope<'a>)>>,
    known: HashMap<Column, Option<Rc<Origins>>>,
}

impl<'a> Flow<'a> {
    pub fn new(program: &'a Program, data: &'a Data<'a>) -> Flow<'a> {
        let mut rules = vec![Vec::new(); program.predicates.len()];
        for rule in &program.rules {
            rules[rule.head.pred.0].push((rule, Scope::default().with(&rule.body)));
        }
        Flow { program, data, rules, known: HashMap::new() }
    }

    pub fn origins(&mut self, source: Source) -> Option<Rc<Origins>> {
        let Source::Column(column) = source else { return self.trace(source).map(Rc::new) };
        if !self.known.contains_key(&column) {
            self.known.insert(column, self.trace(source).map(Rc::new));
        }
        self.known[&column].clone()
    }

    fn trace(&self, source: Source) -> Option<Origins> {
        let (mut origins, mut pending) = (Origins::default(), vec![source]);
        let (mut visited, mut steps) = (HashSet::new(), 0);
        while let Some(source) = pending.pop() {
            match source {
                Source::Constant(value) => origins.constants.push(value.clone()),
                Source::Arithmetic => origins.has_arithmetic = true,
                Source::Column(column) if visited.insert(column) => {
                    let (predicate, rules) =
                        (&self.program[column.pred], &self.rules[column.pred.0]);
                    steps += predicate.fact_count + rules.len();
                    if steps > MAX_STEPS {
                        return None;
                    }
                    origins.inputs.extend(self.data.is_input(column.pred).then_some(column));
                    let stated = predicate.facts.iter().skip(column.index).step_by(predicate.arity);
                    origins.constants.extend(stated.take(predicate.fact_count).cloned());
                    for (rule, scope) in rules {
                        pending.push(scope.source(&rule.head.args[column.index])?);
                    }
                }
                Source::Column(_) => {}
            }
        }
        Some(origins)
    }
}
