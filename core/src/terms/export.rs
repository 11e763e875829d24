//! This module translates words on their way to another process.
//!
//! Each process numbers its own terms, and holds only those that it has met. So words travel with a
//! dictionary that spells them, and are numbered anew where they arrive.

use crate::columns::Scalar;
use crate::value::Decimal;
use foldhash::HashMap;
use serde::{Deserialize, Serialize};

use super::{ENTRY, FIXED, Key, Terms, Word};

#[derive(Serialize, Deserialize)]
enum Spelled<'a> {
    Int(i64),
    Decimal(Decimal),
    Symbol(&'a str),
    String(&'a str),
    /// The parts of a function come before it in the dictionary.
    Function(Vec<Word>),
}

/// Returns a word's place in a table or a dictionary, unless the word means the same everywhere.
fn place(word: Word) -> Option<usize> {
    (word.0 as usize).checked_sub(ENTRY as usize + FIXED)
}

struct Dictionary<'a> {
    terms: &'a Terms,
    spelled: Vec<Spelled<'a>>,
    known: HashMap<Word, Word>,
}

impl Dictionary<'_> {
    fn add(&mut self, word: Word) -> Word {
        if place(word).is_none() {
            return word;
        }
        if let Some(&known) = self.known.get(&word) {
            return known;
        }
        let spelled = match self.terms.key(word) {
            Key::Int(n) => Spelled::Int(n),
            Key::Decimal(n) => Spelled::Decimal(n),
            Key::Null => unreachable!("its word is the same everywhere"),
            Key::Symbol(name) => Spelled::Symbol(name),
            Key::String(text) => Spelled::String(text),
            Key::Function(parts) => {
                Spelled::Function(parts.iter().map(|&part| self.add(part)).collect())
            }
        };
        self.spelled.push(spelled);
        *self.known.entry(word).or_insert(Word(ENTRY + (FIXED + self.spelled.len() - 1) as u32))
    }
}

impl Terms {
    /// Replaces the words with places in a dictionary, and returns that dictionary. It is empty if no word needs one.
    pub fn export<'a>(&self, words: impl IntoIterator<Item = &'a mut Word>) -> Vec<u8> {
        let mut dictionary =
            Dictionary { terms: self, spelled: Vec::new(), known: HashMap::default() };
        words.into_iter().for_each(|word| *word = dictionary.add(*word));
        if dictionary.spelled.is_empty() {
            Vec::new()
        } else {
            postcard::to_stdvec(&dictionary.spelled).expect("a dictionary can always be encoded")
        }
    }

    /// Undoes [`Terms::export`], by replacing places in the dictionary with words of this table. The dictionary must
    /// come from a process that was built from the same source.
    pub fn import<'a>(&self, dictionary: &[u8], words: impl IntoIterator<Item = &'a mut Word>) {
        if dictionary.is_empty() {
            return;
        }
        let spelled: Vec<Spelled> =
            postcard::from_bytes(dictionary).expect("a dictionary is well formed");
        let mut own: Vec<Word> = Vec::with_capacity(spelled.len());
        let translate =
            |own: &[Word], word: &mut Word| *word = place(*word).map_or(*word, |place| own[place]);
        for term in spelled {
            own.push(match term {
                Spelled::Int(n) => self.int(n),
                Spelled::Decimal(n) => self.scalar(Scalar::Decimal(n)),
                Spelled::Symbol(name) => self.scalar(Scalar::Symbol(name)),
                Spelled::String(text) => self.scalar(Scalar::String(text)),
                Spelled::Function(mut parts) => {
                    parts.iter_mut().for_each(|part| translate(&own, part));
                    // The sender could build the term, so this fails only in a table that has overflowed.
                    self.function(&parts).unwrap_or(Word::PADDING)
                }
            });
        }
        words.into_iter().for_each(|word| translate(&own, word));
    }
}
