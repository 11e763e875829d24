//! The windows of one key are kept in the order of their high edges, so that those which a change touches are found
//! without looking at the others.

use tertium_core::Word;

use super::line::{Edge, Order, Window};
use super::treap::{Link, edit, refresh, walk};

/// Each window comes with the number of its question. A summary is the lowest low edge.
#[derive(Default)]
pub(super) struct Questions(Link<(Window, u32), Option<Edge>>);

impl Questions {
    pub fn is_empty(&self) -> bool {
        self.0.is_none()
    }

    pub fn count(&mut self, window: Window, number: u32, comes: bool, serial: u32, order: Order) {
        let place = |(other, own): &(Window, u32)| {
            order.compare_edges(window.high, other.high, true).then(number.cmp(own))
        };
        edit(&mut self.0, serial, &place, |_| comes.then_some((window, number)));
    }

    /// Visits the questions in order, from the first whose high edge lets this position in, or else from the very
    /// first, for as long as `visit` says.
    pub fn walk(
        &self,
        from: Option<Word>,
        order: Order,
        mut visit: impl FnMut(Window, u32) -> bool,
    ) {
        let has_started =
            |(window, _): &(Window, u32)| from.is_none_or(|from| order.is_below(from, window.high));
        walk(&self.0, &has_started, &mut |&(window, number)| visit(window, number));
    }

    /// Lists the questions whose windows hold one of these positions, which are in order.
    pub fn holding(&mut self, positions: &[Word], order: Order) -> Vec<u32> {
        refresh(&mut self.0, &|(window, _), below| {
            let edges = below.into_iter().flatten().flatten().copied().chain(window.low);
            edges.min_by(|&a, &b| order.compare_edges(a, b, false))
        });
        let mut found = Vec::new();
        holding(&self.0, positions, order, &mut found);
        found
    }
}

fn holding(
    link: &Link<(Window, u32), Option<Edge>>,
    positions: &[Word],
    order: Order,
    found: &mut Vec<u32>,
) {
    let Some(node) = link else { return };
    let positions =
        &positions[positions.partition_point(|&at| !order.is_above(at, node.summary))..];
    if positions.is_empty() {
        return;
    }
    let (window, number) = node.item;
    let below = &positions[..positions.partition_point(|&at| order.is_below(at, window.high))];
    holding(&node.children[0], below, order, found);
    found.extend(below.last().filter(|&&last| order.is_above(last, window.low)).map(|_| number));
    holding(&node.children[1], positions, order, found);
}
