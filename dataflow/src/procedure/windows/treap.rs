//! A balanced search tree in which each node sums up all that lies beneath it.
//!
//! Random priorities keep it balanced (Seidel and Aragon, 1996). An edit only marks the summaries on its path as stale,
//! so many edits share the work of one [`refresh`].

use std::cmp::Ordering;

use tertium_core::Word;

use crate::rows::hash;

pub(super) type Link<I, S> = Option<Box<Node<I, S>>>;

pub(super) struct Node<I, S> {
    pub item: I,
    pub summary: S,
    /// The items before this one are in the first child, and those after it in the second.
    pub children: [Link<I, S>; 2],
    priority: u32,
    is_stale: bool,
}

/// Finds the item for which `order` gives `Equal`, and lets `change` add, alter or remove it. `order` says how the
/// wanted item compares with another. The `serial` number of an edit has to differ from those of the others.
pub(super) fn edit<I, S: Default>(
    link: &mut Link<I, S>,
    serial: u32,
    order: &impl Fn(&I) -> Ordering,
    change: impl FnOnce(Option<&I>) -> Option<I>,
) {
    let Some(node) = link else {
        let priority = hash([Word(serial); 2].into_iter()) as u32;
        let node = |item| Node {
            item,
            summary: S::default(),
            children: [None, None],
            priority,
            is_stale: true,
        };
        *link = change(None).map(|item| Box::new(node(item)));
        return;
    };
    node.is_stale = true;
    let side = match order(&node.item) {
        Ordering::Less => 0,
        Ordering::Greater => 1,
        Ordering::Equal => {
            match change(Some(&node.item)) {
                Some(item) => node.item = item,
                None => *link = concatenate(std::mem::take(&mut node.children)),
            }
            return;
        }
    };
    edit(&mut node.children[side], serial, order, change);
    if let Some(mut child) = node.children[side].take_if(|child| child.priority > node.priority) {
        node.children[side] = child.children[1 - side].take();
        std::mem::swap(node, &mut child);
        node.children[1 - side] = Some(child);
    }
}

fn concatenate<I, S>(links: [Link<I, S>; 2]) -> Link<I, S> {
    match links {
        [Some(mut first), Some(second)] if first.priority > second.priority => {
            first.children[1] = concatenate([first.children[1].take(), Some(second)]);
            first.is_stale = true;
            Some(first)
        }
        [Some(first), Some(mut second)] => {
            second.children[0] = concatenate([Some(first), second.children[0].take()]);
            second.is_stale = true;
            Some(second)
        }
        [first, second] => first.or(second),
    }
}

/// Makes each stale summary anew, from its node's item and the summaries of its children.
pub(super) fn refresh<I, S>(link: &mut Link<I, S>, summarize: &impl Fn(&I, [Option<&S>; 2]) -> S) {
    if let Some(node) = link.as_mut().filter(|node| node.is_stale) {
        node.children.iter_mut().for_each(|child| refresh(child, summarize));
        let below =
            node.children.each_ref().map(|child| child.as_ref().map(|child| &child.summary));
        (node.summary, node.is_stale) = (summarize(&node.item, below), false);
    }
}

/// Visits the items in order, from the first that `has_started` accepts, for as long as `visit` says.
pub(super) fn walk<I, S>(
    link: &Link<I, S>,
    has_started: &impl Fn(&I) -> bool,
    visit: &mut impl FnMut(&I) -> bool,
) -> bool {
    let Some(node) = link else { return true };
    let [before, after] = &node.children;
    (!has_started(&node.item) || (walk(before, has_started, visit) && visit(&node.item)))
        && walk(after, has_started, visit)
}
