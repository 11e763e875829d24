//! This module expands choice goals into core rules, for the cases in which the engine commits to
//! no witness.
//!
//! The stable version's `differs` is quadratic in the size of a group. These rules are linear, and
//! have the same stable models and the same well-founded model. Each goal `choice((X), (Y))`
//! becomes:
//!
//! ```text
//! pair(X, Y)    :- candidate(Z).          taken(X, Y) :- chosen(Z).
//! many(X)       :- pair(X, _), #count { Y : pair(X, Y) } >= 2.
//! some(X)       :- taken(X, Y).           :- crowded(X).
//! crowded(X)    :- many(X), #count { Y : taken(X, Y) } >= 2.
//! blocked(X, Y) :- pair(X, Y), many(X), some(X), not taken(X, Y).
//! blocked(X, Y) :- pair(X, Y), crowded(X).
//! ```
//!
//! A candidate is then chosen by `chosen(Z) :- candidate(Z), not blocked(X, Y), ...`. The helper
//! `many` makes a candidate with no rival true in the well-founded model. The last rule for
//! `blocked` serves partial stable models, in which constraints take no part. With that rule, and
//! with `not taken` read as an exception to `some`, those models are the stable version's too.

use tertium_core::rule::{
    Aggregate, Atom, Element, Function, Goal, Pred, Reading, Rule, Sign, Term, Var,
};
use tertium_core::{Choice, Comparison, Constraint, Dependency, Program, Role, Span, components};

/// This expands every choice of the program into rules.
pub fn expand_all(program: &mut Program) {
    for choice in std::mem::take(&mut program.choices) {
        expand(program, &choice);
    }
}

/// This expands only the choices that recurse through negation. A witness of such a choice could
/// take away its own support, which only a search can sort out.
pub fn expand_unstratified(program: &mut Program) {
    if program.choices.is_empty() {
        return;
    }
    let unstratified = components(&program.rules, &program.all())
        .into_iter()
        .filter(|component| !component.is_stratified());
    let unstratified: Vec<Pred> = unstratified.flat_map(|component| component.preds).collect();
    for choice in program
        .choices
        .extract_if(.., |choice| unstratified.contains(&choice.chosen))
        .collect::<Vec<_>>()
    {
        expand(program, &choice);
    }
}

fn expand(program: &mut Program, choice: &Choice) {
    let (arity, span) = (choice.names.len(), choice.span);
    let all = |pred: Pred| Goal::over(pred, 0..arity);
    let mut unblocked = Vec::new();
    for (pred, verb) in [(choice.candidate, "may pick"), (choice.chosen, "picks")] {
        gloss(program, choice, choice.goals[0], &Atom::over(pred, 0..arity), verb);
    }
    for (Dependency { key, value }, &goal) in choice.dependencies.iter().zip(&choice.goals) {
        let both = [&key[..], value].concat();
        let define = |program: &mut Program, vars: &[Var], body: Vec<Goal>| {
            let head = Atom::over(program.helper("choice", vars.len()), vars.iter().copied());
            program.rules.push(Rule {
                head: head.clone(),
                guess: false,
                body,
                variables: 2 * arity,
                span,
            });
            head
        };
        let holds = |atom: &Atom| Goal::Atom(Sign::Positive, atom.clone());
        let several = |atom: &Atom| {
            let others: Vec<Var> = value.iter().map(|var| arity + var).collect();
            let member = Goal::over(atom.pred, key.iter().chain(&others).copied());
            count(key.clone(), others, vec![member], (Comparison::GreaterOrEqual, 2), span)
        };
        // Where the goal has all the variables, in order, the candidates are their own pairs.
        let projected = |program: &mut Program, pred: Pred| match both.iter().copied().eq(0..arity)
        {
            true => Atom::over(pred, 0..arity),
            false => define(program, &both, vec![all(pred)]),
        };
        let (pair, taken) =
            (projected(program, choice.candidate), projected(program, choice.chosen));
        let keys = define(program, key, vec![holds(&pair)]);
        let many = define(program, key, vec![holds(&keys), several(&pair)]);
        let some = define(program, key, vec![holds(&taken)]);
        let blocked = define(
            program,
            &both,
            vec![holds(&pair), holds(&many), holds(&some), Goal::Atom(Sign::Not, taken.clone())],
        );
        let crowded = define(program, key, vec![holds(&many), several(&taken)]);
        let body = vec![holds(&pair), holds(&crowded)];
        program.rules.push(Rule {
            head: blocked.clone(),
            guess: false,
            body,
            variables: arity,
            span,
        });
        program[blocked.pred].role = Role::Exception;
        let pred = define(program, &[], vec![holds(&crowded)]).pred;
        program.constraints.push(Constraint { pred, template: Vec::new(), span });
        let phrases = [
            (&pair, "may pick"),
            (&keys, "may pick"),
            (&many, "has rivals"),
            (&taken, "picks"),
            (&some, "has picked"),
            (&crowded, "picks several"),
            (&blocked, "rules out"),
        ];
        phrases.into_iter().for_each(|(atom, verb)| gloss(program, choice, goal, atom, verb));
        unblocked.push(Goal::Atom(Sign::Not, blocked));
    }
    if let Some(rule) = program.rules.iter_mut().find(|rule| rule.head.pred == choice.chosen) {
        rule.body.extend(unblocked);
    }
}

/// This makes explanations print a helper's atoms in the form `[choice((X), (Y)) picks X=a Y=1]`.
fn gloss(program: &mut Program, choice: &Choice, goal: Span, atom: &Atom, verb: &str) {
    let name = |term: &Term| {
        if let Term::Var(var) = term { Some(choice.names[*var].clone()) } else { None }
    };
    let phrase = format!("{} {verb}", program.sources.text(goal));
    program.predicates[atom.pred.0].gloss =
        Some((phrase, atom.args.iter().filter_map(name).collect()));
}

/// The result is a rule that derives each candidate which no atom of `witnesses` rules out.
pub fn unblocked(choice: &Choice, witnesses: Pred) -> Rule {
    let (arity, span) = (choice.names.len(), choice.span);
    let mut body = vec![Goal::over(choice.candidate, 0..arity)];
    for (Dependency { key, value }, number) in choice.dependencies.iter().zip(1..) {
        let other = |var: Var| if key.contains(&var) { var } else { number * arity + var };
        let tuple = |vars: Vec<Var>| match vars[..] {
            [only] => Term::Var(only),
            _ => Term::Function("".into(), vars.into_iter().map(Term::Var).collect(), span),
        };
        let differs = Goal::Compare(
            Comparison::NotEqual,
            tuple(value.clone()),
            tuple(value.iter().copied().map(other).collect()),
        );
        let rival = vec![Goal::over(witnesses, (0..arity).map(other)), differs];
        body.push(count(
            [&key[..], value].concat(),
            Vec::new(),
            rival,
            (Comparison::LessOrEqual, 0),
            span,
        ));
    }
    Rule {
        head: Atom::over(choice.chosen, 0..arity),
        guess: false,
        body,
        variables: choice.variables(),
        span,
    }
}

fn count(
    globals: Vec<Var>,
    tuple: Vec<Var>,
    condition: Vec<Goal>,
    (comparison, bound): (Comparison, i64),
    span: Span,
) -> Goal {
    Goal::Aggregate(Aggregate {
        sign: Sign::Positive,
        function: Function::Cardinality,
        globals,
        elements: vec![Element { tuple: tuple.into_iter().map(Term::Var).collect(), condition }],
        guards: vec![(comparison, Term::Value(bound.into()))],
        assigns: false,
        reading: Reading::Exact,
        span,
    })
}
