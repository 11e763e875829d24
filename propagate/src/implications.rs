//! This module writes the implicational normal form, as rules over what is certainly true and
//! certainly false (table I, definition 4.6). Such a derived atom is called a *certainty*.
//!
//! An equivalence has two directions. Each case is *sufficient* for the head, which makes it a
//! clause. One of the cases is *necessary* for the head, which takes counting. A helper gets only
//! the directions that its place in a sentence calls for. A predicate on which no constraint
//! depends gets only the rules that lead upwards, from bodies to heads. Neither saving loses a
//! consequence.

use std::collections::BTreeMap;

use tertium_core::Role;
use tertium_core::Span;
use tertium_core::rule::{Atom, Function, Goal, Pred, Rule, Term};

use crate::goals::{assignment, fails, holds, int, terms, with};
use crate::normal::{Case, Domain, Literal, Member, Node, Normal};
use crate::simplify;
use crate::tally::Tally;

/// These flags say which kinds of rules a predicate needs.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Needs {
    pub sufficient: bool,
    pub necessary: bool,
    pub downwards: bool,
}

/// The rules are kept in two forms, which derive the same certainties as long as there is no
/// conflict.
pub struct Implications {
    pub normal: Normal,
    /// This maps each uncertain predicate to the predicates of its certainly false and its
    /// certainly true atoms.
    pub certainties: BTreeMap<Pred, [Pred; 2]>,
    /// This atom is derived as soon as some atom is both certainly true and certainly false.
    pub alarm: Pred,
    /// These are the rules as the paper has them, which explanations and `--emit-rules` use.
    pub plain: Vec<Rule>,
    /// These are the rules that the engine runs. Their ground size is linear where the paper's is
    /// quadratic.
    pub linear: Vec<Rule>,
}

impl Implications {
    /// The rules derive the certainties of the `asked` predicates. The `looping` predicates recurse
    /// through negation, and so can rule out models with no constraint.
    pub fn new(mut normal: Normal, asked: &[Pred], looping: &[Pred]) -> Implications {
        let (needs, alarm) =
            (needs(&normal, asked, looping), normal.program.helper("inconsistent", 0));
        let certainties = |&pred: &Pred| {
            (
                pred,
                ["cf", "ct"].map(|role| normal.helper_of(pred, role, normal.program[pred].arity)),
            )
        };
        let certainties: BTreeMap<Pred, [Pred; 2]> = needs.keys().map(certainties).collect();
        for &pred in certainties.values().flatten().chain([&alarm]) {
            normal.program[pred].role = Role::Certainty;
        }
        let mut rules =
            Implications { normal, certainties, alarm, plain: Vec::new(), linear: Vec::new() };
        for case in std::mem::take(&mut rules.normal.constraints) {
            rules.forbid(&case, None);
        }
        for (&pred, &needs) in &needs {
            rules.equivalence(pred, needs);
        }
        rules.unfounded(&needs);
        rules
    }

    /// The result is the atom which says that the literal certainly has this truth value.
    pub fn certain(&self, literal: &Literal, truth: bool) -> Atom {
        let pred = self.certainties[&literal.atom.pred][usize::from(literal.is_positive == truth)];
        Atom { pred, args: literal.atom.args.clone() }
    }

    /// This adds `head :- guard, premises.` to both forms of the rules.
    pub fn imply(&mut self, head: Atom, case: &Case, premises: Vec<Goal>) {
        self.plain.extend(simplify::rule(
            head.clone(),
            with(&case.guard, premises.clone()),
            case.span,
        ));
        self.add_linear(head, with(&case.instances, premises), case.span);
    }

    pub fn add_linear(&mut self, head: Atom, body: Vec<Goal>, span: Span) {
        self.linear.extend(simplify::rule(head, body, span));
    }

    /// The result has an atom of the predicate over new variables, and a case that lists its
    /// domain.
    pub fn generic(&mut self, pred: Pred, span: Span) -> (Literal, Case) {
        let head = self.normal.fresh_vars(self.normal.program[pred].arity);
        let atom = Atom { pred, args: terms(&head) };
        let guard = self.normal.domain(&atom);
        let case = Case {
            head,
            guess: false,
            instances: guard.clone(),
            guard,
            literals: Vec::new(),
            span,
        };
        (Literal { atom, is_positive: true, supports: true }, case)
    }

    fn equivalence(&mut self, pred: Pred, needs: Needs) {
        let node = self.normal.nodes[&pred].clone();
        let span =
            node.cases.first().map(|case| case.span).or(node.sum.as_ref().map(|sum| sum.span));
        let (head, all) = self.generic(pred, span.unwrap_or_default());
        let conflict = [true, false].map(|truth| holds(self.certain(&head, truth)));
        self.imply(
            Atom::over(self.alarm, []),
            &Case { span: Span::default(), ..all.clone() },
            conflict.to_vec(),
        );
        if let Some(outside) = node.outside {
            let guard = vec![Goal::over(outside, all.head.iter().copied())];
            let case =
                Case { instances: guard.clone(), guard, span: Span::default(), ..all.clone() };
            self.imply(self.certain(&head, false), &case, Vec::new());
            self.imply(Atom::over(self.alarm, []), &case, vec![conflict[0].clone()]);
        }
        if let Some(sum) = &node.sum {
            return self.sum(sum, &head, &all, needs);
        }
        for case in node.cases.iter().filter(|case| needs.sufficient && !case.guess) {
            let head = own_head(pred, case);
            let premises = case.literals.iter().map(|literal| holds(self.certain(literal, true)));
            self.imply(self.certain(&head, true), case, premises.collect());
            if needs.downwards {
                self.forbid(case, Some(holds(self.certain(&head, false))));
            }
        }
        if needs.necessary && !matches!(node.domain, Domain::Product(_)) {
            self.necessary(&node, &head, all, needs.downwards);
        }
    }

    /// Where the `premise` holds, not all literals of the case may hold. So once all others are
    /// true, the last literal is false.
    fn forbid(&mut self, case: &Case, premise: Option<Goal>) {
        if case.literals.is_empty() && premise.is_none() {
            self.imply(Atom::over(self.alarm, []), case, Vec::new());
        }
        for (index, last) in case.literals.iter().enumerate() {
            let others = case.literals.iter().enumerate().filter(|&(at, _)| at != index);
            let others = others.map(|(_, literal)| holds(self.certain(literal, true)));
            self.imply(
                self.certain(last, false),
                case,
                premise.iter().cloned().chain(others).collect(),
            );
        }
    }

    /// A head is false once all instances of its cases are false. If the head is true, so is the
    /// last instance that is not false.
    fn necessary(&mut self, node: &Node, head: &Literal, mut all: Case, downwards: bool) {
        if let [case] = &node.cases[..]
            && case.own_vars().is_empty()
        {
            let head = own_head(head.atom.pred, case);
            for literal in &case.literals {
                self.imply(
                    self.certain(&head, false),
                    case,
                    vec![holds(self.certain(literal, false))],
                );
                if downwards {
                    self.imply(
                        self.certain(literal, true),
                        case,
                        vec![holds(self.certain(&head, true))],
                    );
                }
            }
            return;
        }
        let member =
            |case: &Case| Member { case: case.clone(), weight: int(1), identity: case.own_vars() };
        let members: Vec<Member> = node.cases.iter().map(member).collect();
        let mut tally = Tally::new(&members, false, all.head.clone(), all.span);
        let (count, pred) = (self.normal.fresh(), head.atom.pred);
        let size = self.normal.helper_of(pred, "size", all.head.len() + 1);
        let size = Atom::over(size, all.head.iter().copied().chain([count]));
        let counted = assignment(count, Function::Cardinality, self.instances(&tally), all.span);
        self.normal.know(size.clone(), with(&all.guard, [counted]), all.span);
        all.guard = vec![holds(size)];
        self.once_reached(self.certain(head, false), &all.guard, &mut tally, Term::Var(count));
        if downwards {
            self.keep_below(
                holds(self.certain(head, true)),
                &all.guard,
                &mut tally,
                Term::Var(count),
            );
        }
    }

    /// This drops the rules that can never fire, and makes each rule of the engine's form stop at a
    /// conflict. That also puts all of them into one component.
    pub fn finish(&mut self) {
        let (program, alarm) = (&self.normal.program, self.alarm);
        let conflicts: Vec<Rule> =
            self.linear.iter().filter(|rule| rule.head.pred == alarm).cloned().collect();
        for rules in [&mut self.plain, &mut self.linear] {
            simplify::prune(rules, |pred| program[pred].is_certainty());
        }
        self.linear.retain(|rule| rule.head.pred != alarm);
        for rule in self.linear.iter_mut().filter(|rule| program[rule.head.pred].is_certainty()) {
            rule.body.push(fails(Atom::over(alarm, [])));
        }
        self.linear.extend(conflicts);
        // The alarm is always computed, and so these are too.
        for check in self.normal.checks.clone() {
            self.add_linear(Atom::over(alarm, []), vec![Goal::over(check, [])], Span::default());
        }
    }
}

pub fn own_head(pred: Pred, case: &Case) -> Literal {
    Literal { atom: Atom { pred, args: terms(&case.head) }, is_positive: true, supports: true }
}

fn needs(normal: &Normal, asked: &[Pred], looping: &[Pred]) -> BTreeMap<Pred, Needs> {
    let both = |downwards: bool| Needs { sufficient: true, necessary: true, downwards };
    let through = |literal: &Literal, Needs { sufficient, necessary, downwards }: Needs| {
        let (sufficient, necessary) =
            if literal.is_positive { (sufficient, necessary) } else { (necessary, sufficient) };
        (literal.atom.pred, Needs { sufficient, necessary, downwards })
    };
    let forbidden = normal.constraints.iter().flat_map(|case| &case.literals);
    let mut todo: Vec<(Pred, Needs)> = forbidden
        .map(|literal| through(literal, Needs { necessary: false, ..both(true) }))
        .chain(asked.iter().map(|&pred| (pred, both(false))))
        .chain(looping.iter().map(|&pred| (pred, both(true))))
        .collect();
    let mut all = BTreeMap::<Pred, Needs>::new();
    while let Some((pred, more)) = todo.pop() {
        let (Some(node), is_visible) = (normal.nodes.get(&pred), !normal.program[pred].is_helper())
        else {
            continue;
        };
        let before = all.entry(pred).or_default();
        let needs = Needs {
            sufficient: is_visible || before.sufficient || more.sufficient,
            necessary: is_visible || before.necessary || more.necessary,
            downwards: before.downwards || more.downwards,
        };
        if std::mem::replace(before, needs) != needs {
            todo.extend(node.literals().map(|literal| through(literal, needs)));
        }
    }
    all
}
