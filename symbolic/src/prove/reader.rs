//! The reader builds terms from tokens, by the priorities of their operators.

use num_bigint::BigInt;
use tertium_core::{Problem, Span, with_stack};

use super::lexer::{Lexer, Token};
use super::operators::{infix, prefix};

/// A term may nest this deep. The items of a list do not count as nested.
const MAX_DEPTH: usize = 1000;

pub struct Written {
    pub form: Form,
    pub span: Span,
    depth: usize,
}

pub enum Form {
    Variable(String),
    Int(BigInt),
    Text(String),
    /// An atom is a compound term with no arguments.
    Compound(String, Vec<Written>),
    List(Vec<Written>, Option<Box<Written>>),
}

impl Form {
    /// The functor `'[|]'/2` is another way to write a list.
    fn applied(name: String, mut args: Vec<Written>) -> Form {
        if name == "[|]" && args.len() == 2 {
            let tail = args.pop().map(Box::new);
            return Form::List(args, tail);
        }
        Form::Compound(name, args)
    }
}

impl Written {
    fn new(form: Form, span: Span) -> Result<Written, Problem> {
        let mut term = Written { form, span, depth: 0 };
        term.depth = 1 + term.parts().map(|part| part.depth).max().unwrap_or(0);
        if term.depth > MAX_DEPTH { Err(too_deep(span)) } else { Ok(term) }
    }

    pub fn compound(&self) -> Option<(&str, &[Written])> {
        if let Form::Compound(name, args) = &self.form { Some((name, args)) } else { None }
    }

    /// A fact, a query and a directive are their own heads, and have no body.
    pub fn head_and_body(&self) -> (&Written, Option<&Written>) {
        match self.compound() {
            Some((":-", [head, body])) => (head, Some(body)),
            _ => (self, None),
        }
    }

    pub fn parts(&self) -> impl Iterator<Item = &Written> {
        let (items, tail) = match &self.form {
            Form::Compound(_, args) => (&args[..], None),
            Form::List(items, tail) => (&items[..], tail.as_deref()),
            _ => (&[][..], None),
        };
        items.iter().chain(tail)
    }

    /// The result is the first subterm, or the term itself, of which `test` holds.
    pub fn find(&self, test: &impl Fn(&Written) -> bool) -> Option<&Written> {
        if test(self) {
            Some(self)
        } else {
            with_stack(|| self.parts().find_map(|part| part.find(test)))
        }
    }
}

fn too_deep(span: Span) -> Problem {
    Problem::error("term is nested too deep", span)
        .label(format!("the limit is {MAX_DEPTH} levels"))
}

/// This reads the clauses, queries and directives of a text. After one that cannot be read, it goes
/// on past the next full stop.
pub fn read(text: &str, file: u32) -> impl Iterator<Item = Result<Written, Problem>> {
    let mut lexer = Lexer::new(text, file);
    std::iter::from_fn(move || {
        let (mut tokens, mut problem) = (Vec::new(), None);
        while !matches!(tokens.last(), Some((Token::FullStop | Token::End, _))) {
            match lexer.next() {
                Ok(token) => tokens.push(token),
                Err(first) => _ = problem.get_or_insert(first),
            }
        }
        match problem {
            Some(problem) => Some(Err(problem)),
            None if tokens[0].0 == Token::End => None,
            None => Some(Reader { text, tokens, at: 0, depth: 0 }.clause()),
        }
    })
}

/// A reader parses one clause. Its tokens end with a full stop or with the end of the text, and it
/// never moves past that token.
struct Reader<'a> {
    text: &'a str,
    tokens: Vec<(Token, Span)>,
    at: usize,
    depth: usize,
}

impl Reader<'_> {
    fn clause(&mut self) -> Result<Written, Problem> {
        let term = self.term(1200, false)?;
        if *self.token() == Token::FullStop {
            Ok(term)
        } else {
            Err(self.unexpected("an operator or `.`"))
        }
    }

    fn token(&self) -> &Token {
        &self.tokens[self.at].0
    }

    fn eat(&mut self, mark: char) -> bool {
        (*self.token() == Token::Mark(mark)).then(|| self.at += 1).is_some()
    }

    fn expect(&mut self, mark: char) -> Result<(), Problem> {
        if self.eat(mark) {
            Ok(())
        } else {
            Err(self.unexpected(&format!("an operator or `{mark}`")))
        }
    }

    fn unexpected(&self, wanted: &str) -> Problem {
        let problem = match self.tokens[self.at] {
            (Token::End, _) => {
                let last = self.tokens[self.at.saturating_sub(1)].1;
                Problem::error(
                    "syntax error: the text ends too early",
                    Span { start: last.end, ..last },
                )
            }
            (_, span) => {
                let found = String::from_iter(
                    self.text[span.range()].chars().filter(|c| !c.is_control()).take(40),
                );
                Problem::error(format!("syntax error: unexpected `{found}`"), span)
            }
        };
        problem.label(format!("expected {wanted}"))
    }

    /// The result tells whether the current token follows the one before it with no space.
    fn is_attached(&self) -> bool {
        self.tokens[self.at - 1].1.end == self.tokens[self.at].1.start
    }

    /// This reads a term whose priority is at most `most`. In an argument, a comma or a bar ends
    /// the term.
    fn term(&mut self, most: u16, is_argument: bool) -> Result<Written, Problem> {
        self.depth += 1;
        if self.depth > MAX_DEPTH {
            return Err(too_deep(self.tokens[self.at].1));
        }
        let (mut left, mut priority) = with_stack(|| self.primary(most, is_argument))?;
        loop {
            let name = match self.token() {
                Token::Atom(name, false) => name.clone(),
                Token::Mark(',') if !is_argument => ",".to_owned(),
                Token::Mark('|') if !is_argument => "|".to_owned(),
                _ => break,
            };
            let Some([own, _, right]) =
                infix(&name).filter(|&[own, left, _]| own <= most && priority <= left)
            else {
                break;
            };
            self.at += 1;
            let right = with_stack(|| self.term(right, is_argument))?;
            let span = left.span.to(self.tokens[self.at - 1].1);
            (left, priority) = (Written::new(Form::Compound(name, vec![left, right]), span)?, own);
        }
        self.depth -= 1;
        Ok(left)
    }

    fn arguments(&mut self) -> Result<Vec<Written>, Problem> {
        let mut args = vec![self.term(1200, true)?];
        while self.eat(',') {
            args.push(self.term(1200, true)?);
        }
        Ok(args)
    }

    /// This reads a term that does not start with the left operand of an infix operator, and
    /// returns it with its priority.
    fn primary(&mut self, most: u16, is_argument: bool) -> Result<(Written, u16), Problem> {
        let ((token, first), mut priority) = (self.tokens[self.at].clone(), 0);
        if !starts_term(&token) {
            return Err(self.unexpected("a term"));
        }
        self.at += 1;
        let form = match token {
            Token::Variable(name) => Form::Variable(name),
            Token::Int(n) => Form::Int(n),
            Token::Text(text) => Form::Text(text),
            Token::Mark('(') => {
                let inner = self.term(1200, false)?;
                self.expect(')')?;
                inner.form
            }
            Token::Mark('[') if self.eat(']') => Form::List(Vec::new(), None),
            Token::Mark('[') => {
                let items = self.arguments()?;
                let tail = self.eat('|').then(|| self.term(1200, true)).transpose()?;
                self.expect(']')?;
                Form::List(items, tail.map(Box::new))
            }
            Token::Atom(name, _) if self.is_attached() && self.eat('(') => {
                let args = self.arguments()?;
                self.expect(')')?;
                Form::applied(name, args)
            }
            Token::Atom(name, false)
                if name == "-"
                    && self.is_attached()
                    && let Token::Int(n) = self.token().clone() =>
            {
                self.at += 1;
                Form::Int(-n)
            }
            Token::Atom(name, false)
                if let Some([own, operand]) = prefix(&name)
                    && self.has_operand() =>
            {
                priority = own.min(most);
                Form::Compound(name, vec![self.term(operand.min(most), is_argument)?])
            }
            Token::Atom(name, _) => Form::Compound(name, Vec::new()),
            _ if self.eat('}') => Form::Compound("{}".into(), Vec::new()),
            _ => {
                let inner = self.term(1200, false)?;
                self.expect('}')?;
                Form::Compound("{}".into(), vec![inner])
            }
        };
        Ok((Written::new(form, first.to(self.tokens[self.at - 1].1))?, priority))
    }

    /// The result tells whether a prefix operator is followed by its operand. Otherwise the
    /// operator is an atom, as in `- = X`.
    fn has_operand(&self) -> bool {
        match self.token() {
            Token::Atom(name, false) if infix(name).is_some() && prefix(name).is_none() => {
                !starts_term(&self.tokens[self.at + 1].0)
                    || self.tokens[self.at + 1].0 == Token::Mark('(')
            }
            token => starts_term(token),
        }
    }
}

fn starts_term(token: &Token) -> bool {
    !matches!(token, Token::FullStop | Token::End | Token::Mark(')' | ']' | '}' | ',' | '|'))
}
