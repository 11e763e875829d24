//! A k-d tree over rows that do not change, with one root for each key.
//!
//! Each branch knows the least and the greatest coordinate of its rows on every axis. Split along one axis, that is a
//! sorted list, or an interval tree if there are more axes. Coordinates are integers, in the order of the values.

use std::ops::Range;

use foldhash::HashMap;
use tertium_core::{Terms, Value, Word};

use super::value::Place;
use super::{Axes, MAX_AXES, Region};

/// This many rows are looked at one by one.
const LEAF: usize = 12;

/// A row whose place on an axis is unknown has this coordinate, and lies in every region.
const ANYWHERE: i64 = i64::MIN;

/// These are the least and the greatest coordinate of something.
type Extent = [i64; 2];

pub(crate) struct Tree {
    scales: Vec<Scale>,
    /// The rows with one hash of their key are these, and have this branch as their root.
    roots: HashMap<u64, (Range<u32>, u32)>,
    /// The caller knows each row by this number.
    items: Vec<u32>,
    /// Each row has a coordinate for each axis here, and each branch an extent.
    coordinates: Vec<i64>,
    extents: Vec<Extent>,
    /// The first half of a branch comes right after it, and the second half has this number.
    second_halves: Vec<u32>,
}

/// A scale turns the values on one axis into coordinates.
enum Scale {
    /// All values are integers, and stand for themselves.
    Integers,
    /// A value's coordinate is its place in this sorted list.
    Ranks(Vec<Value>),
}

#[derive(Clone, Copy)]
struct Point {
    hash: u64,
    item: u32,
    at: [i64; MAX_AXES],
}

/// A visit goes through the rows in a region, for as long as `found` says.
struct Visit<'a, F> {
    tree: &'a Tree,
    region: &'a [Extent],
    found: F,
    steps: usize,
}

impl Scale {
    /// Gives each point its coordinate on an axis. Those at the places in `others` have values that are no integers,
    /// and the rest have their coordinates on the scale of integers.
    fn new(points: &mut [Point], axis: usize, mut others: Vec<(Value, usize)>) -> Scale {
        if others.is_empty() {
            return Scale::Integers;
        }
        let integers = points.iter().zip(0..).filter(|(point, _)| point.at[axis] != ANYWHERE);
        others.extend(integers.map(|(point, place)| (Value::from(point.at[axis]), place)));
        others.sort_unstable_by(|a, b| a.0.cmp(&b.0));
        let mut values: Vec<Value> = Vec::new();
        for (value, place) in others {
            if values.last() != Some(&value) {
                values.push(value);
            }
            points[place].at[axis] = values.len() as i64 - 1;
        }
        Scale::Ranks(values)
    }

    /// Returns the least coordinate whose value is above this one, or level with it if that is `allowed`. It may lie
    /// outside of 64 bits.
    fn first_from(&self, value: &Value, is_level_allowed: bool) -> i128 {
        match (self, value.as_int()) {
            (Scale::Ranks(values), _) => values.partition_point(|own| {
                own.by_value(value)
                    .is_some_and(|order| order.is_lt() || (order.is_eq() && !is_level_allowed))
            }) as i128,
            (Scale::Integers, Some(n)) => i128::from(n) + i128::from(!is_level_allowed),
            (Scale::Integers, None) => match value.as_decimal() {
                Some(n) => {
                    let floor = n.mantissa().div_euclid(10i128.pow(n.scale()));
                    floor + i128::from(n.scale() > 0 || !is_level_allowed)
                }
                None if *value == Value::INF => i64::MIN.into(),
                None => i128::from(i64::MAX) + 1,
            },
        }
    }
}

impl Tree {
    /// Makes a tree of rows, each of which comes with its number and with the hash of its key.
    pub fn new<'a>(
        axes: &Axes,
        rows: impl Iterator<Item = (u32, u64, &'a [Word])>,
        terms: &Terms,
    ) -> Tree {
        let (mut points, mut others) = (Vec::new(), vec![Vec::new(); axes.sums.len()]);
        'rows: for (item, hash, row) in rows {
            let mut point = Point { hash, item, at: [ANYWHERE; MAX_AXES] };
            for (axis, sum) in axes.sums.iter().enumerate() {
                match sum.place(row, terms) {
                    Place::At(value) => match value.as_int() {
                        Some(n) => point.at[axis] = n,
                        None => others[axis].push((value, points.len())),
                    },
                    Place::Unknown => {}
                    Place::Nowhere => {
                        others
                            .iter_mut()
                            .for_each(|list| _ = list.pop_if(|(_, place)| *place == points.len()));
                        continue 'rows;
                    }
                }
            }
            points.push(point);
        }
        let scales = others
            .into_iter()
            .enumerate()
            .map(|(axis, others)| Scale::new(&mut points, axis, others));
        let (roots, items, coordinates, extents, second_halves) = Default::default();
        let mut tree =
            Tree { scales: scales.collect(), roots, items, coordinates, extents, second_halves };
        points.sort_unstable_by_key(|point| (point.hash, point.at[0]));
        for points in points.chunk_by_mut(|a, b| a.hash == b.hash) {
            let (start, root) = (tree.items.len() as u32, tree.second_halves.len() as u32);
            tree.roots.insert(points[0].hash, (start..start + points.len() as u32, root));
            tree.grow(points, 0, axes.splitting);
        }
        tree
    }

    /// Adds the points, and returns their extents. They are split along this axis first. If only one axis is
    /// `splitting`, they are sorted by that already.
    fn grow(&mut self, points: &mut [Point], axis: usize, splitting: usize) -> [Extent; MAX_AXES] {
        let (axes, mut extents) = (self.scales.len(), [[i64::MAX, i64::MIN]; MAX_AXES]);
        let widen = |extent: &mut Extent, [low, high]: Extent| {
            *extent = [extent[0].min(low), extent[1].max(high)]
        };
        if points.len() <= LEAF {
            for point in points {
                self.items.push(point.item);
                self.coordinates.extend(&point.at[..axes]);
                extents
                    .iter_mut()
                    .zip(point.at)
                    .for_each(|(extent, at)| widen(extent, extent_of(at)));
            }
            return extents;
        }
        let (branch, middle, next) =
            (self.second_halves.len(), points.len() / 2, (axis + 1) % splitting);
        if splitting > 1 {
            points.select_nth_unstable_by_key(middle, |point| point.at[axis]);
        }
        self.second_halves.push(0);
        self.extents.extend(&extents[..axes]);
        extents = self.grow(&mut points[..middle], next, splitting);
        self.second_halves[branch] = self.second_halves.len() as u32;
        let second = self.grow(&mut points[middle..], next, splitting);
        extents.iter_mut().zip(second).for_each(|(extent, other)| widen(extent, other));
        self.extents[branch * axes..][..axes].copy_from_slice(&extents[..axes]);
        extents
    }

    /// Lists the numbers of the rows, but for those that no region can have.
    pub fn items(&self) -> &[u32] {
        &self.items
    }

    /// Passes the rows with this hash that may lie in the region to `found`, until that returns false. Returns how many
    /// branches it looked at.
    pub fn each(&self, hash: u64, region: &Region, found: impl FnMut(u32) -> bool) -> usize {
        let Some((rows, root)) = self.roots.get(&hash) else { return 0 };
        // An extent that is empty still meets what lies anywhere.
        let mut extents = [[i64::MIN, i64::MAX]; MAX_AXES];
        for (end, value) in region.ends.iter().zip(region.values) {
            let Some(value) = value else { continue };
            let first = self.scales[end.axis].first_from(value, end.is_upper == end.is_strict);
            let narrow = |at: i128| at.clamp(i64::MIN.into(), i64::MAX.into()) as i64;
            match &mut extents[end.axis] {
                [_, high] if end.is_upper => *high = narrow(first - 1).min(*high),
                [low, _] => *low = narrow(first).max(*low),
            }
        }
        let mut visit =
            Visit { tree: self, region: &extents[..self.scales.len()], found, steps: 0 };
        visit.branch(rows.start as usize..rows.end as usize, *root as usize);
        visit.steps
    }

    pub fn bytes(&self) -> usize {
        let ranks = self.scales.iter().map(|scale| match scale {
            Scale::Integers => 0,
            Scale::Ranks(values) => size_of_val(&values[..]),
        });
        size_of_val(&self.items[..])
            + size_of_val(&self.coordinates[..])
            + size_of_val(&self.extents[..])
            + ranks.sum::<usize>()
    }
}

#[inline]
fn extent_of(coordinate: i64) -> Extent {
    if coordinate == ANYWHERE { [i64::MIN, i64::MAX] } else { [coordinate; 2] }
}

#[inline]
fn meet(a: Extent, b: Extent) -> bool {
    a[0] <= b[1] && b[0] <= a[1]
}

impl<F: FnMut(u32) -> bool> Visit<'_, F> {
    /// Visits these rows, which belong to this branch unless they are few. Says whether to go on.
    fn branch(&mut self, rows: Range<usize>, branch: usize) -> bool {
        let (tree, axes) = (self.tree, self.region.len());
        if rows.len() <= LEAF {
            return rows.into_iter().all(|row| {
                let mut pairs = self.region.iter().zip(&tree.coordinates[row * axes..]);
                !pairs.all(|(&wanted, &at)| meet(wanted, extent_of(at)))
                    || (self.found)(tree.items[row])
            });
        }
        self.steps += 1;
        let mut pairs = self.region.iter().zip(&tree.extents[branch * axes..]);
        let middle = rows.start + rows.len() / 2;
        !pairs.all(|(&wanted, &extent)| meet(wanted, extent))
            || (self.branch(rows.start..middle, branch + 1)
                && self.branch(middle..rows.end, tree.second_halves[branch] as usize))
    }
}
