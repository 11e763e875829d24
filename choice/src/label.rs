//! The names by which a store knows a program's choices.
//!
//! A label is the rule's head and its choice goals, without spaces. So it survives edits of the rule's other
//! goals, and of other rules. Stores hold labels: changing their form loses every stored witness.

use std::collections::HashMap;

use tertium_core::{Choice, Program};

/// A label for each of the program's choices, all different.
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
