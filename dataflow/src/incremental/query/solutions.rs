//! Follows a binding through a stage in which an equation has two solutions.
//!
//! A query may solve `X + Y = Z` for `X`, to look `X` up. If `Y` is a decimal and the solution is whole, then both `2`
//! and `2.0` are solutions. So the stage's operations are run once for each way to choose.

use crate::incremental::meter::Flow;
use crate::incremental::stage::Stage;
use crate::incremental::tables::Derivations;
use crate::logic::Op;
use tertium_core::Fault;

use super::Query;

/// A branch lists, in order, the places of the operations that take the integer of their two solutions.
type Branch = Vec<usize>;

impl<'a> Query<'a> {
    pub(super) fn each_solution(&mut self, stage: &'a Stage, derivations: Derivations) -> Flow {
        let (mut pending, mut passed) = (vec![Branch::new()], Vec::new());
        while let Some(branch) = pending.pop() {
            match self.run_branch(stage, &branch, &mut pending) {
                Ok(passes) => passed.extend(passes.then_some(branch)),
                // The patient stage finds every branch again, so none may have been followed before it.
                Err((op, fault)) => match self.report_or_retry(stage, op, fault) {
                    Some(patient) => return self.enter(patient, derivations),
                    None => continue,
                },
            }
        }
        for branch in passed {
            let _ = self.run_branch(stage, &branch, &mut Vec::new());
            self.leave(stage, derivations)?;
        }
        Ok(())
    }

    /// Runs the operations along one branch, and adds the branches that fork from it to `pending`.
    fn run_branch(
        &mut self,
        stage: &'a Stage,
        branch: &Branch,
        pending: &mut Vec<Branch>,
    ) -> Result<bool, (&'a Op, Fault)> {
        let (registers, terms) = (&mut self.state.registers, &self.state.terms);
        for (place, op) in stage.ops.iter().enumerate() {
            match (registers.step(op, terms), op) {
                (Ok(true), _) => {}
                (Ok(false), _) => return Ok(false),
                (Err(_), &Op::Invert { to, .. }) if branch.contains(&place) => {
                    let integer = terms.value(registers.words[to]).twin();
                    registers.words[to] = terms.word(&integer.expect("the solution is whole"));
                }
                (Err(_), Op::Invert { .. }) => {
                    let is_new = branch.last().is_none_or(|&last| last < place);
                    pending.extend(is_new.then(|| [&branch[..], &[place]].concat()));
                }
                (Err(fault), _) => return Err((op, fault)),
            }
        }
        Ok(true)
    }
}
