//! These flags say which model is meant.

use clap::{Args, ValueEnum};
use tertium::EngineBuilder;

use crate::console::Stop;

#[derive(Args, Clone, Copy)]
pub struct Meaning {
    /// Which model to give [default: well-founded; for `explain` on open predicates, propagation]
    #[arg(long, value_enum)]
    semantics: Option<Semantics>,
    /// With propagation: find all that follows, by a search
    #[arg(long)]
    complete: bool,
    /// Pick the witnesses of choice goals by this number [default: 0]
    #[arg(long, value_name = "N", conflicts_with = "open_choices")]
    seed: Option<u64>,
    /// Pick no witnesses: leave undefined the candidates that have rivals, and open atoms that are not given
    #[arg(long)]
    open_choices: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Semantics {
    /// True, false or undefined, with no guess
    WellFounded,
    /// All that is certain, which may be more and takes a search
    Deterministic,
    /// For `watch` and `explain`: one stable model
    Stable,
    /// For `watch` and `explain`: what follows for the open predicates
    Propagation,
}

impl Meaning {
    /// Makes propagation the default, unless a flag asks for the well-founded model.
    pub fn or_propagation(&self) -> Meaning {
        let is_plain = self.seed.is_none() && !self.open_choices;
        Meaning {
            semantics: self.semantics.or(is_plain.then_some(Semantics::Propagation)),
            ..*self
        }
    }

    pub fn apply(&self, builder: &mut EngineBuilder) -> Result<(), Stop> {
        let semantics = self.semantics.unwrap_or(Semantics::WellFounded);
        let picks = self.seed.is_some() && semantics != Semantics::WellFounded;
        if picks || ((self.is_stable() || self.propagates()) && self.open_choices) {
            return Err(Stop::BadUsage("`--seed` and `--open-choices` are for the well-founded model; a search settles choices itself".into()));
        }
        if self.complete && !self.propagates() {
            return Err(Stop::BadUsage("`--complete` is for `--semantics propagation`".into()));
        }
        builder.semantics(match semantics {
            Semantics::WellFounded => tertium::Semantics::WellFounded,
            Semantics::Deterministic => tertium::Semantics::Deterministic,
            Semantics::Stable => tertium::Semantics::Stable,
            Semantics::Propagation if self.complete => tertium::Semantics::CompletePropagation,
            Semantics::Propagation => tertium::Semantics::Propagation,
        });
        builder.seed(self.seed.unwrap_or(0)).open_choices(self.open_choices);
        Ok(())
    }

    /// Says whether a flag asks for something that has no bearing on whether there are stable models.
    pub fn is_about_one_model(&self) -> bool {
        self.seed.is_some() || self.open_choices || self.semantics == Some(Semantics::Deterministic)
    }

    pub fn is_stable(&self) -> bool {
        self.semantics == Some(Semantics::Stable)
    }

    pub fn propagates(&self) -> bool {
        self.semantics == Some(Semantics::Propagation)
    }
}
