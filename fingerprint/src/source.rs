//! Hashes a crate's manifest and the files under its `src`.

use std::io;
use std::path::{Path, PathBuf};

/// Gives the crate that is being built its fingerprint, as the variable `SOURCE_FINGERPRINT`.
pub fn export() -> io::Result<()> {
    println!("cargo::rerun-if-changed=src");
    println!("cargo::rerun-if-changed=Cargo.toml");
    println!("cargo::rustc-env=SOURCE_FINGERPRINT={:08x}", of_crate(Path::new("."))?);
    Ok(())
}

fn of_crate(folder: &Path) -> io::Result<u32> {
    // Cargo rewrites the manifest of a crate that it packages, and keeps the original under this name.
    let original = folder.join("Cargo.toml.orig");
    let manifest = if original.exists() { original } else { folder.join("Cargo.toml") };
    let mut state = 0xcbf2_9ce4_8422_2325;
    absorb(&mut state, &manifest)?;
    absorb(&mut state, &folder.join("src"))?;
    Ok((state >> 32) as u32)
}

/// Adds a file, or all Rust files under a folder, to an FNV-1a hash. The kind of line ends makes no difference.
fn absorb(state: &mut u64, path: &Path) -> io::Result<()> {
    if path.is_dir() {
        let mut entries: Vec<PathBuf> =
            path.read_dir()?.map(|entry| Ok(entry?.path())).collect::<io::Result<_>>()?;
        entries.retain(|entry| entry.is_dir() || entry.extension().is_some_and(|end| end == "rs"));
        entries.sort();
        return entries.iter().try_for_each(|entry| absorb(state, entry));
    }
    for byte in std::fs::read(path)?.into_iter().filter(|&byte| byte != b'\r') {
        *state = (*state ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3);
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn fingerprint(files: &[(&str, &str)]) -> u32 {
        let folder = tempfile::tempdir().unwrap();
        std::fs::create_dir_all(folder.path().join("src/inner")).unwrap();
        for (name, text) in files {
            std::fs::write(folder.path().join(name), text).unwrap();
        }
        of_crate(folder.path()).unwrap()
    }

    #[test]
    fn source_and_manifest_count_but_packaging_and_line_ends_do_not() {
        let (manifest, source) = (("Cargo.toml", "timely = 1\n"), ("src/inner/a.rs", "a\n"));
        let checkout = fingerprint(&[manifest, source]);
        assert_ne!(checkout, fingerprint(&[manifest, ("src/inner/a.rs", "b\n")]));
        assert_ne!(checkout, fingerprint(&[("Cargo.toml", "timely = 2\n"), source]));
        assert_eq!(checkout, fingerprint(&[manifest, ("src/inner/a.rs", "a\r\n")]));
        assert_eq!(checkout, fingerprint(&[manifest, source, ("src/.a.rs.swp", "an editor's")]));
        let packaged = [("Cargo.toml", "rewritten"), ("Cargo.toml.orig", manifest.1), source];
        assert_eq!(checkout, fingerprint(&packaged));
    }
}
