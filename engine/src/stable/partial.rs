//! Partial stable models, and how the semantics compare.

use serde::ser::SerializeStruct;
use serde::{Deserialize, Serialize, Serializer};
use serde_json::json;
use tertium_core::rule::Pred;
use tertium_core::{Diagnostic, Value, Word};
use tertium_explain::Truth;
use tertium_stable::{Totality, value_in};

use super::search::{ModelCount, Search, Statistics, stopped, until_error};
use super::truth_of;
use crate::error::Error;

/// A program that is grounded, and can be asked for its maximal partial stable models.
///
/// Those in which a constraint's body is true are left out. Without constraints there is always one.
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
pub struct PartialSearch(pub(crate) Search);

/// The shown atoms that a partial model does not make false.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct PartialModel {
    /// The true ones, in term order.
    #[serde(rename = "true")]
    pub atoms: Vec<Value>,
    /// The undefined ones, in term order.
    pub undefined: Vec<Value>,
}

/// What each semantics says of the shown atoms. As JSON, it is the output of `tertium compare`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Comparison {
    /// Whether there is a stable model.
    pub satisfiable: bool,
    /// In term order. Those that the well-founded model makes false are false in all, and left out.
    pub atoms: Vec<Compared>,
    /// What looked wrong while the program was grounded.
    pub warnings: Vec<Diagnostic>,
}

/// One atom under each semantics.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Compared {
    /// The atom, or the term of a `#show`.
    pub atom: Value,
    /// Its value in the well-founded model, with choices left open.
    pub well_founded: Truth,
    /// Its value in the maximal deterministic model.
    pub deterministic: Truth,
    /// Whether there are stable models, and it is in all of them.
    pub in_all: bool,
    /// Whether it is in some stable model.
    pub in_some: bool,
}

impl PartialSearch {
    /// What looked wrong while the program was grounded.
    pub fn warnings(&self) -> &[Diagnostic] {
        self.0.warnings()
    }

    /// Every model, once. Each is searched for when it is asked for. If the search is stopped, the last
    /// item is an error.
    pub fn models(&mut self) -> impl Iterator<Item = Result<PartialModel, Error>> {
        let Search { problem, monitor, reader, .. } = &mut self.0;
        let mut models = problem.models(Totality::Partial);
        until_error(move || Ok(models.advance(monitor)?.map(|sides| model(reader.shown(), sides))))
    }

    /// How many models there are. The counts of independent parts are multiplied.
    pub fn count(&mut self) -> Result<ModelCount, Error> {
        self.0
            .problem
            .count(Totality::Partial, &mut self.0.monitor)
            .map(ModelCount)
            .map_err(stopped)
    }

    /// Each atom with the truest value that it has in a model, or `None` if there is none.
    pub fn brave(&mut self) -> Result<Option<PartialModel>, Error> {
        self.consequences(true)
    }

    /// What all models agree on, with all else undefined, or `None` if there is none.
    pub fn cautious(&mut self) -> Result<Option<PartialModel>, Error> {
        self.consequences(false)
    }

    /// The work done so far, for all questions together.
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
    /// What the deterministic model makes of each atom that is undefined in the well-founded one.
    pub(crate) fn deterministic(mut self) -> Result<impl Fn(Pred, &[Word]) -> Truth, Error> {
        let (values, names) =
            (self.problem.deterministic(&mut self.monitor).map_err(stopped)?, self.reader.names);
        Ok(move |pred, row: &[Word]| {
            truth_of(names.find(pred, row).and_then(|atom| values[atom as usize]))
        })
    }

    pub(crate) fn compare(mut self) -> Result<Comparison, Error> {
        let settled = self.problem.deterministic(&mut self.monitor).map_err(stopped)?;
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
