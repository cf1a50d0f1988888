//! MS-SSIM of a CIF frame that differs everywhere.

use criterion::Criterion;
use lossvis_app::Plane;
use lossvis_quality::Meter;

fn main() -> Result<(), lossvis_app::Error> {
    let [clean, shown] = [251, 241].map(|period| {
        (0..352 * 288)
            .map(|at| (at % period) as u8)
            .collect::<Vec<_>>()
    });
    let clean = Plane::new(&clean, 352, 288, 352)?;
    let shown = Plane::new(&shown, 352, 288, 352)?;
    let mut criterion = Criterion::default().configure_from_args();
    for (name, mut meter) in [("auto", Meter::default()), ("portable", Meter::portable())] {
        criterion.bench_function(&format!("ms-ssim-cif/{name}"), |bencher| {
            bencher.iter(|| meter.compare(clean, shown))
        });
    }
    Ok(())
}
