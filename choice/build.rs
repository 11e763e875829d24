//! Every process of a cluster runs this crate, so the handshake compares a fingerprint of its source.

fn main() -> std::io::Result<()> {
    tertium_fingerprint::export()
}
