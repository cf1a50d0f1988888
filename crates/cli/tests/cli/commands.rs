//! The smaller commands.

use crate::support::*;

#[test]
fn encode_makes_the_papers_layout_and_score_lists_it() {
    let folder = Folder::new();
    folder.json("encode clip.264 --frames 20 -o again.264");
    let document = folder.json("score again.264 --csv scores.csv --map map.png");
    let firsts: Vec<_> = rows(&document).iter().step_by(18).collect();
    assert_eq!(
        firsts
            .iter()
            .map(|row| row["type"].as_str().unwrap())
            .collect::<String>(),
        "IPBPBPBPBPBPBPBPIPBP"
    );

    assert_eq!(
        firsts[..5]
            .iter()
            .map(|row| row["frame"].as_u64().unwrap())
            .collect::<Vec<_>>(),
        [0, 2, 1, 4, 3]
    );

    assert_eq!(
        column(&document, "first_mb")[..19],
        (0..19)
            .map(|row| f64::from(row % 18 * 22))
            .collect::<Vec<_>>()
    );

    let table = folder.text("scores.csv");
    assert!(
        table.starts_with("slice,frame,type,first_mb,bytes,visibility,")
            && table.lines().count() == 1 + 20 * 18
    );
    assert_eq!(
        table
            .lines()
            .nth(40)
            .unwrap()
            .split(',')
            .nth(5)
            .unwrap()
            .parse(),
        Ok(column(&document, "visibility")[39])
    );

    let mut colours: Vec<[u8; 3]> = folder
        .ffmpeg("-i map.png -f rawvideo -pix_fmt rgb24 -")
        .as_chunks()
        .0
        .to_vec();
    colours.sort_unstable();
    colours.dedup();
    assert!(colours.len() > 300);
    let bytes = |flags: &str| {
        column(
            &folder.json(&format!("encode clip.264 {flags} -o other.264")),
            "bytes",
        )[0]
    };
    assert!((bytes("--bitrate 200k") / 40_000.0 - 1.0).abs() < 0.35);
}

#[test]
fn fit_learns_from_damage_or_from_labels_and_score_uses_the_result() {
    let folder = Folder::new();
    folder.copy(&testdata("model-v1.csv"), "terms.csv");
    folder.copy(&testdata("labels.csv"), "labels.csv");
    folder.copy(&folder.path("small.264"), "=small.264");
    let measured = folder.json(
        "fit clip.264 =small.264 --slices 60 --model terms.csv -o measured.csv \
            --save-labels saved.csv",
    );
    assert!(
        rows(&measured)[0]["held_out"] == true && column(&measured, "slices") == [60.0; 2],
        "{measured}"
    );
    assert!(
        column(
            &folder.json("fit clip.264 --slices 100 -o own.csv"),
            "spearman"
        )[0] > 0.85
    );

    assert!(
        folder.text("measured.csv").contains("model-labelled")
            && folder.text("saved.csv").contains("\n'=small.264,")
    );
    assert_eq!(
        column(
            &folder
                .json("fit clip.264 =small.264 --labels saved.csv --model terms.csv -o again.csv"),
            "slices"
        ),
        [60.0; 2]
    );

    folder.json("fit small.264 --labels labels.csv --model terms.csv -o viewers.csv");
    let scores = column(
        &folder.json("score small.264 --model viewers.csv"),
        "visibility",
    );
    let labels: Vec<f64> = folder
        .text("labels.csv")
        .lines()
        .skip(1)
        .map(|line| line.split(',').nth(1).unwrap().parse().unwrap())
        .collect();

    // Logistic regression with an intercept reproduces the mean label.
    assert!((scores.iter().step_by(2).sum::<f64>() - labels.iter().sum::<f64>()).abs() < 0.01);
    folder.write("far.csv", "slice,visibility\n999,1\n");
    folder.assert_refused(
        "fit small.264 --labels far.csv -o no.csv",
        1,
        &["slice 999"],
    );
    folder.assert_refused(
        "score small.264 --model labels.csv",
        1,
        &["labels.csv", "not a model file"],
    );
}

#[test]
fn per_and_gain_do_not_depend_on_the_thread_count() {
    let folder = Folder::new();
    let per = |flags: &str| {
        column(
            &folder.json(&format!(
                "per --modulation 16qam --rate 3/4 --snr-db 9,11,15 --packets 900 {flags}"
            )),
            "packet_errors",
        )
    };

    assert!(
        per("--threads 1") == per("--threads 3 --portable")
            && matches!(per("")[..], [900.0, 380.0..=510.0, 0.0])
    );
    let gain = |flags: &str| {
        folder.json(&format!(
            "gain --antennas 4x2 --snr-db -2:4:6 --draws 300 --input small.264 {flags}"
        ))
    };
    assert_eq!(gain("--threads 1"), gain("--threads 3"));
    assert_ne!(rows(&gain("")), rows(&gain("--per-model coding-gain")));
    folder.json("codebook --tx 4 --streams 2 --bits 3 -o book.npy");
    assert_eq!(
        rows(&gain("--streams 2 --feedback-bits 3")),
        rows(&gain("--streams 2 --codebook book.npy"))
    );
}

#[test]
fn paper_makes_every_table_and_figure() {
    let folder = Folder::new();
    let claims = folder.json("paper --input small.264 --runs 2 --draws 40 --out paper");
    assert!(rows(&claims).len() > 20);
    let page = folder.text("paper/report.html");
    let results = [
        ("visibility-map", "visibility-map"),
        ("distribution", "distribution"),
        ("case-study-delivered", "stream-map-delivered"),
        ("quality", "quality-2x2-2-delivered"),
        ("unequal-modulation", "g-um-by-streams-printed"),
        ("weighted-throughput", "weighted-throughput-delivered"),
        ("limited-feedback", "limited-feedback-printed"),
        ("mobility", "mobility-printed"),
    ];

    for (table, figure) in results {
        assert!(
            folder.text(&format!("paper/{table}.csv")).lines().count() > 3,
            "{table}"
        );
        assert!(
            folder.text(&format!("paper/figures/{figure}.svg")).len() > 3000
                && page.contains(&format!("{figure}.svg")),
            "{figure}"
        );
    }
}

#[test]
fn per_takes_the_nr_code_at_any_thread_count_and_with_either_kernel() {
    let folder = Folder::new();
    let errors = |flags: &str| {
        let line = format!(
            "per --code nr-ldpc --mcs-table 2 --mcs 7 --snr-db 5,5.8,7.5 --packets 300 {flags}"
        );
        column(&folder.json(&line), "packet_errors")
    };
    let found = errors("");
    assert!(
        found[0] > 290.0 && (30.0..270.0).contains(&found[1]) && found[2] == 0.0,
        "{found:?}"
    );
    assert_eq!(errors("--portable --threads 1"), found);

    folder.assert_refused("per --snr-db 0 --mcs 3 --rate 1/2", 2, &["stands for both"]);
    folder.assert_refused(
        "per --snr-db 0 --code nr-ldpc --mcs 3 --rate 1/2",
        2,
        &["neither"],
    );
    folder.assert_refused(
        "per --snr-db 0 --code nr-ldpc --mcs 3 --payload-bytes 2000",
        2,
        &["--payload-bytes", "8448"],
    );
}
