//! This module computes the least fixpoint of a recursive stratum, for all values of the unknowns
//! at once.

use std::time::Duration;

use tertium_core::Component;
use tertium_core::rule::{Goal, Rule, Term, vars_of};

use super::body::Join;
use super::execution::Execution;
use super::formula::Prop;
use super::relation::Relation;
use super::session::Reply;
use super::sorts::Sort;
use super::terms::Instance;
use super::world::{Row, World};
use crate::error::{Error, Result};

/// This many steps may be spent on finding out whether rules that build terms have only finitely
/// many heads.
const TRIAL_STEPS: usize = 20_000;
/// Unrolling ends once a stratum has more atoms than this.
const MAX_UNROLLED: usize = 2_000;
/// The solver may take this long to show that atoms are subsumed. If it does not, they are kept.
const TIMEOUT: Duration = Duration::from_secs(2);

/// The result has what one round derives for each predicate of the stratum. With `deltas`, each
/// derivation must use one of their rows.
fn round(
    stratum: &Component,
    join: Join,
    deltas: Option<&[Relation]>,
    world: &mut World,
) -> Result<Vec<Relation>> {
    let (join, mut heads) =
        (Join { growing: &stratum.preds, ..join }, vec![Vec::new(); stratum.preds.len()]);
    let index = |pred| stratum.preds.binary_search(&pred).ok();
    for rule in &stratum.rules {
        let heads = &mut heads[index(rule.head.pred).expect("it is one of the stratum's")];
        let Some(deltas) = deltas else {
            heads.extend(join.heads(rule, world)?);
            continue;
        };
        for (place, goal) in rule.body.iter().enumerate() {
            if let Goal::Atom(_, atom) = goal
                && let Some(own) = index(atom.pred)
            {
                heads.extend(
                    Join { delta: Some((place, &deltas[own])), ..join }.heads(rule, world)?,
                );
            }
        }
    }
    Ok(heads.into_iter().map(|rows| Relation::of(rows, &mut world.formulas)).collect())
}

/// This adds every head that the rules can have, as if it held. If there are infinitely many, it
/// fails when it runs out of steps.
pub fn saturate(
    stratum: &Component,
    relations: &mut [Relation],
    approximated: &[bool],
    world: &mut World,
) -> Result<()> {
    let mut deltas = None::<Vec<Relation>>;
    while deltas.as_ref().is_none_or(|deltas| deltas.iter().any(|rows| rows.len() > 0)) {
        let derived =
            round(stratum, Join { approximated, ..Join::on(relations) }, deltas.as_deref(), world)?;
        let new = stratum.preds.iter().zip(derived).map(|(pred, rows)| {
            let rows = rows.iter().map(|(row, _)| (row.clone(), Prop::TRUE));
            let new = Vec::from_iter(rows.filter(|(row, _)| {
                relations[pred.0].add(row.clone(), Prop::TRUE, &mut world.formulas)
            }));
            Relation::of(new, &mut world.formulas)
        });
        deltas = Some(new.collect());
    }
    Ok(())
}

/// The result tells whether a rule's head may get a value that no atom of its body has.
fn builds_terms(rule: &Rule) -> bool {
    let is_flat = |term: &Term| matches!(term, Term::Var(_) | Term::Value(_));
    !rule.head.args.iter().all(is_flat)
        || rule.body.iter().any(|goal| match goal {
            Goal::Atom(_, atom) => !atom.args.iter().all(is_flat),
            Goal::Compare(_, left, right) => !is_flat(left) || !is_flat(right),
            _ => true,
        })
}

impl Execution<'_> {
    /// This executes a recursive stratum. It returns the number of rounds to report if the
    /// execution turns out to be truncated.
    pub fn recursion(&mut self, stratum: &Component) -> Result<usize> {
        let (mut trial, mut possible) = (self.world.clone(), self.relations.clone());
        let recurs = |rule: &Rule| rule.body.iter().any(|goal| stratum.recurs_in(goal));
        if stratum.rules.iter().any(|rule| recurs(rule) && builds_terms(rule)) {
            let (all, unknown) = possible.iter().flat_map(Relation::iter).fold(
                (0, 0),
                |(all, unknown), (row, _)| {
                    (all + 1, unknown + usize::from(row.iter().any(|sym| sym.known().is_none())))
                },
            );
            trial.steps = trial.steps.min(TRIAL_STEPS + 100 * (all - unknown));
        }
        let (steps, truncations) = (trial.steps, trial.truncations.len());
        match saturate(stratum, &mut possible, &[], &mut trial) {
            Ok(()) => {
                trial.truncations.truncate(truncations);
                *self.world = World { steps: self.world.steps - (steps - trial.steps), ..trial };
                self.rank(stratum, &possible).map(|()| self.world.depth)
            }
            Err(Error::TooLarge) => self.unroll(stratum),
            Err(error) => Err(error),
        }
    }

    /// This runs the rounds of section 5 of Jackson, Schulte and Bjørner, until the solver shows
    /// that a round derives nothing new.
    fn unroll(&mut self, stratum: &Component) -> Result<usize> {
        let (mut deltas, mut rounds) = (None::<Vec<Relation>>, 0);
        loop {
            let derived = round(stratum, Join::on(&self.relations), deltas.as_deref(), self.world)?;
            let mut news = Vec::new();
            for (index, rows) in derived.iter().enumerate() {
                for (row, holds) in rows.iter() {
                    let is_old = self.relations[stratum.preds[index].0].has(row, self.world)?;
                    news.push((
                        (index, row.clone(), holds),
                        self.world.formulas.all([holds, !is_old]),
                    ));
                }
            }
            let size: usize = stratum.preds.iter().map(|pred| self.relations[pred.0].len()).sum();
            if rounds > self.world.depth || size + news.len() > MAX_UNROLLED {
                self.world.truncations.extend(news.iter().map(|(_, is_new)| is_new));
                return Ok(rounds.saturating_sub(1));
            }
            let kept = self.not_subsumed(news)?;
            if kept.is_empty() {
                return Ok(self.world.depth);
            }
            let deltas = deltas.insert(vec![Relation::default(); derived.len()]);
            for (index, row, holds) in kept {
                deltas[index].add(row.clone(), holds, &mut self.world.formulas);
                self.relations[stratum.preds[index].0].add(row, holds, &mut self.world.formulas);
            }
            rounds += 1;
        }
    }

    /// The result has the items whose conditions can hold. One model often shows that for many of
    /// them.
    fn not_subsumed<T>(&mut self, mut undecided: Vec<(T, Prop)>) -> Result<Vec<T>> {
        let mut kept = Vec::new();
        self.session.solver.timeout = Some(TIMEOUT);
        loop {
            let any = self.world.formulas.any(undecided.iter().map(|(_, is_new)| *is_new));
            let watched = Vec::from_iter(undecided.iter().map(|(_, is_new)| is_new.node()));
            let before = kept.len();
            match self.session.check(self.world, any, &watched)? {
                Reply::No => break,
                Reply::Yes(model) => {
                    kept.extend(undecided.extract_if(.., |(_, is_new)| model.holds(*is_new)))
                }
                Reply::Unknown => {}
            }
            if kept.len() == before {
                kept.append(&mut undecided);
            }
        }
        self.session.solver.timeout = None;
        Ok(kept.into_iter().map(|(item, _)| item).collect())
    }

    /// Where the `possible` atoms are finitely many, no rounds are needed. Each atom gets a flag
    /// and a rank. It holds if a rule derives it, and only if a rule derives it from atoms of lower
    /// rank. For sorting five integers, that is over ten times faster than rounds.
    fn rank(&mut self, stratum: &Component, possible: &[Relation]) -> Result<()> {
        let mut atoms = Vec::new();
        for &pred in &stratum.preds {
            let own =
                Vec::from_iter(possible[pred.0].iter().map(|_| {
                    (self.world.formulas.flag(), self.world.unknown(Sort::Int), Vec::new())
                }));
            let ranked = possible[pred.0].iter().zip(&own).map(|((row, _), (flag, rank, _))| {
                (Row::from_iter(row.iter().chain([rank]).cloned()), *flag)
            });
            let given = std::mem::replace(
                &mut self.relations[pred.0],
                Relation::of(ranked, &mut self.world.formulas),
            );
            atoms.push(own);
            for ((_, holds), (flag, _, supports)) in
                given.iter().zip(atoms.last_mut().into_iter().flatten())
            {
                self.world.require(holds, *flag);
                supports.push(holds);
            }
        }
        for rule in &stratum.rules {
            let (mut body, mut variables) = (rule.body.clone(), rule.variables);
            for goal in &mut body {
                if let Goal::Atom(_, atom) = goal
                    && stratum.contains(atom.pred)
                {
                    atom.args.push(Term::Var(variables));
                    variables += 1;
                }
            }
            let kept =
                [vars_of(&rule.head.args), Vec::from_iter(rule.variables..variables)].concat();
            let join = Join { growing: &stratum.preds, ..Join::on(&self.relations) };
            let own = &mut atoms[stratum.preds.partition_point(|&pred| pred < rule.head.pred)];
            for mut instance in
                join.instances(&body, Instance::new(variables), &kept, self.world)?
            {
                let head = self.world.row(&rule.head.args, &mut instance)?;
                // The goals are joined in the same order as during saturation, so a head that is
                // missing here was found there to be impossible.
                let Some(position) = possible[rule.head.pred.0].position(&head) else { continue };
                let ((flag, rank, supports), holds) =
                    (&mut own[position], self.world.formulas.all(instance.conditions));
                self.world.require(holds, *flag);
                let ranks = instance.values[rule.variables..].iter().flatten();
                let lower = Vec::from_iter(ranks.map(|below| self.world.less(below, rank)));
                supports.push(self.world.formulas.all(lower.into_iter().chain([holds])));
            }
        }
        for (&pred, own) in stratum.preds.iter().zip(atoms) {
            let rows = possible[pred.0]
                .iter()
                .zip(&own)
                .map(|((row, _), (flag, ..))| (row.clone(), *flag));
            self.relations[pred.0] = Relation::of(rows, &mut self.world.formulas);
            for (flag, _, supports) in own {
                let is_supported = self.world.formulas.any(supports);
                self.world.require(flag, is_supported);
            }
        }
        Ok(())
    }
}
