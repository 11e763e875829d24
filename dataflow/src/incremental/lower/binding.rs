//! In which order the literals of a flat body can be evaluated.

use tertium_core::rule::Term;
use tertium_core::{Bound, Comparison};

use crate::incremental::clause::Literal;

/// Says whether the literal can be evaluated once these variables have values. It then binds all of its own.
pub(super) fn is_ready(literal: &Literal, bound: &Bound) -> bool {
    let solves = |pattern: &Term, value: &Term| bound.covers(value) && bound.can_match(pattern);
    match literal {
        Literal::Present(_) => true,
        Literal::Compare(Comparison::Equal, left, right) => {
            solves(left, right) || solves(right, left)
        }
        Literal::Interval(_, ends, _) => ends.iter().all(|end| bound.covers(end)),
        Literal::Sums { low, weights, .. } => bound.has(*low) && bound.has(*weights),
        _ => is_covered(literal, bound),
    }
}

pub(super) fn is_covered(literal: &Literal, bound: &Bound) -> bool {
    literal.all_vars(|var| bound.has(var))
}

pub(super) fn bind_all(literal: &Literal, bound: &mut Bound) {
    literal.each_var(&mut |var| bound.insert(var));
}

/// Lists the places of those `admitted` literals that can be evaluated, in an order in which they can be, and adds
/// their variables to `bound`.
pub(super) fn close(
    body: &[Literal],
    bound: &mut Bound,
    admitted: impl Fn(&Literal, &Bound) -> bool,
) -> Vec<usize> {
    let (mut order, mut pending) = (Vec::new(), Vec::from_iter(0..body.len()));
    loop {
        let found = order.len();
        pending.retain(|&place| {
            let is_next = is_ready(&body[place], bound) && admitted(&body[place], bound);
            if is_next {
                bind_all(&body[place], bound);
                order.push(place);
            }
            !is_next
        });
        if order.len() == found {
            return order;
        }
    }
}
