//! In equivalence normal form, each uncertain predicate is equivalent to a disjunction of
//! conjunctions, or to a bound on a sum.
//!
//! That equivalence is the completion of its rules (section 6.2.1). The known goals of a rule are
//! its *guard*, which lists the rule's instances. A positive uncertain goal adds its *domain* to
//! the guard, which is the set of atoms that it could have under any choices. So nothing ranges
//! over a product that the program has not asked for.

use std::collections::BTreeMap;

use foldhash::{HashMap, HashSet};
use tertium_core::rule::{Aggregate, Atom, Goal, Pred, Rule, Sign, Term, Var, vars_of};
use tertium_core::{PositiveLoops, Program, Role, Span};

use crate::goals::{Renaming, equal, fails, holds, terms, with};
use crate::simplify;

/// A literal is an uncertain atom or its negation. The arguments of the atom are patterns.
#[derive(Clone)]
pub struct Literal {
    pub atom: Atom,
    pub is_positive: bool,
    /// This tells whether the literal has to be founded for the head to be founded.
    pub supports: bool,
}

/// A case is one way for a head to hold. A case of a constraint has no head, and is forbidden.
#[derive(Clone)]
pub struct Case {
    /// The arguments of the head are distinct variables.
    pub head: Vec<Var>,
    pub guess: bool,
    pub guard: Vec<Goal>,
    /// This holds at most one goal, which says the same as the guard about the variables of the
    /// head and the literals.
    pub instances: Vec<Goal>,
    pub literals: Vec<Literal>,
    pub span: Span,
}

/// A member is a case that adds a positive weight to a sum.
#[derive(Clone)]
pub struct Member {
    /// The head of this case is the group of the sum.
    pub case: Case,
    pub weight: Term,
    /// These variables tell the instances within one group apart.
    pub identity: Vec<Var>,
}

/// A sum defines `reaches(Group, Bound)`, which holds if `Low` plus the weights of the true members
/// is at least the bound.
#[derive(Clone)]
pub struct Sum {
    pub members: Vec<Member>,
    /// This predicate has the least and the greatest possible sum, as `range(Group, Low, High)`.
    pub range: Pred,
    pub span: Span,
}

/// A node is the definition of one uncertain predicate.
#[derive(Clone)]
pub struct Node {
    pub domain: Domain,
    /// This predicate lists the atoms that some literal mentions although they lie outside the
    /// domain.
    pub outside: Option<Pred>,
    pub cases: Vec<Case>,
    pub sum: Option<Sum>,
}

#[derive(Clone)]
pub enum Domain {
    /// The domain is the product of one known unary predicate for each argument.
    Product(Vec<Pred>),
    Listed(Pred),
}

pub struct Normal {
    pub program: Program,
    pub nodes: BTreeMap<Pred, Node>,
    pub constraints: Vec<Case>,
    /// These rules define the known helpers.
    pub known: Vec<Rule>,
    /// These known helpers never hold. Computing one raises an error if an aggregate meets a value that is refused.
    pub checks: Vec<Pred>,
    pub loops: PositiveLoops,
    stand_ins: HashMap<Pred, Pred>,
    pub unused: Var,
}

impl Literal {
    pub fn negated(&self) -> Literal {
        Literal { atom: self.atom.clone(), is_positive: !self.is_positive, supports: false }
    }
}

impl Case {
    /// The result has the variables that the literals have and the head lacks.
    pub fn own_vars(&self) -> Vec<Var> {
        let mut vars = vars_of(self.literals.iter().flat_map(|literal| &literal.atom.args));
        vars.retain(|var| !self.head.contains(var));
        vars
    }

    /// The result is the guard as it is written, or the goal for its instances if the guard cannot
    /// stand inside an aggregate.
    pub fn condition(&self) -> &[Goal] {
        let nests =
            self.guard.iter().any(|goal| matches!(goal, Goal::Aggregate(_) | Goal::Undefined(_)));
        if nests { &self.instances } else { &self.guard }
    }
}

impl Node {
    pub fn literals(&self) -> impl Iterator<Item = &Literal> {
        let members = self.sum.iter().flat_map(|sum| &sum.members).map(|member| &member.case);
        self.cases.iter().chain(members).flat_map(|case| &case.literals)
    }
}

impl Normal {
    /// This brings `rules` into normal form. They are the program's constraints and the rules of
    /// its `uncertain` predicates.
    pub fn new(program: Program, uncertain: &[Pred], rules: &[Rule]) -> Normal {
        let variables = program.rules.iter().map(|rule| rule.variables);
        let mut normal = Normal {
            unused: variables.chain(program.predicates.iter().map(|p| p.arity)).max().unwrap_or(0),
            loops: PositiveLoops::of(rules),
            nodes: BTreeMap::new(),
            constraints: Vec::new(),
            known: Vec::new(),
            checks: Vec::new(),
            stand_ins: HashMap::default(),
            program,
        };
        let is_uncertain: HashSet<Pred> = uncertain.iter().copied().collect();
        for &pred in uncertain {
            let listed = normal.program.opening(pred).and_then(|open| open.domain());
            let product = listed.map(|goals| {
                Vec::from_iter(goals.iter().flat_map(Goal::atoms).map(|(_, atom)| atom.pred))
            });
            match product.filter(|preds| !preds.iter().any(|pred| is_uncertain.contains(pred))) {
                _ if normal.program[pred].role == Role::StandIn => {}
                Some(preds) => normal.add_node(pred, Domain::Product(preds)),
                None => normal.add_listed_node(pred),
            }
        }
        let (stand_ins, others): (Vec<&Rule>, Vec<&Rule>) =
            rules.iter().partition(|rule| normal.program[rule.head.pred].role == Role::StandIn);
        for rule in stand_ins {
            normal
                .stand_ins
                .extend(rule.body[0].atoms().map(|(_, atom)| (rule.head.pred, atom.pred)));
        }
        for rule in others {
            match normal.nodes.contains_key(&rule.head.pred) {
                true => normal.define(rule),
                false => {
                    let case = normal.case(
                        &Rule { head: Atom::over(rule.head.pred, []), ..rule.clone() },
                        false,
                    );
                    normal.constraints.push(case);
                }
            }
        }
        normal
    }

    fn add_node(&mut self, pred: Pred, domain: Domain) {
        self.nodes.insert(pred, Node { domain, outside: None, cases: Vec::new(), sum: None });
    }

    fn add_listed_node(&mut self, pred: Pred) {
        let domain = self.helper_of(pred, "domain", self.program[pred].arity);
        self.add_node(pred, Domain::Listed(domain));
    }

    /// This creates a new uncertain predicate.
    pub fn node(&mut self, name: &str, arity: usize) -> Pred {
        let pred = self.program.helper(name, arity);
        self.add_listed_node(pred);
        pred
    }

    pub fn node_mut(&mut self, pred: Pred) -> &mut Node {
        self.nodes.get_mut(&pred).expect("it is uncertain")
    }

    pub fn helper_of(&mut self, pred: Pred, role: &str, arity: usize) -> Pred {
        self.program.helper(&format!("{}_{role}", self.program[pred].name), arity)
    }

    pub fn fresh(&mut self) -> Var {
        self.unused += 1;
        self.unused - 1
    }

    pub fn fresh_vars(&mut self, count: usize) -> Vec<Var> {
        (0..count).map(|_| self.fresh()).collect()
    }

    /// The result renames `from` to `to`, and all other variables to new ones.
    pub fn renaming(&mut self, from: &[Var], to: &[Var]) -> Renaming<'_> {
        Renaming {
            names: from.iter().copied().zip(to.iter().copied()).collect(),
            unused: &mut self.unused,
        }
    }

    /// This adds a rule for a known helper.
    pub fn know(&mut self, head: Atom, body: Vec<Goal>, span: Span) {
        self.known.extend(simplify::rule(head, body, span));
    }

    /// This creates a known helper that lists the values of `vars` for which the goals hold, and
    /// returns the goal that reads it.
    pub fn listing(&mut self, name: &str, vars: &[Var], goals: &[Goal], span: Span) -> Goal {
        let atom = Atom { pred: self.program.helper(name, vars.len()), args: terms(vars) };
        self.know(atom.clone(), goals.to_vec(), span);
        holds(atom)
    }

    pub fn is_uncertain(&self, goal: &Goal) -> bool {
        goal.atoms().any(|(_, atom)| {
            self.nodes.contains_key(&atom.pred) || self.stand_ins.contains_key(&atom.pred)
        })
    }

    /// The result has the goals which say that an uncertain atom is in its predicate's domain.
    pub fn domain(&self, atom: &Atom) -> Vec<Goal> {
        match &self.nodes[self.stand_ins.get(&atom.pred).unwrap_or(&atom.pred)].domain {
            Domain::Listed(pred) => vec![holds(Atom { pred: *pred, args: atom.args.clone() })],
            Domain::Product(preds) => {
                let listed =
                    |(&pred, arg): (&Pred, &Term)| holds(Atom { pred, args: vec![arg.clone()] });
                preds.iter().zip(&atom.args).map(listed).collect()
            }
        }
    }

    /// This adds the instances of the atom that the goals list to its predicate's domain.
    pub fn admit(&mut self, atom: &Atom, goals: &[Goal], span: Span) {
        if let Domain::Listed(pred) = self.nodes[&atom.pred].domain {
            self.know(Atom { pred, args: atom.args.clone() }, goals.to_vec(), span);
        }
    }

    /// The result has known goals that hold wherever the given goals might hold. Uncertain
    /// aggregates are left out.
    pub fn relax(&self, goals: &[Goal]) -> Vec<Goal> {
        let relax = |goal: &Goal| match goal {
            _ if !self.is_uncertain(goal) => vec![goal.clone()],
            Goal::Atom(Sign::Positive, atom) => self.domain(atom),
            _ => Vec::new(),
        };
        goals.iter().flat_map(relax).collect()
    }

    /// This adds a rule as a case of its uncertain head.
    pub fn define(&mut self, rule: &Rule) {
        let case = self.case(rule, true);
        self.node_mut(rule.head.pred).cases.push(case);
    }

    /// This turns a rule into a case. If `admits` is true, the rule's heads are added to their
    /// predicate's domain.
    pub fn case(&mut self, rule: &Rule, admits: bool) -> Case {
        let (mut guard, mut head, span) = (self.relax(&rule.body), Vec::new(), rule.span);
        for arg in &rule.head.args {
            head.push(match *arg {
                Term::Var(var) if !head.contains(&var) => var,
                _ => self.name(arg, &mut guard),
            });
        }
        let (mut literals, mut aggregates, mut unchecked) = (Vec::new(), Vec::new(), Vec::new());
        for goal in rule.body.iter().filter(|goal| self.is_uncertain(goal)).collect::<Vec<_>>() {
            match goal {
                Goal::Atom(_, atom) if self.stand_ins.contains_key(&atom.pred) => {}
                Goal::Atom(Sign::Positive, atom) => {
                    literals.push(Literal { atom: atom.clone(), is_positive: true, supports: true })
                }
                Goal::Atom(sign, Atom { pred, args }) => {
                    let pattern = |arg: &Term| match arg.is_pattern() {
                        true => arg.clone(),
                        false => Term::Var(self.name(arg, &mut guard)),
                    };
                    let atom = Atom { pred: *pred, args: args.iter().map(pattern).collect() };
                    unchecked.push(Literal {
                        atom,
                        is_positive: *sign != Sign::Not,
                        supports: false,
                    });
                }
                Goal::Aggregate(aggregate) => aggregates.push((
                    Aggregate { span, ..aggregate.clone() },
                    self.loops.through(rule.head.pred, goal),
                )),
                _ => {}
            }
        }
        self.list_assigned_values(&mut aggregates, &mut guard);
        if admits {
            self.admit(&Atom { pred: rule.head.pred, args: terms(&head) }, &guard, span);
        }
        unchecked.iter().for_each(|literal| self.mention(&literal.atom, &guard, span));
        literals.extend(unchecked);
        let context = guard.clone();
        for (aggregate, is_looping) in aggregates {
            literals.extend(self.aggregate(&aggregate, is_looping, &context, &mut guard));
        }
        self.with_instances(Case {
            head,
            guess: rule.guess,
            guard,
            instances: Vec::new(),
            literals,
            span,
        })
    }

    pub fn with_instances(&mut self, case: Case) -> Case {
        let instances = match &case.guard[..] {
            [] | [Goal::Atom(Sign::Positive, _)] => case.guard.clone(),
            guard => vec![self.listing(
                "instance",
                &[&case.head[..], &case.own_vars()].concat(),
                guard,
                case.span,
            )],
        };
        Case { instances, ..case }
    }

    /// This returns a new variable, and adds the goal that equates it with the term.
    pub fn name(&mut self, term: &Term, goals: &mut Vec<Goal>) -> Var {
        let var = self.fresh();
        goals.push(equal(var, term.clone()));
        var
    }

    /// This records the instances of the atom that the guard lists and its domain does not. Those
    /// are certainly false.
    pub fn mention(&mut self, atom: &Atom, guard: &[Goal], span: Span) {
        for goal in self.domain(atom).iter().filter(|goal| !guard.contains(goal)) {
            let pred = match self.nodes[&atom.pred].outside {
                Some(pred) => pred,
                None => self.helper_of(atom.pred, "outside", atom.args.len()),
            };
            self.node_mut(atom.pred).outside = Some(pred);
            let unlisted = goal.atoms().map(|(_, listed)| fails(listed.clone()));
            self.know(Atom { pred, args: atom.args.clone() }, with(guard, unlisted), span);
        }
    }
}
