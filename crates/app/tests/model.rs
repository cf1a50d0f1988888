//! Model files, label files and fitting.

use lossvis_app::{Feature, Features, Fit, Label, Model, Visibility};
use proptest::prelude::*;
use rand::{RngExt, SeedableRng};

const MODEL: &str = include_str!("../../../testdata/model-v1.csv");
const LABELS: &str = include_str!("../../../testdata/labels.csv");

/// The ways in which editors and spreadsheets save a table.
fn as_people_save(text: &str) -> Vec<Vec<u8>> {
    let continental = text.replace(',', ";").replace('.', ",");
    let quoted: String = text
        .lines()
        .map(|line| format!("\"{}\",,\n", line.replace(',', "\",\"").replace('.', ",")))
        .collect();
    let texts = [
        text.replace('\n', "\r\n"),
        text.replace('\n', "\r"),
        continental,
        text.replace(',', "\t"),
        quoted,
        format!("A title\n\n{text},,\n"),
    ];

    let marked = || texts.iter().map(|text| format!("\u{feff}{text}"));
    let wide = |bytes: fn(u16) -> [u8; 2]| {
        marked().map(move |text| text.encode_utf16().flat_map(bytes).collect())
    };
    texts
        .iter()
        .cloned()
        .chain(marked())
        .map(String::into_bytes)
        .chain(wide(u16::to_le_bytes))
        .chain(wide(u16::to_be_bytes))
        .collect()
}

#[test]
fn the_stored_model_gives_what_its_terms_say() {
    let mut features = Features::default();
    [
        features[Feature::InitialMse],
        features[Feature::InitialSsim],
        features[Feature::MultipleFrames],
        features[Feature::Motion],
    ] = [20.0, 0.75, 1.0, 3.0];

    let logit = -2.5 + 0.6 * 20.1f64.ln() + 0.2 * 0.25f64.ln() + 0.05 * 3.0;
    assert!(
        (Model::parse(MODEL.as_bytes())
            .unwrap()
            .visibility(&features)
            .get()
            - 1.0 / (1.0 + (-logit).exp()))
        .abs()
            < 1e-12
    );
}

#[test]
fn files_read_the_same_however_they_were_saved() {
    let (model, labels) = (
        Model::parse(MODEL.as_bytes()).unwrap(),
        Label::parse_all(LABELS.as_bytes()).unwrap(),
    );
    as_people_save(MODEL).iter().for_each(|bytes| {
        assert_eq!(
            Model::parse(bytes).as_ref(),
            Ok(&model),
            "{}",
            String::from_utf8_lossy(bytes)
        )
    });

    as_people_save(LABELS)
        .iter()
        .for_each(|bytes| assert_eq!(Label::parse_all(bytes).as_ref(), Ok(&labels)));
    assert_eq!(
        Model::parse(MODEL.replace(" - ", " – ").replace('*', "×").as_bytes()),
        Ok(model)
    );
    assert_eq!(
        Model::parse(Model::default().to_string().as_bytes()),
        Ok(Model::default())
    );
}

#[test]
fn faults_are_named_with_their_line() {
    let cases = [
        ("", "not a model file"),
        ("lossvis-model,2\nintercept,1", "version `2`"),
        (
            "lossvis-model,1\n\nmotoin,1",
            "line 3: `motoin` is not a feature",
        ),
        ("lossvis-model,1\nmotion,0,5", "decimal commas"),
        ("lossvis-model;1\nmotion;1.234,5", "not a number"),
        ("lossvis-model,1\nmotion,NaN", "not a number"),
        ("lossvis-model,1\nmotion,1\nMotion,2", "twice"),
    ];

    for (text, cause) in cases {
        let error = Model::parse(text.as_bytes()).unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }

    for (text, cause) in [
        ("slice,visibility\n3,0,5", "decimal commas"),
        ("slice;visibility\n1.200;0,5", "slice number"),
        ("slice,visibility\n3,7", "between 0 and 1"),
    ] {
        assert!(
            Label::parse_all(text.as_bytes())
                .unwrap_err()
                .to_string()
                .contains(cause),
            "{text}"
        );
    }
}

#[test]
fn both_fits_recover_the_model_that_made_the_labels() {
    let (truth, mut rng) = (
        Model::parse(MODEL.as_bytes()).unwrap(),
        rand_pcg::Pcg64Mcg::seed_from_u64(1),
    );
    let mut draw = || {
        let mut features = Features::default();
        (
            features[Feature::InitialMse],
            features[Feature::InitialSsim],
        ) = (
            rng.random_range(0.0..30f32).powi(2),
            rng.random_range(0.5..0.999),
        );

        (features[Feature::MultipleFrames], features[Feature::Motion]) =
            (rng.random_range(0..2) as f32, rng.random_range(0.0..20.0));
        let visibility = truth.visibility(&features);
        (
            (features, visibility),
            (
                features,
                if rng.random_bool(visibility.get()) {
                    Visibility::MAX
                } else {
                    Visibility::MIN
                },
            ),
        )
    };

    let (exact, votes): (Vec<_>, Vec<_>) = (0..30_000).map(|_| draw()).unzip();
    for (samples, method, tolerance) in [
        (&exact, Fit::LogOdds, 1e-5),
        (&exact, Fit::Binomial, 1e-5),
        (&votes, Fit::Binomial, 0.03),
    ] {
        let fitted = truth.fit(samples, method).unwrap();
        assert!(
            exact
                .iter()
                .all(|(features, visibility)| (fitted.visibility(features).get()
                    - visibility.get())
                .abs()
                    < tolerance),
            "{method:?}"
        );
    }
    assert!(truth.fit(&exact[..3], Fit::LogOdds).is_err());
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: prop::test_runner::RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn a_model_that_parses_is_written_back_the_same(rows in r#"((intercept|log\((qp|1e-3 - qp|bytes \+ -?[0-9.]{1,3})\)|motion)( \* qp)?[,;"]-?[0-9.e]{1,4}\n){1,3}"#) {
        if let Ok(model) = Model::parse(format!("lossvis-model,1\n{rows}").as_bytes()) {
            prop_assert_eq!(Model::parse(model.to_string().as_bytes()), Ok(model));
        }
    }
}
