//! A large file, read a block at a time and on several threads.
//!
//! This takes only plain UTF-8 whose blocks each make sense by themselves. At anything else, be it an error, it gives
//! up, and the file is read again as one text. So the result and the messages never depend on which way was taken.

use std::io::Read;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, PoisonError};

use super::{Part, Text};

pub(super) const BLOCK: usize = 1 << 20;

pub(super) struct Blocks<'a> {
    name: &'a str,
    /// With the start of a line that the last block left over, and that line's number.
    source: Mutex<(Box<dyn Read + Send + 'a>, Vec<u8>, usize)>,
    has_failed: AtomicBool,
}

impl<'a> Blocks<'a> {
    pub fn new(name: &'a str, reader: Box<dyn Read + Send + 'a>) -> Blocks<'a> {
        Blocks {
            name,
            source: Mutex::new((reader, Vec::new(), 1)),
            has_failed: AtomicBool::new(false),
        }
    }

    /// The next whole lines, which are empty at the end, and none if it gives up.
    pub fn next<'b>(&'b self, bytes: &'b mut Vec<u8>) -> Option<Text<'b>> {
        let line = {
            let (reader, rest, line) =
                &mut *self.source.lock().unwrap_or_else(PoisonError::into_inner);
            bytes.clear();
            bytes.reserve(rest.len() + BLOCK);
            bytes.append(rest);
            if reader.take(BLOCK as u64).read_to_end(bytes).ok()? == BLOCK {
                rest.extend(bytes.drain(memchr::memrchr(b'\n', bytes)? + 1..));
            }
            std::mem::replace(line, *line + tertium_syntax::text::line_ends(bytes))
        };
        let text =
            str::from_utf8(bytes).ok().filter(|_| memchr::memchr2(0, 0x1a, bytes).is_none())?;
        Some(Text {
            name: self.name,
            text: if line == 1 { text.trim_start_matches('\u{feff}') } else { text },
            line,
        })
    }

    /// What `read` makes of each of the blocks that are left.
    pub fn rest(
        &self,
        threads: usize,
        read: impl Fn(Text) -> Option<Part> + Sync,
    ) -> Option<Vec<Part>> {
        let work = || {
            let (mut bytes, mut parts) = (Vec::new(), Vec::new());
            while !self.has_failed.load(Ordering::Relaxed) {
                match self.next(&mut bytes) {
                    Some(text) if text.text.is_empty() => break,
                    text => match text.and_then(&read) {
                        Some(part) => parts.push(part),
                        None => self.has_failed.store(true, Ordering::Relaxed),
                    },
                }
            }
            parts
        };
        let mut parts = std::thread::scope(|scope| {
            let helpers = Vec::from_iter(
                (1..threads)
                    .filter_map(|_| std::thread::Builder::new().spawn_scoped(scope, work).ok()),
            );
            let own = work();
            helpers.into_iter().try_fold(own, |mut all, helper| {
                helper.join().ok().map(|theirs| all.extend(theirs)).map(|()| all)
            })
        })?;
        parts.sort_by_key(|part| part.line);
        (!self.has_failed.load(Ordering::Relaxed)).then_some(parts)
    }
}
