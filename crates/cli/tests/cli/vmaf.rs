//! `--metric vmaf`.

use crate::support::*;

#[cfg(not(feature = "vmaf"))]
#[test]
fn a_build_without_it_says_how_to_get_it() {
    for line in ["simulate", "compare", "replay --received none.csv"] {
        let line = format!("{line} small.264 --metric vmaf");
        Folder::new().assert_refused(&line, 1, &["--features vmaf"]);
    }
}

#[test]
#[cfg_attr(not(feature = "vmaf"), ignore = "needs the feature `vmaf`")]
fn under_loss_each_frame_has_the_score_of_another_libvmaf_build() {
    let folder = Folder::new();
    for name in ["sent.264", "source.264", "received.csv", "libvmaf.csv"] {
        folder.copy(&testdata("vmaf").join(name), name);
    }
    let document = folder.json(
        "replay sent.264 --received received.csv --reference source.264 --concealment frame-copy \
         --deadline-ms none --metric vmaf --out out",
    );

    let table = |name: &str, key: &str| -> Vec<f64> {
        let text = folder.text(name);
        let mut lines = text.lines().map(|line| line.split(','));
        let place = lines.next().unwrap().position(|name| name == key).unwrap();
        lines
            .map(|mut cells| cells.nth(place).unwrap().parse().unwrap())
            .collect()
    };
    for key in ["vmaf", "vmaf_raw"] {
        let (ours, theirs) = (table("out/frames.csv", key), table("libvmaf.csv", key));
        assert_eq!(ours.len(), theirs.len());
        for (ours, theirs) in ours.iter().zip(&theirs) {
            assert!(
                (ours - theirs).abs() < 0.05,
                "{key}: {ours} against {theirs}"
            );
        }
        let mean = theirs.iter().sum::<f64>() / theirs.len() as f64;
        assert!((column(&document, key)[0] - mean).abs() < 0.05);
    }
    assert!(folder.text("out/report.html").contains("<h1>VMAF 7"));
}

#[test]
#[cfg_attr(not(feature = "vmaf"), ignore = "needs the feature `vmaf`")]
fn it_changes_no_other_figure_and_a_search_finds_its_target() {
    let folder = Folder::new();
    let link = "small.264 --antennas 2x2 --bandwidth-hz 30000 --link modelled --runs 3";
    for (line, key) in [
        (format!("simulate {link} --policy deadline"), "vmaf"),
        (
            format!("compare {link} --system best --no-tune"),
            "vmaf_raw",
        ),
    ] {
        let found = folder.json(&format!("{line} --snr-db auto --metric vmaf --target 45"));
        let crossing = found["required_snr"][0]["snr_db"].as_f64().unwrap();
        let (snrs, scores) = (column(&found, "snr_db"), column(&found, key));
        let above = snrs.iter().position(|&snr| snr >= crossing).unwrap();
        assert!(
            scores[above - 1] < 45.0 && scores[above] >= 45.0,
            "{line}: {scores:?}"
        );

        let plain = folder.json(&format!("{line} --snr-db={}", snrs[above]));
        for (key, value) in rows(&plain)[0].as_object().unwrap() {
            assert_eq!(&rows(&found)[above][key], value, "{key}");
        }
    }
}

#[test]
#[cfg_attr(not(feature = "vmaf"), ignore = "needs the feature `vmaf`")]
fn a_sweep_finds_the_crossing_that_simulate_does() {
    let folder = Folder::new();
    folder.write(
        "plan.toml",
        "input = 'small.264'\nmetric = ['ms-ssim', 'vmaf']\nsnr_db = '-12:4:16'\npolicy = 'blind'\n\
         antennas = '2x2'\nbandwidth_hz = 30000\nlink = 'modelled'\nruns = 3\n",
    );
    let swept = folder.json("sweep plan.toml");
    for (number, metric) in ["ms-ssim", "vmaf"].into_iter().enumerate() {
        let alone = folder.json(&format!(
            "simulate small.264 --metric {metric} --snr-db=-12:4:16 --policy blind --antennas 2x2 \
             --bandwidth-hz 30000 --link modelled --runs 3"
        ));
        for key in ["target", "snr_db", "snr_db_low", "snr_db_high"] {
            assert!(alone["required_snr"][0][key].is_number(), "{metric}: {key}");
            assert_eq!(
                swept["required_snr"][number][key],
                alone["required_snr"][0][key]
            );
        }
    }
}

#[test]
#[cfg_attr(not(feature = "vmaf"), ignore = "needs the feature `vmaf`")]
fn pictures_may_be_odd_or_change_their_size_but_not_be_tiny() {
    let folder = Folder::new();
    let score = |name: &str| {
        column(
            &folder.sent_cleanly(&format!("{name} --metric vmaf")).0,
            "vmaf",
        )[0]
    };
    folder.write(
        "both.264",
        [folder.read("small.264"), folder.read("clip.264")].concat(),
    );
    let parts = (18.0 * score("small.264") + 48.0 * score("clip.264")) / 66.0;
    assert!((score("both.264") - parts).abs() < 1e-9);

    folder.ffmpeg("-i small.264 -vf scale=67:65 odd.y4m");
    assert!(score("odd.y4m") > 97.0);
    folder.ffmpeg("-i small.264 -vf scale=96:32 tiny.y4m");
    folder.assert_refused(
        &format!("simulate tiny.y4m --metric vmaf {CLEAN_LINK}"),
        1,
        &["at least 64"],
    );
}

#[test]
fn a_target_on_the_wrong_scale_is_refused() {
    Folder::new().assert_refused(
        "simulate small.264 --target 80",
        2,
        &["MS-SSIM", "--metric"],
    );
}

#[test]
fn fit_and_paper_go_by_it_too() {
    let folder = Folder::new();
    let [by_ms_ssim, by_vmaf] = ["ms-ssim", "vmaf"].map(|metric| {
        folder.json(&format!(
            "fit small.264 --scorer headers --metric {metric} --save-labels labels.csv -o model.csv"
        ));
        folder.text("labels.csv")
    });
    assert_eq!(by_ms_ssim.lines().count(), by_vmaf.lines().count());
    assert_ne!(by_ms_ssim, by_vmaf);

    folder.json("paper --input small.264 --metric vmaf --runs 1 --draws 20 --out paper");
    assert!(folder.text("paper/report.html").contains("VMAF 80"));
}
