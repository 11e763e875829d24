//! This module prints core rules as text that reads back as the same rules.

use std::collections::BTreeMap;

use foldhash::HashSet;

use crate::operator::{Binary, Comparison, Unary};
use crate::program::Program;
use crate::rule::{Aggregate, Atom, Element, Function, Goal, Pred, Rule, Sign, Term, Var};
use crate::value::spelling::call;
use crate::value::{Value, is_symbol};

/// A printer spells the rules of one program. It gives each helper a name that no other predicate has.
pub struct Printer<'a> {
    program: &'a Program,
    names: BTreeMap<Pred, String>,
    taken: HashSet<String>,
    constraints: HashSet<Pred>,
    /// These are the variables of the rule that is being printed, in the order of their first appearance.
    vars: Vec<Var>,
}

impl<'a> Printer<'a> {
    pub fn new(program: &'a Program) -> Printer<'a> {
        Printer {
            program,
            names: BTreeMap::new(),
            taken: program.visible().map(|(_, predicate)| predicate.name.to_string()).collect(),
            constraints: program.constraints.iter().map(|constraint| constraint.pred).collect(),
            vars: Vec::new(),
        }
    }

    pub fn name(&mut self, pred: Pred) -> String {
        let predicate = &self.program[pred];
        if let Some(own) = predicate.holds_facts_of().or((!predicate.is_helper()).then_some(pred)) {
            return self.program[own].name.to_string();
        }
        let name = self.names.entry(pred).or_insert_with(|| {
            let stem = predicate.name.replace('#', "").replace(' ', "_").replace('-', "not_");
            let stem = if is_symbol(&stem) { stem } else { format!("helper_{stem}") };
            let numbered = (2..).map(|number| format!("{stem}{number}"));
            let mut names = [stem.clone()].into_iter().chain(numbered);
            names.find(|name| self.taken.insert(name.clone())).unwrap_or_default()
        });
        name.clone()
    }

    pub fn signature(&mut self, pred: Pred) -> String {
        format!("{}/{}", self.name(pred), self.program[pred].arity)
    }

    pub fn rule(&mut self, rule: &Rule) -> String {
        self.vars.clear();
        let head = match self.constraints.contains(&rule.head.pred) {
            true => String::new(),
            false if rule.guess => format!("{{ {} }} ", self.atom(&rule.head)),
            false => format!("{} ", self.atom(&rule.head)),
        };
        if rule.body.is_empty() && !head.is_empty() {
            return format!("{}.", head.trim_end());
        }
        let is_conditional = |goal: &Goal| matches!(goal, Goal::Aggregate(aggregate) if aggregate.function == Function::All);
        let separator = if rule.body.iter().any(is_conditional) { "; " } else { ", " };
        format!("{head}:- {}.", self.goals(&rule.body, separator))
    }

    fn goals(&mut self, goals: &[Goal], separator: &str) -> String {
        match goals {
            [] => "#true".to_owned(),
            _ => Vec::from_iter(goals.iter().map(|goal| self.goal(goal))).join(separator),
        }
    }

    fn goal(&mut self, goal: &Goal) -> String {
        match goal {
            Goal::Atom(sign, atom) => format!("{}{}", prefix(*sign), self.atom(atom)),
            Goal::Compare(comparison, left, right) if *comparison != comparison.without_null() => {
                format!("not {} {} {}", self.term(left), comparison.negated(), self.term(right))
            }
            Goal::Compare(comparison, left, right) => {
                format!("{} {comparison} {}", self.term(left), self.term(right))
            }
            Goal::Interval(var, [low, high], _) => {
                format!("{} = {}..{}", self.term(&Term::Var(*var)), self.term(low), self.term(high))
            }
            Goal::Undefined(term) => format!("#count {{ 1 : {} <= #sup }} = 0", self.term(term)),
            Goal::Aggregate(aggregate) => self.aggregate(aggregate),
        }
    }

    fn aggregate(&mut self, aggregate: &Aggregate) -> String {
        let mut conditions = aggregate.elements.iter().flat_map(|element| &element.condition);
        if conditions.any(|goal| matches!(goal, Goal::Undefined(_))) {
            return self.aggregate(&by_difference(aggregate));
        }
        let function = match aggregate.function {
            Function::Count | Function::Cardinality => "#count",
            Function::Sum => "#sum",
            Function::SumPlus => "#sum+",
            Function::Min => "#min",
            Function::Max => "#max",
            Function::Average => "#avg",
            Function::All => {
                let implications = aggregate.elements.iter().filter_map(Element::implication);
                let spell = |(condition, atom)| {
                    format!("{} : {}", self.atom(atom), self.goals(condition, ", "))
                };
                let literals: Vec<String> = implications.map(spell).collect();
                return if literals.is_empty() { "#true".to_owned() } else { literals.join("; ") };
            }
        };
        let mut text = prefix(aggregate.sign).to_owned();
        let (left, right) =
            aggregate.guards.split_at(usize::from(aggregate.assigns || aggregate.guards.len() > 1));
        for (comparison, bound) in left {
            text += &format!("{} {} ", self.term(bound), comparison.mirrored());
        }
        let element = |Element { tuple, condition }: &Element| {
            format!("{} : {}", self.terms(tuple).join(","), self.goals(condition, ", "))
        };
        let elements: Vec<String> = aggregate.elements.iter().map(element).collect();
        text += &format!("{function} {{ {} }}", elements.join("; "));
        for (comparison, bound) in right {
            text += &format!(" {comparison} {}", self.term(bound));
        }
        text
    }

    fn atom(&mut self, atom: &Atom) -> String {
        call(&self.name(atom.pred), &self.terms(&atom.args)).to_string()
    }

    fn terms(&mut self, terms: &[Term]) -> Vec<String> {
        terms.iter().map(|term| self.term(term)).collect()
    }

    fn term(&mut self, term: &Term) -> String {
        match term {
            Term::Var(var) => {
                let place = self.vars.iter().position(|known| known == var).unwrap_or_else(|| {
                    self.vars.push(*var);
                    self.vars.len() - 1
                });
                let letter = b"XYZUVWABCDEFGHIJKLMNPQRST".get(place);
                letter.map_or_else(|| format!("X{place}"), |&letter| char::from(letter).into())
            }
            // Lowering has one value that cannot be written, for `_` in the tuple of a set.
            Term::Value(value) if value.name() == Some("#any") => "\"#any\"".to_owned(),
            Term::Value(value) => value.to_string(),
            Term::Function(name, args, _) => call(name, &self.terms(args)).to_string(),
            // This only checks that its argument is in range.
            Term::Call(callee, args, _) if callee.name() == "#weight" => self.term(&args[0]),
            Term::Call(callee, args, _) => format!("@{}", call(callee.name(), &self.terms(args))),
            Term::Unary(Unary::Absolute, operand, _) => format!("|{}|", self.term(operand)),
            Term::Unary(Unary::Minus, operand, _) => format!("-{}", self.operand(operand)),
            Term::Unary(Unary::Complement, operand, _) => format!("~{}", self.operand(operand)),
            Term::Binary(operator, sides, _) => {
                let [left, right] = [&sides[0], &sides[1]].map(|side| self.operand(side));
                format!("{left}{}{right}", Binary::sign(*operator))
            }
        }
    }

    fn operand(&mut self, term: &Term) -> String {
        match self.term(term) {
            text if matches!(term, Term::Binary(..)) || text.starts_with('-') => {
                format!("({text})")
            }
            text => text,
        }
    }
}

/// No condition can say that a term has no value. Lowering says so only where it asks whether any instance holds.
/// So each instance adds one, and takes it back if its term has a value.
fn by_difference(aggregate: &Aggregate) -> Aggregate {
    let mut elements = Vec::new();
    for (element, number) in aggregate.elements.iter().zip(0i64..) {
        let (tests, condition): (Vec<Goal>, Vec<Goal>) =
            element.condition.iter().cloned().partition(|goal| matches!(goal, Goal::Undefined(_)));
        let vars = condition.iter().flat_map(Goal::vars).map(Term::Var);
        let tuple = |weight: i64| {
            [weight, number]
                .map(|n| Term::Value(n.into()))
                .into_iter()
                .chain(vars.clone())
                .collect()
        };
        elements.push(Element { tuple: tuple(1), condition: condition.clone() });
        if let [Goal::Undefined(term)] = &tests[..] {
            let has_value =
                Goal::Compare(Comparison::LessOrEqual, term.clone(), Term::Value(Value::SUP));
            elements.push(Element {
                tuple: tuple(-1),
                condition: [&condition[..], &[has_value]].concat(),
            });
        }
    }
    Aggregate { function: Function::Sum, elements, ..aggregate.clone() }
}

fn prefix(sign: Sign) -> &'static str {
    match sign {
        Sign::Positive => "",
        Sign::Not => "not ",
        Sign::NotNot => "not not ",
    }
}
