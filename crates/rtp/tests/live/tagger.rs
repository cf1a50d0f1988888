//! The tagger under a virtual clock.

use std::collections::VecDeque;
use std::time::Duration;

use lossvis_app::{AnnexB, Model, Parser, Scorer};
use lossvis_media::{CodedFrame, Concealment, Decoder};
use lossvis_packet::{Quantizer, Visibility};
use lossvis_rtp::{Datagram, Machine, PictureScorer, TagOptions, TagStatistics, Tagger};

use crate::support::*;

type Timed = Vec<(Duration, Vec<u8>)>;

/// Runs `arrivals` through a tagger whose scorer takes `scoring` for each picture, one after the
/// other.
fn run(arrivals: Timed, scoring: Duration) -> (Timed, TagStatistics) {
    let (departures, statistics) = run_with(&TagOptions::default(), arrivals, scoring);
    (
        departures
            .into_iter()
            .map(|(time, datagram)| (time, datagram.bytes))
            .collect(),
        statistics,
    )
}

/// The same with `options`. Every datagram comes with [`CLASS`].
pub(crate) fn run_with(
    options: &TagOptions,
    arrivals: Timed,
    scoring: Duration,
) -> (Vec<(Duration, Datagram)>, TagStatistics) {
    let mut tagger = Tagger::new(options);
    let mut scorer = PictureScorer::new(options);
    let mut arrivals = VecDeque::from(arrivals);
    let mut answers = VecDeque::new();
    let mut departures = Vec::new();

    loop {
        let due = [
            arrivals.front().map(|(time, _)| *time),
            answers.front().map(|(time, _)| *time),
            tagger.next_wake_up(),
        ];
        let Some(now) = due.into_iter().flatten().min() else {
            return (departures, tagger.statistics().clone());
        };

        while let Some((_, datagram)) = arrivals.pop_front_if(|(time, _)| *time == now) {
            tagger.handle_datagram(
                now,
                Datagram {
                    bytes: datagram,
                    traffic_class: CLASS,
                },
            );
        }
        while let Some((_, scores)) = answers.pop_front_if(|(time, _)| *time == now) {
            tagger.handle_scores(now, scores);
        }

        tagger.advance(now).unwrap();
        while let Some(request) = tagger.poll_request() {
            let start = answers.back().map_or(now, |(busy_until, _)| *busy_until);
            answers.push_back((start + scoring, scorer.score(&request)));
        }
        departures
            .extend(std::iter::from_fn(|| tagger.poll_datagram()).map(|datagram| (now, datagram)));
    }
}

/// Each burst at once, 40 ms after the one before.
pub(crate) fn paced(bursts: Vec<Vec<Vec<u8>>>) -> Timed {
    (0..)
        .zip(bursts)
        .flat_map(|(index, burst)| {
            burst
                .into_iter()
                .map(move |datagram| (ms(40 * index), datagram))
        })
        .collect()
}

fn delayed(timed: &Timed, delay: Duration) -> Timed {
    timed
        .iter()
        .map(|(time, datagram)| (*time + delay, datagram.clone()))
        .collect()
}

fn without_tags(timed: &Timed) -> Timed {
    timed
        .iter()
        .map(|(time, datagram)| (*time, untagged(datagram)))
        .collect()
}

fn top_level() -> u8 {
    TagOptions::default()
        .quantizer
        .quantize(Visibility::MAX)
        .level()
}

/// The level of each slice of the sample stream, from the scorer alone.
fn levels_of_slices() -> Vec<u8> {
    let (mut splitter, mut parser) = (AnnexB::default(), Parser::default());
    splitter
        .push(include_bytes!("../../../../testdata/pyramid.264"))
        .unwrap();
    splitter.flush();
    let mut units: Vec<_> = std::iter::from_fn(|| splitter.pop())
        .filter_map(|nal| parser.push(&nal).unwrap())
        .collect();
    units.extend(parser.flush());

    let (mut decoder, mut scorer) = (
        Decoder::new(Concealment::Ffmpeg).unwrap(),
        Scorer::new(Model::default(), 0),
    );
    let quantizer: Quantizer = TagOptions::default().quantizer;
    let mut levels = Vec::new();

    for frame in units.into_iter().map(CodedFrame::from) {
        let picture = decoder.decode(&frame, |_| true).unwrap();
        let scores = scorer.push(frame.unit(), picture.luma()).unwrap();
        levels.extend(
            scores
                .iter()
                .map(|score| quantizer.quantize(score.visibility).level()),
        );
    }
    levels
}

#[test]
fn a_clean_stream_leaves_in_order_as_soon_as_it_is_scored_with_each_slices_own_level() {
    let arrivals = paced(pictures(1, 65_500));
    let (departures, statistics) = run(arrivals.clone(), ms(7));
    assert_eq!(without_tags(&departures), delayed(&arrivals, ms(7)));

    // Only the one SEI message has no score.
    assert_eq!(
        (statistics.scored, statistics.unscored, statistics.untouched),
        (arrivals.len() as u64 - 1, 1, 0)
    );
    assert_eq!(statistics.delay_quantile(0.99), Duration::from_micros(7100));

    let starts_slice = |datagram: &&Vec<u8>| {
        matches!(
            (datagram[20] & 31, datagram[21] & 0x80),
            (1 | 5, _) | (28, 0x80)
        )
    };

    let levels: Vec<u8> = departures
        .iter()
        .map(|(_, datagram)| datagram)
        .filter(starts_slice)
        .map(|datagram| level(datagram))
        .collect();
    assert_eq!(levels, levels_of_slices());
}

#[test]
fn behind_a_slow_scorer_packets_leave_at_their_limit_with_the_top_level() {
    let arrivals = paced(pictures(1, 0));
    let (departures, statistics) = run(arrivals.clone(), ms(56));
    assert_eq!(without_tags(&departures), delayed(&arrivals, ms(55)));
    assert!(
        statistics.scored == 0
            && departures
                .iter()
                .all(|(_, datagram)| level(datagram) == top_level())
    );
}

#[test]
fn a_picture_waits_four_milliseconds_for_an_overtaken_packet() {
    let clean = paced(pictures(1, 0)[..2].to_vec());
    let expected = run(clean.clone(), ms(1)).0;
    let place = clean.iter().position(|(time, _)| *time == ms(40)).unwrap();
    let with_straggler = |delay: u64| {
        let mut arrivals = clean.clone();
        let (_, straggler) = arrivals.remove(place);
        arrivals.push((ms(40 + delay), straggler));
        run(arrivals, ms(1)).0.split_off(place)
    };

    // In time, it completes the picture, and every packet gets the level that it would have had.
    let mut in_time = with_straggler(3);
    in_time.rotate_right(1);
    assert_eq!(in_time, delayed(&expected[place..].to_vec(), ms(3)));

    // Too late, it goes on at once with the top level, after the rest.
    let mut too_late = with_straggler(9);
    let (time, straggler) = too_late.pop().unwrap();
    assert_eq!(
        (time, level(&straggler), sequence(&straggler)),
        (ms(49), top_level(), place as u16)
    );
    assert!(too_late.iter().all(|(time, _)| *time == ms(45)));
}

#[test]
fn rough_traffic_loses_nothing_and_waits_no_longer_than_the_limit() {
    let arrivals = paced(rough_traffic());
    let (departures, statistics) = run(arrivals.clone(), ms(5));
    let sorted = |timed: Timed| {
        let mut datagrams: Vec<_> = timed.into_iter().map(|(_, datagram)| datagram).collect();
        datagrams.sort();
        datagrams
    };
    assert_eq!(sorted(without_tags(&departures)), sorted(arrivals.clone()));

    // A fifth of the 126 bursts has one RTCP packet, and another fifth three datagrams of garbage.
    // The first comes backwards, so six packets leave before the stream has proved to be H.264.
    assert_eq!(
        (
            statistics.untouched,
            statistics.scored + statistics.unscored
        ),
        (106, arrivals.len() as u64 - 106)
    );
    assert!(statistics.scored > statistics.unscored);
    assert_eq!(statistics.delay_quantile(1.0), Duration::from_micros(9100));
}
