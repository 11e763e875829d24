//! A search can also find partial stable models, and compare the semantics.

use serde::ser::SerializeStruct;
use serde::{Deserialize, Serialize, Serializer};
use serde_json::json;
use tertium_core::rule::Pred;
use tertium_core::{Diagnostic, Truth, Value, Word};
use tertium_stable::{Totality, value_in};

use super::names::{stopped, truth_of};
use super::search::{ModelCount, Search, Statistics, until_error};
use crate::error::Error;

/// A partial search holds a program that has been grounded, and can be asked for its maximal partial stable
/// models.
///
/// Models in which a constraint's body is true are left out. Without constraints there is always a model.
///
/// ```
/// use tertium::{Engine, Program};
///
/// let program = Program::parse("a :- not b. b :- not a. liar :- not liar.")?;
/// let mut search = Engine::builder(&program).solve_partial()?;
/// for model in search.models() {
///     assert_eq!(model?.undefined, ["liar".into()]);
/// }
/// assert_eq!(search.count()?.to_u64(), Some(2));
/// # Ok::<(), tertium::Error>(())
/// ```
#[derive(Debug)]
pub struct PartialSearch(pub(crate) Search);

/// A partial model is given by the shown atoms that it does not make false.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct PartialModel {
    /// These atoms are true. They are in term order.
    #[serde(rename = "true")]
    pub atoms: Vec<Value>,
    /// These atoms are undefined. They are in term order.
    pub undefined: Vec<Value>,
}

/// A comparison says what each semantics makes of the shown atoms. As JSON, it is the output of `tertium
/// compare`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Comparison {
    /// This is true if there is a stable model.
    pub satisfiable: bool,
    /// The atoms are in term order. Those that the well-founded model makes false are false under every
    /// semantics, and are left out.
    pub atoms: Vec<Compared>,
    /// These warnings arose while the program was grounded.
    pub warnings: Vec<Diagnostic>,
}

/// A row of a comparison gives one atom's value under each semantics.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Compared {
    /// This is the atom, or the term of a `#show`.
    pub atom: Value,
    /// The atom has this value in the well-founded model, with choices left open.
    pub well_founded: Truth,
    /// The atom has this value in the maximal deterministic model.
    pub deterministic: Truth,
    /// This is true if there are stable models and the atom is in all of them.
    pub in_all: bool,
    /// This is true if the atom is in some stable model.
    pub in_some: bool,
}

impl PartialSearch {
    /// Returns the warnings that arose while the program was grounded.
    pub fn warnings(&self) -> &[Diagnostic] {
        self.0.warnings()
    }

    /// Lists every model once. Each is searched for when it is asked for. If the search is stopped, the last
    /// item is an error.
    pub fn models(&mut self) -> impl Iterator<Item = Result<PartialModel, Error>> {
        let Search { problem, context, reader, .. } = &mut self.0;
        let mut models = problem.models(Totality::Partial);
        until_error(move || Ok(models.advance(context)?.map(|sides| model(reader.shown(), sides))))
    }

    /// Lists every model as [`models`](PartialSearch::models) does, in an iterator that owns the search.
    pub fn into_models(self) -> impl Iterator<Item = Result<PartialModel, Error>> + Send + 'static {
        let Search { problem, mut context, reader, .. } = self.0;
        let mut models = problem.models(Totality::Partial);
        until_error(move || {
            Ok(models.advance(&mut context)?.map(|sides| model(reader.shown(), sides)))
        })
    }

    /// Counts the models. The counts of independent components are multiplied.
    pub fn count(&mut self) -> Result<ModelCount, Error> {
        self.0
            .problem
            .count(Totality::Partial, &mut self.0.context)
            .map(ModelCount)
            .map_err(stopped)
    }

    /// Returns each atom with the truest value that it has in a model, or `None` if there is no model.
    pub fn brave(&mut self) -> Result<Option<PartialModel>, Error> {
        self.consequences(true)
    }

    /// Returns what all models agree on, with all else undefined, or `None` if there is no model.
    pub fn cautious(&mut self) -> Result<Option<PartialModel>, Error> {
        self.consequences(false)
    }

    /// Returns the work that has been done so far, for all questions together.
    pub fn statistics(&self) -> Statistics {
        self.0.statistics()
    }

    fn consequences(&mut self, brave: bool) -> Result<Option<PartialModel>, Error> {
        let sides = self.0.consequences(Totality::Partial, brave)?;
        Ok(sides.map(|sides| model(self.0.reader.shown(), &sides)))
    }
}

fn model(shown: &[(Value, Option<u32>)], sides: &[bool]) -> PartialModel {
    let having = |value: Option<bool>| {
        let atoms = shown
            .iter()
            .filter(|(_, atom)| atom.map_or(Some(true), |atom| value_in(sides, atom)) == value);
        atoms.map(|(atom, _)| atom.clone()).collect()
    };
    PartialModel { atoms: having(Some(true)), undefined: having(None) }
}

impl Search {
    /// Returns a function that says what the deterministic model makes of an atom that is undefined in the
    /// well-founded one.
    pub(crate) fn deterministic(mut self) -> Result<impl Fn(Pred, &[Word]) -> Truth, Error> {
        let (values, names) =
            (self.problem.deterministic(&mut self.context).map_err(stopped)?, self.reader.names);
        Ok(move |pred, row: &[Word]| {
            truth_of(names.find(pred, row).and_then(|atom| values[atom as usize]))
        })
    }

    pub(crate) fn compare(mut self) -> Result<Comparison, Error> {
        let settled = self.problem.deterministic(&mut self.context).map_err(stopped)?;
        let brave = self.consequences(Totality::Total, true)?;
        let cautious =
            if brave.is_some() { self.consequences(Totality::Total, false)? } else { None };
        let compared = |(value, atom): &(Value, Option<u32>)| {
            let is_in = |values: &Vec<bool>| atom.is_none_or(|atom| values[atom as usize]);
            Compared {
                atom: value.clone(),
                well_founded: atom.map_or(Truth::True, |_| Truth::Undefined),
                deterministic: atom.map_or(Truth::True, |atom| truth_of(settled[atom as usize])),
                in_all: cautious.as_ref().is_some_and(is_in),
                in_some: brave.as_ref().is_some_and(is_in),
            }
        };
        Ok(Comparison {
            satisfiable: brave.is_some(),
            warnings: self.warnings().to_vec(),
            atoms: self.reader.shown().iter().map(compared).collect(),
        })
    }
}

impl Serialize for Comparison {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let those = |test: &dyn Fn(&Compared) -> bool| -> Vec<&Value> {
            self.atoms.iter().filter(|row| test(row)).map(|row| &row.atom).collect()
        };
        let model = |truth: fn(&Compared) -> Truth| {
            let [certain, undefined] =
                [Truth::True, Truth::Undefined].map(|value| those(&|row| truth(row) == value));
            json!({"true": certain, "undefined": undefined})
        };
        let (in_all, in_some) = (those(&|row| row.in_all), those(&|row| row.in_some));
        let mut answer = serializer.serialize_struct("Comparison", 3)?;
        answer.serialize_field("well_founded", &model(|row| row.well_founded))?;
        answer.serialize_field("deterministic", &model(|row| row.deterministic))?;
        answer.serialize_field(
            "stable",
            &json!({"exists": self.satisfiable, "in_all": in_all, "in_some": in_some}),
        )?;
        answer.end()
    }
}
