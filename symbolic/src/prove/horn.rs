//! This module writes a query and the clauses that it needs in SMT-LIB's logic HORN. The script is
//! unsatisfiable if the query has an answer.
//!
//! The encoding follows Amrollahi, Hojjat and Rümmer, with two changes. A typing side condition is
//! an equation with a constructor, such as `(= X (integer n))`, because Z3 4.8.12 mishandles
//! testers. And the tail of a universal list is universal, as in Prolog. Every name starts with a
//! letter and a number of ours, so none can be a reserved word.

use std::fmt::Write;

use indexmap::{IndexMap, IndexSet};
use tertium_core::with_stack;

use super::arithmetic::Encoder;
use super::program::{Clause, Pred, Program, Subgoal};
use super::sorts::{Sort, Sorts};
use super::term::{Functor, Name, Term};
use crate::smt::{joined, numeral};

/// This constructor wraps an integer as a term of the universal sort.
pub const INTEGER: &str = "integer";

pub struct Script {
    pub datatypes: String,
    pub declarations: Vec<String>,
    pub clauses: Vec<String>,
    /// This maps the names of the script's relations back to the program's predicates.
    pub predicates: IndexMap<String, Pred>,
    pub constructors: IndexMap<String, Functor>,
    /// This tells whether the clauses capture all that Prolog can derive, so that `sat` means no.
    pub is_complete: bool,
}

impl std::fmt::Display for Script {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "(set-logic HORN)\n{}", self.datatypes)?;
        self.declarations.iter().try_for_each(|declaration| writeln!(f, "{declaration}"))?;
        self.clauses.iter().try_for_each(|clause| writeln!(f, "(assert {clause})"))
    }
}

struct Translation<'a> {
    program: &'a Program,
    sorts: &'a Sorts,
    functors: IndexMap<Functor, Vec<Sort>>,
    /// These are the constructors of the universal sort, each with the sorts of its arguments.
    constructors: Vec<(String, Vec<Sort>)>,
    script: Script,
    uses_universal: bool,
}

/// An implication is one clause of the script while it is being written.
struct Implication<'a> {
    index: usize,
    clause: &'a Clause,
    encoder: Encoder,
    variables: IndexMap<String, Sort>,
}

fn label(letter: char, number: usize, name: &str) -> String {
    let kept = name.chars().filter(|c| c.is_ascii_alphanumeric() || *c == '_').take(30);
    format!("{letter}{number}_{}", String::from_iter(kept)).trim_end_matches('_').to_owned()
}

fn applied(name: &str, args: impl IntoIterator<Item = String>) -> String {
    let args = String::from_iter(args.into_iter().map(|arg| format!(" {arg}")));
    if args.is_empty() { name.to_owned() } else { format!("({name}{args})") }
}

fn list_constructor(name: &Name, sort: Sort) -> String {
    format!("{}_{sort}", if *name == Name::Nil { "nil" } else { "cons" })
}

pub fn translate(program: &Program, query: &Clause) -> Script {
    let needed = program.needed(query);
    let clauses = program.clauses_for(query);
    let sorts = Sorts::infer(&clauses);
    let (datatypes, declarations, implications, predicates, constructors) = Default::default();
    let is_complete = !sorts.passes_expressions() && !sorts.passes_singletons();
    let script = Script {
        datatypes,
        declarations,
        clauses: implications,
        predicates,
        constructors,
        is_complete,
    };
    let mut translation = Translation {
        program,
        sorts: &sorts,
        functors: sorts.functors(),
        constructors: Vec::new(),
        script,
        uses_universal: false,
    };
    let datatypes = translation.datatypes();
    for pred in needed {
        let name = translation.predicate(pred);
        translation.declare(
            &name,
            (0..program.signature(pred).1).map(|index| sorts.argument(pred, index)),
        );
        translation.script.predicates.insert(name, pred);
    }
    for (index, clause) in clauses.into_iter().enumerate() {
        translation.implication(index, clause, &clause.body, |translation, own| {
            clause
                .head
                .as_ref()
                .map_or("false".into(), |(pred, args)| translation.atom(*pred, args, own))
        });
    }
    let is_needed =
        translation.uses_universal || !translation.functors.is_empty() || !sorts.lists().is_empty();
    Script { datatypes: if is_needed { datatypes } else { String::new() }, ..translation.script }
}

impl Translation<'_> {
    fn predicate(&self, pred: Pred) -> String {
        label('p', pred, self.program.signature(pred).0)
    }

    fn declare(&mut self, name: &str, sorts: impl Iterator<Item = Sort>) {
        let sorts = Vec::from_iter(
            sorts
                .inspect(|sort| self.uses_universal |= !sort.of_integers)
                .map(|sort| sort.to_string()),
        );
        self.script.declarations.push(format!("(declare-fun {name} ({}) Bool)", sorts.join(" ")));
    }

    fn constructor(&self, functor: &Functor, sort: Sort) -> (String, Vec<Sort>) {
        match (&functor.0, self.functors.get_full(functor)) {
            (Name::Atom(name) | Name::Text(name), Some((index, _, fields))) => {
                (label('c', index, name), fields.clone())
            }
            (name, _) => (list_constructor(name, sort), [sort.item(), sort][..functor.1].to_vec()),
        }
    }

    fn datatypes(&mut self) -> String {
        let (lists, mut text) = ([(Name::Nil, 0), (Name::Cons, 2)], String::new());
        let universal = self
            .functors
            .keys()
            .chain(lists.iter().filter(|_| self.sorts.has_universal_lists()))
            .cloned()
            .collect();
        let all =
            IndexSet::<Sort>::from_iter([Sort::UNIVERSAL].into_iter().chain(self.sorts.lists()));
        for (&sort, functors) in
            all.iter().zip([universal].into_iter().chain(std::iter::repeat(lists.to_vec())))
        {
            let mut own =
                Vec::from_iter(functors.iter().map(|functor| self.constructor(functor, sort)));
            self.script.constructors.extend(own.iter().map(|(name, _)| name.clone()).zip(functors));
            if sort == Sort::UNIVERSAL {
                own.insert(0, (INTEGER.into(), vec![Sort::INT]));
                self.constructors = own.clone();
            }
            let declared = own.iter().map(|(name, fields)| {
                let fields = String::from_iter(
                    fields.iter().zip(1..).map(|(sort, n)| format!(" ({name}.{n} {sort})")),
                );
                format!("({name}{fields})")
            });
            let _ = write!(text, "\n  ({})", Vec::from_iter(declared).join(" "));
        }
        format!(
            "(declare-datatypes ({}) ({text}))\n",
            Vec::from_iter(all.iter().map(|sort| format!("({sort} 0)"))).join(" ")
        )
    }

    fn implication(
        &mut self,
        index: usize,
        clause: &Clause,
        body: &Subgoal,
        head: impl FnOnce(&mut Self, &mut Implication) -> String,
    ) {
        let mut own =
            Implication { index, clause, encoder: Encoder::default(), variables: IndexMap::new() };
        let (head, mut premises) = (head(self, &mut own), Vec::new());
        self.conjuncts(body, &mut own, &mut premises);
        let variables = own
            .variables
            .into_iter()
            .chain(own.encoder.helpers.into_iter().map(|name| (name, Sort::INT)));
        let variables = variables.inspect(|(_, sort)| self.uses_universal |= !sort.of_integers);
        let variables =
            Vec::from_iter(variables.map(|(name, sort)| format!("({name} {sort})"))).join(" ");
        let is_fact = premises.is_empty() && clause.head.is_some();
        let matrix =
            if is_fact { head } else { format!("(=> {} {head})", joined("and", "true", premises)) };
        self.script.clauses.push(if variables.is_empty() {
            matrix
        } else {
            format!("(forall ({variables})\n  {matrix})")
        });
    }

    fn conjuncts(&mut self, goal: &Subgoal, own: &mut Implication, premises: &mut Vec<String>) {
        let premise = match goal {
            Subgoal::All(parts) => {
                return with_stack(|| {
                    parts.iter().for_each(|part| self.conjuncts(part, own, premises))
                });
            }
            Subgoal::Any(ways) if goal.calls().is_empty() => {
                let ways = ways.iter().map(|way| {
                    let mut parts = Vec::new();
                    with_stack(|| self.conjuncts(way, own, &mut parts));
                    joined("and", "true", parts)
                });
                joined("or", "false", ways)
            }
            // A Horn clause may have no predicate under `or`, so the disjunction becomes a new
            // predicate.
            Subgoal::Any(ways) => {
                let (name, vars) = (label('q', self.script.declarations.len(), "or"), goal.vars());
                self.declare(&name, vars.iter().map(|&var| self.sorts.variable(own.index, var)));
                let atom = |translation: &mut Self, own: &mut Implication| {
                    applied(&name, vars.iter().map(|&var| translation.variable(var, own)))
                };
                ways.iter().for_each(|way| {
                    with_stack(|| self.implication(own.index, own.clause, way, atom))
                });
                atom(self, own)
            }
            Subgoal::Call(pred, args) => self.atom(*pred, args, own),
            Subgoal::Unify(a, b) | Subgoal::Differ(a, b) => {
                let equation =
                    applied("=", [a, b].map(|side| self.term(side, self.sorts.sides(goal), own)));
                if matches!(goal, Subgoal::Unify(..)) {
                    equation
                } else {
                    format!("(not {equation})")
                }
            }
            Subgoal::Integer(_) if self.sorts.sides(goal) == Sort::INT => return,
            Subgoal::Integer(term) => format!(
                "(= {} ({INTEGER} {}))",
                self.term(term, Sort::UNIVERSAL, own),
                own.encoder.helper()
            ),
            Subgoal::Unlike(term, functor) => {
                let (term, (unwanted, _)) = (
                    self.term(term, Sort::UNIVERSAL, own),
                    self.constructor(functor, Sort::UNIVERSAL),
                );
                let others = self.constructors.iter().filter(|(name, _)| *name != unwanted).map(
                    |(name, fields)| {
                        let mut field = |sort| {
                            let name = label('x', own.variables.len(), "");
                            own.variables.insert(name.clone(), sort);
                            name
                        };
                        format!(
                            "(= {term} {})",
                            applied(name, fields.iter().map(|&sort| field(sort)))
                        )
                    },
                );
                joined("or", "false", others)
            }
            Subgoal::Compare(comparison, a, b) => {
                let mut numbers = IndexMap::new();
                for var in goal.vars() {
                    let mut name = self.variable(var, own);
                    if self.sorts.variable(own.index, var) != Sort::INT {
                        premises.push(format!("(= {name} ({INTEGER} {name}.int))"));
                        name += ".int";
                        own.variables.insert(name.clone(), Sort::INT);
                    }
                    numbers.insert(var, name);
                }
                own.encoder.compare(*comparison, [a, b], &mut |var| numbers[&var].clone())
            }
        };
        if !premises.contains(&premise) {
            premises.push(premise);
        }
    }

    fn atom(&mut self, pred: Pred, args: &[Term], own: &mut Implication) -> String {
        applied(
            &self.predicate(pred),
            args.iter()
                .enumerate()
                .map(|(index, arg)| self.term(arg, self.sorts.argument(pred, index), own)),
        )
    }

    fn variable(&self, var: usize, own: &mut Implication) -> String {
        let name = label('V', var, &own.clause.names[var]);
        own.variables.insert(name.clone(), self.sorts.variable(own.index, var));
        name
    }

    fn term(&self, term: &Term, sort: Sort, own: &mut Implication) -> String {
        let mut text = String::new();
        self.write(term, sort, own, &mut text);
        text
    }

    fn write(&self, term: &Term, sort: Sort, own: &mut Implication, text: &mut String) {
        match term {
            Term::Var(var) => *text += &self.variable(*var, own),
            Term::Int(n) if sort == Sort::INT => *text += &numeral(n),
            Term::Int(n) => *text += &applied(INTEGER, [numeral(n)]),
            Term::Node(node) if node.args.is_empty() => {
                *text += &self.constructor(&node.functor(), sort).0
            }
            Term::Node(node) => {
                let (name, fields) = self.constructor(&node.functor(), sort);
                *text += &format!("({name}");
                for (arg, sort) in node.args.iter().zip(fields) {
                    text.push(' ');
                    with_stack(|| self.write(arg, sort, own, text));
                }
                text.push(')');
            }
        }
    }
}
