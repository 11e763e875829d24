//! The protocol of `watch`.

mod session;

pub use self::session::{Answer, SOURCE, Session};
