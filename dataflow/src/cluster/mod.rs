//! A cluster runs several processes as one engine.
//!
//! Process 0, the *leader*, makes the plan. It sends its commands to each other process, a
//! *member*, over a *control link*. Rows go straight from worker to worker, over a *data link* between each two
//! processes. Every link carries heartbeats both ways, so one that goes silent ends the cluster with an error and
//! never hangs it. If the cluster has a secret, each link starts with proofs of it. Nothing is encrypted.

mod answer;
mod control_link;
mod data_link;
mod frame;
mod handshake;
mod health;
mod leader;
mod member;
mod membership;
mod mesh;
mod post;
mod protocol;
mod secret;
mod shares;

pub(crate) use self::answer::{PAGE, Wanted};
pub use self::health::Pulse;
pub use self::leader::Leader;
pub use self::member::serve;
pub use self::membership::Membership;
pub(crate) use self::protocol::{Order, Reading};
pub use self::secret::Secret;
pub use self::shares::{Share, Shares, Sizes};
