//! These tests run clusters whose processes have a secret.

use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};

use super::{ended, folder, member, members};
use crate::{Folder, GAME, command};

const SECRET: &str = "a secret that no link may carry";

fn with_secrets(processes: usize) -> Folder {
    let folder = folder(&format!("{GAME} move(1..50, 0). #show wins/1."), processes);
    folder.write("secret", format!("{SECRET}\n"));
    folder.write("padded", format!("  {SECRET}\r\n"));
    folder.write("other", "another secret");
    folder
}

#[test]
fn processes_with_one_secret_work_together() {
    let folder = with_secrets(3);
    for (arguments, input) in [("run p.lp --count", ""), ("watch p.lp", "+move(0, end).\n")] {
        let others = members(&folder, &format!("{arguments} --secret-file padded"));
        let flags = "--secret-file secret --hosts hosts --process 0";
        let together = folder.pipe(&format!("{arguments} {flags}"), input);
        let alone = folder.pipe(arguments, input);
        assert_eq!((together.status, together.out, &*together.err), (0, alone.out, ""));
        others.into_iter().for_each(|other| assert_eq!(ended(other).status, 0));
    }
}

#[test]
fn a_caller_without_the_secret_is_turned_away_and_the_cluster_starts_all_the_same() {
    let folder = with_secrets(2);
    let leader = member(&folder, "run p.lp --count --secret-file secret", 0);
    ended(member(&folder, "run p.lp --secret-file other", 1))
        .assert_fails(1, &["process 1 has another secret than process 0"]);
    ended(member(&folder, "run p.lp", 1))
        .assert_fails(1, &["process 1 has no secret, and process 0 has one"]);
    assert_eq!(ended(member(&folder, "run p.lp --secret-file secret", 1)).status, 0);
    assert_eq!(ended(leader).out, folder.run("run p.lp --count").out);
}

#[test]
fn a_member_does_not_work_for_a_leader_without_the_secret() {
    let folder = with_secrets(2);
    let all = [member(&folder, "run p.lp", 0), member(&folder, "run p.lp --secret-file secret", 1)];
    for outcome in all.map(ended) {
        outcome.assert_fails(1, &["process 1 has a secret, and process 0 has none"]);
    }
}

/// The member reaches its leader through a relay, which passes the control link on as it is. In the data link it changes
/// the last byte of the member's proof.
#[test]
fn a_data_link_needs_its_own_proof_and_the_secret_never_travels() {
    let (folder, relay) = (with_secrets(2), TcpListener::bind("127.0.0.1:0").unwrap());
    let hosts = folder.read("hosts").unwrap();
    let (leader_address, own) = hosts.split_once('\n').unwrap();
    folder.write("relayed", format!("{}\n{own}", relay.local_addr().unwrap()));
    let leader = member(&folder, "run p.lp --secret-file secret", 0);
    let arguments = "run p.lp --secret-file secret --hosts relayed --process 1";
    let other = command(folder.0.path(), arguments).spawn().unwrap();

    for (mut caller, spoils) in relay.incoming().flatten().zip([false, true]).take(2) {
        let mut calls = std::iter::repeat_with(|| TcpStream::connect(leader_address));
        let mut callee = calls.find_map(Result::ok).unwrap();
        let forward = |from: &TcpStream, to: &TcpStream| {
            let (mut from, mut to) = (from.try_clone().unwrap(), to.try_clone().unwrap());
            std::thread::spawn(move || std::io::copy(&mut from, &mut to));
        };
        forward(&callee, &caller);
        // The caller's first frames are its hello, its nonce and its proof.
        for is_proof in [false, false, true] {
            let mut length = [0; 8];
            caller.read_exact(&mut length).unwrap();
            let mut frame = vec![0; u64::from_le_bytes(length) as usize];
            caller.read_exact(&mut frame).unwrap();
            assert!(!String::from_utf8_lossy(&frame).contains("secret"));
            *frame.last_mut().unwrap() ^= u8::from(is_proof && spoils);
            callee.write_all(&[&length[..], &frame].concat()).unwrap();
        }
        forward(&caller, &callee);
    }
    for outcome in [other, leader].map(ended) {
        outcome.assert_fails(1, &["process 1 has another secret than process 0"]);
    }
}

#[test]
fn a_secret_file_has_to_hold_a_secret() {
    let folder = with_secrets(1);
    folder.write("blank", " \n");
    for (file, message) in [("blank", "blank holds no secret"), ("missing", "cannot read missing")]
    {
        folder
            .run(&format!("run p.lp --hosts hosts --process 0 --secret-file {file}"))
            .assert_fails(1, &[message]);
    }
    folder.run("run p.lp --secret-file secret").assert_fails(2, &["--hosts"]);
}

#[test]
fn an_address_beyond_loopback_draws_a_warning_unless_there_is_a_secret() {
    // There is no process 1 among these hosts, so the command ends before it would listen or call.
    let folder = with_secrets(1);
    folder.write("hosts", "192.0.2.1:7000\n");
    let warning = "the cluster has no secret, and 192.0.2.1:7000 is not a loopback address";
    folder.run("run p.lp --hosts hosts --process 1").assert_fails(1, &[warning, "no process 1"]);
    let outcome = folder.run("run p.lp --hosts hosts --process 1 --secret-file secret");
    assert!(outcome.err.contains("no process 1") && !outcome.err.contains("warning"));
}
