//! A priority decides the order in which candidates are preferred.
//!
//! It is a hash of the seed and of the candidate's values as they are spelled, so it does not depend on
//! the order of the facts, on threads or on the platform. Changing it changes every user's witnesses.

use tertium_core::Value;
use tertium_core::value::Kind;

/// The candidate with the least priority is picked first. Each `choice` of a program has its own order.
pub fn priority(seed: u64, choice: usize, values: impl Iterator<Item = Value>) -> u64 {
    values.fold(mix(mix(0, seed), choice as u64), |state, value| absorb(state, &value))
}

/// Does one step of SplitMix64, which is a bijection of `word` for each state.
fn mix(state: u64, word: u64) -> u64 {
    let mut z = (state ^ word).wrapping_add(0x9e37_79b9_7f4a_7c15);
    z = (z ^ z >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    z = (z ^ z >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    z ^ z >> 31
}

fn absorb(state: u64, value: &Value) -> u64 {
    match value.kind() {
        Kind::Int(n) => mix(mix(state, 0), n as u64),
        Kind::Symbol(name) => text(mix(state, 1), name),
        Kind::String(string) => text(mix(state, 2), string),
        Kind::Function(name, args) => {
            args.iter().fold(text(mix(state, 5 + args.len() as u64), name), absorb)
        }
        Kind::Inf => mix(state, 3),
        Kind::Sup => mix(state, 4),
        // Functions take the tags from 6 upwards.
        Kind::Null => mix(state, 5),
        Kind::Decimal(n) => [n.mantissa() as u64, (n.mantissa() >> 64) as u64, n.scale().into()]
            .into_iter()
            .fold(mix(state, u64::MAX), mix),
    }
}

fn text(state: u64, text: &str) -> u64 {
    let word = |bytes: &[u8]| bytes.iter().fold(0, |word, &byte| word << 8 | u64::from(byte));
    text.as_bytes().chunks(8).map(word).fold(mix(state, text.len() as u64), mix)
}
