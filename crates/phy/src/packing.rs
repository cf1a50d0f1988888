//! Grassmannian packing by descent on a soft maximum of the overlaps.
//!
//! A subspace is held as a frame Q of orthonormal columns, one after the other. The overlap of two
//! is the inner product of their projectors Q Q^H, so all overlaps together are one real matrix
//! product.

use std::collections::VecDeque;

use ndarray::{Array2, ArrayView1};
use rand::SeedableRng;

use crate::{Complex64, fading::complex_normal};

/// The effort of one design, in rough floating-point operations. Counting work, not time, keeps
/// results repeatable.
const EFFORT: f64 = 1.6e10;
/// The most random starts, where the effort would allow more.
const MAX_STARTS: usize = 200;
/// The steps that L-BFGS remembers.
const MEMORY: usize = 8;

struct Problem {
    tx: usize,
    streams: usize,
    count: usize,
    spent: f64,
}

struct Point {
    frames: Vec<Complex64>,
    gradient: Vec<Complex64>,
    soft_overlap: f64,
    overlap: f64,
}

/// `count` frames whose largest overlap is small.
pub(crate) fn pack(tx: usize, streams: usize, count: usize, seed: u64) -> Vec<Complex64> {
    let mut rng = rand_pcg::Pcg64Mcg::seed_from_u64(seed);
    let mut problem = Problem {
        tx,
        streams,
        count,
        spent: 0.0,
    };

    let mut random = || {
        (0..count * tx * streams)
            .map(|_| complex_normal(&mut rng))
            .collect::<Vec<_>>()
    };
    let mut best = problem.evaluate(random(), 1.0);
    if streams == tx {
        return best.frames;
    }

    // Rankin's simplex bound: nothing beats a packing that meets it.
    let s = streams as f64;
    let n = count as f64;
    let bound = (s - s * (tx - streams) as f64 / tx as f64 * n / (n - 1.0)).max(0.0);
    for start in 0..MAX_STARTS {
        // How soft the first stage is decides which packings a start can reach, so starts differ in
        // it.
        let mut frames = random();
        if start % 2 == 1 && count.is_multiple_of(tx * tx) {
            make_orbits(&mut frames, tx, streams);
        }

        for sharpness in [[5.0, 15.0, 40.0][start % 3], 100.0, 400.0, 2000.0] {
            let point = problem.descend(frames, sharpness, 120);
            frames = point.frames.clone();
            if point.overlap < best.overlap {
                best = point;
            }
        }
        if problem.spent > EFFORT || best.overlap < bound + 1e-5 {
            break;
        }
    }

    for sharpness in [8e3, 4e4] {
        let point = problem.descend(best.frames.clone(), sharpness, 200);
        if point.overlap < best.overlap {
            best = point;
        }
    }
    best.frames
}

/// Turns each run of tx² frames into the orbit of its first under cyclic shifts and modulations.
/// Descent keeps that symmetry, which many of the best packings have and random starts seldom find.
fn make_orbits(frames: &mut [Complex64], tx: usize, streams: usize) {
    let size = tx * streams;
    for orbit in frames.chunks_mut(tx * tx * size) {
        for at in size..orbit.len() {
            let shift = at / size / tx;
            let tone = at / size % tx;
            let column = at % size / tx;
            let row = at % tx;
            let phase = Complex64::cis(std::f64::consts::TAU * (tone * row) as f64 / tx as f64);
            orbit[at] = phase * orbit[column * tx + (row + shift) % tx];
        }
    }
}

fn inner(a: &[Complex64], b: &[Complex64]) -> Complex64 {
    a.iter().zip(b).map(|(a, b)| a.conj() * b).sum()
}

fn real_inner(a: &[Complex64], b: &[Complex64]) -> f64 {
    a.iter()
        .zip(b)
        .map(|(a, b)| a.re * b.re + a.im * b.im)
        .sum()
}

fn add(to: &mut [Complex64], factor: impl Into<Complex64>, from: &[Complex64]) {
    let factor = factor.into();
    to.iter_mut()
        .zip(from)
        .for_each(|(to, from)| *to += factor * from);
}

impl Problem {
    /// L-BFGS with a backtracking line search.
    fn descend(&mut self, frames: Vec<Complex64>, sharpness: f64, iterations: usize) -> Point {
        let mut point = self.evaluate(frames, sharpness);
        let mut memory: VecDeque<(Vec<Complex64>, Vec<Complex64>, f64)> = VecDeque::new();
        for _ in 0..iterations {
            let mut direction = point.gradient.clone();
            let mut weights = [0.0; MEMORY];
            for ((step, change, curvature), weight) in memory.iter().zip(&mut weights).rev() {
                *weight = real_inner(step, &direction) / curvature;
                add(&mut direction, -*weight, change);
            }

            let first_guess = self.count as f64 / sharpness;
            let scale = memory.back().map_or(first_guess, |(_, change, curvature)| {
                curvature / real_inner(change, change)
            });
            direction.iter_mut().for_each(|entry| *entry *= scale);
            for ((step, change, curvature), weight) in memory.iter().zip(weights) {
                let back = real_inner(change, &direction) / curvature;
                add(&mut direction, weight - back, step);
            }

            let slope = real_inner(&direction, &point.gradient);
            if slope < 1e-10 {
                break;
            }

            let mut trials = (0..12).map(|halvings| 0.4f64.powi(halvings));
            let Some(next) = trials.find_map(|length| {
                let mut frames = point.frames.clone();
                add(&mut frames, -length, &direction);
                Some(self.evaluate(frames, sharpness))
                    .filter(|next| next.soft_overlap < point.soft_overlap - 1e-4 * length * slope)
            }) else {
                break;
            };

            let mut step = next.frames.clone();
            let mut change = next.gradient.clone();
            add(&mut step, -1.0, &point.frames);
            add(&mut change, -1.0, &point.gradient);
            let curvature = real_inner(&step, &change);
            if curvature > 1e-14 {
                if memory.len() == MEMORY {
                    memory.pop_front();
                }
                memory.push_back((step, change, curvature));
            }
            point = next;
        }
        point
    }

    /// Makes the frames orthonormal, and finds ln Σ exp(`sharpness` overlap) / `sharpness` with its
    /// gradient.
    fn evaluate(&mut self, mut frames: Vec<Complex64>, sharpness: f64) -> Point {
        let tx = self.tx;
        let size = self.tx * self.streams;
        let count = self.count;
        self.spent +=
            (count * (count * (tx * tx + 30) + 20 * tx * size + 300 * size) + 10_000) as f64;

        // A Hermitian matrix fits in a real one of its size, as the sum of its real and imaginary
        // parts.
        let mut projectors = Array2::<f64>::zeros((count, tx * tx));
        for (frame, mut projector) in frames.chunks_mut(size).zip(projectors.rows_mut()) {
            orthonormalize(frame, tx);
            for column in frame.chunks(tx) {
                for (row, a) in column.iter().enumerate() {
                    for (other_row, b) in column.iter().enumerate() {
                        let entry = a * b.conj();
                        projector[row * tx + other_row] += entry.re + entry.im;
                    }
                }
            }
        }

        let mut weights = projectors.dot(&projectors.t());
        weights.diag_mut().fill(f64::MIN);
        let overlap = weights.fold(0f64, |most, &overlap| most.max(overlap));
        weights.mapv_inplace(|other| {
            let exponent = sharpness * (other - overlap);
            if exponent > -25.0 {
                exponent.exp()
            } else {
                0.0
            }
        });

        let total = weights.sum();
        let pulls = weights.dot(&projectors) * (4.0 / total);
        let mut gradient = vec![Complex64::ZERO; frames.len()];
        for ((frame, gradient), pull) in frames
            .chunks(size)
            .zip(gradient.chunks_mut(size))
            .zip(pulls.rows())
        {
            tangent_gradient(frame, pull, tx, gradient);
        }

        Point {
            frames,
            gradient,
            soft_overlap: overlap + total.ln() / sharpness,
            overlap,
        }
    }
}

fn orthonormalize(frame: &mut [Complex64], tx: usize) {
    for start in (0..frame.len()).step_by(tx) {
        let (done, rest) = frame.split_at_mut(start);
        let column = &mut rest[..tx];
        for earlier in done.chunks(tx) {
            add(column, -inner(earlier, column), earlier);
        }
        let norm = real_inner(column, column).sqrt();
        column.iter_mut().for_each(|entry| *entry /= norm);
    }
}

/// (I - Q Q^H) M Q, for the Hermitian M that `pull` holds.
fn tangent_gradient(
    frame: &[Complex64],
    pull: ArrayView1<'_, f64>,
    tx: usize,
    gradient: &mut [Complex64],
) {
    for (column, gradient) in frame.chunks(tx).zip(gradient.chunks_mut(tx)) {
        for (row, gradient) in gradient.iter_mut().enumerate() {
            for (other_row, entry) in column.iter().enumerate() {
                let above = pull[row * tx + other_row];
                let below = pull[other_row * tx + row];
                *gradient += Complex64::new(above + below, above - below) * 0.5 * entry;
            }
        }
        for within in frame.chunks(tx) {
            add(gradient, -inner(within, gradient), within);
        }
    }
}
