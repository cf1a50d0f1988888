//! The built-in clip: a pan over hills with balloons, then a cut to a tiled yard with rolling
//! balls.

use std::{f32::consts::TAU, ops::Range};

use ffmpeg_next::{format::Pixel, frame::Video};

/// The clip starts over after this many frames.
pub(crate) const FRAMES: u64 = 300;
/// CIF's width.
const WIDTH: usize = 352;
/// CIF's height.
const HEIGHT: usize = 288;
/// The first frame of the second scene.
const CUT: u64 = 170;
/// The backdrops are this wide, so that the camera has room to pan.
const BACKDROP: usize = 720;

type Yuv = [f32; 3];

pub(crate) struct Clip {
    frames: Range<u64>,
    backdrops: [Vec<Yuv>; 2],
}

fn yuv([red, green, blue]: [f32; 3], light: f32) -> Yuv {
    let luma = 0.299 * red + 0.587 * green + 0.114 * blue;
    [
        16.0 + 219.0 * luma * light,
        128.0 + 126.0 * (blue - luma) * light,
        128.0 + 160.0 * (red - luma) * light,
    ]
}

fn mix(a: Yuv, b: Yuv, share: f32) -> Yuv {
    let share = share.clamp(0.0, 1.0);
    [0, 1, 2].map(|part| a[part] + (b[part] - a[part]) * share)
}

/// A fixed random number from -1 to 1 for each point of the grid.
fn hash(x: i32, y: i32) -> f32 {
    let seed = (x as u32).wrapping_mul(0x9e37_79b1) ^ (y as u32).wrapping_mul(0x85eb_ca6b);
    ((seed ^ seed >> 15).wrapping_mul(0x2c1b_3c6d) >> 8) as f32 / (1 << 23) as f32 - 1.0
}

/// Value noise, summed over `octaves` from the wavelength `size` down.
fn texture(x: f32, y: f32, size: f32, octaves: i32) -> f32 {
    let octave = |octave: i32| {
        let [x, y] = [x, y].map(|at| at * 2f32.powi(octave) / size + 17.0 * octave as f32);
        let [column, row] = [x, y].map(|at| at.floor() as i32);
        let [across, down] = [x, y].map(|at| at - at.floor());
        let blend = |a: f32, b: f32, share: f32| a + (b - a) * share * share * (3.0 - 2.0 * share);
        let edge = |row| blend(hash(column, row), hash(column + 1, row), across);
        blend(edge(row), edge(row + 1), down) * 0.65f32.powi(octave)
    };
    (0..octaves).map(octave).sum()
}

fn hills(x: f32, y: f32) -> Yuv {
    let sky = mix(
        yuv([0.3, 0.5, 0.9], 1.0),
        yuv([0.8, 0.88, 0.97], 1.0),
        y / 150.0,
    );
    let mut colour = mix(
        sky,
        yuv([1.0; 3], 1.0),
        1.5 * texture(x, 2.5 * y, 110.0, 4) - 0.2,
    );

    for (ridge, tint, grain) in [
        (115.0, [0.45, 0.47, 0.58], 0.14),
        (170.0, [0.2, 0.42, 0.22], 0.25),
        (225.0, [0.55, 0.62, 0.2], 0.2),
    ] {
        let ground = yuv(tint, 1.0 + grain * texture(x, 1.6 * y + ridge, 26.0, 4));
        colour = mix(
            colour,
            ground,
            y - ridge - 24.0 * texture(x, ridge, 130.0, 4),
        );
    }
    colour
}

fn yard(x: f32, y: f32) -> Yuv {
    let (size, tint) = if y < 130.0 {
        ([44.0, 18.0], [0.5, 0.22, 0.15])
    } else {
        ([52.0, 40.0], [0.8, 0.76, 0.66])
    };
    let row = (y / size[1]).floor();
    let along = x / size[0] + row / 2.0;
    let tile = yuv(
        tint,
        1.0 + 0.18 * hash(along as i32, row as i32) + 0.08 * texture(x, y, 12.0, 3),
    );
    mix(
        yuv([0.3; 3], 1.0),
        tile,
        (along.fract() * size[0]).min(y - row * size[1]) - 1.0,
    )
}

/// Draws a shaded ball with stripes that turn with `spin`.
fn ball(canvas: &mut [Yuv], [x, y, radius, spin]: [f32; 4], tint: [f32; 3]) {
    let span = |centre: f32, size: usize| {
        (centre - radius - 1.0) as usize..((centre + radius + 2.0) as usize).min(size)
    };
    for (row, column) in
        span(y, HEIGHT).flat_map(|row| span(x, WIDTH).map(move |column| (row, column)))
    {
        let across = (column as f32 - x) / radius;
        let down = (row as f32 - y) / radius;
        let light = 1.0 - 0.3 * (across + 0.35).hypot(down + 0.35);
        let stripe = (7.0 * (across * spin.cos() + down * spin.sin())).sin();
        let surface = mix(yuv(tint, light), yuv([0.98; 3], light), 3.0 * stripe);
        let sample = &mut canvas[row * WIDTH + column];
        *sample = mix(*sample, surface, (1.0 - across.hypot(down)) * radius + 0.5);
    }
}

impl Clip {
    pub(crate) fn new(frames: u64) -> Self {
        let paint = |scene: fn(f32, f32) -> Yuv| {
            (0..BACKDROP * HEIGHT)
                .map(|at| scene((at % BACKDROP) as f32, (at / BACKDROP) as f32))
                .collect()
        };
        Self {
            frames: 0..frames,
            backdrops: [paint(hills), paint(yard)],
        }
    }

    fn draw(&self, frame: u64) -> Vec<Yuv> {
        let in_yard = frame >= CUT;
        let time = frame as f32 / 30.0;
        // The camera rests, pans across the hills, and rests again.
        let progress = ((time - 1.0) / 4.0).clamp(0.0, 1.0);
        let pan = if in_yard {
            40.0
        } else {
            360.0 * progress * progress * (3.0 - 2.0 * progress)
        };
        let mut canvas = Vec::with_capacity(WIDTH * HEIGHT);

        for row in self.backdrops[usize::from(in_yard)].chunks(BACKDROP) {
            canvas.extend(
                row[pan as usize..]
                    .windows(2)
                    .take(WIDTH)
                    .map(|pair| mix(pair[0], pair[1], pan.fract())),
            );
        }

        for (index, tint) in [[0.9, 0.2, 0.15], [0.95, 0.7, 0.1], [0.15, 0.35, 0.85]]
            .into_iter()
            .enumerate()
        {
            let n = index as f32;
            let wave = |period: f32| (TAU * time / period + 2.1 * index as f32).sin();
            let pose = if in_yard {
                let x = 176.0 + 130.0 * wave(3.0 + n);
                [
                    x,
                    190.0 + 30.0 * n - 90.0 * wave(1.7 + 0.4 * n).abs(),
                    24.0 + 5.0 * n,
                    x / 28.0,
                ]
            } else {
                [
                    70.0 + 105.0 * n + 45.0 * wave(5.0 + n),
                    85.0 + 25.0 * n + 35.0 * wave(3.3 - 0.4 * n),
                    32.0 - 6.0 * n,
                    0.3 * wave(2.0),
                ]
            };
            ball(&mut canvas, pose, tint);
        }
        canvas
    }
}

impl Iterator for Clip {
    type Item = Video;

    fn next(&mut self) -> Option<Video> {
        let index = self.frames.next()?;
        let canvas = self.draw(index % FRAMES);
        let mut frame = Video::new(Pixel::YUV420P, WIDTH as u32, HEIGHT as u32);
        for (plane, step) in [1, 2, 2].into_iter().enumerate() {
            let stride = frame.stride(plane);
            for (row, from) in frame
                .data_mut(plane)
                .chunks_mut(stride)
                .zip(canvas.chunks(WIDTH).step_by(step))
            {
                row.iter_mut()
                    .zip(from.iter().step_by(step))
                    .for_each(|(sample, colour)| *sample = (colour[plane] + 0.5) as u8);
            }
        }
        Some(frame)
    }
}
