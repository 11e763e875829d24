//! Lowers a program to tables and clauses, and notes where each predicate has gone.

use tertium_core::rule::Pred;
use tertium_core::{Program, components};

use crate::contents::Contents;
use crate::incremental::{Lowering, TableId};
use crate::outcome::Layout;
use crate::rewrite::{Catalog, Residual};
use crate::setup::Setup;

#[derive(Clone, Copy)]
pub(super) struct Place {
    pub width: usize,
    /// These tables hold the lower and the upper side.
    pub sides: [TableId; 2],
}

impl Place {
    /// Returns contents of this shape that have no atoms.
    pub fn empty(self) -> Contents {
        Contents::new(self.width, Vec::new(), (self.sides[0] != self.sides[1]).then(Vec::new))
    }
}

pub(super) struct Lowered {
    pub lowering: Lowering,
    pub places: Vec<Option<Place>>,
    pub layout: Layout,
    pub residual: Option<Residual>,
    pub roots: Vec<TableId>,
}

/// Lowers what the setup asks for, and if the engine `lives_on` all else too, since any predicate may be read.
pub(super) fn lower(program: &Program, setup: &Setup, lives_on: bool) -> Lowered {
    let mut catalog = Catalog::new(program, setup.for_search, setup.seed);
    catalog.lives_on = lives_on;
    let rules = catalog.rules_with_facts(program, |pred| lives_on || setup.has_facts(pred));
    let request = catalog.request(program, rules, &setup.wanted, &setup.patterns);
    let (mut lowering, all) =
        (Lowering::default(), if lives_on { program.all() } else { Vec::new() });
    let mut constraints = foldhash::HashSet::default();
    constraints.extend(
        program.constraints.iter().map(|constraint| constraint.pred).filter(|_| setup.for_search),
    );
    let (tests, others): (Vec<Pred>, Vec<Pred>) =
        all.into_iter().partition(|pred| constraints.contains(pred));
    let add = |catalog: &mut Catalog, lowering: &mut Lowering, rules, roots: &[Pred]| {
        for component in components(rules, roots) {
            if !catalog.is_defined(component.preds[0]) {
                lowering.add(catalog.block(program, &component), catalog);
            }
        }
    };
    add(&mut catalog, &mut lowering, &request.rules, &request.roots);
    add(&mut catalog, &mut lowering, request.whole(), &others);
    let (mut residual, mut instances) = (None, Vec::new());
    if setup.for_search {
        let (form, holders, blocks) = catalog.residual(program);
        blocks.into_iter().for_each(|block| lowering.add(block, &catalog));
        (residual, instances) = (Some(form), holders);
    }
    // The residual has the constraints as ground rules. As predicates they come after it, so that it leaves them out.
    add(&mut catalog, &mut lowering, request.whole(), &tests);

    // Witnesses depend on the history, so every choice is kept current from the start.
    let chosen: Vec<Pred> =
        program.choices.iter().map(|choice| choice.chosen).filter(|_| lives_on).collect();
    let layout = Layout::new(&request.answers, residual.as_ref(), &instances, &chosen);
    let place = |pred: Pred| {
        let sides = || catalog.relations(pred).map(|relation| lowering.table(relation));
        catalog.is_defined(pred).then(|| Place { width: catalog.arity(pred), sides: sides() })
    };
    let places: Vec<Option<Place>> = catalog.preds().map(place).collect();
    let needed = layout.preds.iter().chain(&request.roots).chain(&program.alarm);
    let roots = needed.filter_map(|pred| places[pred.0]).flat_map(|place| place.sides).collect();
    Lowered { lowering, places, layout, residual, roots }
}
