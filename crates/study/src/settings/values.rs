//! The values that settings take, beside plain numbers and paths.

use std::net::{Ipv4Addr, SocketAddr};
use std::time::Duration;

use lossvis_app::Codec;
use lossvis_mac::Harq;
use lossvis_media::{Concealment, PixelFormat};
use lossvis_packet::{Header, Scale};
use lossvis_phy::{Antennas, CodeRate, Decibels, Modulation, Receiver};
use lossvis_scheduler::{RateMetric, Weighting};
use lossvis_sim::{Axes, LinkKind, Metric, PolicyKind};
use serde_json::Value;

use super::field::{Item, choices, number_within};
use super::setting::Setting;

const MOST_SNRS: usize = 1000;

choices!(Concealment { "ffmpeg" => Ffmpeg, "motion-copy" => MotionCopy, "frame-copy" => FrameCopy, "freeze" => Freeze, "mend" => Mend });
choices!(Codec { "h264" => H264, "hevc" => Hevc });
choices!(Harq { "none" => None, "chase" => Chase, "ir" => Incremental });
choices!(LinkKind { "bit-true" => BitTrue, "modelled" => Modelled });
choices!(Metric { "ms-ssim" => MsSsim, "vmaf" => Vmaf });
choices!(RateMetric { "delivered" => Delivered, "printed" => Printed });
choices!(Receiver { "zf" => ZeroForcing, "mmse" => Mmse });
choices!(Scale { "wide" => Wide, "log-odds" => LogOdds, "uniform" => Uniform });
choices!(Weighting { "size" => Size, "count" => Count });
choices!(PolicyKind {
    "baseline" => Baseline,
    "thresholds" => Thresholds,
    "blind" => Blind,
    "deadline" => Deadline,
    "baseline-joint" => BaselineJoint,
    "blind-plain" => BlindPlain,
    "oracle" => Oracle,
    "fixed" => Fixed,
    "fifo" => Fifo,
});

/// Makes items of types that read and write themselves.
macro_rules! as_written {
    ($($type:ty),*) => {$(
        impl Item for $type {
            fn parse(text: &str, _: &Setting) -> Result<Self, String> {
                text.parse().map_err(|error| format!("{error}"))
            }

            fn json(&self) -> Value {
                self.to_string().into()
            }
        }
    )*};
}
as_written!(Antennas, Axes, CodeRate, Modulation, PixelFormat);

/// One Es/N0.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Snr(pub(crate) f64);

fn decibels(text: &str) -> Result<f64, String> {
    number_within(text, [-200.0, 200.0]).map_err(|_| {
        format!("`{text}` is not an SNR; give a finite number of decibels from -200 to 200")
    })
}

impl Item for Snr {
    fn parse(text: &str, _: &Setting) -> Result<Self, String> {
        decibels(text).map(Self)
    }

    fn json(&self) -> Value {
        self.0.into()
    }
}

/// Numbers and ranges `FROM:STEP:TO`, with commas between them.
#[derive(Clone, Debug)]
pub(crate) struct SnrList(pub(crate) Vec<f64>);

/// Looks whether `item`, whose three numbers give `count` SNRs, was meant as Python's
/// `START:STOP:STEP`. It may be if that gives more, and surely is if it makes little sense here.
fn check_order(item: &str, [from, step, to]: [f64; 3], count: f64) -> Result<(), String> {
    let pythons_count = ((step - from) / to - 1e-9).ceil();
    if to == 0.0 || pythons_count <= count {
        return Ok(());
    }

    let advice = format!(
        "a range is FROM:STEP:TO, so from {from} to {step} in steps of {to} is {from}:{to}:{step}"
    );
    let misses_its_end = (from + (count - 1.0) * step - to).abs() > 1e-6;
    if count < 2.0 || (count == 2.0 && misses_its_end) {
        return Err(format!("`{item}` is in Python's order; {advice}"));
    }
    tracing::warn!("`{item}` is taken as {count} SNRs, {step} dB apart; {advice}");
    Ok(())
}

impl SnrList {
    pub(crate) fn read(text: &str) -> Result<Self, String> {
        let mut values = Vec::new();
        for item in text.split(',') {
            let (from, step, steps) = match item
                .split(':')
                .map(decibels)
                .collect::<Result<Vec<_>, _>>()?[..]
            {
                [value] => (value, 0.0, 0.0),
                // The small addition keeps an end that rounding would just miss.
                [from, step, to] if step != 0.0 && (to - from) / step >= 0.0 => {
                    let steps = ((to - from) / step + 1e-9).floor();
                    check_order(item, [from, step, to], steps + 1.0)?;
                    (from, step, steps)
                }
                _ => {
                    return Err(format!(
                        "`{item}` is not a range; write FROM:STEP:TO, such as -10:2:20"
                    ));
                }
            };
            if values.len() as f64 + steps >= MOST_SNRS as f64 {
                return Err(format!("that is more than the limit of {MOST_SNRS} SNRs"));
            }

            for index in 0..=steps as usize {
                // Steps of 0.1 give tidy numbers, and adding 0 turns -0 into 0.
                let value = ((from + index as f64 * step) * 1e9).round() / 1e9 + 0.0;
                if !values.contains(&value) {
                    values.push(value);
                }
            }
        }
        Ok(Self(values))
    }

    pub(crate) fn decibels(&self) -> Vec<Decibels> {
        self.0.iter().copied().map(Decibels).collect()
    }
}

impl Item for SnrList {
    fn parse(text: &str, _: &Setting) -> Result<Self, String> {
        Self::read(text)
    }

    fn json(&self) -> Value {
        self.0.clone().into()
    }
}

/// A list of SNRs, or `auto` for a search.
#[derive(Clone, Debug)]
pub(crate) enum Snrs {
    Auto,
    List(SnrList),
}

impl Item for Snrs {
    fn parse(text: &str, _: &Setting) -> Result<Self, String> {
        if text == "auto" {
            Ok(Self::Auto)
        } else {
            SnrList::read(text).map(Self::List)
        }
    }

    fn json(&self) -> Value {
        match self {
            Self::Auto => "auto".into(),
            Self::List(list) => list.json(),
        }
    }
}

/// Bits a second, with an optional k or M.
#[derive(Clone, Copy, Debug)]
pub(crate) struct BitRate(pub(crate) u64);

impl Item for BitRate {
    fn parse(text: &str, _: &Setting) -> Result<Self, String> {
        let scaled =
            |suffix: [char; 2], scale: f64| text.strip_suffix(suffix).map(|digits| (digits, scale));
        let (digits, scale) = scaled(['k', 'K'], 1e3)
            .or(scaled(['m', 'M'], 1e6))
            .unwrap_or((text, 1.0));
        let rate = digits
            .parse::<f64>()
            .ok()
            .map(|value| value * scale)
            .filter(|rate| (1e3..=2e9).contains(rate));
        rate.map(|rate| Self(rate as u64))
            .ok_or("expected bits a second from 1k to 2000M, such as 600k".to_owned())
    }

    fn json(&self) -> Value {
        self.0.into()
    }
}

/// A number, or a fraction such as 30000/1001.
#[derive(Clone, Copy, Debug)]
pub(crate) struct FrameRate(pub(crate) f64);

impl Item for FrameRate {
    fn parse(text: &str, setting: &Setting) -> Result<Self, String> {
        let quotient = |(above, below): (&str, &str)| {
            Some(above.parse::<f64>().ok()? / below.parse::<f64>().ok()?)
        };
        let number = text
            .split_once('/')
            .and_then(quotient)
            .map_or(text.to_owned(), |rate| rate.to_string());
        number_within(&number, setting.range).map(Self)
    }

    fn json(&self) -> Value {
        self.0.into()
    }
}

/// A number of streams, or `auto`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Streams(pub(crate) Option<usize>);

impl Item for Streams {
    fn parse(text: &str, _: &Setting) -> Result<Self, String> {
        match text.parse() {
            Ok(count @ 1..) => Ok(Self(Some(count))),
            _ if text == "auto" => Ok(Self(None)),
            _ => Err("expected 1 to 8, or `auto`".to_owned()),
        }
    }

    fn json(&self) -> Value {
        self.0.map_or("auto".into(), Value::from)
    }
}

/// Whole milliseconds, or `none`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Deadline(pub(crate) Option<Duration>);

impl Item for Deadline {
    fn parse(text: &str, _: &Setting) -> Result<Self, String> {
        let longest = Header::MAX_DEADLINE.as_millis();
        match number_within(text, [1.0, longest as f64]) {
            Ok(milliseconds) if milliseconds.fract() == 0.0 => {
                Ok(Self(Some(Duration::from_millis(milliseconds as u64))))
            }
            _ if text == "none" => Ok(Self(None)),
            _ => Err(format!(
                "expected whole milliseconds from 1 to {longest}, or `none`"
            )),
        }
    }

    fn json(&self) -> Value {
        self.0.map_or("none".into(), |deadline| {
            (deadline.as_millis() as u64).into()
        })
    }
}

/// Width x height.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Size(pub(crate) [usize; 2]);

impl Item for Size {
    fn parse(text: &str, _: &Setting) -> Result<Self, String> {
        let side = |text: &str| text.parse().ok().filter(|side| (1..=16_384).contains(side));
        let sides = text
            .split_once(['x', 'X'])
            .and_then(|(width, height)| Some([side(width)?, side(height)?]));
        sides
            .map(Self)
            .ok_or("expected width x height, such as 352x288, each up to 16384".to_owned())
    }

    fn json(&self) -> Value {
        format!("{}x{}", self.0[0], self.0[1]).into()
    }
}

/// A port alone, or one on `localhost`, is on loopback.
impl Item for SocketAddr {
    fn parse(text: &str, _: &Setting) -> Result<Self, String> {
        let port = text
            .strip_prefix("localhost")
            .unwrap_or(text)
            .trim_start_matches(':')
            .parse::<u16>();
        let address = text
            .parse()
            .or(port.map(|port| (Ipv4Addr::LOCALHOST, port).into()));
        address.map_err(|_| {
            "expected a port, or a numeric address with its port such as 127.0.0.1:5004".to_owned()
        })
    }

    fn json(&self) -> Value {
        self.to_string().into()
    }
}

/// An RTP sender, in hexadecimal after `0x` or in decimal.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Ssrc(pub(crate) u32);

impl Item for Ssrc {
    fn parse(text: &str, _: &Setting) -> Result<Self, String> {
        let number = text
            .to_ascii_lowercase()
            .strip_prefix("0x")
            .map_or_else(|| text.parse(), |digits| u32::from_str_radix(digits, 16));
        number
            .map(Self)
            .map_err(|_| "expected a number of 32 bits, such as 0x1234abcd".to_owned())
    }

    fn json(&self) -> Value {
        self.0.into()
    }
}
