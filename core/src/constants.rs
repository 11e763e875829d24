//! The names that a program defines with `#const`, and their values.

use std::sync::Arc;

use foldhash::HashMap;

use crate::value::Value;

#[derive(Clone, Debug, Default)]
pub struct Constants(HashMap<Arc<str>, Value>);

impl Constants {
    pub fn get(&self, name: &str) -> Option<&Value> {
        self.0.get(name)
    }

    /// By name.
    pub fn all(&self) -> std::collections::BTreeMap<&str, &Value> {
        self.0.iter().map(|(name, value)| (&**name, value)).collect()
    }

    pub fn define(&mut self, name: Arc<str>, value: Value) {
        self.0.insert(name, value);
    }
}
