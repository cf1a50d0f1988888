//! Model files, label files, logs of arrivals and SDP.
#![no_main]

use lossvis_app::{ArrivalLog, Features, Label, Model};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Ok(model) = Model::parse(bytes) {
        assert!((0.0..=1.0).contains(&model.visibility(&Features::default()).get()));
        assert_eq!(Model::parse(model.to_string().as_bytes()), Ok(model));
    }
    let _ = ArrivalLog::parse(bytes);
    let _ = Label::parse_all(bytes);
    let _ = lossvis_rtp::parameter_sets(bytes);
});
