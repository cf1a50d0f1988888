//! MS-SSIM beside `pytorch-msssim`, which is far faster than TensorFlow's.

use anyhow::Result;

use super::criterion::Results;
use super::report;
use crate::environment::Environment;
use crate::lossvis::Lossvis;
use crate::shell::{Run, root};

pub(super) fn run(_: &Lossvis) -> Result<()> {
    let environment = Environment::with("torch", &["numpy", "pytorch-msssim"])?;
    let results = Results::measure("ms-ssim")?;
    let printed = environment
        .python("")
        .arg(root().join("xtask/peers/ms_ssim.py"))
        .read()?;
    let peer: f64 = printed.trim().parse()?;

    for (kernel, goal) in [("auto", "target 20, aim 50"), ("portable", "")] {
        let ours = 1e-6 * results.nanoseconds(&format!("ms-ssim-1080p/{kernel}"))?;
        report(
            &format!("MS-SSIM on 1080p, {kernel}, over PyTorch"),
            format!("{ours:.1} against {peer:.0} ms"),
            peer / ours,
            goal,
        );
    }
    Ok(())
}
