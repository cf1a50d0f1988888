//! Systems side by side.

use lossvis_media::Source;
use lossvis_phy::Decibels;
use lossvis_sim::{
    Clip, Curve, Experiment, PolicyKind, RadioSetup, ScoreOptions, SenderSetup, Simulation, System,
    TransportSetup,
};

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
