//! A constant is a name that stands for a value, as `#const` defines one.

use std::sync::Arc;

use foldhash::HashMap;

use crate::value::Value;

#[derive(Clone, Debug, Default)]
pub struct Constants(HashMap<Arc<str>, Value>);

impl Constants {
    pub fn get(&self, name: &str) -> Option<&Value> {
        self.0.get(name)
    }

    /// Lists the constants in the order of their names.
    pub fn all(&self) -> std::collections::BTreeMap<&str, &Value> {
        self.0.iter().map(|(name, value)| (&**name, value)).collect()
    }

    pub fn define(&mut self, name: Arc<str>, value: Value) {
        self.0.insert(name, value);
    }
}
