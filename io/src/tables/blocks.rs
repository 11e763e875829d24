//! This is the fast path for large files, which reads them a block at a time and on several threads.
//!
//! It takes only plain UTF-8 whose blocks each make sense by themselves. At anything else, errors included,
//! it declines, and the file is read again as one text. The rows and the messages therefore never depend
//! on the path that was taken.

use std::io::Read;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, PoisonError, mpsc};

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
        Some(Text { name: self.name, text, line, cell_at: None })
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
        let work = |give: &mut dyn FnMut(usize, Part)| {
            let mut buffer = Vec::new();
            while !self.has_declined.load(Ordering::Relaxed) {
                let block = self.next(&mut buffer);
                if block.is_some_and(|block| block.text.is_empty()) {
                    break;
                }
                match block.and_then(|block| Some((block.line, read(block)?))) {
                    Some((line, part)) => give(line, part),
                    None => self.has_declined.store(true, Ordering::Relaxed),
                }
            }
        };
        let mut parts = Vec::new();
        // This thread keeps a copy of each part's rows, and none of a helper's memory. An allocator hands that on to
        // whichever thread starts next, where the rows, once they are freed, would be of no use to the workers.
        let mut keep =
            |line, part: Part| parts.push((line, Part { rows: part.rows.clone(), ..part }));
        std::thread::scope(|scope| {
            let (sender, receiver) = mpsc::sync_channel(threads);
            let spawn = |sender: mpsc::SyncSender<(usize, Part)>| {
                let help = move || work(&mut |line, part| _ = sender.send((line, part)));
                std::thread::Builder::new().spawn_scoped(scope, help).ok()
            };
            let senders = std::iter::repeat_n(sender, if threads > 1 { threads } else { 0 });
            let helpers = Vec::from_iter(senders.filter_map(spawn));
            receiver.into_iter().for_each(|(line, part)| keep(line, part));
            helpers.into_iter().try_for_each(|helper| helper.join().ok())
        })?;
        // With one thread, or if none could be started, all blocks are still to be read.
        work(&mut keep);
        if self.has_declined.load(Ordering::Relaxed) {
            return None;
        }
        parts.sort_by_key(|&(line, _)| line);
        Some(parts.into_iter().map(|(_, part)| part).collect())
    }
}
