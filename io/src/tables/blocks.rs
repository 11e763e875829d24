//! This is the fast path for large files, which reads them a block at a time and on several threads.
//!
//! It takes only plain UTF-8 whose blocks each make sense by themselves. At anything else, errors included,
//! it declines, and the file is read again as one text. The rows and the messages therefore never depend
//! on the path that was taken.

use std::io::Read;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, PoisonError};

use tertium_core::diagnostic::line_ends;

use super::table::{Part, Text};

/// A block has about this many bytes.
pub(super) const BLOCK: usize = 1 << 20;

/// DOS marks the end of a file with this byte, which only the decoder of whole texts removes.
const CONTROL_Z: u8 = 0x1a;

/// This hands out the blocks of one input to any number of threads. Each block ends where a line does.
pub(super) struct Blocks<'a> {
    name: &'a str,
    size: usize,
    should_stop: &'a (dyn Fn() -> bool + Sync),
    source: Mutex<Source<'a>>,
    has_declined: AtomicBool,
}

struct Source<'a> {
    reader: Box<dyn Read + Send + 'a>,
    /// These bytes start a line that the last block did not finish.
    unfinished: Vec<u8>,
    /// The next block starts with the line of this number.
    line: usize,
}

impl<'a> Blocks<'a> {
    pub fn new(
        name: &'a str,
        reader: Box<dyn Read + Send + 'a>,
        size: usize,
        should_stop: &'a (dyn Fn() -> bool + Sync),
    ) -> Blocks<'a> {
        let source = Mutex::new(Source { reader, unfinished: Vec::new(), line: 1 });
        Blocks { name, size, should_stop, source, has_declined: AtomicBool::new(false) }
    }

    /// Reads the next block into `buffer`. The text is empty at the end of the input, and `None` declines.
    pub fn next<'b>(&'b self, buffer: &'b mut Vec<u8>) -> Option<Text<'b>> {
        if (self.should_stop)() {
            return None;
        }
        let line = self.fill(buffer)?;
        if memchr::memchr2(0, CONTROL_Z, buffer).is_some() {
            return None;
        }
        let text = str::from_utf8(buffer).ok()?;
        let text = if line == 1 { text.trim_start_matches('\u{feff}') } else { text };
        Some(Text { name: self.name, text, line })
    }

    /// Puts whole lines into `buffer`, and gives the number of the first. Only this step holds the lock.
    fn fill(&self, buffer: &mut Vec<u8>) -> Option<usize> {
        let source = &mut *self.source.lock().unwrap_or_else(PoisonError::into_inner);
        buffer.clear();
        buffer.reserve(source.unfinished.len() + self.size);
        buffer.append(&mut source.unfinished);
        if source.reader.by_ref().take(self.size as u64).read_to_end(buffer).ok()? == self.size {
            source.unfinished.extend(buffer.drain(memchr::memrchr(b'\n', buffer)? + 1..));
        }
        let first = source.line;
        source.line += line_ends(buffer);
        Some(first)
    }

    /// Applies `read` to each remaining block, and gives the parts in the order of the file. If `read`
    /// declines any block, so does this.
    pub fn rest(
        &self,
        threads: usize,
        read: impl Fn(Text) -> Option<Part> + Sync,
    ) -> Option<Vec<Part>> {
        let work = || {
            let (mut buffer, mut parts) = (Vec::new(), Vec::new());
            while !self.has_declined.load(Ordering::Relaxed) {
                let block = self.next(&mut buffer);
                if block.is_some_and(|block| block.text.is_empty()) {
                    break;
                }
                match block.and_then(|block| Some((block.line, read(block)?))) {
                    Some(part) => parts.push(part),
                    None => self.has_declined.store(true, Ordering::Relaxed),
                }
            }
            parts
        };
        let mut parts = std::thread::scope(|scope| {
            let spawn = |_| std::thread::Builder::new().spawn_scoped(scope, work).ok();
            let helpers = Vec::from_iter((1..threads).filter_map(spawn));
            let mut parts = work();
            for helper in helpers {
                parts.extend(helper.join().ok()?);
            }
            Some(parts)
        })?;
        if self.has_declined.load(Ordering::Relaxed) {
            return None;
        }
        parts.sort_by_key(|&(line, _)| line);
        Some(parts.into_iter().map(|(_, part)| part).collect())
    }
}
