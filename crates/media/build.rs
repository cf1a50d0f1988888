//! Builds the bridges to libx264 and libx265. Without an encoder's header the crate still builds, and
//! only live encoding with it is refused.

fn build_bridge(library: &str) {
    let source = format!("src/live/{library}.c");
    println!("cargo::rerun-if-changed={source}");
    let mut build = cc::Build::new();
    build.file(source);

    let found = pkg_config::Config::new()
        .cargo_metadata(false)
        .probe(library);
    match &found {
        Ok(found) => {
            build
                .includes(&found.include_paths)
                .define(&format!("HAS_{}", library.to_uppercase()), None);
        }
        // A file that is missing makes this run again on each build, until it is there.
        Err(_) => println!("cargo::rerun-if-changed=/usr/include/{library}.h"),
    }
    build.compile(&format!("lossvis_{library}_bridge"));

    if let Ok(found) = found {
        for path in found.link_paths {
            println!("cargo::rustc-link-search=native={}", path.display());
        }
        println!("cargo::rustc-link-lib={library}");
    }
}

fn main() {
    ["x264", "x265"].into_iter().for_each(build_bridge);
}
