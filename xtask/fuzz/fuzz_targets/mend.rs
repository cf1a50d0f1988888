//! A byte stream through the mender. Each picture that comes out must start at its first block.
#![no_main]

use lossvis_app::{AnnexB, Codec, Losses, Mender, Parser};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let mut splitter = AnnexB::default();
    splitter.push(bytes).expect("the input is small");
    splitter.flush();
    let units: Vec<_> = std::iter::from_fn(|| splitter.pop()).take(100).collect();

    // Large pictures only slow the search down.
    let mut parser = Parser::new(Codec::Hevc);
    let mut pictures: Vec<_> = units.iter().filter_map(|nal| parser.push(nal).ok()?).collect();
    pictures.extend(parser.flush());
    if pictures.iter().any(|unit| unit.macroblocks().iter().product::<usize>() > 400) {
        return;
    }

    let losses = [Losses::WholeUnits, Losses::Reported, Losses::Anywhere][bytes.len() % 3];
    let mut mender = Mender::new(losses);
    for nal in &units {
        // A unit's last byte decides whether it is lost.
        if nal[nal.len() - 1] % 5 == 1 || mender.push(nal).is_err() {
            mender.push_gap();
        }
    }
    mender.finish();

    let mut parser = Parser::new(Codec::Hevc);
    while let Some(mended) = mender.pop() {
        for nal in &mended.nal_units {
            let _ = parser.push(nal);
        }
        if let Some(unit) = parser.flush().filter(|_| mended.order.is_some()) {
            assert_eq!(unit.slices()[0].first_mb, 0);
        }
    }
});
