//! Links the system's OpenBLAS on Linux. `openblas-src` does that elsewhere, but it also builds a
//! TLS library for downloads that we never make, which takes over a minute.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    #[cfg(feature = "openblas-system")]
    if std::env::var("CARGO_CFG_TARGET_OS").is_ok_and(|system| system == "linux")
        && pkg_config::probe_library("openblas").is_err()
    {
        println!("cargo::rustc-link-lib=openblas");
    }
}
