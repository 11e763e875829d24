//! A label is the name by which a store knows one of a program's choices.
//!
//! It consists of the rule's head and its choice goals, without spaces. So it survives edits to the
//! rule's other goals and to other rules. Stores hold labels, so changing their form loses every
//! stored witness.

use std::collections::HashMap;

use tertium_core::{Choice, Program};

/// The result has a distinct label for each of the program's choices.
pub fn labels(program: &Program) -> Vec<String> {
    let mut seen: HashMap<String, usize> = HashMap::new();
    let label = |choice: &Choice| {
        let text = choice.label.clone();
        match *seen.entry(text.clone()).and_modify(|count| *count += 1).or_insert(1) {
            1 => text,
            count => format!("{text}#{count}"),
        }
    };
    program.choices.iter().map(label).collect()
}
