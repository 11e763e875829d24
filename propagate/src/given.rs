//! This module separates the given facts of uncertain predicates from the atoms that follow.
//!
//! The facts move to helper predicates. The facts of an open predicate are the user's choices, and
//! become constraints:
//!
//! ```text
//! :- stated(X), not p(X).        :- denied(X), p(X).
//! ```

use tertium_core::rule::{Atom, Goal, Pred, Rule, Sign};
use tertium_core::{Constraint, Program, Role, Span};

use crate::goals::fails;

/// The program must already guess its open atoms. The result has the rules that were removed from
/// it, which define each `-p` from what is stated about it.
pub fn set_apart(program: &mut Program, has_facts: &dyn Fn(Pred) -> bool) -> Vec<Rule> {
    let mut taken = Vec::new();
    for open in program.open.clone() {
        let (vars, span) = (0..open.values.len(), open.span);
        let [stated, denied] = [open.pred, open.opposite].map(|pred| divert(program, pred));
        let atom = Atom::over(open.pred, vars.clone());
        for guess in program.rules.iter_mut().filter(|rule| rule.head.pred == open.pred) {
            guess
                .body
                .retain(|goal| !matches!(goal, Goal::Atom(_, atom) if atom.pred == open.opposite));
        }
        let mentions = |rule: &mut Rule| {
            let used = rule.body.iter().flat_map(Goal::atoms).map(|(_, atom)| atom);
            used.chain([&rule.head]).any(|atom| atom.pred == open.opposite)
        };
        let own: Vec<Rule> = program.rules.extract_if(.., mentions).collect();
        for rule in own.iter().filter(|rule| rule.head.pred == open.opposite && !rule.guess) {
            let contrary = Goal::Atom(Sign::NotNot, Atom { pred: open.pred, ..rule.head.clone() });
            forbid(program, [&rule.body[..], &[contrary]].concat(), rule.span);
        }
        forbid(program, vec![Goal::over(stated, vars.clone()), fails(atom)], span);
        forbid(
            program,
            [denied, open.pred].map(|pred| Goal::over(pred, vars.clone())).into(),
            span,
        );
        taken.extend(own);
        taken.push(Rule::new(
            Atom::over(open.opposite, vars.clone()),
            vec![Goal::over(denied, vars)],
            span,
        ));
    }
    let uncertain = program.uncertain();
    let defined = program
        .visible()
        .map(|(pred, _)| pred)
        .filter(|&pred| uncertain[pred.0] && program.opening(pred).is_none() && has_facts(pred));
    for pred in defined.collect::<Vec<_>>() {
        let (vars, stated) = (0..program[pred].arity, divert(program, pred));
        let body = vec![Goal::over(stated, vars.clone())];
        program.rules.push(Rule::new(Atom::over(pred, vars), body, Span::default()));
    }
    taken
}

fn divert(program: &mut Program, pred: Pred) -> Pred {
    let helper = program.helper(&program[pred].name.clone(), program[pred].arity);
    program[helper].role = Role::FactsOf(pred);
    helper
}

pub fn forbid(program: &mut Program, body: Vec<Goal>, span: Span) {
    let pred = program.helper("constraint", 0);
    program.constraints.push(Constraint { pred, template: Vec::new(), span });
    program.rules.push(Rule::new(Atom::over(pred, []), body, span));
}
