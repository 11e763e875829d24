//! This module finds what a program does with each column, which decides how a table's cells are read for it.
//!
//! Columns, variables and the values of terms are the nodes of a graph, along whose edges values are copied. A node is
//! *numeric* if it is computed with, and that passes back to all that is copied into it. It is also numeric if it is
//! ordered against a node that may hold numbers. Last, it is numeric if it is matched with a node that may hold what
//! was read as numbers, because two cells that are spelled alike must go on matching.
//!
//! Nothing else passes forward. So a predicate that only lists both versions and prices leaves the versions as text.

use foldhash::{HashMap, HashSet};
use tertium_core::columns::Usage;
use tertium_core::rule::{Aggregate, Atom, Function, Goal, Pred, Rule, Sign, Term, Var};
use tertium_core::value::Kind;
use tertium_core::{Comparison, Program, Type, Value};

/// Sets the usage of all columns. The columns in `integers` are known from their tables to hold integers. A
/// column that is numeric already stays so.
pub(crate) fn mark(program: &mut Program, integers: &[(Pred, usize)]) {
    let mut graph = Graph::of(program);
    for &(pred, index) in integers {
        graph.state(graph.column(pred, index), Property::HasNumbers);
    }
    let holding = graph.closure();
    let first_columns = graph.first_columns;
    for (predicate, first) in program.predicates.iter_mut().zip(first_columns) {
        let usage = |node| match |property| holding.contains(&(node, property)) {
            has if has(Property::Numeric) => Usage::Numeric,
            has if has(Property::Ordered) => Usage::Ordered,
            has if has(Property::Read) || predicate.is_shown => Usage::Read,
            _ => Usage::Unread,
        };
        predicate.usage = (first..first + predicate.arity).map(usage).collect();
    }
}

type Node = usize;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Property {
    /// The values matter to some rule.
    Read,
    /// The values are ordered against others.
    Ordered,
    /// The values have to be read as numbers.
    Numeric,
    /// The values may be numbers.
    HasNumbers,
    /// The values may be decimals, or cells that were read as numbers.
    HasConverted,
}

type Claim = (Node, Property);

#[derive(Default)]
struct Graph<'a> {
    nodes: usize,
    /// The nodes of a predicate's columns follow each other from here.
    first_columns: Vec<Node>,
    /// Each argument of the functions of one name and arity that a node holds has a node too.
    parts: HashMap<(Node, &'a str, usize, usize), Node>,
    stated: Vec<Claim>,
    implied: HashMap<Claim, Vec<Claim>>,
}

/// A scope has the node of each variable, and the number of atoms' arguments that the variable has stood for so far.
type Scope = HashMap<Var, (Node, usize)>;

impl<'a> Graph<'a> {
    fn of(program: &'a Program) -> Graph<'a> {
        let mut graph = Graph::default();
        for (pred, predicate) in program.all().into_iter().zip(&program.predicates) {
            graph.first_columns.push(graph.nodes);
            for index in 0..predicate.arity {
                let node = graph.node();
                match predicate.type_of(index) {
                    Type::Int => graph.state(node, Property::HasNumbers),
                    Type::Decimal => graph.state(node, Property::HasConverted),
                    Type::Symbol | Type::String | Type::Any => {}
                }
                let stated = predicate.facts.iter().skip(index).step_by(predicate.arity);
                let properties = HashSet::from_iter(stated.filter_map(property_of));
                properties.into_iter().for_each(|property| graph.state(node, property));
                let is_cost = program.costs() == Some(pred) && index < 2;
                if is_cost
                    || predicate.schema().usage(index) == Usage::Numeric
                    || predicate.best.is_some_and(|best| best.column == index)
                {
                    graph.state(node, Property::Numeric);
                }
            }
        }
        program.rules.iter().for_each(|rule| graph.rule(rule));
        graph
    }

    fn node(&mut self) -> Node {
        self.nodes += 1;
        self.nodes - 1
    }

    fn column(&self, pred: Pred, index: usize) -> Node {
        self.first_columns[pred.0] + index
    }

    fn state(&mut self, node: Node, property: Property) {
        self.stated.push((node, property));
    }

    fn imply(&mut self, premise: Claim, conclusion: Claim) {
        self.implied.entry(premise).or_default().push(conclusion);
    }

    /// Gives all claims that follow from the stated ones.
    fn closure(&self) -> HashSet<Claim> {
        let (mut holding, mut pending) = (HashSet::default(), self.stated.clone());
        while let Some(claim @ (node, property)) = pending.pop() {
            if holding.insert(claim) {
                pending.extend(self.implied.get(&claim).into_iter().flatten());
                pending.extend(match property {
                    Property::Numeric => Some((node, Property::HasConverted)),
                    Property::HasConverted => Some((node, Property::HasNumbers)),
                    Property::Read | Property::Ordered | Property::HasNumbers => None,
                });
            }
        }
        holding
    }

    fn copy(&mut self, from: Node, to: Node) {
        for property in [Property::Ordered, Property::Numeric] {
            self.imply((to, property), (from, property));
        }
        for property in [Property::HasNumbers, Property::HasConverted] {
            self.imply((from, property), (to, property));
        }
    }

    fn compare(&mut self, comparison: Comparison, left: Node, right: Node) {
        for (one, other) in [(left, right), (right, left)] {
            match comparison {
                Comparison::Equal => {
                    self.copy(one, other);
                    self.imply((one, Property::HasConverted), (other, Property::Numeric));
                }
                Comparison::NotEqual => {
                    self.imply((one, Property::HasConverted), (other, Property::Numeric))
                }
                _ => {
                    self.state(one, Property::Ordered);
                    self.imply((one, Property::HasNumbers), (other, Property::Numeric));
                }
            }
        }
    }

    fn rule(&mut self, rule: &'a Rule) {
        let mut scope = Scope::default();
        self.goals(&rule.body, &mut scope);
        for (index, term) in rule.head.args.iter().enumerate() {
            self.give(term, self.column(rule.head.pred, index), &mut scope);
        }
    }

    fn goals(&mut self, goals: &'a [Goal], scope: &mut Scope) {
        for goal in goals {
            match goal {
                Goal::Atom(sign, atom) => self.atom(*sign, atom, scope),
                Goal::Compare(comparison, left, right) => {
                    let (left, right) = (self.term(left, scope), self.term(right, scope));
                    self.compare(*comparison, left, right);
                }
                Goal::Interval(var, ends, _) => {
                    let node = self.variable(*var, scope);
                    self.state(node, Property::HasNumbers);
                    ends.iter().for_each(|end| self.compute_with(end, scope));
                }
                Goal::Aggregate(aggregate) => self.aggregate(aggregate, scope),
                Goal::Undefined(term) => _ = self.term(term, scope),
            }
        }
    }

    fn atom(&mut self, sign: Sign, atom: &'a Atom, scope: &mut Scope) {
        for (index, term) in atom.args.iter().enumerate() {
            let column = self.column(atom.pred, index);
            if sign != Sign::Positive {
                self.state(column, Property::Read);
            }
            self.take(term, column, scope);
        }
    }

    fn aggregate(&mut self, aggregate: &'a Aggregate, scope: &mut Scope) {
        let result = self.node();
        let globals = Vec::from_iter(
            aggregate.globals.iter().map(|&var| (var, (self.variable(var, scope), 1))),
        );
        for element in &aggregate.elements {
            let mut inner = Scope::from_iter(globals.iter().copied());
            self.goals(&element.condition, &mut inner);
            element.tuple.iter().for_each(|term| _ = self.term(term, &mut inner));
            let Some(weight) = element.tuple.first() else { continue };
            match aggregate.function {
                Function::Sum | Function::SumPlus | Function::Average => {
                    self.compute_with(weight, &mut inner);
                    self.state(result, Property::HasConverted);
                }
                Function::Min | Function::Max => self.give(weight, result, &mut inner),
                Function::Cardinality | Function::Count | Function::All => {}
            }
        }
        if !aggregate.function.is_extremum() {
            self.state(result, Property::HasNumbers);
        }
        for (comparison, bound) in &aggregate.guards {
            if aggregate.assigns {
                self.take(bound, result, scope);
            } else {
                let bound = self.term(bound, scope);
                self.compare(*comparison, result, bound);
            }
        }
    }

    /// Matches a term with the values of the node `from`, as an atom of a body does.
    fn take(&mut self, term: &'a Term, from: Node, scope: &mut Scope) {
        match term {
            Term::Var(var) => {
                let is_new = !scope.contains_key(var);
                let (node, atoms) = scope.entry(*var).or_insert_with(|| (self.node(), 0));
                *atoms += 1;
                self.copy(from, *node);
                self.imply((*node, Property::Read), (from, Property::Read));
                if !is_new {
                    self.state(*node, Property::Read);
                }
                if *atoms > 1 {
                    self.imply((*node, Property::HasConverted), (*node, Property::Numeric));
                }
            }
            Term::Function(name, args, _) => {
                self.state(from, Property::Read);
                for (index, arg) in args.iter().enumerate() {
                    let part = self.part(from, (name, args.len(), index));
                    self.take(arg, part, scope);
                }
            }
            _ => {
                self.state(from, Property::Read);
                let node = self.term(term, scope);
                self.imply((node, Property::HasConverted), (from, Property::Numeric));
            }
        }
    }

    /// Copies the values of a term to the node `to`, as the head of a rule does.
    fn give(&mut self, term: &'a Term, to: Node, scope: &mut Scope) {
        if let Term::Function(name, args, _) = term {
            for (index, arg) in args.iter().enumerate() {
                let part = self.part(to, (name, args.len(), index));
                self.give(arg, part, scope);
            }
        } else {
            let node = self.term(term, scope);
            self.copy(node, to);
        }
    }

    fn part(&mut self, whole: Node, (name, arity, index): (&'a str, usize, usize)) -> Node {
        let unused = self.node();
        *self.parts.entry((whole, name, arity, index)).or_insert(unused)
    }

    fn variable(&mut self, var: Var, scope: &mut Scope) -> Node {
        let (node, _) = *scope.entry(var).or_insert_with(|| (self.node(), 0));
        self.state(node, Property::Read);
        node
    }

    fn compute_with(&mut self, term: &'a Term, scope: &mut Scope) {
        let node = self.term(term, scope);
        self.state(node, Property::Numeric);
    }

    /// Gives the node of a term's values.
    fn term(&mut self, term: &'a Term, scope: &mut Scope) -> Node {
        if let Term::Var(var) = term {
            return self.variable(*var, scope);
        }
        let node = self.node();
        match term {
            Term::Value(value) => self.stated.extend(property_of(value).map(|it| (node, it))),
            Term::Unary(..) | Term::Binary(..) => self.arithmetic(term.parts(), node, scope),
            Term::Call(callee, args, _) if callee.is_built_in() => {
                self.call(callee.name(), args, node, scope)
            }
            _ => term.parts().iter().for_each(|part| _ = self.term(part, scope)),
        }
        node
    }

    fn arithmetic(&mut self, operands: &'a [Term], result: Node, scope: &mut Scope) {
        operands.iter().for_each(|operand| self.compute_with(operand, scope));
        self.state(result, Property::HasConverted);
    }

    fn call(&mut self, function: &str, args: &'a [Term], result: Node, scope: &mut Scope) {
        match function {
            "round" | "floor" | "ceil" | "truncate" | "abs" | "is_number" | "#weight" => {
                return self.arithmetic(args, result, scope);
            }
            "to_decimal" => self.state(result, Property::HasConverted),
            "to_int" | "length" | "days" | "year" | "month" | "day" | "weekday" => {
                self.state(result, Property::HasNumbers)
            }
            _ => {}
        }
        for arg in args {
            let node = self.term(arg, scope);
            // The result is one of the arguments, so a number among them says what the others are.
            if matches!(function, "min" | "max" | "coalesce") {
                self.copy(node, result);
                self.compare(Comparison::Less, node, result);
            }
        }
    }
}

fn property_of(value: &Value) -> Option<Property> {
    match value.kind() {
        Kind::Int(_) => Some(Property::HasNumbers),
        Kind::Decimal(_) => Some(Property::HasConverted),
        _ => None,
    }
}
