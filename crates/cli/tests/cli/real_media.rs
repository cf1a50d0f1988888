//! Other people's video and channels, where they are at hand.

use crate::support::*;

#[test]
fn on_foreman_thresholds_leads_the_baseline_by_a_tenth() {
    let Some(video) = media("foreman_paper.264") else {
        return;
    };
    let quality = column(
        &json(
            Folder::new()
                .lossvis(&format!("simulate {MAIN_JOB} --snr-db 1 --runs 10"))
                .arg(video),
        ),
        "ms_ssim",
    );

    assert!(
        quality[1] >= 0.97 && quality[1] >= quality[0] + 0.1,
        "{quality:?}"
    );
}

#[test]
fn every_stream_plays_as_in_ffmpeg_or_is_refused_by_name() {
    let Some(streams) = media("streams") else {
        return;
    };
    let folder = Folder::new();
    for file in streams.read_dir().unwrap().map(Result::unwrap) {
        let name = file.file_name().into_string().unwrap();
        std::os::unix::fs::symlink(file.path(), folder.path(&name)).unwrap();
        if name.contains("fmo") {
            folder.assert_refused(&format!("score {name}"), 1, &[&name, "FMO"]);
        } else if !name.ends_with(".pcap") {
            folder.assert_plays_as_in_ffmpeg(&name);
        }
    }
}

#[test]
fn scene_cuts_are_found_and_pans_are_not_cuts() {
    let clips = [
        ("clips/tennis_sif.mp4", &[89, 148][..]),
        ("clips/big_buck_bunny_480p.mp4", &[285, 378, 553]),
        ("foreman_paper.264", &[]),
        ("clips/football_cif.mp4", &[]),
    ];

    for (name, cuts) in clips {
        let Some(video) = media(name) else { return };
        assert_eq!(
            json(Folder::new().lossvis("score").arg(video))["scene_cuts"],
            serde_json::json!(cuts),
            "{name}"
        );
    }
}

#[test]
fn both_measured_traces_carry_video() {
    for (name, step, antennas) in [
        ("intel5300_2x2_10ms", 10, "2x2"),
        ("intel5300_2x3_100ms", 100, "2x3"),
    ] {
        let Some(trace) = media(&format!("channels/{name}.npy")) else {
            return;
        };
        let line = format!(
            "simulate clip.264 --policy deadline --snr-db -15,20 --subcarrier 7 \
             --coherence-ms {step} --channel"
        );
        let document = json(Folder::new().lossvis(&line).arg(trace));
        assert!(
            document["config"]["antennas"] == antennas
                && matches!(column(&document, "ms_ssim")[..], [..0.9, 1.0]),
            "{document}"
        );
    }
}
