//! The lexer cuts text in clingo's spelling into tokens. It serves both the reader of values and the clingo front
//! end.

use crate::operator::Comparison;
use crate::source::Span;
use crate::value::spelling::{continues_word, is_quoted};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Name,
    Variable,
    Anonymous,
    Number,
    String,
    /// The token is `#` and a word.
    Directive,
    Not,
    Compare(Comparison),
    /// The token is any other punctuation, and its text tells which.
    Mark,
    /// The text is no token, for the reason given.
    Invalid(&'static str),
    End,
}

#[derive(Clone, Copy, Debug)]
pub struct Token<'a> {
    pub kind: Kind,
    pub text: &'a str,
    pub span: Span,
}

#[derive(Clone)]
pub struct Lexer<'a> {
    text: &'a str,
    file: u32,
    at: usize,
}

impl<'a> Lexer<'a> {
    pub fn new(text: &'a str, file: u32) -> Lexer<'a> {
        Lexer { text, file, at: 0 }
    }

    #[expect(clippy::should_implement_trait, reason = "a lexer never ends: it repeats `Kind::End`")]
    pub fn next(&mut self) -> Token<'a> {
        let closed = self.skip_blanks();
        let start = self.at;
        let (kind, length) = match closed {
            true => scan(&self.text[start..]),
            false => (Kind::Invalid("this comment has no closing `*%`"), self.text.len() - start),
        };
        self.at += length;
        let span = Span { file: self.file, start: start as u32, end: self.at as u32 };
        Token { kind, text: &self.text[start..self.at], span }
    }

    /// Gives `whole`, the number that was read last, together with the point and the fraction that touch it. If there
    /// are none, it gives `whole` alone. The caller decides, because the point could also end a statement.
    pub fn with_fraction(&mut self, whole: Token<'a>) -> Token<'a> {
        let bytes = self.text.as_bytes();
        let word_end =
            |from: usize| from + bytes[from..].iter().take_while(|&&b| continues_word(b)).count();
        if !matches!(bytes[self.at..], [b'.', b'0'..=b'9', ..]) {
            return whole;
        }
        self.at = word_end(self.at + 1);
        if matches!(bytes[self.at - 1..], [b'e' | b'E', b'+' | b'-', b'0'..=b'9', ..]) {
            self.at = word_end(self.at + 1);
        }
        let span = Span { end: self.at as u32, ..whole.span };
        Token { kind: Kind::Number, text: &self.text[span.range()], span }
    }

    /// Skips white space and comments. It stops and gives `false` at a block comment that never ends.
    fn skip_blanks(&mut self) -> bool {
        loop {
            match &self.text.as_bytes()[self.at..] {
                [b' ' | b'\t' | b'\r' | b'\n' | b'\x0c', ..] => self.at += 1,
                rest @ [b'%', b'*', ..] => match block_comment(rest) {
                    Some(length) => self.at += length,
                    None => return false,
                },
                rest @ ([b'%', ..] | [b'#', b'!', ..]) => self.at += line(rest),
                _ => return true,
            }
        }
    }
}

fn line(bytes: &[u8]) -> usize {
    bytes.iter().position(|byte| matches!(byte, b'\n' | b'\r')).unwrap_or(bytes.len())
}

/// Block comments nest, and a `%` inside one still hides the rest of its line, as in clingo.
fn block_comment(bytes: &[u8]) -> Option<usize> {
    let (mut at, mut depth) = (2, 1usize);
    while depth > 0 {
        match &bytes[at..] {
            [] => return None,
            [b'%', b'*', ..] => (at, depth) = (at + 2, depth + 1),
            [b'*', b'%', ..] => (at, depth) = (at + 2, depth - 1),
            rest @ [b'%', ..] => at += line(rest),
            _ => at += 1,
        }
    }
    Some(at)
}

/// Gives the kind and length of the token at the start of `text`.
fn scan(text: &str) -> (Kind, usize) {
    let bytes = text.as_bytes();
    let word =
        |from: usize| from + bytes[from..].iter().take_while(|&&b| continues_word(b)).count();
    match bytes {
        [] => (Kind::End, 0),
        [b'0'..=b'9', ..] => (Kind::Number, word(0)),
        [b'a'..=b'z' | b'A'..=b'Z' | b'_' | b'\'', ..] => (word_kind(&text[..word(0)]), word(0)),
        [b'"', ..] => string(bytes),
        [b'#', ..] if text.starts_with("#sum+") => (Kind::Directive, 5),
        // As in clingo, a signature needs no space after `#show`.
        [b'#', ..]
            if text.starts_with("#show") && text[word(1)..].trim_start().starts_with('/') =>
        {
            (Kind::Directive, 5)
        }
        [b'#', ..] => (Kind::Directive, word(1)),
        [b'<', b'-', b'>', ..] => (Kind::Mark, 3),
        [b'-', b'>', ..] => (Kind::Mark, 2),
        [b'=', b'=', ..] => (Kind::Compare(Comparison::Equal), 2),
        [b'!', b'=', ..] | [b'<', b'>', ..] => (Kind::Compare(Comparison::NotEqual), 2),
        [b'<', b'=', ..] => (Kind::Compare(Comparison::LessOrEqual), 2),
        [b'>', b'=', ..] => (Kind::Compare(Comparison::GreaterOrEqual), 2),
        [b'=', ..] => (Kind::Compare(Comparison::Equal), 1),
        [b'<', ..] => (Kind::Compare(Comparison::Less), 1),
        [b'>', ..] => (Kind::Compare(Comparison::Greater), 1),
        [b':', b'-' | b'~', ..] | [b'.', b'.', ..] | [b'*', b'*', ..] => (Kind::Mark, 2),
        [byte, ..] if b"()[]{},;:.+-*/\\&?^~|@".contains(byte) => (Kind::Mark, 1),
        _ => (Kind::Invalid("this character has no meaning here"), text.ceil_char_boundary(1)),
    }
}

fn word_kind(word: &str) -> Kind {
    const QUOTED: Kind = Kind::Invalid("strings are written in double quotes");
    let is_primed = word.starts_with('\'');
    match word.bytes().find(|byte| !matches!(byte, b'_' | b'\'')) {
        _ if is_quoted(word) => QUOTED,
        _ if word == "not" => Kind::Not,
        _ if word == "_" => Kind::Anonymous,
        Some(b'a'..=b'z') => Kind::Name,
        Some(b'A'..=b'Z') => Kind::Variable,
        _ if is_primed => QUOTED,
        _ => Kind::Invalid("a name needs a letter before any digit"),
    }
}

fn string(bytes: &[u8]) -> (Kind, usize) {
    let (mut at, mut kind) = (1, Kind::String);
    loop {
        match &bytes[at..] {
            [] | [b'\n', ..] => return (Kind::Invalid("this string has no closing `\"`"), at),
            [b'"', ..] => return (kind, at + 1),
            [b'\\', b'"' | b'\\' | b'n', ..] => at += 1,
            [b'\\', ..] => {
                kind = Kind::Invalid(r#"the escapes in a string are `\"`, `\\` and `\n`"#)
            }
            _ => {}
        }
        at += 1;
    }
}
