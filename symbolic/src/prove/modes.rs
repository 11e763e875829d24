//! A groundness analysis finds the conditions that Prolog may test before their variables have
//! values.
//!
//! Prolog commits to the first solution of the condition before `->`, and `\+` fails as soon as its
//! goal has a solution. The translation reads both as logic, which agrees with Prolog if the
//! variables of the condition are ground when it is tested. So this module runs each query
//! abstractly, from left to right, and keeps for each variable only whether it is surely ground. It
//! analyses a predicate once for each pattern of ground arguments with which it is called.

use foldhash::{HashMap, HashSet};
use indexmap::{IndexMap, IndexSet};
use num_traits::Zero;
use tertium_core::{Problem, Span, with_stack};

use super::reader::{Form, Written};

/// Beyond this many call patterns, a predicate is analysed as if no argument were ground.
const MAX_PATTERNS: usize = 64;

/// A predicate is known by its name, its arity, and whether it is the library's.
type Key<'a> = (&'a str, usize, bool);

/// A hazard is a test that a query may reach while one of its variables is not ground.
#[derive(Clone)]
pub struct Hazard {
    /// This is the place of the clause or the query that holds the test.
    pub clause: Span,
    pub effect: Effect,
    pub problem: Problem,
}

/// The effect of a hazard says how the logical reading may differ from Prolog's.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Effect {
    /// The test is `\=`, or `\+` before one constraint. Those are defined to be constraints.
    Constraint,
    /// Logic may have answers that Prolog cuts off, so only a `no` can be trusted.
    MoreAnswers,
    /// The test lies under two negations, so logic may both gain and lose answers.
    OtherAnswers,
}

/// An entry holds what is known of one predicate under one call pattern, or of one query.
#[derive(Default)]
struct Entry {
    /// These flags tell which arguments are ground after every success that was seen so far.
    success: Vec<bool>,
    callers: HashSet<usize>,
    callees: Vec<usize>,
    hazards: Vec<Hazard>,
}

#[derive(Clone, PartialEq, Eq, Hash)]
enum Subject<'a> {
    Query(usize),
    Call(Key<'a>, Vec<bool>),
}

pub struct Analysis<'a> {
    clauses: HashMap<Key<'a>, Vec<&'a Written>>,
    queries: Vec<&'a Written>,
    /// This is false if an operand of `#=` may be bound to an expression with variables in it.
    solves_equations: bool,
    entries: IndexMap<Subject<'a>, Entry>,
    patterns: HashMap<Key<'a>, usize>,
    worklist: IndexSet<usize>,
}

/// A state describes the variables of a clause at one point of its body.
#[derive(Clone, Default)]
struct State<'a> {
    /// This maps each variable that has occurred so far to whether it is surely ground.
    variables: HashMap<&'a str, bool>,
    /// Once all variables on the left of such a pair are ground, so are those on its right.
    dependencies: Vec<(Vec<&'a str>, Vec<&'a str>)>,
    has_failed: bool,
}

/// A context says where a goal stands.
#[derive(Clone, Copy)]
struct Context {
    entry: usize,
    clause: Span,
    in_library: bool,
    /// This counts the conditions and negations around the goal.
    negations: usize,
}

impl<'a> Analysis<'a> {
    pub fn new(library: &'a [Written], own: &'a [Written], solves_equations: bool) -> Analysis<'a> {
        let (mut clauses, mut queries) = (HashMap::<_, Vec<_>>::default(), Vec::new());
        for (statements, in_library) in [(library, true), (own, false)] {
            for statement in statements {
                match statement.head_and_body().0.compound() {
                    Some(("?-", [query])) => queries.push(query),
                    Some((":-", [_])) | None => {}
                    Some((name, args)) => {
                        clauses.entry((name, args.len(), in_library)).or_default().push(statement)
                    }
                }
            }
        }
        let (entries, patterns, worklist) = Default::default();
        Analysis { clauses, queries, solves_equations, entries, patterns, worklist }
    }

    /// The result lists the hazards that each query can reach, by the place of the query.
    pub fn hazards(mut self) -> Vec<(Span, Vec<Hazard>)> {
        for query in 0..self.queries.len() {
            self.entries.insert(Subject::Query(query), Entry::default());
            self.worklist.insert(query);
        }
        while let Some(entry) = self.worklist.pop() {
            self.analyse(entry);
        }
        let of_query = |(index, query): (usize, &&Written)| {
            let (mut reached, mut hazards, mut next) = (IndexSet::from([index]), Vec::new(), 0);
            while let Some(&entry) = reached.get_index(next) {
                reached.extend(&self.entries[entry].callees);
                hazards.extend(self.entries[entry].hazards.iter().cloned());
                next += 1;
            }
            (query.span, hazards)
        };
        self.queries.iter().enumerate().map(of_query).collect()
    }

    /// A success pattern starts with all arguments ground and only loses some, so the analysis ends.
    fn analyse(&mut self, entry: usize) {
        let Some((subject, known)) = self.entries.get_index_mut(entry) else { return };
        known.callees.clear();
        known.hazards.clear();
        let context = |clause: &Written, in_library| Context {
            entry,
            clause: clause.span,
            in_library,
            negations: 0,
        };
        let (key, pattern) = match subject.clone() {
            Subject::Call(key, pattern) => (key, pattern),
            Subject::Query(index) => {
                let query = self.queries[index];
                return self.goal(query, &mut State::default(), context(query, false));
            }
        };
        let mut success = known.success.clone();
        for clause in self.clauses.get(&key).cloned().unwrap_or_default() {
            let ((head, body), mut state) = (clause.head_and_body(), State::default());
            let args = head.compound().map_or(&[][..], |(_, args)| args);
            state.bind(args, &pattern);
            if let Some(body) = body {
                self.goal(body, &mut state, context(clause, key.2));
            }
            for (is_ground, arg) in success.iter_mut().zip(args) {
                *is_ground &= state.has_failed || state.is_ground(arg);
            }
        }
        let known = &mut self.entries[entry];
        if success != known.success {
            known.success = success;
            self.worklist.extend(&known.callers);
        }
    }

    fn goal(&mut self, goal: &'a Written, state: &mut State<'a>, context: Context) {
        let Some((name, args)) = goal.compound().filter(|_| !state.has_failed) else { return };
        let negated = Context { negations: context.negations + 1, ..context };
        let is_own = self.clauses.contains_key(&(name, args.len(), false)) && !context.in_library;
        with_stack(|| match (name, args) {
            _ if is_own => self.call((name, args.len(), false), args, state, context),
            ("fail" | "false", []) => state.has_failed = true,
            (",", [first, second]) => {
                self.goal(first, state, context);
                self.goal(second, state, context);
            }
            (";" | "|", [first, second]) => {
                let (before, mut other) = (state.dependencies.clone(), state.clone());
                self.goal(first, state, context);
                other.evaluate_first_test(first);
                self.goal(second, &mut other, context);
                state.join(other, before);
            }
            ("->", [condition, then]) => {
                self.goal(condition, state, negated);
                self.goal(then, state, context);
            }
            ("\\+" | "not", [inner]) if is_finite_domain_test(inner) => {
                self.test(std::slice::from_ref(inner), state, negated, Effect::Constraint)
            }
            ("\\+" | "not", [inner]) => self.goal(inner, &mut state.clone(), negated),
            ("\\=", [_, _]) => self.test(args, state, negated, Effect::Constraint),
            ("=", [left, right]) => {
                self.test(args, state, context, Effect::MoreAnswers);
                state.bind(args, &[false; 2]);
                let sides = [left, right].map(variables);
                state.depend([
                    (sides[0].clone(), sides[1].clone()),
                    (sides[1].clone(), sides[0].clone()),
                ]);
            }
            // Prolog raises an error unless the operands are ground, and then gives the result a value.
            ("is", [result, operands @ ..]) | ("between", [operands @ .., result])
                if args.len() == if name == "is" { 2 } else { 3 } =>
            {
                state.bind(operands, &[true; 2]);
                self.test(std::slice::from_ref(result), state, context, Effect::MoreAnswers);
                state.bind(args, &[true; 3]);
            }
            _ if is_evaluating_test(goal) => state.bind(args, &[true; 2]),
            ("indomain", [_]) => state.bind(args, &[true]),
            // A call pattern cannot tell the library's clause for `#=` from those for inequalities.
            ("sum", [items, relation, Written { form: Form::Variable(total), .. }])
                if matches!(relation.compound(), Some(("#=", []))) && self.solves_equations =>
            {
                state.bind(args, &[false; 3]);
                state.depend([(variables(items), vec![total.as_str()])]);
            }
            _ if is_finite_domain_test(goal) || matches!((name, args), ("dif", [_, _])) => {
                self.test(args, state, context, Effect::MoreAnswers);
                state.bind(args, &[false; 2]);
                if name == "#=" && self.solves_equations {
                    state.solve(goal);
                }
            }
            _ => self.call((name, args.len(), true), args, state, context),
        })
    }

    /// Under a negation, a variable of the terms that may not be ground is a hazard. One that occurs
    /// here for the first time is surely free, which the translation takes into account by itself.
    fn test(&mut self, terms: &[Written], state: &State, context: Context, effect: Effect) {
        let is_unsure = |part: &Written| matches!(&part.form, Form::Variable(name) if state.variables.get(&**name) == Some(&false));
        let Some(Written { form: Form::Variable(name), span, .. }) =
            terms.iter().filter(|_| context.negations > 0).find_map(|term| term.find(&is_unsure))
        else {
            return;
        };
        let effect = if context.negations > 1 { Effect::OtherAnswers } else { effect };
        let problem = match effect {
            Effect::Constraint => Problem::warning("this negation is read as a constraint", *span)
                .label(format!("`{name}` may have no value yet, and then Prolog fails here"))
                .hint("`dif` and `#\\` say the same to Prolog"),
            Effect::MoreAnswers | Effect::OtherAnswers => Problem::error(
                "committing to a condition (`->` or `\\+`) that is not ground is not supported",
                *span,
            )
            .label(format!(
                "`{name}` may have no value yet, so Prolog would take the first that fits"
            ))
            .hint("give it a value first, or write one clause for each case"),
        };
        self.entries[context.entry].hazards.push(Hazard {
            clause: context.clause,
            effect,
            problem,
        });
    }

    /// A predicate that has no clauses here can only get ground facts from tables.
    fn call(&mut self, key: Key<'a>, args: &'a [Written], state: &mut State<'a>, context: Context) {
        let mut subject = Subject::Call(key, args.iter().map(|arg| state.is_ground(arg)).collect());
        let patterns = self.patterns.entry(key).or_default();
        if *patterns >= MAX_PATTERNS && !self.entries.contains_key(&subject) {
            subject = Subject::Call(key, vec![false; args.len()]);
        }
        let entry = self.entries.entry(subject);
        let index = entry.index();
        let callee = entry.or_insert_with(|| {
            *patterns += 1;
            self.worklist.insert(index);
            Entry { success: vec![true; args.len()], ..Entry::default() }
        });
        callee.callers.insert(context.entry);
        state.bind(args, &callee.success);
        self.entries[context.entry].callees.push(index);
    }
}

impl<'a> State<'a> {
    fn is_ground(&self, term: &Written) -> bool {
        variables(term).iter().all(|name| self.variables.get(name) == Some(&true))
    }

    /// The variables of the terms have now occurred, and those of a flagged term are ground.
    fn bind(&mut self, terms: &'a [Written], are_ground: &[bool]) {
        for (term, is_ground) in terms.iter().zip(are_ground) {
            for name in variables(term).into_iter().filter(|name| *name != "_") {
                *self.variables.entry(name).or_default() |= is_ground;
            }
        }
        self.depend([]);
    }

    /// This adds dependencies, and then draws all conclusions.
    fn depend(&mut self, more: impl IntoIterator<Item = (Vec<&'a str>, Vec<&'a str>)>) {
        self.dependencies.extend(more);
        while let Some(ready) = self.dependencies.iter().position(|(premises, _)| {
            premises.iter().all(|name| self.variables.get(name) == Some(&true))
        }) {
            let (_, conclusions) = self.dependencies.swap_remove(ready);
            let named = conclusions.into_iter().filter(|name| *name != "_");
            self.variables.extend(named.map(|name| (name, true)));
        }
    }

    /// `clpfd` binds the last free variable of an equation, if the equation is linear in it.
    fn solve(&mut self, equation: &'a Written) {
        let (all, mut linear) = (variables(equation), Vec::new());
        linear_variables(equation, &mut linear);
        self.depend(linear.into_iter().filter_map(|name| {
            let others = Vec::from_iter(all.iter().copied().filter(|other| *other != name));
            (others.len() + 1 == all.len()).then(|| (others, vec![name]))
        }));
    }

    /// A comparison at the start of a branch is evaluated before any later branch is tried.
    fn evaluate_first_test(&mut self, mut branch: &'a Written) {
        while let Some(("," | "->", [first, _])) = branch.compound() {
            branch = first;
        }
        if is_evaluating_test(branch) {
            self.bind(std::slice::from_ref(branch), &[true]);
        }
    }

    /// After two branches, only what holds after both is kept, with the dependencies from `before`.
    fn join(&mut self, other: State<'a>, before: Vec<(Vec<&'a str>, Vec<&'a str>)>) {
        for (name, is_ground) in &mut self.variables {
            *is_ground = (*is_ground || self.has_failed)
                && (other.has_failed || other.variables.get(name) == Some(&true));
        }
        for (name, is_ground) in other.variables {
            self.variables.entry(name).or_insert(is_ground && self.has_failed);
        }
        self.has_failed &= other.has_failed;
        self.dependencies = before;
        self.depend([]);
    }
}

/// The result tells whether a statement has anything that the analysis could object to.
pub fn has_conditions(statement: &Written) -> bool {
    let is_condition = |part: &Written| {
        matches!(part.compound(), Some(("->" | "\\=", [_, _]) | ("\\+" | "not", [_])))
    };
    statement.find(&is_condition).is_some()
}

fn is_evaluating_test(goal: &Written) -> bool {
    matches!(goal.compound(), Some(("=:=" | "=\\=" | "<" | "=<" | ">" | ">=", [_, _])))
}

fn is_finite_domain_test(goal: &Written) -> bool {
    const BINARY: &str = "#= #\\= #< #=< #> #>= in ins #<==> #==> #<== #\\/ #/\\ #\\";
    match goal.compound() {
        Some((name, [_, _])) => BINARY.split(' ').any(|known| known == name),
        other => matches!(other, Some(("#\\", [_]))),
    }
}

/// The result has one name for each occurrence of a variable.
fn variables(term: &Written) -> Vec<&str> {
    let (mut names, mut todo) = (Vec::new(), vec![term]);
    while let Some(term) = todo.pop() {
        match &term.form {
            Form::Variable(name) => names.push(name.as_str()),
            _ => todo.extend(term.parts()),
        }
    }
    names
}

/// This collects the variables that lie only under sums and under multiples other than zero.
fn linear_variables<'a>(term: &'a Written, names: &mut Vec<&'a str>) {
    let is_factor = |term: &Written| matches!(&term.form, Form::Int(n) if !n.is_zero());
    match (&term.form, term.compound()) {
        (Form::Variable(name), _) => names.push(name),
        (_, Some((name, args)))
            if matches!(name, "#=" | "+" | "-") || (name == "*" && args.iter().any(is_factor)) =>
        {
            with_stack(|| args.iter().for_each(|arg| linear_variables(arg, names)))
        }
        _ => {}
    }
}
