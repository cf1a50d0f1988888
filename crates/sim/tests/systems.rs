//! Systems side by side.

use std::time::Duration;

use lossvis_media::{Reader, Source};
use lossvis_phy::Decibels;
use lossvis_sim::*;

#[test]
fn two_systems_never_share_a_name() {
    let clip = Clip::new(
        Source::demo(4).unwrap(),
        &ScoreOptions::default(),
        &(),
        |_| {},
    )
    .unwrap();
    let link = RadioSetup::new("2x2".parse().unwrap());
    let snrs = vec![Decibels(30.0)];

    let radio = TransportSetup::Radio(Box::new(link.clone()), PolicyKind::Baseline);
    let system = System::new(SenderSetup::Recorded(&clip), radio);
    let refusal = Experiment::new(vec![system; 2])
        .run(&snrs, &())
        .err()
        .unwrap();
    assert!(
        refusal
            .to_string()
            .contains("two systems are called `baseline`")
    );

    let results = Simulation::new(link, vec![PolicyKind::Baseline; 2], snrs)
        .run(&clip, &())
        .unwrap();
    assert_eq!(Curve::all_of(&results.summaries).len(), 2);
}

#[test]
fn a_sender_that_keeps_a_weak_link_busy_gets_most_of_the_capacity_in_its_log_and_no_more() {
    let video = SourceVideo::new(Reader::demo(60), u64::MAX, &|| {}).unwrap();
    let mut link = RadioSetup::new("2x2".parse().unwrap());
    (link.link, link.coherence) = (LinkKind::Modelled, Duration::from_millis(50));
    for policy in [PolicyKind::BlindPlain, PolicyKind::Fifo] {
        let mut encoder = EncoderSetup::new(Rate::Fixed(1.5e6));
        encoder.repair = Repair::None;
        let radio = TransportSetup::Radio(Box::new(link.clone()), policy);
        let mut system = System::new(SenderSetup::Live(&video, encoder), radio);
        let deadline = Duration::from_millis(300);
        system.packetizer = system.packetizer.with_deadline(deadline).unwrap();
        let mut experiment = Experiment::new(vec![system]);
        (experiment.runs, experiment.record) = (1, Some(RecordOptions::default()));
        let results = experiment.run(&[Decibels(-4.0)], &()).unwrap();

        // Each frame's capacity is that of the 100 ms which follow it, and three frames last as long.
        let run = &results.featured[0];
        let windows = run.encoder_log.iter().step_by(3);
        let promised: f64 = windows.map(|frame| 0.1 * frame.capacity_bps).sum();
        let delivered: f64 = (run.packets.iter())
            .filter(|packet| packet.delivery.is_received)
            .filter(|packet| packet.delivery.end <= Duration::from_secs(2))
            .map(|packet| 8.0 * f64::from(packet.header.length()))
            .sum();
        assert!(
            (0.75..1.0).contains(&(delivered / promised)),
            "{policy:?}: {delivered} of {promised}"
        );
    }
}
