//! The models of a whole program improve as the optimizers of its components find cheaper ones.

use std::sync::Arc;

use tertium_core::StopReason;

use crate::component::{Component, WORTH_KEEPING};
use crate::context::Context;
use crate::encode::encode;
use crate::optimize::{Optimizer, Progress};
use crate::solver::Verdict;

/// This search yields models of falling cost. The last is optimal.
pub struct Improvements {
    components: Arc<[Component]>,
    values: Vec<bool>,
    /// These components have costs whose optimum is not proven, and the smallest is the last. The list is
    /// `None` before the first model.
    unproven: Option<Vec<Unproven>>,
}

/// An unproven component is given by its place, with its solver if that is worth keeping.
type Unproven = (usize, Option<Box<Optimizer>>);

impl Improvements {
    pub(crate) fn new(components: Arc<[Component]>, atoms: usize) -> Improvements {
        Improvements { components, values: vec![false; atoms], unproven: None }
    }

    /// Returns the value of every atom in the next model, or `None` if the last was optimal or there is no
    /// model.
    pub fn advance(&mut self, context: &mut Context) -> Result<Option<&[bool]>, StopReason> {
        let Some(unproven) = &mut self.unproven else {
            self.unproven = Some(Vec::new());
            let mut unproven = Vec::new();
            for (place, component) in self.components.iter().enumerate() {
                let Some(optimizer) = start(component, context)? else { return Ok(None) };
                optimizer.encoded.read(component, &mut self.values);
                if component.has_costs() {
                    unproven.push((
                        place,
                        (component.parts.len() >= WORTH_KEEPING).then_some(optimizer),
                    ));
                }
            }
            unproven.reverse();
            self.unproven = Some(unproven);
            return Ok(Some(&self.values));
        };
        // A model is as long as all components together, so the gains of small ones are gathered.
        let mut gained = 0;
        while let Some((place, optimizer)) =
            unproven.last_mut().filter(|_| 4 * gained <= self.values.len())
        {
            let component = &self.components[*place];
            let mut improve = || {
                if optimizer.is_none() {
                    *optimizer = start(component, context)?;
                }
                optimizer
                    .as_mut()
                    .map_or(Ok(Progress::Optimal), |optimizer| optimizer.improve(None, context))
            };
            match (improve(), optimizer) {
                (Ok(Progress::Improved), Some(optimizer)) => {
                    optimizer.encoded.read(component, &mut self.values);
                    gained += component.atoms.len();
                }
                (Err(stopped), _) if gained == 0 => return Err(stopped),
                (Err(_), _) => break,
                _ => drop(unproven.pop()),
            }
        }
        Ok((gained > 0).then_some(&self.values))
    }
}

fn start(
    component: &Component,
    context: &mut Context,
) -> Result<Option<Box<Optimizer>>, StopReason> {
    let mut encoded = encode(component, context)?;
    let found = encoded.solver.solve(&[], None, context)? == Verdict::Model;
    Ok(found.then(|| Box::new(Optimizer::new(component, encoded))))
}
