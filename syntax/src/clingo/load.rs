//! Loading makes a program of texts in two passes. The first finds includes and constants, and the second lowers
//! every statement.

use tertium_core::source::MAX_REPORTED;
use tertium_core::value::spelling::is_name;
use tertium_core::{Diagnostic, Functions, Problem, Program, Source, Sources, Span};

use super::{constants, lints};
use crate::clingo::ast::{Constant, Statement};
use crate::clingo::lower::{GoalHelpers, Lowering, makes_choice_a_predicate};
use crate::clingo::parser::Parser;
use crate::rejection::Rejection;

/// An include function finds the file that an `#include` in the named source asks for. It gives `None` for a file
/// that is part of the program already, and an error that says why if the file cannot be read.
pub type Include<'a> = dyn FnMut(&str, &str) -> Result<Option<Source>, String> + 'a;

/// Reads a program. The `constants`, as names and term texts, replace those that it defines.
pub fn load(
    texts: Vec<Source>,
    constants: &[(String, String)],
    include: &mut Include,
    max_facts: Option<u64>,
) -> Result<Program, Rejection> {
    load_with(texts, constants, &Functions::default(), include, max_facts)
}

/// Does what [`load`] does, for a program that can call these `functions`.
pub fn load_with(
    texts: Vec<Source>,
    constants: &[(String, String)],
    functions: &Functions,
    include: &mut Include,
    max_facts: Option<u64>,
) -> Result<Program, Rejection> {
    let mut sources = Sources(texts);
    let Survey { constants: written, defines_choice, preamble } =
        scan(&mut sources, functions, include)?;
    let files = sources.0.len();
    let given = constants
        .iter()
        .map(|(name, term)| given_constant(&mut sources, name, term, functions))
        .collect();
    let resolved = Result::and_then(given, |given| constants::resolve(given, written));
    let mut lowering =
        Lowering::new(resolved.map_err(|problem| sources.locate(problem))?, !defines_choice);
    lowering.room = max_facts;

    let errors = lower(&mut lowering, &sources, files, functions)?;
    let mut program = finish(lowering, sources, errors)?;
    (program.files, program.preamble) = (files, preamble);
    program.functions = functions.clone();
    Ok(program)
}

/// Loads the program again, with rules for a goal, which is the body of a rule. The predicates that the user wrote
/// keep their numbers.
pub fn with_goal(old: &Program, text: &str) -> Result<(Program, GoalHelpers), Rejection> {
    let mut sources = old.sources.clone();
    sources.0.push(Source { name: "<goal>".to_owned(), text: text.to_owned() });
    let choice_is_built_in = old
        .find(&"choice".into(), 2)
        .is_none_or(|pred| !old[pred].is_defined && !old[pred].is_declared());
    let mut lowering = Lowering::new(old.constants.clone(), choice_is_built_in);
    let errors = lower(&mut lowering, &sources, old.files, &old.functions)?;

    let mut parser = Parser::new(text, sources.0.len() as u32 - 1, &old.functions);
    let first = parser.token.span;
    let goals = parser.goal().and_then(|body| lowering.goal(body, parser.since(first), &sources));
    let goals = goals.map_err(|problem| sources.locate(problem))?;
    let mut program = finish(lowering, sources, errors)?;
    if let Some((_, new)) =
        program.visible().find(|(_, new)| old.find(&new.name, new.arity).is_none())
    {
        let diagnostic = old.unknown(&new.name, Some(new.arity));
        return Err(program
            .sources
            .locate(Problem { diagnostic, span: new.used_at.unwrap_or(first) })
            .into());
    }
    (program.files, program.preamble) = (old.files, old.preamble.clone());
    program.functions = old.functions.clone();
    Ok((program, goals))
}

/// Lowers every statement of the first `files`, and gives the errors.
fn lower(
    lowering: &mut Lowering,
    sources: &Sources,
    files: usize,
    functions: &Functions,
) -> Result<Vec<Problem>, Rejection> {
    let mut errors = Vec::new();
    for (file, source) in sources.0[..files].iter().enumerate() {
        let mut parser = Parser::new(&source.text, file as u32, functions);
        while errors.len() < MAX_REPORTED {
            let first = parser.token.span;
            let Some(statement) = parser.statement() else { break };
            let span = parser.since(first);
            let is_fact = matches!(&statement, Ok(Statement::Rule(rule)) if rule.fact().is_some());
            let arrow = if is_fact { None } else { lints::arrow(sources, span) };
            match statement.and_then(|statement| lowering.statement(statement, span, sources)) {
                Ok(()) => lowering.problems.extend(arrow.map(lints::arrow_warning)),
                Err(problem) => errors.push(match arrow {
                    Some(arrow) => lints::arrow_error(arrow),
                    None => problem,
                }),
            }
            if let Some((span, signature)) = lowering.excess.take() {
                let place = Problem::error("", span).label("with this, the program states more");
                return Err(Rejection::TooManyFacts(sources.locate(place), signature));
            }
        }
    }
    Ok(errors)
}

fn finish(
    lowering: Lowering,
    sources: Sources,
    mut errors: Vec<Problem>,
) -> Result<Program, Rejection> {
    let (mut program, problems) = lowering.finish();
    let (late_errors, warnings) =
        problems.into_iter().partition(|problem| problem.diagnostic.is_error());
    errors.extend(late_errors);
    if !errors.is_empty() {
        return Err(Rejection::Errors(sources.locate_all(errors)));
    }
    (program.warnings, program.sources) = (sources.locate_all(warnings), sources);
    Ok(program)
}

/// A survey holds what has to be known of the whole program before any statement is lowered.
#[derive(Default)]
struct Survey {
    constants: Vec<Constant>,
    defines_choice: bool,
    preamble: Vec<Span>,
}

/// Surveys the program, and adds the included files to `sources`. It keeps no rule, so that a file of a million
/// facts streams through.
fn scan(
    sources: &mut Sources,
    functions: &Functions,
    include: &mut Include,
) -> Result<Survey, Diagnostic> {
    let mut survey = Survey::default();
    let mut file = 0;
    while let Some(Source { name, text }) = sources.0.get(file) {
        if u32::try_from(text.len()).is_err() {
            return Err(Diagnostic::error(format!("{name} is larger than 4 GiB"))
                .with_hint("load its facts from tables"));
        }
        let mut included = Vec::new();
        let mut parser = Parser::new(text, file as u32, functions);
        let is_needed =
            ["#const", "#include", "#input", "choice"].iter().any(|word| text.contains(word));
        while is_needed && !parser.at_end() {
            let first = parser.token.span;
            // Statements that cannot be read are reported by the second pass.
            let Some(Ok(statement)) = parser.statement() else { continue };
            survey.defines_choice |= makes_choice_a_predicate(&statement);
            match statement {
                Statement::Constant(constant) => survey.constants.push(constant),
                Statement::Include(path, span) => {
                    included.extend(include(name, &path).map_err(|why| {
                        sources.locate(
                            Problem::error(format!("cannot include \"{path}\""), span).label(why),
                        )
                    })?)
                }
                Statement::Input(..) => {}
                _ => continue,
            }
            survey.preamble.push(parser.since(first));
        }
        sources.0.extend(included);
        file += 1;
    }
    Ok(survey)
}

fn given_constant(
    sources: &mut Sources,
    name: &str,
    term: &str,
    functions: &Functions,
) -> Result<Constant, Problem> {
    let file = sources.0.len();
    sources.0.push(Source { name: "<constant>".to_owned(), text: format!("{name}={term}") });
    let span = Span { file: file as u32, start: 0, end: name.len() as u32 };
    if !is_name(name) {
        return Err(Problem::error("the name of a constant starts with a lower-case letter", span));
    }
    let mut parser = Parser::new(&sources.0[file].text, span.file, functions);
    parser.advance();
    parser.expect("=")?;
    let term = parser.term()?;
    parser.expect_end()?;
    Ok(Constant { name: name.into(), term, overrides: true, span })
}
