//! Builds the bridge to libx264. Without x264's header the crate still builds, and only live
//! encoding is refused.

const BRIDGE: &str = "src/live/bridge.c";

fn main() {
    println!("cargo::rerun-if-changed={BRIDGE}");
    let mut build = cc::Build::new();
    build.file(BRIDGE);

    let found = pkg_config::Config::new()
        .cargo_metadata(false)
        .probe("x264");
    match &found {
        Ok(x264) => {
            build.includes(&x264.include_paths).define("HAS_X264", None);
        }
        // A file that is missing makes this run again on each build, until it is there.
        Err(_) => println!("cargo::rerun-if-changed=/usr/include/x264.h"),
    }
    build.compile("lossvis_x264_bridge");

    if let Ok(x264) = found {
        for path in x264.link_paths {
            println!("cargo::rustc-link-search=native={}", path.display());
        }
        println!("cargo::rustc-link-lib=x264");
    }
}
