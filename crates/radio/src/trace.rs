//! Measured or ray-traced channels.

use std::ops::Range;
use std::sync::Arc;

use lossvis_phy::ofdm::Band;
use lossvis_phy::{Antennas, Channel, Complex64};

use crate::axes::{Axes, Axis};
use crate::npy::{self, Array};
use crate::{Error, statistics::mean};

/// How to read a channel file.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct TraceOptions {
    /// What its axes stand for. Without this they are `[time, rx, tx]` or `[time, subcarrier, rx,
    /// tx]`, and a shape that could as well be another layout is refused.
    pub axes: Option<Axes>,
    /// The array of an `.npz` archive that holds several, or two as `REAL,IMAGINARY`.
    pub array: Option<String>,
    /// The subcarrier to use, by default the first.
    pub subcarrier: Option<usize>,
    /// Keep all subcarriers instead, for an OFDM link that has so many. That number too can confirm
    /// the usual axes.
    pub subcarriers: Option<usize>,
    /// The antennas that the caller expects. They can confirm the usual axes of an ambiguous shape.
    pub antennas: Option<Antennas>,
}

/// A sequence of channel matrices, one for each coherence block.
///
/// One factor scales the whole trace, so that its entries have unit mean power and its fades
/// remain.
#[derive(Clone, Debug)]
pub struct Trace {
    antennas: Antennas,
    subcarriers: usize,
    /// In the order `[time, subcarrier, rx, tx]`.
    entries: Arc<Vec<Complex64>>,
    /// The step that counts as its first.
    origin: u64,
}

/// The usual axes, if the array can have them.
fn usual_axes(Array { shape, is_real, .. }: &Array) -> Result<Axes, Error> {
    let axes = Axes::usual(shape);
    if axes.misfit(shape, *is_real).is_none() {
        return Ok(axes);
    }
    let example = Axes::others(shape, *is_real)
        .next()
        .map_or(String::new(), |axes| format!(", such as {axes}"));
    Err(Error::Input(format!(
        "a channel has the shape [time, rx, tx] or [time, subcarrier, rx, tx], with 1 to 8 \
         antennas a side, and this one has {shape:?}; name its axes with \
         --channel-axes{example}"
    )))
}

/// The usual axes, if nothing else is as likely.
fn unambiguous_axes(array: &Array, options: &TraceOptions) -> Result<Axes, Error> {
    let Array { shape, is_real, .. } = array;
    let axes = usual_axes(array)?;
    let antennas = axes.antennas(shape)?;
    let describe = |axes: &Axes| {
        Ok(format!(
            "--channel-axes {axes} if it is {}",
            axes.antennas(shape)?
        ))
    };

    let others = Axes::others(shape, *is_real)
        .map(|axes| describe(&axes))
        .collect::<Result<Vec<_>, Error>>()?;
    if others.is_empty() {
        return Ok(axes);
    }

    // Whoever names these very antennas, or picks a later subcarrier, has the usual axes in mind.
    let others = others.join(", or ");
    let has_band = options
        .subcarriers
        .is_some_and(|count| count > 1 && count == axes.length(Axis::Subcarrier, shape));
    let picks_subcarrier =
        (has_band || options.subcarrier.is_some_and(|subcarrier| subcarrier > 0)) && !is_real;
    if options
        .antennas
        .map_or(picks_subcarrier, |expected| expected == antennas)
    {
        tracing::warn!("the channel's shape {shape:?} is taken for {axes}; give {others}");
        return Ok(axes);
    }

    Err(Error::Input(format!(
        "the shape {shape:?} is ambiguous; give {} (transmit x receive), or {others}",
        describe(&axes)?
    )))
}

impl Trace {
    /// Reads the bytes of a `.npy` file of the shape `[time, rx, tx]`, or `[time, subcarrier, rx,
    /// tx]` of which `subcarrier` picks one, by default the first. [`Self::read`] is for files
    /// whose layout is not known.
    pub fn parse(bytes: &[u8], subcarrier: Option<usize>) -> Result<Self, Error> {
        let array = npy::read(bytes, None)?;
        let subcarrier = subcarrier.unwrap_or(0);
        Self::from_array(
            &array,
            &usual_axes(&array)?,
            subcarrier..subcarrier.saturating_add(1),
        )
    }

    /// Reads the bytes of a `.npy` file or an `.npz` archive, and tells which axes it took them to
    /// have.
    pub fn read(bytes: &[u8], options: &TraceOptions) -> Result<(Self, Axes), Error> {
        let array = npy::read(bytes, options.array.as_deref())?;
        let axes = options
            .axes
            .clone()
            .map_or_else(|| unambiguous_axes(&array, options), Ok)?;
        if let Some(cause) = axes.misfit(&array.shape, array.is_real) {
            return Err(Error::Input(format!(
                "the shape {:?} does not fit the axes {axes}: {cause}",
                array.shape
            )));
        }
        let first = options.subcarrier.unwrap_or(0);
        let count = axes.length(Axis::Subcarrier, &array.shape);
        let kept = match options.subcarriers {
            Some(_) => 0..count,
            None => first..first.saturating_add(1),
        };
        let trace = Self::from_array(&array, &axes, kept)?;
        if trace.subcarriers < count && options.subcarrier.is_none() {
            tracing::warn!(
                "only subcarrier 0 of the channel's {count} is used; --subcarrier picks one, and \
                 --subcarriers {count} takes all"
            );
        }
        Ok((trace, axes))
    }

    /// Puts the `kept` subcarriers of `array` into the usual order, and normalizes their power.
    fn from_array(array: &Array, axes: &Axes, kept: Range<usize>) -> Result<Self, Error> {
        let refuse = |cause: String| Err(Error::Input(cause));
        let shape = &array.shape[..];
        let antennas = axes.antennas(shape)?;
        let steps = axes.length(Axis::Time, shape);
        let subcarriers = axes.length(Axis::Subcarrier, shape);
        let subcarrier = kept.start;

        if subcarrier >= subcarriers {
            return refuse(format!(
                "there is no subcarrier {subcarrier}; the file has 0 to {}",
                subcarriers - 1
            ));
        }

        // One matrix after the other, each row by row.
        let offset = |axis: Axis, index: usize| axes.offset(axis, index, shape);
        let imaginary = axes
            .0
            .contains(&Axis::Complex)
            .then(|| offset(Axis::Complex, 1));
        let size = kept.len() * antennas.rx() * antennas.tx();
        let mut entries = Vec::with_capacity(steps * size);

        for (step, subcarrier) in
            (0..steps).flat_map(|step| kept.clone().map(move |kept| (step, kept)))
        {
            let matrix = offset(Axis::Time, step) + offset(Axis::Subcarrier, subcarrier);
            for row in (0..antennas.rx()).map(|rx| matrix + offset(Axis::Rx, rx)) {
                for at in (0..antennas.tx()).map(|tx| row + offset(Axis::Tx, tx)) {
                    let entry = array.entries[at];
                    entries.push(imaginary.map_or(entry, |gap| {
                        Complex64::new(entry.re, array.entries[at + gap].re)
                    }));
                }
            }
        }

        if let Some(at) = entries.iter().position(|entry| !entry.is_finite()) {
            return refuse(format!(
                "the channel at time {} holds NaN or infinity; remove or fill that step",
                at / size
            ));
        }

        let power = mean(entries.iter().map(Complex64::norm_sqr));
        if !power.is_normal() {
            return refuse(format!(
                "the channel's mean power is {power}, so it cannot be normalized"
            ));
        }
        entries.iter_mut().for_each(|entry| *entry /= power.sqrt());

        let choice = if kept.len() > 1 {
            format!(", and all {subcarriers} subcarriers")
        } else if subcarriers > 1 {
            format!(
                ", and number {subcarrier} of {subcarriers} subcarriers, which --subcarrier picks"
            )
        } else {
            String::new()
        };

        tracing::info!(
            "the channel's shape {shape:?} is read as {axes}: {steps} steps of {} transmit \
             and {} receive antennas{choice}",
            antennas.tx(),
            antennas.rx()
        );
        if array.is_real && imaginary.is_none() {
            tracing::warn!(
                "the channel has no imaginary parts; if an axis holds them, name it \
                 `complex` in --channel-axes"
            );
        }

        Ok(Self {
            antennas,
            subcarriers: kept.len(),
            entries: Arc::new(entries),
            origin: 0,
        })
    }

    /// The size of the matrices.
    pub fn antennas(&self) -> Antennas {
        self.antennas
    }

    pub(crate) fn subcarriers(&self) -> usize {
        self.subcarriers
    }

    /// The steps after which it repeats.
    // Hidden: the simulator counts the fades in a run by it.
    #[doc(hidden)]
    pub fn steps(&self) -> usize {
        self.entries.len() / (self.subcarriers * self.antennas.rx() * self.antennas.tx())
    }

    /// The same trace, in which every run starts so many `steps` earlier.
    // Hidden: the simulator finds a run's past by it.
    #[doc(hidden)]
    pub fn earlier(&self, steps: u64) -> Self {
        let all = self.steps() as u64;
        Self {
            origin: (self.origin + all - steps % all) % all,
            ..self.clone()
        }
    }

    /// The matrices `block` steps after `start`. The trace repeats when it ends.
    fn step(&self, start: u64, block: u64) -> &[Complex64] {
        let size = self.subcarriers * self.antennas.rx() * self.antennas.tx();
        let steps = self.steps() as u64;
        &self.entries[((self.origin + start % steps + block % steps) % steps) as usize * size..]
            [..size]
    }

    /// The first subcarrier's matrix at that step.
    pub(crate) fn block(&self, start: u64, block: u64) -> Channel {
        let matrix = &self.step(start, block)[..self.antennas.rx() * self.antennas.tx()];
        Channel::new(self.antennas, matrix).expect("the entries are finite and normalized")
    }

    pub(crate) fn band(&self, start: u64, block: u64) -> Result<Band, Error> {
        Ok(Band::new(self.antennas, self.step(start, block))?)
    }
}
