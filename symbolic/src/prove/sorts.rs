//! Sort inference finds the arguments that are always integers, and those that are always lists.
//!
//! The places that unification can connect form a class. A class that meets only integers gets the
//! sort `Int`. A class that meets only proper lists gets a sort of lists, and any other gets the
//! universal datatype. A variable that nothing constrains could be a term of another sort, but
//! every sort is infinite, so a term of its own sort serves as well.

use foldhash::HashMap;
use indexmap::{IndexMap, IndexSet};
use tertium_core::with_stack;

use super::arithmetic::is_evaluable;
use super::program::{Clause, Pred, Subgoal};
use super::term::{Functor, Name, Term};

/// Sorts of lists nest up to this many times. A deeper list has the universal sort.
const MAX_NESTING: usize = 4;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Sort {
    /// This counts the levels of lists around the items.
    pub lists: usize,
    pub of_integers: bool,
}

impl Sort {
    pub const UNIVERSAL: Sort = Sort { lists: 0, of_integers: false };
    pub const INT: Sort = Sort { lists: 0, of_integers: true };

    pub fn item(self) -> Sort {
        if self.lists == 0 { Sort::UNIVERSAL } else { Sort { lists: self.lists - 1, ..self } }
    }
}

impl std::fmt::Display for Sort {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}{}", if self.of_integers { "Int" } else { "U" }, "List".repeat(self.lists))
    }
}

#[derive(Default)]
struct Class {
    parent: usize,
    has_integers: bool,
    has_lists: bool,
    has_others: bool,
    /// This tells whether the class meets a term that arithmetic would evaluate.
    has_expressions: bool,
    /// This tells whether the class meets a list that may have one item. `is` evaluates that, but `#=` does not.
    has_singletons: bool,
    /// This tells whether a variable of the class is an operand in arithmetic.
    is_operand: bool,
    /// This is the class of the items of its lists. The tails of those lists are in the class
    /// itself.
    item: Option<usize>,
}

#[derive(Default)]
pub struct Sorts {
    classes: Vec<Class>,
    arguments: HashMap<(Pred, usize), usize>,
    /// This maps each functor, other than those of lists, to the class of its first argument.
    fields: IndexMap<Functor, usize>,
    /// This holds the class of the first variable of each clause.
    variables: Vec<usize>,
    /// This maps each equation to the class of its two sides.
    equations: HashMap<*const Subgoal, usize>,
}

impl Sorts {
    pub fn infer(clauses: &[&Clause]) -> Sorts {
        let mut sorts = Sorts::default();
        for clause in clauses {
            let first = sorts.add(clause.names.len());
            sorts.variables.push(first);
            clause.head.iter().for_each(|(pred, args)| sorts.atom(*pred, args, first));
            clause.body.each(&mut |goal| sorts.goal(goal, first));
        }
        // The universal sort has one kind of list, so the items of its lists are universal too.
        loop {
            let roots = (0..sorts.classes.len()).filter(|&class| {
                sorts.root(class) == class && sorts.sort(class) == Sort::UNIVERSAL
            });
            let items =
                roots.filter_map(|class| sorts.classes[class].item).map(|item| sorts.root(item));
            let items = Vec::from_iter(items.filter(|&item| !sorts.classes[item].has_others));
            if items.is_empty() {
                return sorts;
            }
            items.into_iter().for_each(|item| sorts.classes[item].has_others = true);
        }
    }

    fn add(&mut self, count: usize) -> usize {
        let first = self.classes.len();
        self.classes
            .extend((first..first + count).map(|parent| Class { parent, ..Class::default() }));
        first
    }

    fn root(&self, mut class: usize) -> usize {
        while self.classes[class].parent != class {
            class = self.classes[class].parent;
        }
        class
    }

    fn class(&mut self, class: usize) -> &mut Class {
        let root = self.root(class);
        self.classes[class].parent = root;
        &mut self.classes[root]
    }

    fn merge(&mut self, a: usize, b: usize) {
        let (a, b) = (self.class(a).parent, self.class(b).parent);
        if a == b {
            return;
        }
        let gone = std::mem::replace(
            &mut self.classes[a.max(b)],
            Class { parent: a.min(b), ..Class::default() },
        );
        let kept = &mut self.classes[a.min(b)];
        kept.has_integers |= gone.has_integers;
        kept.has_lists |= gone.has_lists;
        kept.has_others |= gone.has_others;
        kept.has_expressions |= gone.has_expressions;
        kept.has_singletons |= gone.has_singletons;
        kept.is_operand |= gone.is_operand;
        if let Some(item) = gone.item {
            let own = *kept.item.get_or_insert(item);
            with_stack(|| self.merge(own, item));
        }
    }

    fn atom(&mut self, pred: Pred, args: &[Term], first: usize) {
        for (index, arg) in args.iter().enumerate() {
            let new = self.add(1);
            let class = *self.arguments.entry((pred, index)).or_insert(new);
            self.term(arg, class, first);
        }
    }

    fn goal(&mut self, goal: &Subgoal, first: usize) {
        let class = self.add(1);
        match goal {
            Subgoal::Call(pred, args) => return self.atom(*pred, args, first),
            Subgoal::Unify(a, b) | Subgoal::Differ(a, b) => {
                [a, b].into_iter().for_each(|side| self.term(side, class, first))
            }
            Subgoal::Unlike(term, _) => {
                self.term(term, class, first);
                self.class(class).has_others = true;
            }
            Subgoal::Integer(term) => {
                self.term(term, class, first);
                self.class(class).has_integers = true;
            }
            Subgoal::Compare(_, a, b) => [a, b].into_iter().for_each(|side| {
                side.each_var(&mut |var| {
                    let class = self.class(first + var);
                    (class.has_integers, class.is_operand) = (true, true);
                });
            }),
            Subgoal::All(_) | Subgoal::Any(_) => {}
        }
        self.equations.insert(goal, class);
    }

    fn term(&mut self, term: &Term, class: usize, first: usize) {
        with_stack(|| match term {
            Term::Var(var) => self.merge(class, first + var),
            Term::Int(_) => self.class(class).has_integers = true,
            Term::Node(node) if matches!(node.name, Name::Nil | Name::Cons) => {
                let new = self.add(1);
                self.class(class).has_lists = true;
                self.class(class).has_singletons |= is_evaluable(term);
                let item = *self.class(class).item.get_or_insert(new);
                node.args
                    .iter()
                    .zip([item, class])
                    .for_each(|(arg, class)| self.term(arg, class, first));
            }
            Term::Node(node) => {
                let own = self.class(class);
                own.has_others = true;
                own.has_expressions |= is_evaluable(term);
                let new = if self.fields.contains_key(&node.functor()) {
                    0
                } else {
                    self.add(node.args.len())
                };
                let fields = *self.fields.entry(node.functor()).or_insert(new);
                node.args
                    .iter()
                    .zip(fields..)
                    .for_each(|(arg, class)| self.term(arg, class, first));
            }
        });
    }

    fn sort(&self, class: usize) -> Sort {
        let mut class = &self.classes[self.root(class)];
        for lists in 0..=MAX_NESTING {
            match class {
                Class { has_others: false, has_integers: false, item: Some(item), .. } => {
                    class = &self.classes[self.root(*item)]
                }
                _ => {
                    return Sort {
                        lists,
                        of_integers: class.has_integers && !class.has_lists && !class.has_others,
                    };
                }
            }
        }
        Sort::UNIVERSAL
    }

    pub fn argument(&self, pred: Pred, index: usize) -> Sort {
        self.sort(self.arguments[&(pred, index)])
    }

    /// The argument `clause` is an index into the clauses from which the sorts were inferred.
    pub fn variable(&self, clause: usize, var: usize) -> Sort {
        self.sort(self.variables[clause] + var)
    }

    pub fn sides(&self, goal: &Subgoal) -> Sort {
        self.sort(self.equations[&std::ptr::from_ref(goal)])
    }

    /// The result maps each functor, other than those of lists, to the sorts of its arguments.
    pub fn functors(&self) -> IndexMap<Functor, Vec<Sort>> {
        let fields = |(functor, &first): (&Functor, &usize)| {
            (functor.clone(), (first..first + functor.1).map(|class| self.sort(class)).collect())
        };
        self.fields.iter().map(fields).collect()
    }

    /// The result has every sort of lists that occurs.
    pub fn lists(&self) -> IndexSet<Sort> {
        (0..self.classes.len())
            .map(|class| self.sort(class))
            .filter(|sort| sort.lists > 0)
            .collect()
    }

    pub fn has_universal_lists(&self) -> bool {
        (0..self.classes.len())
            .any(|class| self.classes[class].has_lists && self.sort(class) == Sort::UNIVERSAL)
    }

    /// The result tells whether a variable in arithmetic may stand for an expression, which the
    /// Horn translation does not evaluate.
    pub fn passes_expressions(&self) -> bool {
        self.classes.iter().any(|class| class.is_operand && class.has_expressions)
    }

    /// The result tells whether a variable in arithmetic may stand for a list of one item, which the
    /// Horn translation does not evaluate either.
    pub fn passes_singletons(&self) -> bool {
        self.classes.iter().any(|class| class.is_operand && class.has_singletons)
    }
}
