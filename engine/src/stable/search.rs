//! A search finds the stable models of a program whose facts will not change.

use std::cell::OnceCell;
use std::fmt;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use tertium_core::rule::Pred;
use tertium_core::{Diagnostic, StopReason, Value};
use tertium_dataflow::{Contents, Outcome};
use tertium_stable::{Atom, BigUint, Context, Part, Problem, Totality};

use super::Costs;
use super::names::{Names, stopped};
use super::residual::{Fixed, Translator};
use crate::error::Error;

/// A search holds a program that has been grounded, and can be asked for its stable models.
///
/// ```
/// use tertium::{Engine, Program};
///
/// let program = Program::parse("1 { pick(a; b; c) } 1. :- pick(b).")?;
/// let mut search = Engine::builder(&program).solve()?;
/// for model in search.models() {
///     assert_eq!(model?.atoms.len(), 1);
/// }
/// assert_eq!(search.count()?.to_u64(), Some(2));
/// # Ok::<(), tertium::Error>(())
/// ```
pub struct Search {
    pub(super) problem: Problem,
    pub(super) context: Context,
    pub(super) reader: Reader,
    warnings: Vec<Diagnostic>,
}

/// A stable model is given by its shown atoms and its cost.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct StableModel {
    /// These shown atoms are true. They are in term order.
    #[serde(rename = "true")]
    pub atoms: Vec<Value>,
    /// The model pays this much at each priority, the highest first. The list is empty if the program has no
    /// costs.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub cost: Vec<i128>,
    /// If a weight has a fraction, the costs are here, and `cost` is empty. In JSON they are under the same key.
    #[serde(rename(serialize = "cost"), skip_deserializing, skip_serializing_if = "Vec::is_empty")]
    #[serde(serialize_with = "crate::stable::serialize_costs")]
    pub decimal_cost: Vec<tertium_core::Decimal>,
}

/// A count of models can be of any size. It prints in decimal.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct ModelCount(pub(super) BigUint);

/// These numbers say how much work a search has done so far.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Statistics {
    /// The search has assumed something this many times.
    pub decisions: u64,
    /// A conflict has made the search take assumptions back this many times.
    pub backtracks: u64,
}

impl fmt::Debug for Search {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Search").field("statistics", &self.statistics()).finish_non_exhaustive()
    }
}

impl ModelCount {
    /// Returns the number, if it fits.
    pub fn to_u64(&self) -> Option<u64> {
        u64::try_from(&self.0).ok()
    }
}

impl fmt::Display for ModelCount {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// A reader turns the values of the search's atoms into a model.
pub(super) struct Reader {
    pub names: Arc<Names>,
    contents: Vec<(Pred, Contents)>,
    /// These are the shown atoms that are not false, in order. Each that is undefined has its number.
    shown: OnceCell<Vec<(Value, Option<Atom>)>>,
    /// The well-founded model pays these costs. Each undefined cost has its atom, its place among them and
    /// its weight.
    fixed_costs: Vec<i128>,
    undefined_costs: Vec<(Atom, usize, i64)>,
    /// All costs are scaled by this many places.
    cost_places: u32,
    atoms: usize,
}

impl Reader {
    pub fn shown(&self) -> &[(Value, Option<Atom>)] {
        self.shown.get_or_init(|| {
            let mut shown = Vec::new();
            for (pred, contents) in &self.contents {
                let [certain, undefined] = contents.select(&[], &self.names.terms);
                shown.extend(certain.iter().map(|row| (self.names.value(*pred, row), None)));
                shown.extend(
                    undefined
                        .iter()
                        .map(|row| (self.names.value(*pred, row), self.names.find(*pred, row))),
                );
            }
            shown.sort();
            shown
        })
    }

    fn atoms(&self, values: &[bool]) -> Vec<Value> {
        let holding =
            self.shown().iter().filter(|(_, atom)| atom.is_none_or(|atom| values[atom as usize]));
        holding.map(|(value, _)| value.clone()).collect()
    }

    fn model(&self, values: &[bool]) -> StableModel {
        let mut cost = self.fixed_costs.clone();
        let paid = self.undefined_costs.iter().filter(|&&(atom, ..)| values[atom as usize]);
        paid.for_each(|&(_, place, weight)| cost[place] += i128::from(weight));
        let Costs { integers, decimals } = Costs::new(cost, self.cost_places);
        StableModel { atoms: self.atoms(values), cost: integers, decimal_cost: decimals }
    }
}

impl Search {
    /// The outcome's `contents` are those of the `shown` predicates, and then the costs.
    pub(crate) fn new(
        names: Names,
        shown: Vec<Pred>,
        outcome: Outcome,
        context: Context,
        warnings: Vec<Diagnostic>,
    ) -> Result<Search, Error> {
        let mut translator = Translator::new(Fixed::default(), names);
        translator.apply(&outcome, false);
        let contents = shown.into_iter().zip({ outcome }.contents).collect();
        let cost = |part: &Part| {
            if let Part::Cost { atom, priority, weight } = *part {
                Some((atom, priority, weight))
            } else {
                None
            }
        };
        let costs: Vec<(Atom, i64, i64)> = translator.sink.parts.iter().filter_map(cost).collect();
        let totals = translator.total_costs(costs.iter().map(|&(_, priority, _)| (priority, 0)));
        let place = |priority: i64| totals.partition_point(|&(higher, _)| higher > priority);
        let undefined_costs = costs
            .into_iter()
            .map(|(atom, priority, weight)| (atom, place(priority), weight))
            .collect();

        let cost_places = translator.cost_places();
        let Translator { sink: Fixed { undecided, parts }, names, .. } = translator;
        let problem = Problem::new(&undecided, parts).map_err(|refusal| names.refusal(refusal))?;
        let fixed_costs = totals.into_iter().map(|(_, total)| total).collect();
        let reader = Reader {
            names: Arc::new(names),
            contents,
            shown: OnceCell::new(),
            fixed_costs,
            undefined_costs,
            cost_places,
            atoms: undecided.len(),
        };
        Ok(Search { problem, context, reader, warnings })
    }

    /// Returns the warnings that arose while the program was grounded.
    pub fn warnings(&self) -> &[Diagnostic] {
        &self.warnings
    }

    /// Says whether the program has costs, from `#minimize`, `#maximize` or `:~`.
    pub fn optimizes(&self) -> bool {
        !self.reader.fixed_costs.is_empty()
    }

    /// Makes the search call `tell` with a line for each assumption and each conflict from now on. The lines
    /// are for people to read, and their wording may change.
    pub fn trace(&mut self, mut tell: impl FnMut(&str) + Send + 'static) {
        let names = self.reader.names.clone();
        self.context.trace = Some(Box::new(move |event| tell(&names.narrate(&event))));
    }

    /// Lists every stable model once, whatever it costs. Each is searched for when it is asked for.
    ///
    /// Two models can differ only in atoms that are not shown. If the search is stopped, the last item is
    /// an error.
    pub fn models(&mut self) -> impl Iterator<Item = Result<StableModel, Error>> {
        let (mut models, context, reader) =
            (self.problem.models(Totality::Total), &mut self.context, &self.reader);
        until_error(move || Ok(models.advance(context)?.map(|values| reader.model(values))))
    }

    /// Lists stable models of falling cost. Unless an error ends the list, the last is optimal.
    pub fn improving_models(&mut self) -> impl Iterator<Item = Result<StableModel, Error>> {
        let (mut models, context, reader) =
            (self.problem.improvements(), &mut self.context, &self.reader);
        until_error(move || Ok(models.advance(context)?.map(|values| reader.model(values))))
    }

    /// Lists every stable model as [`models`](Search::models) does, in an iterator that owns the search.
    pub fn into_models(
        mut self,
    ) -> impl Iterator<Item = Result<StableModel, Error>> + Send + 'static {
        let mut models = self.problem.models(Totality::Total);
        until_error(move || {
            Ok(models.advance(&mut self.context)?.map(|values| self.reader.model(values)))
        })
    }

    /// Lists models of falling cost as [`improving_models`](Search::improving_models) does, in an iterator that
    /// owns the search.
    pub fn into_improving_models(
        mut self,
    ) -> impl Iterator<Item = Result<StableModel, Error>> + Send + 'static {
        let mut models = self.problem.improvements();
        until_error(move || {
            Ok(models.advance(&mut self.context)?.map(|values| self.reader.model(values)))
        })
    }

    /// Counts the stable models. The counts of independent components are multiplied.
    pub fn count(&mut self) -> Result<ModelCount, Error> {
        self.problem.count(Totality::Total, &mut self.context).map(ModelCount).map_err(stopped)
    }

    /// Returns the shown atoms that are in some stable model, or `None` if there is no model.
    pub fn brave(&mut self) -> Result<Option<Vec<Value>>, Error> {
        Ok(self.consequences(Totality::Total, true)?.map(|values| self.reader.atoms(&values)))
    }

    /// Returns the shown atoms that are in every stable model, or `None` if there is no model.
    pub fn cautious(&mut self) -> Result<Option<Vec<Value>>, Error> {
        Ok(self.consequences(Totality::Total, false)?.map(|values| self.reader.atoms(&values)))
    }

    /// Returns the work that has been done so far, for all questions together.
    pub fn statistics(&self) -> Statistics {
        Statistics { decisions: self.context.decisions, backtracks: self.context.backtracks }
    }

    pub(super) fn consequences(
        &mut self,
        totality: Totality,
        brave: bool,
    ) -> Result<Option<Vec<bool>>, Error> {
        let mut asked = vec![false; self.reader.atoms];
        self.reader
            .shown()
            .iter()
            .filter_map(|&(_, atom)| atom)
            .for_each(|atom| asked[atom as usize] = true);
        self.problem.consequences(totality, &asked, brave, &mut self.context).map_err(stopped)
    }
}

pub(super) fn until_error<T>(
    mut next: impl FnMut() -> Result<Option<T>, StopReason>,
) -> impl Iterator<Item = Result<T, Error>> {
    let mut ended = false;
    std::iter::from_fn(move || {
        let item = if ended { None } else { next().map_err(stopped).transpose() };
        ended = !matches!(item, Some(Ok(_)));
        item
    })
}
