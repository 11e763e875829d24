//! A ground program that will not change, solved component by component.

use num_bigint::BigUint;

use crate::component::{Component, split};
use crate::consequences::in_some_model;
use crate::deterministic::determine;
use crate::encode::encode;
use crate::enumerate::{Enumerate, Totality};
use crate::maximal::over_maximal_models;
use crate::optimize::Optimizer;
use crate::solver::Verdict;
use crate::{Atom, Monitor, Part, Refusal, Stopped};

/// The solver of a component with fewer parts than this is built again when it is needed again, so that
/// a million small components do not hold a million solvers.
const WORTH_KEEPING: usize = 256;

pub struct Problem {
    /// The smallest first: they are the quickest to refute, and to enumerate again and again.
    components: Vec<Component>,
    atoms: usize,
}

impl Problem {
    /// There is an entry in `open` for every atom. The others are decided, and all goals on them hold.
    pub fn new(open: &[bool], parts: Vec<Part>) -> Result<Problem, Refusal> {
        let atoms: Vec<Atom> =
            (0..open.len() as Atom).filter(|&atom| open[atom as usize]).collect();
        let mut places = vec![0; open.len()];
        atoms.iter().zip(0..).for_each(|(&atom, place)| places[atom as usize] = place);
        let mut parts: Vec<Part> = parts
            .into_iter()
            .filter_map(|part| part.residual(|atom| open[atom as usize]))
            .collect();
        parts.iter_mut().for_each(|part| part.renumber(|atom| places[atom as usize]));
        let mut components = split(&atoms, parts)?;
        components.sort_by_key(|component| component.parts.len());
        Ok(Problem { components, atoms: open.len() })
    }

    pub fn models(&self, totality: Totality) -> Models<'_> {
        Models { problem: self, totality, values: totality.values(self.atoms), wheels: None }
    }

    pub fn improvements(&self) -> Improvements<'_> {
        Improvements { problem: self, values: vec![false; self.atoms], open: None }
    }

    /// The value of each open atom in the maximal deterministic model, with `None` for undefined.
    pub fn deterministic(&self, monitor: &mut Monitor) -> Result<Vec<Option<bool>>, Stopped> {
        let mut values = vec![None; self.atoms];
        determine(&self.components, monitor, |atom, value| values[atom as usize] = value)?;
        Ok(values)
    }

    pub fn count(&self, totality: Totality, monitor: &mut Monitor) -> Result<BigUint, Stopped> {
        // A component with no model makes it needless to count another, which may have very many.
        if self.components.len() > 1 && self.models(totality).advance(monitor)?.is_none() {
            return Ok(BigUint::ZERO);
        }
        let (mut factors, mut small) = (Vec::new(), 1u64);
        for component in &self.components {
            let (mut enumerator, mut count) = (totality.enumerator(component, monitor), 0);
            while enumerator.advance(monitor)? {
                count += 1;
            }
            small = small.checked_mul(count).unwrap_or_else(|| {
                factors.push(BigUint::from(small));
                count
            });
        }
        Ok(factors.into_iter().product::<BigUint>() * small)
    }

    /// For the `asked` atoms: with `brave`, whether each is in some model, and else whether it is in all.
    /// Gives `None` if there is no model.
    pub fn consequences(
        &self,
        totality: Totality,
        asked: &[bool],
        brave: bool,
        monitor: &mut Monitor,
    ) -> Result<Option<Vec<bool>>, Stopped> {
        let mut values = totality.values(self.atoms);
        let reason = if totality == Totality::Total { in_some_model } else { over_maximal_models };
        for component in &self.components {
            if !reason(component, asked, brave, &mut values, monitor)? {
                return Ok(None);
            }
        }
        Ok(Some(values))
    }
}

/// All models, as an odometer whose wheels are the components.
pub struct Models<'a> {
    problem: &'a Problem,
    totality: Totality,
    values: Vec<bool>,
    /// The components that may have more than one model. `None` before the first model.
    wheels: Option<Vec<Wheel<'a>>>,
}

struct Wheel<'a> {
    totality: Totality,
    component: &'a Component,
    /// `None` stands for one that is at its first model. The search is deterministic, so it finds that again.
    enumerator: Option<Box<dyn Enumerate>>,
    has_turned: bool,
}

impl<'a> Wheel<'a> {
    fn first(
        totality: Totality,
        component: &'a Component,
        values: &mut [bool],
        monitor: &mut Monitor,
    ) -> Result<Option<Wheel<'a>>, Stopped> {
        let mut enumerator = totality.enumerator(component, monitor);
        if !enumerator.advance(monitor)? {
            return Ok(None);
        }
        enumerator.read(component, values);
        Ok(Some(Wheel { totality, component, enumerator: Some(enumerator), has_turned: false }))
    }

    /// Moves to the next model, or round to the first, and then gives `false`.
    fn turn(&mut self, values: &mut [bool], monitor: &mut Monitor) -> Result<bool, Stopped> {
        if self.enumerator.is_none() {
            self.enumerator = Wheel::first(self.totality, self.component, values, monitor)?
                .and_then(|wheel| wheel.enumerator);
        }
        if let Some(enumerator) = &mut self.enumerator
            && enumerator.advance(monitor)?
        {
            enumerator.read(self.component, values);
            self.has_turned = true;
            return Ok(true);
        }
        self.enumerator = None;
        Ok(false)
    }
}

impl Models<'_> {
    /// The value of every atom in the next model.
    pub fn advance(&mut self, monitor: &mut Monitor) -> Result<Option<&[bool]>, Stopped> {
        let Some(wheels) = &mut self.wheels else {
            self.wheels = Some(Vec::new());
            let mut wheels = Vec::new();
            for component in &self.problem.components {
                let Some(mut wheel) =
                    Wheel::first(self.totality, component, &mut self.values, monitor)?
                else {
                    return Ok(None);
                };
                wheel.enumerator.take_if(|_| component.parts.len() < WORTH_KEEPING);
                wheels.push(wheel);
            }
            // The fastest wheel is the last, so that those with a single model come off cheaply.
            wheels.reverse();
            self.wheels = Some(wheels);
            return Ok(Some(&self.values));
        };
        let mut spent = Vec::new();
        while let Some(mut wheel) = wheels.pop() {
            if wheel.turn(&mut self.values, monitor)? {
                wheels.push(wheel);
                for component in spent.into_iter().rev() {
                    wheels.extend(Wheel::first(
                        self.totality,
                        component,
                        &mut self.values,
                        monitor,
                    )?);
                }
                return Ok(Some(&self.values));
            }
            spent.extend(wheel.has_turned.then_some(wheel.component));
        }
        Ok(None)
    }
}

/// Models of falling cost. The last is optimal.
pub struct Improvements<'a> {
    problem: &'a Problem,
    values: Vec<bool>,
    /// The components with costs whose optimum is not proven, the smallest last. `None` before the first model.
    open: Option<Vec<Unproven<'a>>>,
}

/// A component, and its solver if that is worth keeping.
type Unproven<'a> = (&'a Component, Option<Box<Optimizer>>);

impl Improvements<'_> {
    /// The value of every atom in the next model, or `None` if the last was optimal or there is none.
    pub fn advance(&mut self, monitor: &mut Monitor) -> Result<Option<&[bool]>, Stopped> {
        let Some(open) = &mut self.open else {
            self.open = Some(Vec::new());
            let mut open = Vec::new();
            for component in &self.problem.components {
                let Some(optimizer) = start(component, monitor)? else { return Ok(None) };
                optimizer.encoded.read(component, &mut self.values);
                if component.parts.iter().any(|part| matches!(part, Part::Cost { .. })) {
                    open.push((
                        component,
                        (component.parts.len() >= WORTH_KEEPING).then_some(optimizer),
                    ));
                }
            }
            open.reverse();
            self.open = Some(open);
            return Ok(Some(&self.values));
        };
        // A model is as long as all components together, so the gains of small ones are gathered.
        let mut gained = 0;
        while let Some((component, optimizer)) =
            open.last_mut().filter(|_| 4 * gained <= self.values.len())
        {
            let mut improve = || {
                if optimizer.is_none() {
                    *optimizer = start(component, monitor)?;
                }
                optimizer.as_mut().map_or(Ok(false), |optimizer| optimizer.improve(monitor))
            };
            match (improve(), optimizer) {
                (Ok(true), Some(optimizer)) => {
                    optimizer.encoded.read(component, &mut self.values);
                    gained += component.atoms.len();
                }
                (Err(stopped), _) if gained == 0 => return Err(stopped),
                (Err(_), _) => break,
                _ => drop(open.pop()),
            }
        }
        Ok((gained > 0).then_some(&self.values))
    }
}

fn start(component: &Component, monitor: &mut Monitor) -> Result<Option<Box<Optimizer>>, Stopped> {
    let mut encoded = encode(component, monitor);
    let found = encoded.solver.solve(&[], None, monitor)? == Verdict::Model;
    Ok(found.then(|| Box::new(Optimizer::new(component, encoded))))
}
