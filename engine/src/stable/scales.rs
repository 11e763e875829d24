//! The search adds up integers. So the weights of each sum, and the costs, are multiplied by the least power of ten
//! that makes them all whole.

use serde::{Serialize, Serializer};
use tertium_core::aggregate::WEIGHT_PLACES;
use tertium_core::{Decimal, Terms, Word};

/// A scale counts some weights by their number of places, so that it falls again when the finest ones go.
#[derive(Clone, Copy, Default)]
pub(super) struct Scale([i64; WEIGHT_PLACES as usize + 1]);

impl Scale {
    /// Counts a weight that comes (1) or goes (-1).
    #[inline]
    pub fn count(&mut self, weight: Word, times: i64, terms: &Terms) {
        if let Some(count) =
            terms.as_decimal(weight).and_then(|n| self.0.get_mut(n.scale() as usize))
        {
            *count += times;
        }
    }

    pub fn places(&self) -> u32 {
        self.0.iter().rposition(|&count| count > 0).unwrap_or(0) as u32
    }
}

/// This is what a model pays at each priority, the highest first. At most one of the two lists has anything.
#[derive(Default)]
pub(crate) struct Costs {
    pub integers: Vec<i128>,
    pub decimals: Vec<Decimal>,
}

impl Costs {
    /// Makes the costs of totals that have been scaled by so many places.
    pub fn new(totals: Vec<i128>, places: u32) -> Costs {
        let decimal = |total| Decimal::new(total, places).expect("a sum of weights is in range");
        match places {
            0 => Costs { integers: totals, decimals: Vec::new() },
            _ => {
                Costs { integers: Vec::new(), decimals: totals.into_iter().map(decimal).collect() }
            }
        }
    }

    pub fn is_empty(&self) -> bool {
        self.integers.is_empty() && self.decimals.is_empty()
    }
}

/// Serializes each cost as a number, or as its spelling if a float would change it.
pub fn serialize_costs<S: Serializer>(costs: &[Decimal], serializer: S) -> Result<S::Ok, S::Error> {
    #[derive(Serialize)]
    #[serde(untagged)]
    enum Amount {
        Number(f64),
        Spelled(Decimal),
    }
    serializer.collect_seq(costs.iter().map(|&cost| match cost.to_f64() {
        float if float.to_string().parse() == Ok(cost) => Amount::Number(float),
        _ => Amount::Spelled(cost),
    }))
}
