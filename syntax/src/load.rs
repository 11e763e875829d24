//! Texts to a program: includes and constants first, then every statement.

use crate::ast::{Constant, Statement};
use crate::constants::Constants;
use crate::lexer::is_symbol;
use crate::lower::{Lowering, defines_choice};
use crate::parser::Parser;
use crate::{Diagnostic, Problem, Program, Source, Sources, Span};

/// After this many errors or warnings, more would only bury the first.
const MAX_REPORTED: usize = 20;

/// Finds the file that an `#include` in the named source asks for. It gives `None` for a file that
/// is part of the program already, and otherwise says why it could not be read.
pub type Include<'a> = dyn FnMut(&str, &str) -> Result<Option<Source>, String> + 'a;

pub enum Rejection {
    Errors(Vec<Diagnostic>),
    /// The program states more facts than it may. This has the place, and the predicate is named.
    TooManyFacts(Diagnostic, String),
}

impl From<Diagnostic> for Rejection {
    fn from(error: Diagnostic) -> Rejection {
        Rejection::Errors(vec![error])
    }
}

/// Reads a program. The `constants`, as names and term texts, replace those that it defines.
pub fn load(
    texts: Vec<Source>,
    constants: &[(String, String)],
    include: &mut Include,
    max_facts: Option<u64>,
) -> Result<Program, Rejection> {
    let mut sources = Sources(texts);
    let Survey { constants: written, defines_choice, preamble } = scan(&mut sources, include)?;
    let files = sources.0.len();
    let given =
        constants.iter().map(|(name, term)| given_constant(&mut sources, name, term)).collect();
    let resolved = Result::and_then(given, |given| Constants::resolve(given, written));
    let mut lowering =
        Lowering::new(resolved.map_err(|problem| sources.locate(problem))?, !defines_choice);
    lowering.room = max_facts;

    let mut errors = Vec::new();
    for (file, source) in sources.0[..files].iter().enumerate() {
        let mut parser = Parser::new(&source.text, file as u32);
        while errors.len() < MAX_REPORTED
            && let Some(statement) = parser.statement()
        {
            errors.extend(
                statement.and_then(|statement| lowering.statement(statement, &sources)).err(),
            );
            if let Some((span, signature)) = lowering.excess.take() {
                let place = Problem::error("", span).label("with this, the program states more");
                return Err(Rejection::TooManyFacts(sources.locate(place), signature));
            }
        }
    }
    let (mut program, problems) = lowering.finish();
    let (late_errors, warnings) =
        problems.into_iter().partition(|problem| problem.diagnostic.is_error());
    errors.extend(late_errors);
    let locate = |mut problems: Vec<Problem>| {
        problems.sort_by_key(|problem| problem.span);
        problems.dedup_by_key(|problem| problem.span);
        problems.into_iter().take(MAX_REPORTED).map(|problem| sources.locate(problem)).collect()
    };
    if !errors.is_empty() {
        return Err(Rejection::Errors(locate(errors)));
    }
    program.warnings = locate(warnings);
    (program.sources, program.files, program.preamble) = (sources, files, preamble);
    Ok(program)
}

/// Where the statements stand that gave the predicates their facts.
pub fn fact_statements(program: &Program) -> Vec<Span> {
    let mut spans = Vec::new();
    for (source, file) in program.sources.0[..program.files].iter().zip(0..) {
        let mut parser = Parser::new(&source.text, file);
        while let Some(statement) = parser.statement() {
            if let Ok(Statement::Rule(rule)) = statement {
                spans.extend(rule.fact().map(|_| rule.span));
            }
        }
    }
    spans
}

/// What has to be known of the whole program before any statement is lowered.
#[derive(Default)]
struct Survey {
    constants: Vec<Constant>,
    defines_choice: bool,
    preamble: Vec<Span>,
}

/// Adds the included files to `sources`. Keeping no rule lets a file of a million facts stream through.
fn scan(sources: &mut Sources, include: &mut Include) -> Result<Survey, Diagnostic> {
    let mut survey = Survey::default();
    let mut file = 0;
    while let Some(Source { name, text }) = sources.0.get(file) {
        if u32::try_from(text.len()).is_err() {
            return Err(Diagnostic::error(format!("{name} is larger than 4 GiB"))
                .with_hint("load its facts from tables"));
        }
        let mut included = Vec::new();
        let mut parser = Parser::new(text, file as u32);
        let is_needed =
            ["#const", "#include", "#input", "choice"].iter().any(|word| text.contains(word));
        while is_needed && !parser.at_end() {
            let first = parser.token.span;
            // Statements that cannot be read are reported by the second pass.
            match parser.statement() {
                Some(Ok(Statement::Constant(constant))) => survey.constants.push(constant),
                Some(Ok(Statement::Include(path, span))) => {
                    included.extend(include(name, &path).map_err(|why| {
                        sources.locate(
                            Problem::error(format!("cannot include \"{path}\""), span).label(why),
                        )
                    })?)
                }
                Some(Ok(Statement::Input(..))) => {}
                other => {
                    survey.defines_choice |=
                        matches!(&other, Some(Ok(Statement::Rule(rule))) if defines_choice(rule));
                    continue;
                }
            }
            survey.preamble.push(parser.since(first));
        }
        sources.0.extend(included);
        file += 1;
    }
    Ok(survey)
}

fn given_constant(sources: &mut Sources, name: &str, term: &str) -> Result<Constant, Problem> {
    let file = sources.0.len();
    sources.0.push(Source { name: "<constant>".to_owned(), text: format!("{name}={term}") });
    let span = Span { file: file as u32, start: 0, end: name.len() as u32 };
    if !is_symbol(name) {
        return Err(Problem::error("the name of a constant starts with a lower-case letter", span));
    }
    let mut parser = Parser::new(&sources.0[file].text, span.file);
    parser.advance();
    parser.expect("=")?;
    let term = parser.term()?;
    parser.expect_end()?;
    Ok(Constant { name: name.into(), term, overrides: true, span })
}
