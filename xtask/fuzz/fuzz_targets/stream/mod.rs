//! A byte stream through the splitter, the parser and the scorer.

use lossvis_app::{AnnexB, Codec, Model, Parser, Plane, Scorer};

pub fn parse_and_score(codec: Codec, bytes: &[u8]) {
    let mut splitter = AnnexB::default();
    let mut parser = Parser::new(codec);
    let mut scorer = Scorer::new(Model::default(), 2);
    splitter.push(bytes).expect("the input is small");
    splitter.flush();
    let mut units: Vec<_> = std::iter::from_fn(|| splitter.pop())
        .filter_map(|nal| parser.push(&nal).ok()?)
        .collect();
    units.extend(parser.flush());

    // Large pictures only slow the search down.
    for unit in units
        .iter()
        .filter(|unit| unit.macroblocks().iter().product::<usize>() <= 100)
        .take(24)
    {
        unit.write_annex_b(|slice| slice % 2 == 0, &mut Vec::new());
        assert_eq!(unit.nal_units().filter(|(slice, _)| slice.is_some()).count(), unit.slices().len());
        let samples = &bytes[(unit.index() as usize * 7).min(bytes.len() - 1)..];
        let side = samples.len().isqrt();
        let scores = scorer.push(
            unit,
            Plane::new(samples, side, side, side).expect("the plane fits"),
        );
        assert!(scores.iter().flatten().all(|score| {
            lossvis_app::Feature::ALL
                .iter()
                .all(|&name| score.features[name].is_finite())
        }));
    }
    while scorer.flush().is_some() {}
}
