//! Implicational normal form, as rules over what is certainly true and certainly false (table I, definition 4.6).
//!
//! An equivalence has two directions. That its cases are *sufficient* for the head makes each a clause. That one
//! of them is *necessary* takes counting. A helper gets only the directions that its place in a sentence calls
//! for, and a predicate that no constraint presses on gets only the rules that lead upwards. Neither loses anything.

use std::collections::BTreeMap;

use tertium_core::Role;
use tertium_core::Span;
use tertium_core::rule::{Atom, Function, Goal, Pred, Rule, Term};

use crate::goals::{assignment, fails, holds, int, terms, with};
use crate::normal::{Case, Domain, Literal, Member, Node, Normal};
use crate::simplify;
use crate::sums::Tally;

/// Which rules a predicate needs.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Needs {
    pub sufficient: bool,
    pub necessary: bool,
    pub downwards: bool,
}

/// The rules in two forms, which derive the same certainties for as long as nothing clashes.
pub struct Implications {
    pub normal: Normal,
    /// For each uncertain predicate: what is certainly false of it, and what is certainly true.
    pub certainties: BTreeMap<Pred, [Pred; 2]>,
    pub alarm: Pred,
    /// As the paper has them.
    pub plain: Vec<Rule>,
    /// For the engine: see [`Predicate::is_certainty`](tertium_core::Predicate::is_certainty).
    pub wired: Vec<Rule>,
}

impl Implications {
    /// The `asked` predicates are to get their values. Those that are `looping` can rule out models by themselves.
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
            normal.program[pred].set_role(Role::Certainty);
        }
        let mut rules =
            Implications { normal, certainties, alarm, plain: Vec::new(), wired: Vec::new() };
        for case in std::mem::take(&mut rules.normal.constraints) {
            rules.forbid(&case, None);
        }
        for (&pred, &needs) in &needs {
            rules.equivalence(pred, needs);
        }
        rules.unfounded(&needs);
        rules
    }

    /// The atom which says that the literal certainly has this truth.
    pub fn certain(&self, literal: &Literal, truth: bool) -> Atom {
        let pred = self.certainties[&literal.atom.pred][usize::from(literal.is_positive == truth)];
        Atom { pred, args: literal.atom.args.clone() }
    }

    /// Adds `head :- guard, premises.` to both forms.
    pub fn imply(&mut self, head: Atom, case: &Case, premises: Vec<Goal>) {
        self.plain.extend(simplify::rule(
            head.clone(),
            with(&case.guard, premises.clone()),
            case.span,
        ));
        self.wire(head, with(&case.instances, premises), case.span);
    }

    pub fn wire(&mut self, head: Atom, body: Vec<Goal>, span: Span) {
        self.wired.extend(simplify::rule(head, body, span));
    }

    /// An atom of the predicate over new variables, and a case that lists its domain.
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
        let clash = [true, false].map(|truth| holds(self.certain(&head, truth)));
        self.imply(
            Atom::over(self.alarm, []),
            &Case { span: Span::default(), ..all.clone() },
            clash.to_vec(),
        );
        if let Some(outside) = node.outside {
            let guard = vec![Goal::over(outside, all.head.iter().copied())];
            let case =
                Case { instances: guard.clone(), guard, span: Span::default(), ..all.clone() };
            self.imply(self.certain(&head, false), &case, Vec::new());
            self.imply(Atom::over(self.alarm, []), &case, vec![clash[0].clone()]);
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

    /// Where the `premise` holds, not all literals of the case do. So the last that is open is false.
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

    /// A head is false once all its instances are. If it is true, so is the last instance that can be.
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
        let counted = assignment(count, Function::Count, self.instances(&tally), all.span);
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

    /// Has every rule of the engine's form wait on the alarm, which also makes them one component.
    pub fn finish(&mut self) {
        let (program, alarm) = (&self.normal.program, self.alarm);
        let clashes: Vec<Rule> =
            self.wired.iter().filter(|rule| rule.head.pred == alarm).cloned().collect();
        for rules in [&mut self.plain, &mut self.wired] {
            simplify::prune(rules, |pred| program[pred].is_certainty());
        }
        self.wired.retain(|rule| rule.head.pred != alarm);
        for rule in self.wired.iter_mut().filter(|rule| program[rule.head.pred].is_certainty()) {
            rule.body.push(fails(Atom::over(alarm, [])));
        }
        self.wired.extend(clashes);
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
