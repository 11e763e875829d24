//! This module is the protocol of `watch`: lines come in, and answers go out.

mod json_request;
mod request;
mod session;

pub use self::session::{Answer, SOURCE, Session};
