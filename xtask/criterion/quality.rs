//! MS-SSIM of a 1080p frame that differs everywhere.

use criterion::{Criterion, Throughput};
use lossvis_app::Plane;
use lossvis_quality::Meter;

fn main() -> Result<(), lossvis_app::Error> {
    let [clean, shown] = [251, 241].map(|period| {
        (0..1920 * 1080)
            .map(|at| (at % period) as u8)
            .collect::<Vec<_>>()
    });
    let clean = Plane::new(&clean, 1920, 1080, 1920)?;
    let shown = Plane::new(&shown, 1920, 1080, 1920)?;
    let mut criterion = Criterion::default().configure_from_args();
    let mut group = criterion.benchmark_group("ms-ssim-1080p");
    group.throughput(Throughput::Elements(1));
    for (name, mut meter) in [("auto", Meter::default()), ("portable", Meter::portable())] {
        group.bench_function(name, |bencher| bencher.iter(|| meter.compare(clean, shown)));
    }
    Ok(())
}
