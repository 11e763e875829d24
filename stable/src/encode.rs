//! The solver sees a component as Clark's completion, in clauses and weight constraints, together with the
//! supports of the atoms on positive loops.
//!
//! Every variable is determined by the atoms, so the solver's models are the stable models, each once.

use foldhash::HashMap;
use smallvec::SmallVec;
use tertium_core::StopReason;

use crate::component::Component;
use crate::context::{Condition, Context};
use crate::ground::{Atom, Head, Literal, MAX_WEIGHT, Part};
use crate::solver::{Lit, Solver, Support};

type Lits = SmallVec<[Lit; 4]>;

pub(crate) struct Encoded {
    pub solver: Solver,
    /// Each atom has the literal which says that it is true. Equivalent atoms share a variable.
    pub lits: Vec<Lit>,
}

impl Encoded {
    /// Returns the value of each atom of the component in the solver's model.
    pub fn values(&self) -> Vec<bool> {
        self.lits.iter().map(|&lit| self.solver.holds(lit)).collect()
    }

    /// Writes the solver's model into `values`, which has a place for all atoms of the whole program.
    pub fn read(&self, component: &Component, values: &mut [bool]) {
        component
            .atoms
            .iter()
            .zip(&self.lits)
            .for_each(|(&atom, &lit)| values[atom as usize] = self.solver.holds(lit));
    }
}

/// This index lists the parts that define each atom.
struct Definitions<'a> {
    starts: Vec<usize>,
    parts: Vec<&'a Part>,
}

impl<'a> Definitions<'a> {
    fn new(component: &'a Component) -> Definitions<'a> {
        let mut starts = vec![0; component.atoms.len() + 1];
        let defining =
            || component.parts.iter().filter_map(|part| Some((part.head()? as usize, part)));
        defining().for_each(|(head, _)| starts[head] += 1);
        (1..starts.len()).for_each(|atom| starts[atom] += starts[atom - 1]);
        let mut parts: Vec<&Part> = defining().map(|(_, part)| part).collect();
        for (head, part) in defining().rev() {
            starts[head] -= 1;
            parts[starts[head]] = part;
        }
        Definitions { starts, parts }
    }

    fn of(&self, atom: usize) -> &[&'a Part] {
        &self.parts[self.starts[atom]..self.starts[atom + 1]]
    }

    /// Returns the goal that the atom is equivalent to, if its definition says no more than that.
    fn alias(&self, atom: usize) -> Option<Literal> {
        match self.of(atom) {
            [Part::Rule { head: Head::Derive(_), body }] if body.len() == 1 => Some(body[0]),
            _ => None,
        }
    }
}

struct Encoder<'a> {
    component: &'a Component,
    solver: Solver,
    lits: Vec<Lit>,
    loops: Vec<Option<u32>>,
    strata: Vec<u32>,
    bodies: HashMap<Lits, Lit>,
    supports: Vec<Support>,
    traced: bool,
}

pub(crate) fn encode(component: &Component, context: &Context) -> Result<Encoded, StopReason> {
    let definitions = Definitions::new(component);
    let (solver, loops, traced) = (Solver::new(), component.loops(), context.trace.is_some());
    let mut encoder = Encoder {
        component,
        solver,
        lits: Vec::new(),
        loops,
        strata: component.strata(),
        bodies: HashMap::default(),
        supports: Vec::new(),
        traced,
    };
    encoder.assign_variables(&definitions);
    for part in &component.parts {
        if let Part::Rule { head: Head::Constraint, body } = part {
            encoder.solver.add_clause(body.iter().map(|&goal| !lit_of(&encoder.lits, goal)));
        }
    }
    // Gates come last, when the constraints have decided most of them, so that half of each is not needed.
    let is_gate = |&atom: &usize| {
        matches!(definitions.of(atom), [Part::Need { .. } | Part::Input { .. }, ..])
    };
    let atoms = 0..component.atoms.len();
    for (atom, step) in atoms.clone().filter(|atom| !is_gate(atom)).zip(1..) {
        context.poll(step)?;
        encoder.rules(atom, definitions.of(atom));
    }
    for (atom, step) in atoms.filter(is_gate).zip(1..) {
        context.poll(step)?;
        encoder.gate(atom, definitions.of(atom));
    }
    let Encoder { mut solver, lits, supports, .. } = encoder;
    solver.set_supports(&lits, supports);
    Ok(Encoded { solver, lits })
}

fn lit_of(lits: &[Lit], goal: Literal) -> Lit {
    lits[goal.atom() as usize].negated_if(goal.is_negated())
}

impl Encoder<'_> {
    /// Follows each chain of aliases to its end, or round to where it began, and gives that atom a variable.
    fn assign_variables(&mut self, definitions: &Definitions) {
        let count = self.component.atoms.len();
        let (mut lits, mut seen, mut chain) = (vec![None; count], vec![false; count], Vec::new());
        for start in 0..count {
            let mut atom = start;
            while let Some(goal) =
                definitions.alias(atom).filter(|_| !std::mem::replace(&mut seen[atom], true))
            {
                chain.push((atom, goal));
                atom = goal.atom() as usize;
            }
            let mut lit = *lits[atom].get_or_insert_with(|| self.solver.new_variable());
            for (atom, goal) in chain.drain(..).rev() {
                lit = *lits[atom].get_or_insert(lit.negated_if(goal.is_negated()));
            }
        }
        self.lits = lits.into_iter().flatten().collect();
        // The first of several equivalent atoms names their variable, because the program's own atoms come
        // before helpers.
        for atom in (0..count).rev().filter(|_| self.traced) {
            let condition = self.condition([Literal::new(atom as Atom, false, false)].iter());
            self.solver.explain(self.lits[atom], condition);
        }
    }

    fn condition<'g>(&self, goals: impl Iterator<Item = &'g Literal>) -> Condition {
        Condition {
            values: goals
                .map(|goal| (self.component.atoms[goal.atom() as usize], !goal.is_negated()))
                .collect(),
            holds: true,
        }
    }

    /// Returns a literal which says that all the goals hold. If a new literal is needed, `spare` serves as
    /// that.
    fn body(&mut self, goals: &[Literal], spare: Option<Lit>) -> Lit {
        let mut lits: Lits = goals.iter().map(|&goal| lit_of(&self.lits, goal)).collect();
        lits.sort_unstable();
        lits.dedup();
        match (&lits[..], spare) {
            ([], _) => return Lit::TRUE,
            (&[only], _) => return only,
            (_, None) if let Some(&known) = self.bodies.get(&lits) => return known,
            _ => {}
        }
        let body = spare.unwrap_or_else(|| self.solver.new_variable());
        lits.iter().for_each(|&lit| self.solver.add_clause([!body, lit]));
        self.solver.add_clause(lits.iter().map(|&lit| !lit).chain([body]));
        if spare.is_none() {
            if self.traced {
                self.solver.explain(body, self.condition(goals.iter()));
            }
            self.bodies.insert(lits, body);
        }
        body
    }

    /// Says whether the goal lies on a positive loop with the atom.
    fn is_inner(&self, atom: usize, goal: Literal) -> bool {
        goal.is_looping()
            && self.loops[atom].is_some()
            && self.loops[atom] == self.loops[goal.atom() as usize]
    }

    fn rules(&mut self, atom: usize, parts: &[&Part]) {
        let own = self.lits[atom];
        let mut supported: Lits = SmallVec::from_slice(&[!own]);
        for part in parts {
            let Part::Rule { head, body: goals } = part else { continue };
            let derives = matches!(head, Head::Derive(_));
            let body = self.body(goals, (derives && parts.len() == 1).then_some(own));
            supported.push(body);
            if derives {
                self.solver.add_clause([!body, own]);
            }
            if self.loops[atom].is_some() {
                let inner =
                    goals.iter().filter(|&&goal| self.is_inner(atom, goal)).map(|goal| goal.atom());
                self.supports.push(Support::rule(atom as Atom, body, inner));
            }
            // A guess is `a :- body, not b.  b :- not a.`, and it is the second rule that is applied.
            let positive = goals
                .iter()
                .filter(|goal| !goal.is_negated())
                .map(|&goal| lit_of(&self.lits, goal));
            let own_absence = [Literal::new(atom as Atom, true, false)];
            let (assumption, assumed) =
                if derives { (body, &goals[..]) } else { (!own, &own_absence[..]) };
            if assumed.iter().any(|goal| goal.is_negated()) {
                let told = self
                    .traced
                    .then(|| self.condition(assumed.iter().filter(|goal| goal.is_negated())));
                self.solver.applicable.add(own, self.strata[atom], positive, assumption, told);
            }
        }
        self.solver.add_clause(supported);
    }

    fn gate(&mut self, atom: usize, parts: &[&Part]) {
        let (mut need, mut inputs) = (0, Vec::with_capacity(parts.len()));
        for part in parts {
            match **part {
                Part::Need { need: more, .. } => need += more,
                Part::Input { goal, weight, required, .. } => {
                    need += if required { weight } else { 0 };
                    // The weights of a gate have been checked to add up to less than 2^61.
                    inputs.push((
                        lit_of(&self.lits, goal),
                        weight as i64,
                        self.is_inner(atom, goal).then_some(goal.atom()),
                    ));
                }
                Part::Rule { .. } | Part::Cost { .. } | Part::Rivals { .. } => {}
            }
        }
        let (own, total) = (self.lits[atom], inputs.iter().map(|input| input.1).sum::<i64>());
        let need = need.clamp(0, i128::from(total.min(MAX_WEIGHT)) + 1) as i64;
        self.solver.add_threshold(own, inputs.iter().map(|&(lit, weight, _)| (lit, weight)), need);
        self.solver.add_threshold(
            !own,
            inputs.iter().map(|&(lit, weight, _)| (!lit, weight)),
            total - need + 1,
        );
        if self.loops[atom].is_some() {
            self.supports.push(Support::gate(atom as Atom, inputs, need));
        }
    }
}
