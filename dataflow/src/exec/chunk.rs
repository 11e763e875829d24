//! Operators send each other their rows in chunks.

use std::collections::VecDeque;

use differential_dataflow::collection::containers::{Leave, ResultsIn};
use foldhash::HashMap;
use tertium_core::{Rows, Word};
use timely::Accountable;
use timely::bytes::arc::Bytes;
use timely::dataflow::channels::ContainerBytes;

use super::shared::Shared;
use super::time::{Epoch, Iteration, Moment};
use crate::rows::Round;

/// A chunk is worth sending once it has this many rows.
pub(crate) const CHUNK: usize = 1 << 13;

/// An operator lets the others have their turn once it has given about this many rows.
pub(crate) const BURST: usize = 1 << 16;

/// A chunk holds rows that all come in the same round.
#[derive(Clone, Debug, Default)]
pub(crate) struct Chunk {
    pub time: Moment,
    /// The tag tells apart the copies of a chunk that goes everywhere.
    pub tag: usize,
    pub rows: Rows,
    /// While the chunk travels between processes, its words are places in this dictionary of terms.
    pub dictionary: Vec<u8>,
}

impl Chunk {
    /// Takes a chunk that has come over an exchange, with the words of this process.
    pub fn receive(&mut self, shared: &Shared) -> Chunk {
        let mut chunk = std::mem::take(self);
        if !chunk.dictionary.is_empty() {
            shared.terms.import(&std::mem::take(&mut chunk.dictionary), chunk.rows.words_mut());
        }
        chunk
    }
}

/// A join of differential's pauses once it has given a million records. Counting each row as several makes it pause
/// sooner, so that fewer rows wait in channels to be sorted.
const RECORDS_PER_ROW: usize = 1_000_000 / BURST;

impl Accountable for Chunk {
    fn record_count(&self) -> i64 {
        (RECORDS_PER_ROW * self.rows.len()) as i64
    }
}

const HEADER: usize = 6 * 8;

/// Between processes, a chunk is encoded as a header, the words, the dictionary, and padding. Threads of one process
/// pass chunks as they are.
impl ContainerBytes for Chunk {
    fn from_bytes(bytes: Bytes) -> Chunk {
        let [epoch, round, tag, width, len, spelled] =
            std::array::from_fn(|field| u64::from_le_bytes(bytes.as_chunks().0[field]));
        let (words, rest) = bytes[HEADER..].split_at(4 * (width * len) as usize);
        let words =
            words.as_chunks().0.iter().map(|&word| Word(u32::from_le_bytes(word))).collect();
        Chunk {
            time: Moment { epoch, round: round as Round },

            tag: tag as usize,
            rows: Rows::of_words(width as usize, len as usize, words),
            dictionary: rest[..spelled as usize].to_vec(),
        }
    }

    fn length_in_bytes(&self) -> usize {
        (HEADER + 4 * self.rows.words().len() + self.dictionary.len()).next_multiple_of(8)
    }

    fn into_bytes<W: std::io::Write>(&self, writer: &mut W) {
        let Chunk { time, tag, rows, dictionary } = self;
        let sizes = [*tag, rows.width(), rows.len(), dictionary.len()].map(|size| size as u64);
        let mut bytes = Vec::with_capacity(self.length_in_bytes());
        bytes.extend(
            [time.epoch, time.round.into()].into_iter().chain(sizes).flat_map(u64::to_le_bytes),
        );
        bytes.extend(rows.words().iter().flat_map(|word| word.0.to_le_bytes()));
        bytes.extend(dictionary);
        bytes.resize(self.length_in_bytes(), 0);
        writer.write_all(&bytes).expect("timely has made room for it");
    }
}

impl ResultsIn<Iteration> for Chunk {
    fn results_in(mut self, step: &Iteration) -> Chunk {
        self.time.round =
            self.time.round.checked_add(step.inner).expect("a loop has fewer than 2^32 rounds");
        self
    }
}

impl Leave<Iteration, Epoch> for Chunk {
    type OuterContainer = Chunk;

    fn leave(mut self) -> Chunk {
        self.time.round = 0;
        self
    }
}

/// An outbox sorts an operator's results into chunks.
pub(super) struct Outbox {
    /// No result is earlier than this.
    earliest: Moment,
    current: Chunk,
    waiting: HashMap<Round, Rows>,
    ready: VecDeque<Chunk>,
}

impl Outbox {
    pub fn new(width: usize, earliest: Moment) -> Outbox {
        let current = Chunk { time: earliest, rows: Rows::new(width), ..Chunk::default() };
        Outbox { earliest, current, waiting: HashMap::default(), ready: VecDeque::new() }
    }

    /// Returns the rows to which results of this round are added.
    #[inline(always)]
    pub fn rows(&mut self, round: Round) -> &mut Rows {
        let round = round.max(self.earliest.round);
        if round != self.current.time.round || self.current.rows.len() >= CHUNK {
            self.switch(round);
        }
        &mut self.current.rows
    }

    fn switch(&mut self, round: Round) {
        let (width, full) = (self.current.rows.width(), self.current.rows.len() >= CHUNK);
        let fresh = || Rows::with_capacity(width, if full { CHUNK } else { 0 });
        let rows = self.waiting.remove(&round).unwrap_or_else(fresh);
        let next = Chunk { time: Moment { round, ..self.earliest }, rows, ..Chunk::default() };
        let last = std::mem::replace(&mut self.current, next);
        if full {
            self.ready.push_back(last);
        } else if !last.rows.is_empty() {
            self.waiting.insert(last.time.round, last.rows);
        }
    }

    pub fn has_ready(&self) -> bool {
        !self.ready.is_empty()
    }

    /// Makes all results ready. No more may follow.
    pub fn close(&mut self) {
        let chunk = |(round, rows)| Chunk {
            time: Moment { round, ..self.earliest },
            rows,
            ..Chunk::default()
        };
        self.ready.extend(self.waiting.drain().map(chunk));
        self.ready
            .extend(Some(std::mem::take(&mut self.current)).filter(|chunk| !chunk.rows.is_empty()));
    }

    pub fn into_chunks(mut self) -> impl Iterator<Item = Chunk> {
        self.close();
        self.ready.into_iter()
    }

    pub fn pop(&mut self) -> Option<Chunk> {
        self.ready.pop_front()
    }
}
