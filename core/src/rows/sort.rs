//! This module sorts rows. The columns' actual ranges are usually narrow, so that a whole row packs into one integer,
//! and a radix sort needs few passes over those.

use std::ops::{BitOr, Shl, Shr};

use super::{Rows, Width, with_width};
use crate::terms::{Terms, Word};

/// Below this many rows, counting digits costs more than comparing.
const RADIX_FROM: usize = 512;
/// One radix pass takes at most this many bits, because its counters and write targets must stay in cache.
const DIGIT_BITS: u32 = 11;

/// A key is an integer that a row is packed into.
pub(super) trait Key:
    Copy + Ord + From<u32> + Shl<u32, Output = Self> + Shr<u32, Output = Self> + BitOr<Output = Self>
{
    fn low_word(self) -> u32;
}

macro_rules! keys {
    ($($integer:ty),*) => {$(
        impl Key for $integer {
            #[inline(always)]
            fn low_word(self) -> u32 {
                self as u32
            }
        }
    )*};
}
keys!(u32, u64, u128);

/// A field says where one column lies in a packed row.
#[derive(Clone, Copy)]
struct Field {
    least: u32,
    mask: u32,
    shift: u32,
}

impl Rows {
    /// Sorts by words, which is an order that only the engine may see.
    pub fn sort(&mut self) {
        with_width!(self.width, width => self.sort_of(width, false));
    }

    /// Sorts as [`Rows::sort`] does, and keeps each row once.
    pub fn sort_distinct(&mut self) {
        with_width!(self.width, width => self.sort_of(width, true));
    }

    fn sort_of(&mut self, width: impl Width, is_distinct: bool) {
        let order = |i| width.compare(self.row_of(width, i - 1), self.row_of(width, i));
        if (1..self.len).all(|i| if is_distinct { order(i).is_lt() } else { order(i).is_le() }) {
            return;
        }
        if width.get() == 0 {
            return self.truncate(1);
        }
        let (mut fields, mut bits) = (Vec::with_capacity(width.get()), 0);
        for column in (0..width.get()).rev() {
            let words = self.words.chunks_exact(width.get()).map(|row| row[column].0);
            let (least, most) =
                words.fold((u32::MAX, 0), |(least, most), word| (least.min(word), most.max(word)));
            let mask = u32::MAX.checked_shr((most - least).leading_zeros()).unwrap_or(0);
            fields.push(Field { least, mask, shift: if mask == 0 { 0 } else { bits } });
            bits += mask.count_ones();
        }
        fields.reverse();
        match bits {
            0..=32 => self.sort_packed::<u32>(width, &fields, bits, is_distinct),
            33..=64 => self.sort_packed::<u64>(width, &fields, bits, is_distinct),
            65..=128 => self.sort_packed::<u128>(width, &fields, bits, is_distinct),
            _ => {
                let mut rows: Vec<&[Word]> = self.iter().collect();
                rows.sort_unstable();
                if is_distinct {
                    rows.dedup();
                }
                (self.len, self.words) = (rows.len(), rows.concat());
            }
        }
    }

    fn sort_packed<K: Key>(
        &mut self,
        width: impl Width,
        fields: &[Field],
        bits: u32,
        is_distinct: bool,
    ) {
        let fields = &fields[..width.get()];
        let pack = |row: &[Word]| {
            let parts = row
                .iter()
                .zip(fields)
                .map(|(word, field)| K::from(word.0 - field.least) << field.shift);
            parts.fold(K::from(0), |key, part| key | part)
        };
        let mut keys: Vec<K> = self.words.chunks_exact(width.get()).map(pack).collect();
        // The keys say all that the rows do, so the sort can have their memory.
        self.words = Vec::new();
        if keys.len() >= RADIX_FROM && (1..=64).contains(&bits) {
            radix_sort(&mut keys, bits)
        } else {
            keys.sort_unstable()
        }
        if is_distinct {
            remove_repeats(&mut keys);
        }
        (self.len, self.words) = (keys.len(), vec![Word(0); keys.len() * width.get()]);
        for (row, key) in self.words.chunks_exact_mut(width.get()).zip(keys) {
            for (word, field) in row.iter_mut().zip(fields) {
                word.0 = ((key >> field.shift).low_word() & field.mask) + field.least;
            }
        }
    }

    /// Sorts in term order, by giving the words numbers in that order for the time of the sort.
    pub fn sort_as_terms(&mut self, terms: &Terms) {
        let mut seen: foldhash::HashSet<Word> =
            self.words.iter().copied().filter(|word| !word.is_small()).collect();
        if seen.is_empty() {
            return self.sort();
        }
        // Decimals lie among the small integers, which then have to be numbered as all other words are.
        let has_decimals = seen.iter().any(|&word| terms.as_decimal(word).is_some());
        let keeps_distance = |word: &Word| word.is_small() && !has_decimals;
        if has_decimals {
            seen.extend(self.words.iter().filter(|word| word.is_small()));
        }
        let mut entries: Vec<Word> = seen.into_iter().collect();
        entries.sort_unstable_by(|&a, &b| terms.compare(a, b));
        // Otherwise they keep their distances, and go between the entries below and above them.
        let below = entries.partition_point(|&entry| terms.compare(entry, Word(0)).is_lt()) as u32;
        let smalls = self.words.iter().copied().filter(keeps_distance).map(|word| word.0);
        let (least, most) = (smalls.clone().min().unwrap_or(0), smalls.max().unwrap_or(0));
        let gap = most - least + 1;
        let rank = |index: u32| if index < below { index } else { index + gap };
        let ranks: foldhash::HashMap<Word, u32> =
            entries.iter().zip(0..).map(|(&word, i)| (word, rank(i))).collect();
        for word in &mut self.words {
            word.0 = if keeps_distance(word) { word.0 - least + below } else { ranks[word] };
        }
        self.sort();
        for word in &mut self.words {
            *word = match word.0 {
                rank if rank < below => entries[rank as usize],
                rank if rank < below + gap => Word(rank - below + least),
                rank => entries[(rank - gap) as usize],
            };
        }
    }
}

/// Removes repeats from sorted keys. Whether a key repeats cannot be predicted, so this does not branch on it.
fn remove_repeats<K: Key>(keys: &mut Vec<K>) {
    let Some(&(mut last)) = keys.first() else { return };
    let mut kept = 1;
    for index in 1..keys.len() {
        let key = keys[index];
        keys[kept] = key;
        kept += usize::from(key != std::mem::replace(&mut last, key));
    }
    keys.truncate(kept);
}

/// Sorts the keys by their low `bits` bits, taking the least significant digit first.
fn radix_sort<K: Key>(keys: &mut Vec<K>, bits: u32) {
    let passes = bits.div_ceil(DIGIT_BITS);
    let digit_bits = bits.div_ceil(passes);
    let mask = (1 << digit_bits) - 1;
    let mut sorted = vec![K::from(0); keys.len()];
    for shift in (0..passes).map(|pass| pass * digit_bits) {
        let digit = |key: K| ((key >> shift).low_word() & mask) as usize % (1 << DIGIT_BITS);
        let mut next = [0usize; 1 << DIGIT_BITS];
        keys.iter().for_each(|&key| next[digit(key)] += 1);
        next.iter_mut().fold(0, |start, count| start + std::mem::replace(count, start));
        for &key in keys.iter() {
            let slot = &mut next[digit(key)];
            sorted[*slot] = key;
            *slot += 1;
        }
        std::mem::swap(keys, &mut sorted);
    }
}

#[cfg(test)]
mod tests {
    use crate::value::Value;

    use super::*;

    #[test]
    fn every_packing_sorts_as_slices_do() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..300 {
            let bounds: Vec<(u32, u32)> = (0..rng.usize(0..7))
                .map(|_| (rng.u32(..), u32::MAX.checked_shr(rng.u32(0..=32)).unwrap_or(0)))
                .collect();
            let mut rows = Rows::new(bounds.len());
            for _ in 0..rng.usize(0..3 * RADIX_FROM) {
                rows.push(
                    bounds.iter().map(|&(base, span)| Word(base.wrapping_add(rng.u32(..=span)))),
                );
            }
            let mut expected: Vec<Vec<Word>> = rows.iter().map(<[Word]>::to_vec).collect();
            expected.sort();
            let mut distinct = rows.clone();
            rows.sort();
            assert!(rows.iter().eq(expected.iter().map(Vec::as_slice)));
            distinct.sort_distinct();
            expected.dedup();
            assert!(distinct.iter().eq(expected.iter().map(Vec::as_slice)));
        }
    }

    #[test]
    fn term_order_holds_across_small_and_interned_words() {
        let spelled = [
            "#sup",
            "f(1)",
            "\"a\"",
            "b",
            "a",
            "5000000000",
            "1073741823",
            "0",
            "-1073741824",
            "-1073741825",
            "#inf",
        ];
        let values: Vec<Value> = spelled.iter().map(|text| text.parse().unwrap()).collect();
        let (terms, mut rows) = (Terms::default(), Rows::new(2));
        for a in &values {
            values.iter().for_each(|b| rows.push([terms.word(a), terms.word(b)]));
        }
        let expected: Vec<_> = (0..rows.len()).rev().map(|i| terms.values(rows.row(i))).collect();
        rows.sort_as_terms(&terms);
        assert_eq!(rows.iter().map(|row| terms.values(row)).collect::<Vec<_>>(), expected);
    }
}
