//! Finding where a quality curve crosses a target, and doing many such things at once.

use std::collections::BTreeMap;
use std::sync::Mutex;

use anyhow::{Result, bail};

/// The grid on which curves are measured.
const STEP_DB: f64 = 1.5;
const MOST_STEPS: i32 = 30;

/// MS-SSIM over Es/N0, measured where it is needed.
pub(super) struct Curve<F> {
    measure: F,
    /// The logarithm of 1 - MS-SSIM, by the number of the point.
    known: BTreeMap<i32, f64>,
}

impl<F: FnMut(f64) -> Result<f64>> Curve<F> {
    pub(super) fn new(measure: F) -> Self {
        Self {
            measure,
            known: BTreeMap::new(),
        }
    }

    fn at(&mut self, point: i32) -> Result<f64> {
        if point.abs() > MOST_STEPS {
            bail!(
                "a curve does not cross its target within {} dB of 0",
                f64::from(MOST_STEPS) * STEP_DB
            );
        }
        if !self.known.contains_key(&point) {
            let ms_ssim = (self.measure)(f64::from(point) * STEP_DB)?;
            self.known.insert(point, (1.0 - ms_ssim).max(1e-5).ln());
        }
        Ok(self.known[&point])
    }

    /// The Es/N0 for `target`. It walks the grid from `hint` to two neighbours on either side, and
    /// interpolates the logarithm of the damage between them.
    pub(super) fn crossing(&mut self, target: f64, hint: f64) -> Result<f64> {
        let allowed = (1.0 - target).ln();
        let mut low = (hint / STEP_DB).floor() as i32;
        while self.at(low)? <= allowed {
            low -= 1;
        }
        while self.at(low + 1)? > allowed {
            low += 1;
        }

        let before = self.at(low)?;
        Ok(STEP_DB * (f64::from(low) + (before - allowed) / (before - self.at(low + 1)?)))
    }
}

/// `work` on each of `items`, with one thread for each core. The results keep the items' order.
pub(super) fn in_parallel<T: Sync, R: Send>(
    items: &[T],
    work: impl Fn(&T) -> Result<R> + Sync,
) -> Result<Vec<R>> {
    let queue = Mutex::new(items.iter().enumerate());
    let results = Mutex::new(BTreeMap::new());
    let next = || queue.lock().expect("no worker panics").next();

    std::thread::scope(|scope| {
        for _ in 0..std::thread::available_parallelism().map_or(1, usize::from) {
            scope.spawn(|| {
                while let Some((place, item)) = next() {
                    let result = work(item);
                    results
                        .lock()
                        .expect("no worker panics")
                        .insert(place, result);
                }
            });
        }
    });
    results
        .into_inner()
        .expect("no worker panics")
        .into_values()
        .collect()
}

pub(super) fn mean(values: impl IntoIterator<Item = f64>) -> f64 {
    let values: Vec<f64> = values.into_iter().collect();
    values.iter().sum::<f64>() / values.len() as f64
}
