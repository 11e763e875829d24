//! This module warns of rules that can turn a better value into a worse one, and restates each `#best` that reads
//! something undefined or guessed, because the engine can keep the best atoms only where all are certain.
//!
//! The restated rules derive *candidates*, and `#min` or `#max` picks among those. Round a cycle there would be no end
//! of candidates. So a monotone recursion is also run on the true atoms alone, and on all possible ones. A candidate is
//! *eligible* if the first run has no better value, and if its derivation is no deeper than the second run has keys.
//! Whatever is decided for the undefined atoms, the best derivations are among those. Any other recursion sees the
//! winners through the aggregate, which needs ground atoms that form no cycle.

use foldhash::HashMap;
use tertium_core::best::{Direction, Monotony};
use tertium_core::rule::{
    Aggregate, Atom, Element, Function, Goal, Pred, Reading, Rule, Sign, Term, vars_of,
};
use tertium_core::{
    Best, Binary, Callee, Comparison, Component, Problem, Program, Role, Span, Value, components,
};

/// This maps each predicate of a recursion to a copy.
type Copies = HashMap<Pred, Pred>;

/// This is a component whose `#best` statements have to be restated.
struct Uncertain {
    preds: Vec<Pred>,
    is_recursive: bool,
    monotony: Monotony,
    /// The recursion has no guess, and passes through neither `not` nor an aggregate.
    is_positive: bool,
}

pub fn settle(program: &mut Program) -> Vec<Problem> {
    let declared =
        Vec::from_iter(program.all().into_iter().filter(|&pred| program[pred].best.is_some()));
    if declared.is_empty() {
        return Vec::new();
    }
    let open = program
        .open
        .iter()
        .flat_map(|open| [open.pred, open.opposite])
        .filter_map(|pred| program[pred].best);
    let refusal =
        |best: Best| Problem::error("`#best` cannot be declared for an open predicate", best.span);
    let mut problems: Vec<Problem> = open.map(refusal).collect();
    let (is_uncertain, mut uncertain) = (program.uncertain(), Vec::new());
    for component in components(&program.rules, &declared) {
        if component.preds.iter().any(|pred| declared.contains(pred)) {
            let monotony = Monotony::of(&component, |pred| program[pred].best);
            problems.extend(monotony.flaws.iter().map(|&(span, because)| flaw(span, because)));
            let has_choice = program.choices.iter().any(|choice| component.contains(choice.chosen));
            if is_uncertain[component.preds[0].0] && !has_choice {
                uncertain.push(Uncertain::new(component, monotony));
            }
        }
    }
    uncertain.into_iter().for_each(|component| component.restate(program));
    problems
}

fn flaw(span: Span, because: &str) -> Problem {
    Problem::warning("this rule could turn a better value into a worse one", span).label(because).hint(
        "a recursion sees only the atoms that `#best` keeps, so where the data has a cycle the answer may depend on \
         the order of the work",
    )
}

impl Uncertain {
    fn new(component: Component, monotony: Monotony) -> Uncertain {
        let is_positive =
            component.is_stratified() && component.rules.iter().all(|rule| !rule.guess);
        Uncertain {
            is_recursive: component.is_recursive(),
            preds: component.preds,
            monotony,
            is_positive,
        }
    }

    fn restate(&self, program: &mut Program) {
        let declared =
            self.preds.iter().filter_map(|&pred| Some((pred, program[pred].best.take()?)));
        let declared: HashMap<Pred, Best> = declared.collect();
        let mut rules = Vec::from_iter(
            program.rules.extract_if(.., |rule| self.preds.contains(&rule.head.pred)),
        );
        let is_bounded = self.is_recursive
            && self.is_positive
            && (self.monotony.is_additive || self.monotony.is_selective);
        // These are the predicates whose rules derive candidates.
        let copied = Vec::from_iter(
            self.preds.iter().copied().filter(|pred| is_bounded || declared.contains_key(pred)),
        );
        let span = declared.values().map(|best| best.span).min().unwrap_or_default();
        let stated =
            Vec::from_iter(copied.iter().filter_map(|&pred| facts_rule(program, pred, span)));
        rules.extend(stated);
        let candidates = copies(program, &copied, Role::Helper, 0);
        for (pred, best) in &declared {
            program[candidates[pred]].role = Role::Candidates(best.span);
        }
        if is_bounded {
            let eligible = self.eligible(program, &rules, &declared);
            for rule in &rules {
                let mut copy = renamed(rule, &candidates);
                if let Some(&pred) = eligible.get(&rule.head.pred) {
                    name_arguments(&mut copy);
                    copy.body.push(Goal::Atom(
                        Sign::Positive,
                        Atom { pred, args: copy.head.args.clone() },
                    ));
                }
                program.rules.push(copy);
            }
            rules.retain(|rule| !declared.contains_key(&rule.head.pred));
        } else {
            rules.iter_mut().for_each(|rule| rename(&mut rule.head, &candidates));
        }
        program.rules.extend(rules);
        for (pred, best) in self.preds.iter().filter_map(|pred| Some((*pred, *declared.get(pred)?)))
        {
            let (candidates, arity) = (candidates[&pred], program[pred].arity);
            program.rules.push(match self.is_recursive && !is_bounded {
                true => assigning(best, pred, candidates, arity),
                false => best.picking(pred, candidates, arity),
            });
        }
    }

    /// Adds the rules for the eligible candidates of each `#best` predicate, and returns their predicates.
    fn eligible(
        &self,
        program: &mut Program,
        rules: &[Rule],
        declared: &HashMap<Pred, Best>,
    ) -> Copies {
        let run = |program: &mut Program, role: Role| {
            let copies = copies(program, &self.preds, role, 0);
            declared.iter().for_each(|(pred, &best)| program[copies[pred]].best = Some(best));
            program.rules.extend(rules.iter().map(|rule| renamed(rule, &copies)));
            copies
        };
        let certain = run(program, Role::Certain);
        // Rules that only select have finitely many candidates, so every derivation may be followed to its end.
        let keys = (!self.monotony.is_selective).then(|| {
            let possible = run(program, Role::Possible);
            let counted = self.preds.iter().filter(|pred| declared.contains_key(pred));
            count_atoms(program, &Vec::from_iter(counted.map(|pred| possible[pred])))
        });
        let reached = copies(program, &self.preds, Role::Possible, keys.is_some().into());
        for rule in rules {
            let mut copy = renamed(rule, &reached);
            name_arguments(&mut copy);
            if let Some(best) = declared.get(&rule.head.pred) {
                copy.body.push(unbeaten(
                    *best,
                    certain[&rule.head.pred],
                    &mut copy.variables,
                    &copy.head,
                ));
            }
            if let Some(keys) = keys {
                bound_depth(&mut copy, &reached, declared.contains_key(&rule.head.pred), keys);
            }
            program.rules.push(copy);
        }
        let declared = Vec::from_iter(
            self.preds.iter().filter_map(|pred| Some((*pred, declared.get(pred)?.span))),
        );
        let eligible =
            copies(program, &Vec::from_iter(declared.iter().map(|it| it.0)), Role::Possible, 0);
        for (pred, span) in declared {
            let (arity, reached) = (program[pred].arity, reached[&pred]);
            program[reached].best =
                keys.map(|_| Best { column: arity, direction: Direction::Min, span });
            let body = vec![Goal::over(reached, 0..program[reached].arity)];
            program.rules.push(Rule::new(Atom::over(eligible[&pred], 0..arity), body, span));
        }
        eligible
    }
}

/// Has a helper receive the facts of a predicate that the user wrote, and returns the rule that adds them.
fn facts_rule(program: &mut Program, pred: Pred, span: Span) -> Option<Rule> {
    if program[pred].is_helper() {
        return None;
    }
    let (stated, vars) =
        (copies(program, &[pred], Role::FactsOf(pred), 0)[&pred], 0..program[pred].arity);
    Some(Rule::new(Atom::over(pred, vars.clone()), vec![Goal::over(stated, vars)], span))
}

/// Makes a helper for each predicate, with so many `more` arguments.
fn copies(program: &mut Program, preds: &[Pred], role: Role, more: usize) -> Copies {
    let copy = |&pred: &Pred| {
        let helper = program.helper(&program[pred].name.clone(), program[pred].arity + more);
        program[helper].role = role;
        (pred, helper)
    };
    preds.iter().map(copy).collect()
}

fn rename(atom: &mut Atom, copies: &Copies) {
    atom.pred = copies.get(&atom.pred).copied().unwrap_or(atom.pred);
}

fn renamed(rule: &Rule, copies: &Copies) -> Rule {
    let mut copy = rule.clone();
    rename(&mut copy.head, copies);
    copy.body.iter_mut().for_each(|goal| goal.each_atom_mut(&mut |atom| rename(atom, copies)));
    copy
}

fn fresh_var(variables: &mut usize) -> Term {
    *variables += 1;
    Term::Var(*variables - 1)
}

/// Moves the arithmetic of a rule's head into equations, so that a goal can have the same arguments.
fn name_arguments(rule: &mut Rule) {
    for arg in rule.head.args.iter_mut().filter(|arg| !arg.is_pattern()) {
        let var = fresh_var(&mut rule.variables);
        rule.body.push(Goal::Compare(Comparison::Equal, var.clone(), std::mem::replace(arg, var)));
    }
}

/// Makes the goal which says that no atom of `rivals` is better than the head of a rule with so many `variables`.
fn unbeaten(best: Best, rivals: Pred, variables: &mut usize, head: &Atom) -> Goal {
    let comparison = match best.direction {
        Direction::Min => Comparison::GreaterOrEqual,
        Direction::Max => Comparison::LessOrEqual,
    };
    let aggregate = best.extremum(rivals, head.args.len(), (comparison, best.column));
    let (mut args, weight) = (head.args.clone(), fresh_var(variables));
    let value = std::mem::replace(&mut args[best.column], weight.clone());
    let mut globals = vars_of(&args);
    globals.retain(|&var| Term::Var(var) != weight);
    let condition = vec![Goal::Atom(Sign::Positive, Atom { pred: rivals, args })];
    let (elements, guards) =
        (vec![Element { tuple: vec![weight], condition }], vec![(comparison, value)]);
    Goal::Aggregate(Aggregate { globals, elements, guards, ..aggregate })
}

/// Adds a helper whose one atom has the number of all atoms of these predicates.
fn count_atoms(program: &mut Program, preds: &[Pred]) -> Pred {
    let element = |&pred: &Pred| {
        let atom = Atom::over(pred, 1..=program[pred].arity);
        let tuple = [&[Term::Value(Value::from(pred.0 as i64))], &atom.args[..]].concat();
        Element { tuple, condition: vec![Goal::Atom(Sign::Positive, atom)] }
    };
    let span = program[preds[0]].best.map_or_else(Span::default, |best| best.span);
    let count = Aggregate {
        sign: Sign::Positive,
        function: Function::Count,
        globals: Vec::new(),
        elements: preds.iter().map(element).collect(),
        guards: vec![(Comparison::Equal, Term::Var(0))],
        assigns: true,
        reading: Reading::Exact,
        span,
    };
    let helper = program.helper("keys", 1);
    program[helper].role = Role::Possible;
    program.rules.push(Rule::new(Atom::over(helper, [0]), vec![Goal::Aggregate(count)], span));
    helper
}

/// Gives each atom of the `reached` predicates the depth of its derivation as a last argument. The depth grows in a rule
/// that `is_step`, and may not pass the number of `keys`.
fn bound_depth(rule: &mut Rule, reached: &Copies, is_step: bool, keys: Pred) {
    let mut depths = vec![Term::Value(Value::from(0))];
    for goal in &mut rule.body {
        if let Goal::Atom(Sign::Positive, atom) = goal
            && reached.values().any(|&pred| pred == atom.pred)
        {
            atom.args.push(fresh_var(&mut rule.variables));
            depths.extend(atom.args.last().cloned());
        }
    }
    let sides = [
        Term::Call(Callee::built_in("max"), depths, rule.span),
        Term::Value(Value::from(i64::from(is_step))),
    ];
    let [depth, most] = [(); 2].map(|()| fresh_var(&mut rule.variables));
    rule.body.extend([
        Goal::Compare(
            Comparison::Equal,
            depth.clone(),
            Term::Binary(Binary::Add, Box::new(sides), rule.span),
        ),
        Goal::Atom(Sign::Positive, Atom { pred: keys, args: vec![most.clone()] }),
        Goal::Compare(Comparison::LessOrEqual, depth.clone(), most),
    ]);
    rule.head.args.push(depth);
}

/// Makes the rule that picks the winners by an assignment, which has a recursion through it wait for all candidates.
fn assigning(best: Best, winners: Pred, candidates: Pred, arity: usize) -> Rule {
    let (value, assigned) = (Term::Var(best.column), arity + 1);
    let extremum = best.extremum(candidates, arity, (Comparison::Equal, assigned));
    let mut head = Atom::over(winners, 0..arity);
    head.args[best.column] = Term::Var(assigned);
    // The comparisons rule out the value of no candidates. An equation would bind the variable in the aggregate's place.
    let body = vec![
        Goal::over(candidates, 0..arity),
        Goal::Aggregate(Aggregate { assigns: true, ..extremum }),
        Goal::Compare(Comparison::LessOrEqual, value.clone(), Term::Var(assigned)),
        Goal::Compare(Comparison::GreaterOrEqual, value, Term::Var(assigned)),
    ];
    Rule::new(head, body, best.span)
}
