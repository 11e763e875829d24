//! This module stores the wires of a tight circuit, at eight bytes each, and groups them by their sources.
//!
//! Wires come in no order. Writing each to its final place would miss the cache, so they are first appended to the
//! *bucket* of some thousand neighbouring gates, and then each bucket is sorted while it fits into the cache.

use std::hint::black_box;
use std::ops::Range;

use crate::wellfounded::wires::GateId;

/// A bucket has the wires of `1 << BUCKET_BITS` gates.
const BUCKET_BITS: u32 = 14;
const BUCKET: usize = 1 << BUCKET_BITS;

/// A bucket grows by pages of this many wires, so that none is ever copied and little room is left over.
const PAGE: usize = 1 << 10;

/// An output is a wire as its source knows it.
#[derive(Clone, Copy)]
pub(super) struct Output {
    /// This is twice the number of the gate that the wire enters, and one more if the wire is negated.
    target: u32,
    /// The low bits have the source's place in its bucket, and the others the worker that has the target.
    route: u32,
}

impl Output {
    #[inline(always)]
    pub fn worker(self) -> usize {
        (self.route >> BUCKET_BITS) as usize
    }

    /// Returns the [decision](crate::wellfounded::team::Parcel::Decisions) that the wire carries from a source with
    /// this truth.
    #[inline(always)]
    pub fn decision(self, is_true: bool) -> u32 {
        self.target ^ u32::from(is_true)
    }

    #[inline(always)]
    fn source(self) -> usize {
        self.route as usize % BUCKET
    }
}

#[derive(Default)]
struct Bucket {
    pages: Vec<Vec<Output>>,
    /// Once the bucket is sorted, the wires of each gate start at its place here and end at the next.
    starts: Vec<u32>,
}

#[derive(Default)]
pub(super) struct Fanout {
    buckets: Vec<Bucket>,
}

impl Fanout {
    /// Adds a wire from a gate of this worker to the gate `to` of some `worker`.
    #[inline(always)]
    pub fn add(&mut self, from: GateId, (worker, to): (usize, GateId), negated: bool) {
        let number = from as usize / BUCKET;
        if number >= self.buckets.len() {
            self.buckets.resize_with(number + 1, Bucket::default);
        }
        let output = Output {
            target: to << 1 | u32::from(negated),
            route: ((worker as u32) << BUCKET_BITS) | (from % BUCKET as u32),
        };
        let pages = &mut self.buckets[number].pages;
        match pages.last_mut() {
            Some(page) if page.len() < PAGE => page.push(output),
            _ => {
                pages.push(Vec::with_capacity(PAGE));
                pages.last_mut().expect("a page was just added").push(output);
            }
        }
    }

    /// Groups the wires by their sources, of which there are so many. No wire may be added afterwards.
    pub fn sort(&mut self, gates: usize) {
        let mut unsorted: Vec<Output> = Vec::new();
        for (number, Bucket { pages, starts }) in self.buckets.iter_mut().enumerate() {
            unsorted.clear();
            pages.iter().for_each(|page| unsorted.extend_from_slice(page));
            let count = u32::try_from(unsorted.len());
            count.expect("fewer than 2^32 wires leave the gates of one bucket");
            *starts = vec![0; BUCKET.min(gates - number * BUCKET) + 1];
            unsorted.iter().for_each(|output| starts[output.source()] += 1);
            starts.iter_mut().fold(0, |total, start| {
                *start += total;
                *start
            });
            // Each place moves down from the end of its gate's wires, and so ends at their start.
            for &output in &unsorted {
                let place = &mut starts[output.source()];
                *place -= 1;
                pages[*place as usize / PAGE][*place as usize % PAGE] = output;
            }
        }
    }

    /// Brings the first wires of these gates into the cache.
    #[inline]
    pub fn fetch(&self, gates: impl Iterator<Item = GateId> + Clone) {
        black_box(gates.clone().fold(0, |all, gate| all ^ self.places(gate).1.start));
        let first = |gate| {
            let (pages, Range { start, .. }) = self.places(gate);
            pages.get(start / PAGE)?.get(start % PAGE).map(|output| output.target)
        };
        black_box(gates.filter_map(first).fold(0, |all, target| all ^ target));
    }

    /// Lists the wires that leave a gate.
    #[inline(always)]
    pub fn of(&self, gate: GateId) -> impl Iterator<Item = Output> {
        let (pages, places) = self.places(gate);
        places.map(|place| pages[place / PAGE][place % PAGE])
    }

    /// Returns the pages of a gate's bucket, and the places of its wires in those.
    #[inline(always)]
    fn places(&self, gate: GateId) -> (&[Vec<Output>], Range<usize>) {
        let source = gate as usize % BUCKET;
        match self.buckets.get(gate as usize / BUCKET) {
            Some(Bucket { pages, starts }) => {
                (pages, starts[source] as usize..starts[source + 1] as usize)
            }
            None => (&[], 0..0),
        }
    }
}
