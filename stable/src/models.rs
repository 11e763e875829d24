//! The models of a whole program are listed as by an odometer, whose wheels are the components.

use std::sync::Arc;

use tertium_core::StopReason;

use crate::component::{Component, WORTH_KEEPING};
use crate::context::Context;
use crate::encode::encode;
use crate::enumerate::{Enumerate, Enumerator};
use crate::partial::doubled::doubled;
use crate::partial::maximal::Maximal;

/// A totality says which models a question is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Totality {
    /// The question is about the stable models. Each has one value for each atom.
    Total,
    /// The question is about the maximal partial stable models. Each has two values for each atom, which
    /// `value_in` reads.
    Partial,
}

impl Totality {
    pub(crate) fn enumerator(
        self,
        component: &Component,
        context: &Context,
    ) -> Result<Box<dyn Enumerate>, StopReason> {
        Ok(match self {
            Totality::Total => Box::new(Enumerator::new(encode(component, context)?)),
            Totality::Partial => Box::new(Maximal::new(&doubled(component), context)?),
        })
    }

    pub(crate) fn values(self, atoms: usize) -> Vec<bool> {
        vec![false; if self == Totality::Total { atoms } else { 2 * atoms }]
    }
}

/// This search yields every model of a program once.
pub struct Models {
    components: Arc<[Component]>,
    totality: Totality,
    values: Vec<bool>,
    /// The components that may have more than one model have wheels. The list is `None` before the first model.
    wheels: Option<Vec<Wheel>>,
}

struct Wheel {
    component: usize,
    /// A wheel without an enumerator is at its first model. The search is deterministic, so it finds that again.
    enumerator: Option<Box<dyn Enumerate>>,
    has_turned: bool,
}

impl Models {
    pub(crate) fn new(components: Arc<[Component]>, totality: Totality, atoms: usize) -> Models {
        Models { components, totality, values: totality.values(atoms), wheels: None }
    }

    /// Returns the value of every atom in the next model. After `None` or an error there are no more models.
    pub fn advance(&mut self, context: &mut Context) -> Result<Option<&[bool]>, StopReason> {
        self.wheels = Some(match self.wheels.replace(Vec::new()) {
            None => match self.start(context)? {
                Some(wheels) => wheels,
                None => return Ok(None),
            },
            Some(mut wheels) => match self.step(&mut wheels, context)? {
                true => wheels,
                false => return Ok(None),
            },
        });
        Ok(Some(&self.values))
    }

    /// Puts every component at its first model, or returns `None` if one has no model.
    fn start(&mut self, context: &mut Context) -> Result<Option<Vec<Wheel>>, StopReason> {
        let mut wheels = Vec::new();
        for component in 0..self.components.len() {
            let Some(mut wheel) = self.wheel(component, context)? else { return Ok(None) };
            wheel.enumerator.take_if(|_| self.components[component].parts.len() < WORTH_KEEPING);
            wheels.push(wheel);
        }
        // The fastest wheel is the last, so that those with a single model come off cheaply.
        wheels.reverse();
        Ok(Some(wheels))
    }

    /// Turns the fastest wheel that has another model, and puts the faster ones back at their first.
    fn step(&mut self, wheels: &mut Vec<Wheel>, context: &mut Context) -> Result<bool, StopReason> {
        let mut spent = Vec::new();
        while let Some(mut wheel) = wheels.pop() {
            if self.turn(&mut wheel, context)? {
                wheels.push(wheel);
                for component in spent.into_iter().rev() {
                    wheels.extend(self.wheel(component, context)?);
                }
                return Ok(true);
            }
            spent.extend(wheel.has_turned.then_some(wheel.component));
        }
        Ok(false)
    }

    /// Returns a wheel that is at the component's first model, if there is one.
    fn wheel(&mut self, place: usize, context: &mut Context) -> Result<Option<Wheel>, StopReason> {
        let component = &self.components[place];
        let mut enumerator = self.totality.enumerator(component, context)?;
        if !enumerator.advance(context)? {
            return Ok(None);
        }
        enumerator.read(component, &mut self.values);
        Ok(Some(Wheel { component: place, enumerator: Some(enumerator), has_turned: false }))
    }

    /// Moves a wheel to its next model, and says whether there was one.
    fn turn(&mut self, wheel: &mut Wheel, context: &mut Context) -> Result<bool, StopReason> {
        if wheel.enumerator.is_none() {
            wheel.enumerator =
                self.wheel(wheel.component, context)?.and_then(|first| first.enumerator);
        }
        let Some(enumerator) = &mut wheel.enumerator else { return Ok(false) };
        if !enumerator.advance(context)? {
            return Ok(false);
        }
        enumerator.read(&self.components[wheel.component], &mut self.values);
        wheel.has_turned = true;
        Ok(true)
    }
}
