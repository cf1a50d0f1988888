//! What a report's systems and terms are, for a reader who has no manual.

use lossvis_app::Codec;
use lossvis_media::Concealment;
use lossvis_report::Page;
use lossvis_sim::{
    EncoderSetup, Metric, Objective, PolicyKind, RadioSetup, Rate, Repair, SenderSetup, System,
    TransportSetup,
};

use super::summary::reference_name;
use crate::settings::{Item, Setting};

/// Names, each with its meaning.
pub(crate) type Definitions = Vec<(String, String)>;

pub(crate) const LOAD: &str = "The bit rate that the encoder asks for, as a share of the sender's estimate of the link's capacity. \
    A load above 1 need not overload the link: the estimate may be low, the encoder may make less than it is asked for, \
    and a cross-layer sender asks for less while packets queue.";

fn policy(kind: PolicyKind) -> &'static str {
    match kind {
        PolicyKind::Baseline => {
            "The paper's baseline spreads each packet over all spatial streams at one modulation and code rate, so the weakest stream decides."
        }
        PolicyKind::BaselineJoint => {
            "A conventional radio sends packets in order, each as one codeword across its spatial streams."
        }
        PolicyKind::Thresholds => {
            "The paper's scheme puts the most visible packets on the strongest spatial stream, and gives each stream its own modulation."
        }
        PolicyKind::Blind => {
            "A strong scheduler that knows no visibility: it sends the earliest deadline first, chooses streams and rate for each packet, and under overload drops packets by their size and by what it has lost before."
        }
        PolicyKind::BlindPlain => {
            "A strong scheduler that knows no visibility: it sends the earliest deadline first, chooses streams and rate for each packet, and under overload drops packets by their size."
        }
        PolicyKind::Deadline => {
            "A strong scheduler that reads visibility: it sends the earliest deadline first, chooses streams and rate for each packet, and under overload drops the least visible first."
        }
        PolicyKind::Oracle => {
            "A yardstick knows the channel and the video ahead, as no real radio can."
        }
        PolicyKind::Fixed => {
            "The radio sends packets in order at one modulation and code rate, whatever the channel does."
        }
        PolicyKind::Fifo => {
            "An ordinary radio adapts its rate to the channel, sends packets in order and knows no deadlines."
        }
        _ => "A scheduling policy of your own.",
    }
}

/// The meanings of those of `names` that are policies of ours.
pub(crate) fn policies<'a>(names: impl IntoIterator<Item = &'a str>) -> Definitions {
    let meaning = |name: &str| {
        let kind = PolicyKind::parse(name, &Setting::new("", "", None)).ok()?;
        Some((name.to_owned(), policy(kind).to_owned()))
    };
    names.into_iter().filter_map(meaning).collect()
}

fn radio(link: &RadioSetup, kind: PolicyKind) -> String {
    let is_papers = matches!(
        kind,
        PolicyKind::Baseline | PolicyKind::BaselineJoint | PolicyKind::Thresholds
    );
    let detail = match (link.streams, link.mcs) {
        (_, Some(mcs)) if kind == PolicyKind::Fixed => {
            format!(" That is {}.", mcs.to_string().to_uppercase())
        }
        (Some(streams @ 2..), _) if is_papers => format!(" It always uses {streams} streams."),
        (None, _) if is_papers => " It selects its number of streams.".to_owned(),
        _ => String::new(),
    };
    format!("{}{detail}", policy(kind))
}

/// That of `system`. If it `is_tuned`, its rate is only where the tuning has started.
fn encoder(system: &System<'_>, setup: &EncoderSetup, is_tuned: bool) -> String {
    let codec = if setup.codec == Codec::Hevc {
        "HEVC"
    } else {
        "H.264"
    };
    let slices = match (setup.slice_bytes, setup.slices) {
        (0, ..=1) => "one slice a picture".to_owned(),
        (0, slices) => format!("{slices} slices a picture"),
        (bytes, _) => format!("slices of {bytes} bytes"),
    };
    let rate = match setup.rate {
        Rate::Fixed(_) if is_tuned => "at a fixed bit rate",
        Rate::Fixed(rate) => &format!("at {} kb/s", rate / 1e3),
        Rate::CrossLayer { .. } => {
            "at a bit rate that follows the radio's own queue and channel reports"
        }
        _ => "at a bit rate that follows the receiver's reports",
    };
    let repair = match setup.repair {
        Repair::Keyframe => "answers a loss with a key frame",
        Repair::Reference => "answers a loss by predicting from a picture before it",
        Repair::Refresh => "heals damage with a moving column of intra blocks",
        _ => "heals damage with regular key frames",
    };
    let skipping = if setup.skips_frames {
        " It skips pictures when it is behind."
    } else {
        ""
    };
    let start = match setup.rate {
        Rate::Adaptive { .. } => " It starts from a given bit rate, and has yet to learn the link.",
        _ if system.guesses_its_past() => " It starts from a guess, and has yet to learn the link.",
        Rate::Settled { .. } => {
            " It knows the link's mean rate from the start, as in the middle of a call."
        }
        _ => "",
    };
    let motion = if setup.codec == Codec::Hevc && setup.temporal_motion {
        " It uses temporal motion vectors, which spread damage."
    } else {
        ""
    };
    format!("The encoder makes {codec} in {slices} {rate}, and {repair}.{start}{motion}{skipping}")
}

fn receiver(system: &System<'_>) -> String {
    let concealment = match system.concealment {
        Concealment::Freeze => "freezes the picture after a loss",
        Concealment::Mend => "mends the stream, so that a lost slice shows the picture before",
        Concealment::FrameCopy => "fills a lost slice from the same place in the picture before",
        Concealment::MotionCopy => {
            "fills a lost slice from the picture before, and keeps up its motion"
        }
        _ if system.sender.codec() == Codec::Hevc => "does not conceal a lost slice",
        _ => "fills a lost slice from other pictures and from its neighbours",
    };
    let late = if system.plays_late {
        ", and plays late pictures late"
    } else {
        ""
    };
    format!("The player {concealment}{late}.")
}

/// A sentence for each stage of `system`, or nothing.
fn stages(system: &System<'_>, tunes_rate: bool) -> [String; 4] {
    let sender = match &system.sender {
        SenderSetup::Live(_, setup) => encoder(system, setup, tunes_rate),
        _ => "The video is sent as it was encoded.".to_owned(),
    };
    let transport = match &system.transport {
        TransportSetup::Radio(link, kind) => radio(link, *kind),
        TransportSetup::Log(_) => "Packets arrive as the log says.".to_owned(),
        _ => "There is no radio, and packets are lost at random.".to_owned(),
    };
    let fec = system.fec.map(|fec| {
        format!(
            "Each {} packets get {} of parity. A block that cannot be filled in time is shorter, and may have a far higher share of parity.",
            fec.k(),
            fec.n() - fec.k()
        )
    });
    [sender, transport, fec.unwrap_or_default(), receiver(system)]
}

/// What sets each of `systems` apart, and then what they share. `tunes_rate` is that of their experiment.
pub(crate) fn systems(systems: &[System<'_>], tunes_rate: bool) -> Definitions {
    let all: Vec<[String; 4]> = systems
        .iter()
        .map(|system| stages(system, tunes_rate))
        .collect();
    let is_shared =
        |stage: usize| all.len() > 1 && all.iter().all(|own| own[stage] == all[0][stage]);
    let text = |own: &[String; 4], shared: bool| {
        let kept = own
            .iter()
            .enumerate()
            .filter(|(stage, sentence)| is_shared(*stage) == shared && !sentence.is_empty());
        kept.map(|(_, sentence)| sentence.as_str())
            .collect::<Vec<_>>()
            .join(" ")
    };
    let apart = |(system, own): (&System<'_>, _)| {
        let text = Some(text(own, false)).filter(|text| !text.is_empty());
        (
            system.name.clone(),
            text.unwrap_or("It differs only in the settings at the end of this page.".to_owned()),
        )
    };
    let shared = Some(text(&all[0], true)).filter(|text| !text.is_empty());
    systems
        .iter()
        .zip(&all)
        .map(apart)
        .chain(shared.map(|text| ("In all of them".to_owned(), text)))
        .collect()
}

/// The terms that the figures are in. Only a link that `has_radio` has an Es/N0.
pub(crate) fn terms(objective: Objective, has_radio: bool) -> Definitions {
    let reference = reference_name(objective);
    let terms = [
        (objective.metric == Metric::Vmaf, "VMAF", format!("How viewers would rate the picture on screen against {reference}, from 0 to 100, by a model.")),
        (true, "MS-SSIM", format!("How alike the picture on screen and {reference} are. 1 is identical, and at 0.9 the damage is plain.")),
        (has_radio, "Es/N0", "The mean signal-to-noise ratio at one receive antenna, from all transmit antennas together. Needing less is better: in free space, 6 dB less is twice the range.".to_owned()),
        (true, "Visibility", "A score from 0 to 1 for how much the loss of one slice would show. A slice is a part of a picture that decodes by itself, and travels as a packet, or as several if it is large.".to_owned()),
        (true, "Run", "The whole video, sent through one random draw of the channel. All systems meet the same draws.".to_owned()),
        (true, "Interval", "Several runs give one, in brackets or as a shade. It is where the mean of endless runs lies, with 95% confidence. It allows for a rare bad run that none of these has met, so it may reach further \
            to the worse side. A saving or a lead compares two systems run by run, so it can be clear where their own intervals overlap.".to_owned()),
    ];
    terms
        .into_iter()
        .filter(|(is_used, ..)| *is_used)
        .map(|(_, term, meaning)| (term.to_owned(), meaning))
        .collect()
}

/// What the columns of a table with this `header` hold, as far as that is not plain.
pub(crate) fn columns(header: &[String]) -> Definitions {
    let meanings = [
        ("load", LOAD),
        (
            "lost",
            "Packets that did not arrive in time, the late ones included.",
        ),
        (
            "lost on air",
            "Packets that the radio dropped, before parity recovered some.",
        ),
        (
            "repairs",
            "Pictures that the encoder made in answer to a loss.",
        ),
        (
            "PSNR dB",
            "The peak signal-to-noise ratio of the picture. Higher is better, and 100 stands for no error.",
        ),
        (
            "Mb/s",
            "The video's mean bit rate: what a live encoder made, or what arrived of a recorded stream.",
        ),
        ("worst 5%", "The score that one frame in 20 stays below."),
        (
            "frozen share",
            "The share of frames at which nothing new came on screen.",
        ),
        (
            "measured at dB",
            "The Es/N0 of the figures to its right: the lowest that was run at which the system reaches the target, or else the highest.",
        ),
        (
            "longest freeze ms",
            "The longest time for which nothing new came on screen, in any run. Each repeated frame counts with its length, so 0 is no freeze.",
        ),
        (
            "95% delay ms",
            "The time within which 95% of the delivered packets arrived. Late ones are left out.",
        ),
    ];
    let used = meanings
        .into_iter()
        .filter(|(heading, _)| header.iter().any(|cell| cell == heading));
    used.map(|(heading, meaning)| (heading.to_owned(), meaning.to_owned()))
        .collect()
}

/// The section that says what is compared, and by what.
pub(crate) fn present(page: &mut Page, systems: &Definitions, terms: &Definitions) {
    page.heading("How to read this");
    page.definitions(&[&systems[..], terms].concat());
}
