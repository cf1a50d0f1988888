//! Runs a sweep from a plan: the one that is named, or else `plan.toml`.

use lossvis_study::{Settings, Study, Sweep};

fn main() -> Result<(), lossvis_study::Error> {
    let plan = std::env::args_os().nth(1).unwrap_or("plan.toml".into());
    for row in Sweep::new([("plan", plan)])?.run(&())?.results()? {
        println!(
            "{} at {} dB: {}",
            row["policy"], row["snr_db"], row["ms_ssim"]
        );
    }
    Ok(())
}
