//! This script fingerprints this crate's source. The processes of a cluster send each other plans, so they must agree
//! on more than a version number.

use std::path::{Path, PathBuf};

fn absorb(state: &mut u64, path: &Path) -> std::io::Result<()> {
    if path.is_dir() {
        let mut entries: Vec<PathBuf> =
            path.read_dir()?.map(|entry| Ok(entry?.path())).collect::<std::io::Result<_>>()?;
        entries.sort();
        return entries.iter().try_for_each(|entry| absorb(state, entry));
    }
    // The hash is FNV-1a, and is the same whatever line ends the checkout has.
    for byte in std::fs::read(path)?.into_iter().filter(|&byte| byte != b'\r') {
        *state = (*state ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3);
    }
    Ok(())
}

fn main() -> std::io::Result<()> {
    let mut state = 0xcbf2_9ce4_8422_2325;
    absorb(&mut state, Path::new("src"))?;
    println!("cargo::rerun-if-changed=src");
    println!("cargo::rustc-env=SOURCE_FINGERPRINT={:08x}", state >> 32);
    Ok(())
}
