//! What holds for every policy, whatever comes.

mod driver;

use std::{sync::Arc, time::Duration};

use driver::{POLICIES, Step, drive, policy};
use lossvis_mac::{Arq, Harq};
use lossvis_packet::{Fragment, Header, Place, Quantizer, Role, Scale, Visibility};
use lossvis_phy::{ErrorModel, PerTable};
use lossvis_scheduler::{Event, LinkConfig, Outcome, Scheduler};
use proptest::collection::vec;
use proptest::prelude::*;

type Script = Vec<(Duration, Step)>;

fn header(bytes: u16, visibility: f64, deadline_ms: Option<u64>) -> Header {
    let header = Header::new(
        0,
        bytes,
        Quantizer::default().quantize(Visibility::new(visibility).unwrap()),
    );
    deadline_ms.map_or(header, |ms| {
        header.with_deadline(Duration::from_millis(ms)).unwrap()
    })
}

fn steps() -> impl Strategy<Value = Vec<(u64, Step)>> {
    let slice = (
        0..1500u16,
        0.0..=1.0,
        prop::option::weighted(0.8, 0..300u64),
        1..4usize,
    )
        .prop_map(|(bytes, visibility, deadline, fragments)| {
            (0..fragments)
                .map(|at| {
                    header(bytes, visibility, deadline)
                        .with_fragment(Fragment::new(at == 0, at + 1 == fragments))
                })
                .collect::<Vec<_>>()
        });

    let packets = vec(slice, 1..8).prop_map(|slices| Step::Packets(slices.concat()));
    let channel = vec(-15.0..30.0f64, 1..=4).prop_map(|decibels| {
        Step::Channel(
            decibels
                .iter()
                .map(|gain| 10f64.powf(gain / 10.0))
                .collect(),
        )
    });
    vec((0..40u64, prop_oneof![2 => packets, 1 => channel]), 0..25)
}

/// The steps between a first channel, and a last one long after every deadline.
fn script(steps: &[(u64, Step)]) -> Script {
    let times = steps.iter().scan(Duration::ZERO, |time, (gap, step)| {
        *time += Duration::from_millis(*gap);
        Some((*time, step.clone()))
    });
    let channel = |seconds| (Duration::from_secs(seconds), Step::Channel(vec![10.0, 3.0]));
    std::iter::once(channel(0))
        .chain(times)
        .chain([channel(1000)])
        .collect()
}

fn log(name: &str, arq: Arq, queue_limit: usize, script: &Script) -> Vec<(Duration, Event, usize)> {
    let (model, mut log): (Arc<dyn ErrorModel>, _) = (Arc::new(PerTable::measured()), Vec::new());
    let link = LinkConfig::new(3e5, arq, model.clone())
        .unwrap()
        .with_queue_limit(queue_limit);
    drive(
        &mut Scheduler::new(link, policy(name)),
        &model,
        script,
        |time, event, backlog| log.push((time, event, backlog)),
    );
    log
}

fn arqs() -> impl Strategy<Value = Arq> {
    (0..6u32, any::<bool>()).prop_map(|(retries, chase)| {
        Arq::new(retries).with_harq(if chase { Harq::Chase } else { Harq::None })
    })
}

fn arrivals(script: &Script) -> Vec<(Duration, Header)> {
    let of_step = |(time, step): &(Duration, Step)| match step {
        Step::Packets(headers) => headers.iter().map(|&header| (*time, header)).collect(),
        Step::Channel(_) => Vec::new(),
    };
    script.iter().flat_map(of_step).collect()
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 150, rng_seed: prop::test_runner::RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn each_packet_ends_once_and_no_stream_sends_two_at_a_time(steps in steps(), arq in arqs(), queue_limit in prop_oneof![Just(10_000usize), 1..40usize]) {
        let script = script(&steps);
        let packets = arrivals(&script);
        for name in POLICIES {
            let (mut ends, mut sent, mut busy_until, mut mode) = (vec![0; packets.len()], vec![0; packets.len()], [Duration::ZERO; 8], 0);
            for (time, event, _) in log(name, arq, queue_limit, &script) {
                match event {
                    Event::Mode(streams) => {
                        prop_assert!(busy_until.iter().all(|&end| end <= time));
                        mode = streams;
                    }
                    Event::Transmit(grant) => {
                        let (index, streams) = (grant.packet.index() as usize, grant.route.streams(mode));
                        prop_assert!(streams.end <= mode && busy_until[streams.clone()].iter().all(|&end| end <= time), "{}", name);
                        busy_until[streams].fill(grant.end);
                        sent[index] += 1;
                        prop_assert!(ends[index] == 0 && sent[index] <= arq.retries() + 1 && time >= packets[index].0);
                        let deadline = packets[index].1.deadline().map_or(Duration::MAX, |deadline| packets[index].0 + deadline);
                        let last_moment = if ["blind", "blind-plain", "deadline"].contains(&name) { grant.end - Duration::from_nanos(2) } else { time };
                        prop_assert!(last_moment <= deadline, "{} spends air time on a packet that is too late", name);
                    }
                    Event::Finished(packet, outcome) => {
                        let (arrival, header) = packets[packet.index() as usize];
                        ends[packet.index() as usize] += 1;
                        prop_assert!(outcome != Outcome::Delivered || header.deadline().is_none_or(|deadline| time <= arrival + deadline));
                        prop_assert!(outcome != Outcome::Late || header.deadline().is_some());
                    }
                    _ => unreachable!(),
                }
            }
            prop_assert!(ends.iter().all(|&count| count == 1), "{}: {:?}", name, ends);
        }
    }

    #[test]
    fn blind_does_not_read_visibility(steps in steps(), arq in arqs()) {
        let flat = |header: &Header| self::header(header.length(), 0.5, header.deadline().map(|ms| ms.as_millis() as u64)).with_fragment(header.fragment());
        let flattened: Vec<_> = steps.iter().map(|(gap, step)| match step {
            Step::Packets(headers) => (*gap, Step::Packets(headers.iter().map(flat).collect())),
            channel => (*gap, channel.clone()),
        }).collect();
        prop_assert_eq!(log("blind", arq, 10_000, &script(&steps)), log("blind", arq, 10_000, &script(&flattened)));
    }
}

/// A minute of three times what the link carries. One picture in six is highly visible.
fn overload(deadline_ms: Option<u64>) -> Script {
    let picture =
        |index| vec![header(500, if index % 6 == 5 { 0.9 } else { 0.01 }, deadline_ms); 18];
    script(
        &(0..1800)
            .map(|index| (33, Step::Packets(picture(index))))
            .collect::<Vec<_>>(),
    )
}

#[test]
fn queues_stay_bounded_under_lasting_overload() {
    for name in POLICIES {
        let longest = |deadline_ms| {
            log(name, Arq::new(4), 2000, &overload(deadline_ms))
                .iter()
                .map(|event| event.2)
                .max()
                .unwrap()
        };
        // A deadline of 200 ms covers seven frames.
        assert!(longest(Some(200)) <= 10 * 18, "{name}");
        assert_eq!(longest(None), 2000, "{name}");
    }
}

#[test]
fn under_overload_deadline_delivers_the_visible_slices() {
    let slice = |index| header(500, if index % 6 == 5 { 0.9 } else { 0.01 }, Some(200));
    let picture = Step::Packets((0..18).map(slice).collect());
    let script = script(&vec![(33, picture); 1800]);

    let share = |name| {
        let visible = |event: &Event| match event {
            Event::Finished(packet, Outcome::Delivered) => packet.index() % 6 == 5,
            _ => false,
        };
        let events = log(name, Arq::new(4), 2000, &script);
        events.iter().filter(|event| visible(&event.1)).count() as f64 / 5400.0
    };
    let [informed, blind] = ["deadline", "blind"].map(share);
    assert!(informed > 0.995 && blind < 0.5, "{informed} and {blind}");
}

#[test]
fn under_overload_deadline_delivers_the_visible_pictures() {
    let share = |name| {
        let is_visible_delivery = |event: &Event| matches!(event, Event::Finished(packet, Outcome::Delivered) if packet.index() / 18 % 6 == 5);
        log(name, Arq::new(4), 2000, &overload(Some(200)))
            .iter()
            .filter(|event| is_visible_delivery(&event.1))
            .count() as f64
            / 5400.0
    };

    assert!(
        share("deadline") > 0.95 && share("blind") < 0.5,
        "{} and {}",
        share("deadline"),
        share("blind")
    );
}

#[test]
fn the_rest_of_a_lost_slice_is_not_sent() {
    let fragments = (0..4)
        .map(|at| header(1000, 0.9, None).with_fragment(Fragment::new(at == 0, at == 3)))
        .collect();
    let script = script(&[
        (0, Step::Channel(vec![0.01])),
        (0, Step::Packets(fragments)),
    ]);

    for (name, expected) in [("blind", 2), ("deadline", 2), ("baseline", 8)] {
        assert_eq!(
            log(name, Arq::new(1), 100, &script)
                .iter()
                .filter(|event| matches!(event.1, Event::Transmit(_)))
                .count(),
            expected,
            "{name}"
        );
    }
}

/// Which of 18 equal slices arrive, for each of `pictures` that come a second apart and of which
/// about half fits.
fn survivors(name: &str, pictures: usize) -> Vec<[bool; 18]> {
    let picture = Step::Packets(vec![header(700, 0.5, Some(60)); 18]);
    let mut arrived = vec![[false; 18]; pictures];
    for (_, event, _) in log(
        name,
        Arq::new(4),
        2000,
        &script(&vec![(1000, picture); pictures]),
    ) {
        if let Event::Finished(packet, Outcome::Delivered) = event {
            arrived[packet.index() as usize / 18][packet.index() as usize % 18] = true;
        }
    }
    arrived
}

#[test]
fn shedding_keeps_the_holes_in_a_picture_narrow() {
    let widest_hole = |name| {
        survivors(name, 1)[0]
            .split(|&arrived| arrived)
            .map(<[bool]>::len)
            .max()
            .unwrap()
    };
    assert!(widest_hole("blind-plain") >= 9);
    assert!((1..=3).contains(&widest_hole("blind")) && (1..=3).contains(&widest_hole("deadline")));
}

#[test]
fn shedding_starves_no_place_for_good() {
    let starved = |name| {
        let pictures = survivors(name, 20);
        (0..18)
            .filter(|&place| pictures.iter().all(|arrived| !arrived[place]))
            .count()
    };
    assert!(starved("blind-plain") >= 9);
    assert_eq!([starved("blind"), starved("deadline")], [0, 0]);
}

/// A slice of 1,000 bytes on the wide scale, which alone has room for a place.
fn wide_header(visibility: f64, deadline_ms: u64) -> Header {
    let quantizer = Quantizer::new(8, Scale::Wide).unwrap();
    Header::new(
        0,
        1000,
        quantizer.quantize(Visibility::new(visibility).unwrap()),
    )
    .with_deadline(Duration::from_millis(deadline_ms))
    .unwrap()
}

#[test]
fn blind_reads_no_more_of_a_place_than_where_a_picture_starts() {
    // Twice what the link carries. `place` takes the numbers of the picture and of the slice.
    let overloaded = |name, place: fn(u8, u8) -> Option<Place>| {
        let slice = |picture, slice| {
            let header = wide_header(0.5, 100);
            place(picture, slice).map_or(header, |place| header.with_place(place))
        };
        let picture = |picture| Step::Packets((0..8).map(|index| slice(picture, index)).collect());
        let steps: Vec<_> = (0..40).map(|index| (33, picture(index))).collect();
        log(name, Arq::new(4), 2000, &script(&steps))
    };
    let runs = |name| {
        let without = overloaded(name, |_, _| None);
        let even = overloaded(name, |picture, slice| {
            let role = if picture % 5 == 0 {
                Role::Intra
            } else {
                Role::Predicted
            };
            Some(Place::new(f32::from(slice) / 8.0, role))
        });
        let uneven = overloaded(name, |picture, slice| {
            let role = [Role::Disposable, Role::Predicted, Role::Intra][usize::from(picture % 3)];
            Some(Place::new(f32::from(slice * slice) / 64.0, role))
        });
        [without == even, even == uneven]
    };
    assert_eq!(runs("blind"), [true; 2]);
    assert_eq!(runs("deadline"), [false; 2]);
}

/// Sends pictures of a top and a bottom slice, with these roles and visibilities, of which only one
/// slice fits. Tells for each picture which arrives: 0 for the top, and 1 for the bottom.
fn delivered_halves(pictures: &[(Role, [f64; 2])]) -> Vec<u64> {
    let picture = |&(role, [top, bottom]): &(Role, [f64; 2])| {
        let slices = [(top, 0.0), (bottom, 0.5)].map(|(visibility, start)| {
            wide_header(visibility, 8).with_place(Place::new(start, role))
        });
        // Each report also wakes the scheduler, which then finds the last picture's loss.
        [
            (50, Step::Channel(vec![1e4])),
            (50, Step::Packets(slices.to_vec())),
        ]
    };
    let steps: Vec<_> = pictures.iter().flat_map(picture).collect();
    let half = |(_, event, _)| match event {
        Event::Finished(packet, Outcome::Delivered) => Some(packet.index() % 2),
        _ => None,
    };
    log("deadline", Arq::new(4), 2000, &script(&steps))
        .into_iter()
        .filter_map(half)
        .collect()
}

#[test]
fn deadline_favours_the_intra_slice_over_the_place_that_it_has_damaged() {
    use Role::{Disposable, Intra, Predicted};
    let (loses_bottom, leans_to_top) = ([0.9, 0.5], [0.5, 0.4]);
    let (loses_top, leans_to_bottom) = ([0.5, 0.9], [0.4, 0.5]);

    assert_eq!(
        delivered_halves(&[(Predicted, loses_bottom), (Intra, leans_to_top)]),
        [0, 1]
    );
    assert_eq!(
        delivered_halves(&[(Predicted, loses_top), (Intra, leans_to_bottom)]),
        [1, 0]
    );
    // A loss that no picture refers to leaves no damage, and a predicted slice repairs none.
    assert_eq!(
        delivered_halves(&[(Disposable, loses_bottom), (Intra, leans_to_top)]),
        [0, 0]
    );
    assert_eq!(
        delivered_halves(&[(Predicted, loses_bottom), (Predicted, leans_to_top)]),
        [0, 0]
    );
}
