//! The answer of a run whose atoms are only counted or written to files. A cluster need not gather those.

use std::collections::BTreeMap;
use std::io;
use std::path::Path;
use std::sync::Arc;

use tertium_core::{Diagnostic, Rows, Terms, Value};
use tertium_dataflow::Spread;
use tertium_io::tables::{Relation, TableFormat};

use crate::error::Error;
use crate::model::{Count, Model};
use crate::profile::RuleProfile;

/// A digest answers as a [`Model`] does, but may be unable to list its atoms. The cluster lives on until it is dropped.
pub struct Digest {
    /// This lacks the atoms that other processes have kept.
    pub(crate) own: Model,
    pub(crate) elsewhere: Option<Elsewhere>,
}

pub(crate) struct Elsewhere {
    pub spread: Spread,
    /// The predicates whose atoms are spread have these names and arities, each at its place among the wanted ones.
    pub signatures: Vec<(Arc<str>, usize)>,
}

impl From<Model> for Digest {
    fn from(own: Model) -> Digest {
        Digest { own, elsewhere: None }
    }
}

impl Digest {
    /// Returns the model, if all its atoms are in this process.
    pub fn model(&self) -> Option<&Model> {
        self.elsewhere.is_none().then_some(&self.own)
    }

    /// See [`Model::counts`].
    pub fn counts(&self) -> BTreeMap<String, Count> {
        let mut counts = self.own.counts();
        let Some(Elsewhere { spread, signatures }) = &self.elsewhere else { return counts };
        for (place, (name, arity)) in signatures.iter().enumerate() {
            let (count, [certain, undefined]) =
                (counts.entry(format!("{name}/{arity}")).or_default(), spread.count(place));
            count.true_atoms += certain;
            count.undefined_atoms += undefined;
        }
        counts
    }

    /// See [`Model::violated`].
    pub fn violated(&self) -> &[String] {
        self.own.violated()
    }

    /// See [`Model::warnings`].
    pub fn warnings(&self) -> &[Diagnostic] {
        self.own.warnings()
    }

    /// See [`Model::profile`].
    pub fn profile(&self) -> &[RuleProfile] {
        self.own.profile()
    }

    /// Writes the files that [`Model::write_tables_as`] would. The rows of other processes pass through a page at a time.
    pub fn write_tables(&self, folder: &Path, format: TableFormat) -> Result<(), Error> {
        let Some(Elsewhere { spread, signatures }) = &self.elsewhere else {
            return self.own.write_tables_as(folder, format);
        };
        let (own, terms) = (self.own.lists(), self.own.terms());
        let mut relations = BTreeMap::new();
        for (place, (name, arity)) in signatures.iter().enumerate() {
            // No terms are shown, so each predicate has just one pair of lists.
            let signature = (&**name, *arity);
            relations.insert(signature, Merged { spread, place, own: own[&signature][0], terms });
        }
        self.own
            .write(&relations, folder, format)
            .map_err(|error| spread.loss().map_or_else(|| Error::table(error), Error::lost))
    }
}

/// This has the rows of one predicate in all processes.
struct Merged<'a> {
    spread: &'a Spread,
    place: usize,
    own: &'a [Rows; 2],
    terms: &'a Arc<Terms>,
}

impl Relation for Merged<'_> {
    fn each_row(
        &self,
        side: usize,
        visit: &mut dyn FnMut(&[Value]) -> io::Result<()>,
    ) -> io::Result<()> {
        let mut rows = self.spread.rows((self.place, side), &self.own[side], self.terms);
        rows.try_for_each(|row| visit(&row.map_err(io::Error::other)?))
    }
}
