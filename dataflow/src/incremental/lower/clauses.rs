//! From the rules of one stratum to clauses and helper tables.

use std::ops::Range;

use foldhash::HashMap;
use tertium_core::rule::{Aggregate, Atom, Goal, Pred, Rule, Sign, Term, Var};
use tertium_core::{Comparison, Span};

use crate::incremental::clause::{
    Argument, Clause, Literal, OperatorForm, OperatorKind, Pattern, TableForm, TableId,
};
use crate::partition::Home;
use crate::rewrite::{Catalog, RelationId, Side, Tally, written};

/// These are the tables that have been made so far, for all strata.
#[derive(Default)]
pub(super) struct Schema {
    pub tables: Vec<TableForm>,
    pub relations: HashMap<RelationId, TableId>,
    /// For a table and the function terms that a goal has in it, this helper holds the leaves of the rows that match.
    unpacked: HashMap<(TableId, Vec<Term>), TableId>,
}

impl Schema {
    pub fn add(&mut self, width: usize, tally: Tally, level: u32) -> TableId {
        self.tables.push(TableForm {
            width,
            home: Home::by(0..width),
            is_watched: false,
            tally,
            level,
        });
        self.tables.len() - 1
    }
}

/// This gathers the clauses and the operators of one stratum of rules.
pub(super) struct Clauses<'a> {
    pub schema: &'a mut Schema,
    pub catalog: &'a Catalog,
    pub clauses: Vec<Clause>,
    pub operators: Vec<OperatorForm>,
    /// These are the tables of the stratum's predicates. A clause that reads one is part of a recursion.
    pub own: Range<TableId>,
    /// This rule is being lowered.
    pub rule: Option<Span>,
    /// The variables of that rule are numbered anew, without gaps, and the lowering's own come among them.
    renamed: HashMap<Var, Var>,
    variables: usize,
}

impl<'a> Clauses<'a> {
    pub fn new(schema: &'a mut Schema, catalog: &'a Catalog, own: Range<TableId>) -> Clauses<'a> {
        let (clauses, operators, renamed) = Default::default();
        Clauses { schema, catalog, clauses, operators, own, rule: None, renamed, variables: 0 }
    }

    pub fn lower(&mut self, rule: &Rule, side: Side) {
        (self.rule, self.variables) = (written(rule), 0);
        self.renamed.clear();
        let table = self.table(rule.head.pred, side);
        if let Some((candidate, choosing)) = self.catalog.choosing(rule) {
            let candidates = self.table(candidate, side);
            return self.operator(OperatorKind::Choice(choosing), candidates, table);
        }
        if let Some((input, procedure)) = self.catalog.procedure(rule) {
            self.schema.tables[table].home = procedure.home();
            let input = self.table(input, side);
            return self.operator(OperatorKind::Procedure(procedure.clone()), input, table);
        }
        self.name_intervals(&rule.body);
        let mut body = self.conjunction(Vec::new(), &rule.body, side);
        let args = rule.head.args.iter().map(|arg| self.argument(arg, &mut body)).collect();
        self.decompose(self.clause(Pattern { table, args }, body));
    }

    /// The core rules write `T = A..B` as an interval of a variable of its own, which equals `T`. This gives the two
    /// one number, so that the interval lists `T` itself.
    fn name_intervals(&mut self, goals: &[Goal]) {
        let is_listed = |var: Var| {
            goals.iter().any(|goal| matches!(goal, Goal::Interval(own, ..) if *own == var))
        };
        for goal in goals {
            if let &Goal::Compare(Comparison::Equal, Term::Var(left), Term::Var(right)) = goal {
                let (name, listed) = if is_listed(right) { (left, right) } else { (right, left) };
                if is_listed(listed) && !is_listed(name) {
                    let number = self.var(name);
                    self.renamed.entry(listed).or_insert(number);
                }
            }
        }
    }

    /// Adds the goals to a body.
    pub fn conjunction(
        &mut self,
        mut body: Vec<Literal>,
        goals: &[Goal],
        side: Side,
    ) -> Vec<Literal> {
        let mut aggregates: Vec<&Aggregate> = Vec::new();
        for goal in goals {
            let literal = match goal {
                Goal::Atom(Sign::Positive, atom) => Literal::Present(self.matched(atom, side)),
                Goal::Atom(Sign::NotNot, atom) => {
                    Literal::Present(self.looked_up(atom, side, &mut body))
                }
                Goal::Atom(Sign::Not, atom) => {
                    Literal::Absent(self.looked_up(atom, side.opposite(), &mut body))
                }
                Goal::Compare(Comparison::Equal, Term::Var(left), Term::Var(right))
                    if self.var(*left) == self.var(*right) =>
                {
                    continue;
                }
                Goal::Compare(comparison, left, right) => {
                    Literal::Compare(*comparison, self.term(left), self.term(right))
                }
                Goal::Interval(var, ends, span) => Literal::Interval(
                    self.var(*var),
                    ends.each_ref().map(|end| self.term(end)),
                    *span,
                ),
                Goal::Undefined(tuple) => Literal::Undefined {
                    terms: tuple.parts().iter().map(|part| self.term(part)).collect(),
                    or_error: false,
                },
                Goal::Aggregate(aggregate) => {
                    aggregates.push(aggregate);
                    continue;
                }
            };
            body.push(literal);
        }
        self.aggregates(aggregates, &mut body, side);
        body
    }

    pub fn clause(&self, head: Pattern, body: Vec<Literal>) -> Clause {
        Clause { head, body, rule: self.rule, is_silent: false }
    }

    /// Adds a clause as it is. All clauses of the helpers that it reads have been added.
    pub fn push(&mut self, clause: Clause) {
        self.raise(clause.head.table, clause.inputs());
        self.clauses.push(clause);
    }

    pub fn operator(&mut self, kind: OperatorKind, input: TableId, output: TableId) {
        self.raise(output, [input].into_iter());
        self.operators.push(OperatorForm {
            kind,
            inputs: vec![input],
            outputs: vec![output],
            rule: self.rule,
        });
    }

    /// Puts a helper on a level above these inputs.
    fn raise(&mut self, table: TableId, inputs: impl Iterator<Item = TableId>) {
        let below = inputs.map(|input| self.schema.tables[input].level).max().unwrap_or(0);
        let level = &mut self.schema.tables[table].level;
        if *level > 0 {
            *level = (*level).max(below + 1);
        }
    }

    pub fn helper(&mut self, width: usize) -> TableId {
        self.schema.add(width, Tally::Partial, 1)
    }

    /// Returns the atom of a new helper over these variables.
    pub fn helper_over(&mut self, vars: &[Var]) -> Pattern {
        Pattern::over(self.helper(vars.len()), vars.iter().copied())
    }

    pub fn fresh_var(&mut self) -> Var {
        self.variables += 1;
        self.variables - 1
    }

    /// Returns the clause's variable for one of the rule's.
    pub fn var(&mut self, var: Var) -> Var {
        *self.renamed.entry(var).or_insert_with(|| {
            self.variables += 1;
            self.variables - 1
        })
    }

    /// Returns one of the rule's terms with the clause's variables.
    pub fn term(&mut self, term: &Term) -> Term {
        match term {
            Term::Var(var) => Term::Var(self.var(*var)),
            Term::Value(_) => term.clone(),
            Term::Function(name, args, span) => {
                Term::Function(name.clone(), args.iter().map(|arg| self.term(arg)).collect(), *span)
            }
            Term::Call(callee, args, span) => {
                Term::Call(callee.clone(), args.iter().map(|arg| self.term(arg)).collect(), *span)
            }
            Term::Unary(operator, operand, span) => {
                Term::Unary(*operator, Box::new(self.term(operand)), *span)
            }
            Term::Binary(operator, sides, span) => Term::Binary(
                *operator,
                Box::new(sides.each_ref().map(|side| self.term(side))),
                *span,
            ),
        }
    }

    /// Returns one of the rule's terms as an argument. What has to be computed goes to an equation in the body.
    pub fn argument(&mut self, term: &Term, body: &mut Vec<Literal>) -> Argument {
        match self.term(term) {
            Term::Var(var) => Argument::Variable(var),
            Term::Value(value) => Argument::Value(value),
            computed => {
                let var = self.fresh_var();
                body.push(Literal::Compare(Comparison::Equal, Term::Var(var), computed));
                Argument::Variable(var)
            }
        }
    }

    fn table(&self, pred: Pred, side: Side) -> TableId {
        self.schema.relations[&self.catalog.relation(pred, side)]
    }

    /// Lowers an atom all of whose variables other goals bind.
    fn looked_up(&mut self, atom: &Atom, side: Side, body: &mut Vec<Literal>) -> Pattern {
        Pattern {
            table: self.table(atom.pred, side),
            args: atom.args.iter().map(|arg| self.argument(arg, body)).collect(),
        }
    }

    /// Lowers a positive atom. If it has function terms, it reads a helper whose columns are their leaves, so that
    /// those can be indexed. All goals with the same functions in the same places share that helper.
    fn matched(&mut self, atom: &Atom, side: Side) -> Pattern {
        let (table, mut leaves) = (self.table(atom.pred, side), Vec::new());
        let skeleton: Vec<Term> =
            atom.args.iter().map(|arg| self.skeleton(arg, &mut leaves)).collect();
        if skeleton.iter().all(|arg| matches!(arg, Term::Var(_))) {
            return Pattern { table, args: leaves };
        }
        let key = (table, skeleton);
        if !self.schema.unpacked.contains_key(&key) {
            let head = self.helper_over(&Vec::from_iter(0..leaves.len()));
            let columns = leaves.len()..leaves.len() + atom.args.len();
            let equations = columns.clone().zip(&key.1).map(|(column, arg)| {
                Literal::Compare(Comparison::Equal, Term::Var(column), arg.clone())
            });
            let body = [Literal::Present(Pattern::over(table, columns))]
                .into_iter()
                .chain(equations)
                .collect();
            self.schema.unpacked.insert(key.clone(), head.table);
            self.push_split(self.clause(head, body));
        }
        Pattern { table: self.schema.unpacked[&key], args: leaves }
    }

    /// Returns the pattern with each leaf replaced by a variable, which is the leaf's place among the `leaves`.
    fn skeleton(&mut self, pattern: &Term, leaves: &mut Vec<Argument>) -> Term {
        let leaf = match pattern {
            Term::Function(name, args, _) if !args.is_empty() => {
                let args = args.iter().map(|arg| self.skeleton(arg, leaves)).collect();
                return Term::Function(name.clone(), args, Span::default());
            }
            Term::Function(name, ..) => Argument::Value(tertium_core::Value::named(name.clone())),
            Term::Var(var) => Argument::Variable(self.var(*var)),
            Term::Value(value) => Argument::Value(value.clone()),
            Term::Unary(..) | Term::Binary(..) | Term::Call(..) => {
                unreachable!("a positive atom has only patterns")
            }
        };
        leaves.push(leaf);
        Term::Var(leaves.len() - 1)
    }
}
