//! In the handshake a caller says who it is, and the leader may refuse it.

use super::membership::Membership;

/// A caller wants one of the two kinds of link.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Purpose {
    Control = 0,
    Data = 1,
}

/// Names this build. Processes send each other plans and raw rows, and each evaluates a part of every rule, so they
/// must agree on more than a version number.
fn this_build() -> String {
    let sources =
        [tertium_core::FINGERPRINT, tertium_choice::FINGERPRINT, env!("SOURCE_FINGERPRINT")];
    let byte_order = if cfg!(target_endian = "little") { "le" } else { "be" };
    format!("{}+{}.{byte_order}{}", env!("CARGO_PKG_VERSION"), sources.join("."), usize::BITS)
}

/// A hello is the first frame of a connection. It is text whose form never changes, so that any version can refuse
/// any other.
pub(super) struct Hello {
    pub build: String,
    pub program: u64,
    pub processes: usize,
    pub process: usize,
    pub purpose: Purpose,
    /// This is no part of the text. A caller of the same build says it in its next frame.
    pub has_secret: bool,
}

impl Hello {
    /// Returns the text with which this process calls another.
    pub fn text(ours: &Membership, purpose: Purpose) -> String {
        let purpose = purpose as u8;
        let Membership { hosts, process, program, .. } = ours;
        format!("tertium {} {program} {} {process} {purpose}", this_build(), hosts.len())
    }

    pub fn parse(text: &str) -> Option<Hello> {
        let ["tertium", build, program, processes, process, purpose] =
            text.split(' ').collect::<Vec<_>>()[..]
        else {
            return None;
        };
        Some(Hello {
            build: build.escape_debug().to_string(),
            program: program.parse().ok()?,
            processes: processes.parse().ok()?,
            process: process.parse().ok()?,
            purpose: if purpose == "0" { Purpose::Control } else { Purpose::Data },
            has_secret: false,
        })
    }

    pub fn is_of_this_build(&self) -> bool {
        self.build == this_build()
    }

    /// Says why the caller does not belong to our cluster, if it does not.
    pub fn mismatch(&self, ours: &Membership) -> Option<String> {
        let (caller, own, build) = (self.process, ours.process, this_build());
        let difference = if self.build != build {
            format!("has version {} of Tertium, and process {own} has {build}", self.build)
        } else if self.has_secret != ours.secret.is_some() {
            let [theirs, ours] = if self.has_secret { ["a", "none"] } else { ["no", "one"] };
            format!("has {theirs} secret, and process {own} has {ours}")
        } else if self.processes != ours.hosts.len() {
            format!("lists {} hosts, and process {own} lists {}", self.processes, ours.hosts.len())
        } else if self.program != ours.program {
            format!("has another program than process {own}, or other constants")
        } else {
            return None;
        };
        Some(format!("process {caller} {difference}"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_caller_is_refused_for_its_build_its_hosts_or_its_program() {
        let member = |hosts: usize, process, program| Membership {
            hosts: vec![String::new(); hosts],
            process,
            program,
            secret: None,
        };
        let mismatch = |text: &str| Hello::parse(text).unwrap().mismatch(&member(2, 0, 7));
        let good = Hello::text(&member(2, 1, 7), Purpose::Control);
        assert_eq!(mismatch(&good), None);
        assert!(mismatch(&good.replace('+', "+0")).unwrap().contains("has version"));
        for source in [tertium_core::FINGERPRINT, tertium_choice::FINGERPRINT] {
            assert!(mismatch(&good.replace(source, "other")).unwrap().contains("has version"));
        }
        assert!(
            mismatch(&Hello::text(&member(3, 1, 7), Purpose::Control))
                .unwrap()
                .contains("lists 3 hosts")
        );
        assert!(
            mismatch(&Hello::text(&member(2, 1, 8), Purpose::Control))
                .unwrap()
                .contains("another program")
        );
    }
}
