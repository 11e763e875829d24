//! This module splits a text into the tokens of SWI-Prolog.

use num_bigint::BigInt;
use tertium_core::{Problem, Span};

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Token {
    /// The flag is true if the atom was in quotes, which keeps it from being an operator.
    Atom(String, bool),
    Variable(String),
    Int(BigInt),
    Text(String),
    /// A mark is one of `( ) [ ] { } , |`.
    Mark(char),
    FullStop,
    End,
}

pub struct Lexer<'a> {
    text: &'a str,
    at: usize,
    file: u32,
}

pub fn is_symbolic(c: char) -> bool {
    "+-*/\\^<>=~:.?@#&$".contains(c)
}

pub fn continues_word(c: char) -> bool {
    c.is_alphanumeric() || c == '_'
}

/// The result is the text without its comments and line breaks.
pub fn one_line(text: &str) -> String {
    let (mut lexer, mut line, mut end) = (Lexer::new(text, 0), String::new(), 0);
    while let Ok((token, span)) = lexer.next()
        && token != Token::End
    {
        line.extend((std::mem::replace(&mut end, span.end) < span.start).then_some(' '));
        line.extend(text[span.range()].chars().map(|c| if c.is_control() { ' ' } else { c }));
    }
    line
}

impl<'a> Lexer<'a> {
    pub fn new(text: &'a str, file: u32) -> Lexer<'a> {
        Lexer {
            text,
            at: if text.starts_with("#!") { text.find('\n').unwrap_or(text.len()) } else { 0 },
            file,
        }
    }

    fn rest(&self) -> &'a str {
        &self.text[self.at..]
    }

    fn since(&self, start: usize) -> Span {
        Span { file: self.file, start: start as u32, end: self.at as u32 }
    }

    fn eat(&mut self, text: &str) -> bool {
        self.rest().starts_with(text).then(|| self.at += text.len()).is_some()
    }

    fn char(&mut self) -> Option<char> {
        self.rest().chars().next().inspect(|c| self.at += c.len_utf8())
    }

    fn run(&mut self, test: impl Fn(char) -> bool) -> &'a str {
        let rest = self.rest();
        let length = rest.find(|c| !test(c)).unwrap_or(rest.len());
        self.at += length;
        &rest[..length]
    }

    fn error(&self, label: &str, start: usize) -> Problem {
        Problem::error("syntax error", self.since(start)).label(label)
    }

    /// The lexer always moves on, even when it reports a problem, so that reading can recover.
    pub fn next(&mut self) -> Result<(Token, Span), Problem> {
        loop {
            self.run(char::is_whitespace);
            let start = self.at;
            if self.eat("%") {
                self.run(|c| c != '\n' && c != '\r');
            } else if self.eat("/*") {
                let end = self.rest().find("*/").map(|end| self.at + end + 2);
                self.at = end.unwrap_or(self.text.len());
                end.ok_or_else(|| self.error("this comment has no end", start))?;
            } else {
                return Ok((self.token()?, self.since(start)));
            }
        }
    }

    fn token(&mut self) -> Result<Token, Problem> {
        let start = self.at;
        let Some(first) = self.rest().chars().next() else { return Ok(Token::End) };
        Ok(match first {
            '0'..='9' => Token::Int(self.number()?),
            _ if first == '_' || first.is_uppercase() => {
                Token::Variable(self.run(continues_word).into())
            }
            _ if continues_word(first) => Token::Atom(self.run(continues_word).into(), false),
            _ if is_symbolic(first) => match self.run(is_symbolic) {
                "." if self.rest().chars().next().is_none_or(|c| c.is_whitespace() || c == '%') => {
                    Token::FullStop
                }
                name => Token::Atom(name.into(), false),
            },
            _ => match self.char().unwrap_or(first) {
                '\'' => Token::Atom(self.quoted('\'')?, true),
                '"' => Token::Text(self.quoted('"')?),
                '!' | ';' => Token::Atom(first.into(), false),
                '(' | ')' | '[' | ']' | '{' | '}' | ',' | '|' => Token::Mark(first),
                _ => return Err(self.error("this character has no meaning here", start)),
            },
        })
    }

    fn number(&mut self) -> Result<BigInt, Problem> {
        let start = self.at;
        if self.eat("0'") {
            let code = if self.eat("''") {
                Some('\'')
            } else if self.eat("\\") {
                self.escape()?
            } else {
                self.char()
            };
            return code
                .map(|c| u32::from(c).into())
                .ok_or_else(|| self.error("expected a character", start));
        }
        let prefixes = [("0x", 16), ("0o", 8), ("0b", 2)];
        let radix = prefixes
            .into_iter()
            .find(|(prefix, _)| self.eat(prefix))
            .map_or(10, |(_, radix)| radix);
        let digits = self.run(|c| c.is_digit(radix) || c == '_');
        let goes_on = |mark: &[char]| {
            self.rest()
                .strip_prefix(mark)
                .is_some_and(|rest| rest.starts_with(|c: char| c.is_ascii_digit()))
        };
        if goes_on(&['.', 'e', 'E', 'r']) {
            self.char();
            self.run(continues_word);
            let refusal =
                Problem::error("numbers other than integers are not supported", self.since(start));
            return Err(refusal);
        }
        BigInt::parse_bytes(digits.as_bytes(), radix)
            .ok_or_else(|| self.error("expected digits", start))
    }

    fn quoted(&mut self, quote: char) -> Result<String, Problem> {
        let (start, mut text) = (self.at - 1, String::new());
        loop {
            match self.char() {
                None | Some('\n') => {
                    return Err(self.error("this quote has no end on its line", start));
                }
                Some(c) if c == quote && !self.eat(&quote.to_string()) => return Ok(text),
                Some('\\') => text.extend(self.escape()?),
                Some(c) => text.push(c),
            }
        }
    }

    /// This reads the escape after a backslash. A backslash at the end of a line stands for no
    /// character.
    fn escape(&mut self) -> Result<Option<char>, Problem> {
        let start = self.at - 1;
        if self.eat("\n") || self.eat("\r\n") {
            return Ok(None);
        }
        let code = if let Some((_, length)) =
            [("u", 4), ("U", 8)].into_iter().find(|(mark, _)| self.eat(mark))
        {
            let digits = self.rest().get(..length).inspect(|_| self.at += length);
            digits.and_then(|digits| u32::from_str_radix(digits, 16).ok())
        } else if let Some(radix) = self
            .eat("x")
            .then_some(16)
            .or(self.rest().starts_with(|c: char| c.is_digit(8)).then_some(8))
        {
            let digits = self.run(|c| c.is_digit(radix));
            self.eat("\\");
            u32::from_str_radix(digits, radix).ok()
        } else {
            let mut named =
                "abfnrtves\\'\"`".chars().zip("\x07\x08\x0c\n\r\t\x0b\x1b \\'\"`".chars());
            self.char()
                .and_then(|c| named.find(|(letter, _)| *letter == c))
                .map(|(_, meant)| meant.into())
        };
        code.and_then(char::from_u32)
            .map(Some)
            .ok_or_else(|| self.error("this is no escape", start))
    }
}
