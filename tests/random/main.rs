//! Random programs under random transactions are compared with evaluators that are written from the definitions.
//!
//! `TERTIUM_SEEDS=first..last` tries other seeds than the usual ones.

mod acyclic;
mod best;
mod case;
mod choice;
mod definitions;
mod durable;
mod explain;
mod fast_paths;
mod find;
mod generate;
mod ground;
mod naive;
mod partial;
mod prolog;
mod propagation;
mod reduct;
mod rules;
mod sentences;
mod stable;
mod well_founded;

use crate::case::Case;
use crate::generate::Style;

const MIXED: Style = Style {
    base: &[2, 1, 2],
    derived: &[1, 2, 1, 0, 2],
    rules: 9,
    negation: 50,
    aggregates: 0,
    layering: 30,
    heads: [0; 4],
    conditionals: 0,
};

/// This counts what the cases of one test came across, so that a generator of only trivial cases is noticed.
#[derive(Default, Debug)]
struct Seen {
    programs: usize,
    changes: usize,
    refused: usize,
    /// This many states had undefined atoms or several stable models. The next field counts those with no model.
    open: usize,
    unsatisfiable: usize,
}

fn seeds() -> std::ops::Range<u64> {
    let range = std::env::var("TERTIUM_SEEDS").unwrap_or("0..50".into());
    let (first, last) = range.split_once("..").expect("TERTIUM_SEEDS is first..last");
    first.parse().unwrap()..last.parse().unwrap()
}

fn check(style: Style, run: fn(Case, &mut Seen) -> Option<()>) -> Seen {
    let mut seen = Seen::default();
    for seed in seeds() {
        for workers in [1, 2].into_iter().chain((seed % 10 == 0).then_some(3)) {
            Case::new(seed, style, workers).and_then(|case| run(case, &mut seen));
        }
    }
    assert!(seen.programs >= seeds().count(), "{seen:?}");
    seen
}
