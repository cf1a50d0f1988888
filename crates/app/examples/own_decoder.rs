//! Scores the pictures of your own decoder, and makes packets of their slices.

use std::collections::VecDeque;

use lossvis_app::{
    AccessUnit, AnnexB, Error, Model, Packetizer, Parser, Plane, Quantizer, Scale, Score, Scorer,
};

/// Stands in for your decoder: the sample's pictures were decoded beforehand, and it has no B
/// frames to reorder.
fn decode(unit: &AccessUnit) -> Result<Plane<'static>, Error> {
    let [_, _, width, height] = unit.crop();
    Plane::new(
        &include_bytes!("sample.gray")[unit.index() as usize * width * height..],
        width,
        height,
        width,
    )
}

fn main() -> Result<(), Error> {
    let mut splitter = AnnexB::default();
    let mut parser = Parser::default();
    let mut units = Vec::new();
    splitter.push(include_bytes!("sample.264"))?;
    splitter.flush();
    while let Some(nal) = splitter.pop() {
        units.extend(parser.push(&nal)?);
    }
    units.extend(parser.flush());

    let mut scorer = Scorer::new(Model::default(), 2);
    let mut packetizer =
        Packetizer::new(Quantizer::new(6, Scale::Wide).expect("a level may have six bits"));
    let mut waiting: VecDeque<&AccessUnit> = units.iter().collect();
    let mut send = |scores: Vec<Score>| {
        let Some(unit) = waiting.pop_front() else {
            return;
        };
        let packets = packetizer.packetize_picture(unit, &scores);
        let levels: Vec<u8> = packets
            .iter()
            .map(|packet| packet.header.visibility().level())
            .collect();
        println!(
            "frame {}: {} slices at the levels {levels:?}",
            unit.index(),
            unit.slices()[0].slice_type
        );
    };

    for unit in &units {
        scorer
            .push(unit, decode(unit)?)
            .into_iter()
            .for_each(&mut send);
    }
    std::iter::from_fn(|| scorer.flush()).for_each(send);
    Ok(())
}
