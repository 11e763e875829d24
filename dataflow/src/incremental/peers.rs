//! How the shards of a cluster work in step.
//!
//! Each shard works by itself until it has nothing left to do, and gathers what is for the others in parcels. Then all
//! *meet*: each sends one message to each other, and waits for theirs. A shard that is alone never sends anything.

use std::collections::VecDeque;

use foldhash::HashMap;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use tertium_core::{Rows, Terms, Word};

use super::clause::TableId;
use super::meter::{Flow, Halt};
use super::stage::StageKey;
use super::tables::{Change, Derivations};
use crate::partition::{Home, Partition};
use crate::wellfounded::Letter;

/// A mailbox carries bytes between processes, and keeps the order of those from one sender.
pub(crate) trait Mailbox: Send {
    fn send(&self, process: usize, bytes: Vec<u8>);

    /// Returns a message and its sender. If there is none it may wait a little, but only if it is to `wait`. The
    /// error says why no more will come.
    fn receive(&self, wait: bool) -> Result<Option<(usize, Vec<u8>)>, String>;
}

/// An address says what the rows of a parcel are.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(super) enum Address {
    /// They are rows of this table. Derivations of them come or go, or they themselves do.
    Table(TableId, Change),
    /// They come to the input at the second place of the operator at the first, or go from it.
    Operator(usize, usize, Change),
    /// They are bindings of a query that started from the literal `seed`, and that is to take one way out of a stage.
    Query { stage: StageKey, way: usize, seed: usize },
}

#[derive(Serialize, Deserialize)]
pub(super) struct Parcel {
    pub address: Address,
    pub rows: Rows,
    /// There is one of these for each row, unless they are of no use at the address.
    pub derivations: Vec<Derivations>,
}

#[derive(Default, Serialize, Deserialize)]
struct Message {
    parcels: Vec<Parcel>,
    /// The shards' parts of a circuit send each other these.
    letter: Letter,
    dictionary: Vec<u8>,
    /// All shards learn the least of these numbers, and their sum.
    number: i64,
    /// This is set if the sender had bindings for anyone.
    has_sent_bindings: bool,
    /// The sender has stopped, and so must all.
    halt: Option<Halt>,
    /// The first process gives an order, or another reports to it.
    note: Vec<u8>,
}

/// This is what a shard has learned at a meeting.
#[derive(Default)]
pub(super) struct Meeting {
    pub parcels: Vec<Parcel>,
    pub least: i64,
    pub sum: i64,
    /// This is set if any shard has sent bindings, which may lead to more parcels. Rows of tables lead to none.
    pub is_busy: bool,
    notes: Vec<Vec<u8>>,
    letters: Vec<Letter>,
}

impl Message {
    fn words(&mut self) -> impl Iterator<Item = &mut Word> {
        let rows = self.parcels.iter_mut().flat_map(|parcel| parcel.rows.words_mut());
        rows.chain(self.letter.words())
    }
}

#[derive(Default)]
pub(crate) struct Peers {
    pub(super) process: usize,
    mailbox: Option<Box<dyn Mailbox>>,
    /// Each process has the parcels that wait for it here, and its messages that have come early.
    outboxes: Vec<HashMap<Address, Parcel>>,
    inboxes: Vec<VecDeque<Message>>,
    /// The outboxes have this many rows.
    posted: usize,
    /// This is set while a halt is known to all shards, so that nobody need be told of it.
    is_halt_shared: bool,
}

impl Peers {
    pub fn new(process: usize, processes: usize, mailbox: Box<dyn Mailbox>) -> Peers {
        let outboxes = (0..processes).map(|_| HashMap::default()).collect();
        let inboxes = (0..processes).map(|_| VecDeque::new()).collect();
        Peers { process, mailbox: Some(mailbox), outboxes, inboxes, ..Peers::default() }
    }

    #[inline(always)]
    pub(super) fn is_alone(&self) -> bool {
        self.mailbox.is_none()
    }

    pub(super) fn processes(&self) -> usize {
        self.outboxes.len().max(1)
    }

    pub(super) fn others(&self) -> impl Iterator<Item = usize> + use<> {
        let own = self.process;
        (0..self.outboxes.len()).filter(move |&process| process != own)
    }

    #[inline]
    pub(super) fn partition(&self) -> Partition {
        Partition { index: self.process, workers: self.processes(), spans_processes: true }
    }

    /// Returns the process that has a table's rows with this first column, unless they may be anywhere.
    pub(super) fn owner(&self, home: Home, first: Option<Word>, terms: &Terms) -> Option<usize> {
        match home {
            Home::First => Some(0),
            Home::Column(0) => first.map(|word| self.partition().owner(word, terms)),
            Home::Column(_) => None,
        }
    }

    /// Returns the process at which a row is at home, unless that is this one.
    #[inline(always)]
    pub(super) fn elsewhere(&self, row: &[Word], home: Home, terms: &Terms) -> Option<usize> {
        if self.is_alone() {
            return None;
        }
        Some(self.partition().owner_of(row, home, terms)).filter(|&owner| owner != self.process)
    }

    pub(super) fn post(
        &mut self,
        process: usize,
        address: Address,
        row: impl ExactSizeIterator<Item = Word>,
        derivations: Option<Derivations>,
    ) {
        let new = || Parcel { address, rows: Rows::new(row.len()), derivations: Vec::new() };
        let parcel = self.outboxes[process].entry(address).or_insert_with(new);
        parcel.rows.push(row);
        parcel.derivations.extend(derivations);
        self.posted += 1;
    }

    /// Returns how many rows have been posted since the last meeting.
    pub(super) fn posted(&self) -> usize {
        self.posted
    }

    /// Posts the rows, which have this home and width, that belong to other processes. Returns the rest.
    pub(super) fn send_home<'a>(
        &mut self,
        rows: impl Iterator<Item = &'a [Word]>,
        (home, width): (Home, usize),
        address: Address,
        terms: &Terms,
    ) -> Rows {
        let mut own = Rows::new(width);
        for row in rows {
            match self.elsewhere(row, home, terms) {
                Some(owner) => self.post(owner, address, row.iter().copied(), None),
                None => own.push(row.iter().copied()),
            }
        }
        own
    }

    /// Sends the parcels and a number to the other shards, and waits for theirs.
    pub(super) fn meet(&mut self, number: i64, terms: &Terms) -> Flow<Meeting> {
        if self.is_alone() {
            return Ok(Meeting { least: number, sum: number, ..Meeting::default() });
        }
        self.exchange(Message { number, ..Message::default() }, Vec::new(), terms)
    }

    /// Returns the least of the numbers that the shards give. No parcel may be waiting.
    #[inline]
    pub(super) fn least(&mut self, number: i64, terms: &Terms) -> Flow<i64> {
        if self.is_alone() { Ok(number) } else { Ok(self.meet(number, terms)?.least) }
    }

    /// Meets the others with a note for them, and returns the notes that they have sent.
    pub(super) fn share<T: Serialize + DeserializeOwned>(
        &mut self,
        note: Option<&T>,
        terms: &Terms,
    ) -> Flow<Vec<T>> {
        if self.is_alone() {
            return Ok(Vec::new());
        }
        let note = note.map_or_else(Vec::new, encode);
        let meeting = self.exchange(Message { note, ..Message::default() }, Vec::new(), terms)?;
        meeting.notes.iter().map(|note| decode(note)).collect()
    }

    /// Sends each other shard the letter at its place, and returns theirs in those places.
    pub(super) fn correspond(&mut self, letters: Vec<Letter>, terms: &Terms) -> Flow<Vec<Letter>> {
        Ok(self.exchange(Message::default(), letters, terms)?.letters)
    }

    /// Has all shards agree on why the work has halted. If they have not heard of it yet, this tells them.
    pub(super) fn agree_on(&mut self, halt: Box<Halt>, terms: &Terms) -> Box<Halt> {
        self.outboxes.iter_mut().for_each(HashMap::clear);
        if self.is_alone()
            || std::mem::take(&mut self.is_halt_shared)
            || matches!(*halt, Halt::Lost(_))
        {
            return halt;
        }
        let agreed = self
            .exchange(
                Message { halt: Some(Halt::clone(&halt)), ..Message::default() },
                Vec::new(),
                terms,
            )
            .err();
        self.is_halt_shared = false;
        agreed.unwrap_or(halt)
    }

    /// Checks, without waiting, that no other shard has stopped.
    pub(super) fn check(&mut self) -> Flow {
        while self.take_in(false)? {}
        match self
            .inboxes
            .iter()
            .filter_map(VecDeque::front)
            .find_map(|message| message.halt.clone())
        {
            Some(halt) => Err(Box::new(halt)),
            None => Ok(()),
        }
    }

    fn take_in(&mut self, wait: bool) -> Flow<bool> {
        let Some(mailbox) = &self.mailbox else { return Ok(false) };
        let Some((sender, bytes)) = mailbox.receive(wait).map_err(Halt::Lost)? else {
            return Ok(false);
        };
        self.inboxes[sender].push_back(decode(&bytes)?);
        Ok(true)
    }

    fn exchange(
        &mut self,
        mut own: Message,
        mut letters: Vec<Letter>,
        terms: &Terms,
    ) -> Flow<Meeting> {
        self.posted = 0;
        letters.resize_with(self.processes(), Letter::default);
        let mut addresses = self.outboxes.iter().flat_map(HashMap::keys);
        own.has_sent_bindings = addresses.any(|address| matches!(address, Address::Query { .. }));
        for process in self.others() {
            own.parcels = self.outboxes[process].drain().map(|(_, parcel)| parcel).collect();
            own.letter = std::mem::take(&mut letters[process]);
            own.dictionary = terms.export(own.words());
            self.mailbox.iter().for_each(|mailbox| mailbox.send(process, encode(&own)));
        }
        let mut meeting = Meeting {
            least: own.number,
            sum: own.number,
            is_busy: own.has_sent_bindings,
            letters,
            ..Meeting::default()
        };
        let mut halts = Vec::from_iter(own.halt.map(|halt| (self.process, halt)));
        for process in self.others() {
            let mut message = loop {
                match self.inboxes[process].pop_front() {
                    Some(message) => break message,
                    None => self.take_in(true)?,
                };
            };
            terms.import(&std::mem::take(&mut message.dictionary), message.words());
            meeting.letters[process] = message.letter;
            meeting.parcels.extend(message.parcels);
            meeting.notes.extend(Some(message.note).filter(|note| !note.is_empty()));
            meeting.least = meeting.least.min(message.number);
            meeting.sum = meeting.sum.saturating_add(message.number);
            meeting.is_busy |= message.has_sent_bindings;
            halts.extend(message.halt.map(|halt| (process, halt)));
        }
        self.is_halt_shared = !halts.is_empty();
        halts
            .into_iter()
            .min_by_key(|(process, _)| *process)
            .map_or(Ok(meeting), |(_, halt)| Err(Box::new(halt)))
    }
}

fn encode(message: &impl Serialize) -> Vec<u8> {
    postcard::to_stdvec(message).expect("every message is plain data")
}

fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Flow<T> {
    postcard::from_bytes(bytes).map_err(|error| {
        Box::new(Halt::Lost(format!("a message of the cluster is damaged: {error}")))
    })
}
