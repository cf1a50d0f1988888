//! Random losses, packet FEC and links with no way back.

use serde_json::Value;

use crate::support::*;

const ONE_WAY: &str = "--feedback none --mcs 6 --bandwidth-hz 3e6 --doppler-hz 30 --link modelled";

fn figure(document: &Value, key: &str) -> f64 {
    column(document, key)[0]
}

/// The share of the video that is lost after a code of `k` in `n`, if each packet is with the chance `p`.
fn binomial_loss(k: i32, n: i32, p: f64) -> f64 {
    // A packet stays lost if at least n - k of the n - 1 others are lost too.
    let choose = |lost: i32| {
        (0..lost)
            .map(|step| f64::from(n - 1 - step) / f64::from(step + 1))
            .product::<f64>()
    };
    p * (n - k..n)
        .map(|lost| choose(lost) * p.powi(lost) * (1.0 - p).powi(n - 1 - lost))
        .sum::<f64>()
}

#[test]
fn loss_after_fec_follows_the_binomial() {
    let folder = Folder::new();
    for (k, n, p) in [(8, 12, 0.3), (4, 5, 0.1), (1, 3, 0.5)] {
        let document = folder.json(&format!(
            "simulate small.264 --mtu 16 --loss {p} --fec {k}/{n} --deadline-ms none --runs 400"
        ));
        let packets = figure(&document, "packets");
        for (key, exact) in [
            ("lost_on_air", p),
            ("lost", binomial_loss(k, n, p)),
            ("parity_packets", f64::from(n - k) / f64::from(k)),
        ] {
            let found = figure(&document, key) / packets;
            assert!(
                (found / exact - 1.0).abs() < 0.06,
                "{k}/{n}, {key}: {found} against {exact}"
            );
        }
    }
}

#[test]
fn random_losses_need_no_snr_and_their_report_repeats_them() {
    let folder = Folder::new();
    let (status, warnings) = folder
        .outcome("simulate clip.264 --loss 10% --burst 3 --fec 8/10 --runs 3 --out out --quiet");
    assert_eq!((status, warnings.as_str()), (Some(0), ""));
    let page = folder.text("out/report.html");
    assert!(
        page.contains("packets of parity recovered")
            && page.contains("10% of packets lost in bursts of 3")
    );
    let command = page
        .split("lossvis simulate ")
        .nth(1)
        .unwrap()
        .split('<')
        .next()
        .unwrap();
    let before = folder.read("out/results.csv");
    assert_eq!(
        folder.outcome(&format!("simulate {command} --quiet")),
        (Some(0), String::new())
    );
    assert_eq!(folder.read("out/results.csv"), before);

    let document = folder.json("simulate clip.264 --loss 0");
    assert_eq!(
        (
            rows(&document).len(),
            &rows(&document)[0]["snr_db"],
            figure(&document, "ms_ssim")
        ),
        (1, &Value::Null, 1.0)
    );
    assert!(
        folder
            .outcome("simulate small.264 --loss 0.1 --antennas 2x2")
            .1
            .contains("--antennas has no effect")
    );
}

#[test]
fn parity_costs_air_time_and_each_weighting_the_same() {
    let folder = Folder::new();
    let run = |flags: &str| {
        folder.json(&format!(
            "simulate clip.264 {ONE_WAY} --snr-db 6 --runs 4 {flags}"
        ))
    };
    let [plain, equal] = ["", "--fec 8/12"].map(run);
    assert_eq!(
        (&rows(&plain)[0]["policy"], figure(&plain, "transmissions")),
        (&"fixed".into(), figure(&plain, "packets"))
    );
    assert_eq!(
        figure(&equal, "transmissions"),
        figure(&equal, "packets") + figure(&equal, "parity_packets")
    );
    assert!(figure(&equal, "air_share") > 1.5 * figure(&plain, "air_share"));
    assert!(figure(&equal, "recovered") > 0.0 && figure(&equal, "lost") < figure(&plain, "lost"));
    for weighting in ["frame-type", "visibility"] {
        let weighted = run(&format!("--fec 8/12 --fec-weighting {weighting}"));
        assert!((figure(&weighted, "air_share") / figure(&equal, "air_share") - 1.0).abs() < 0.01);
        assert_ne!(figure(&weighted, "ms_ssim"), figure(&equal, "ms_ssim"));
    }
}

#[test]
fn packets_that_queue_past_their_deadline_are_not_lost_on_the_air() {
    let document = Folder::new().json(
        "simulate clip.264 --feedback none --mcs 6 --fec 8/12 --snr-db 80 --bandwidth-hz 2e5",
    );
    assert!(figure(&document, "late") > 0.0 && figure(&document, "lost_on_air") == 0.0);
}

#[test]
fn fec_works_under_every_policy_and_with_a_live_sender() {
    let folder = Folder::new();
    let link = "--antennas 2x2 --snr-db 8 --doppler-hz 30 --feedback-delay-ms 10 --retries 0 --bandwidth-hz 3e6 --fec 6/9 --ack-delay-ms 4";
    let document = folder.json(&format!(
        "simulate clip.264 {link} --policy baseline,thresholds,blind,deadline,fixed --mcs 8"
    ));
    assert!(
        column(&document, "recovered")
            .iter()
            .all(|&recovered| recovered > 0.0),
        "{document}"
    );
    assert_eq!(
        figure(
            &folder.json(&format!("simulate clip.264 {link} --policy oracle")),
            "lost"
        ),
        0.0
    );

    let live = "simulate clip.264 --sender fixed --bitrate 500k --loss 0.05";
    let [bare, protected] = ["", "--fec 4/8 --out out"]
        .map(|flags| figure(&folder.json(&format!("{live} {flags}")), "repairs"));
    assert!(bare > 3.0 && protected == 0.0, "{bare} {protected}");
    let deaf = folder.json(&format!(
        "simulate clip.264 --sender fixed --bitrate 500k {ONE_WAY} --snr-db 3 --out deaf"
    ));
    assert!(figure(&deaf, "lost") > 0.0 && figure(&deaf, "repairs") == 0.0);
}

#[test]
fn replay_recovers_from_the_parity_that_trace_lists_against_each_packets_own_deadline() {
    let folder = Folder::new();
    let fec = "--fec 4/6 --fec-per-picture";
    let trace = folder.json(&format!("trace clip.264 {fec} -o trace.csv"));
    let packets = rows(&trace);
    assert!(
        folder
            .text("trace.csv")
            .lines()
            .next()
            .unwrap()
            .ends_with(",parity")
    );
    let parity = column(&trace, "parity");

    // The first packet never comes, and all parity takes so long.
    let replay = |parity_ms: f64| {
        let row = |(number, packet): (usize, &Value)| {
            format!(
                "{number},{},{}\n",
                packet["time_ms"].as_f64().unwrap() + 10.0 + (parity_ms - 10.0) * parity[number],
                packet["bytes"]
            )
        };
        folder.write(
            "came.csv",
            "packet,arrival_ms,bytes\n".to_owned()
                + &packets
                    .iter()
                    .enumerate()
                    .skip(1)
                    .map(row)
                    .collect::<String>(),
        );
        folder.json(&format!(
            "replay clip.264 {fec} --received came.csv --deadline-ms 100"
        ))
    };
    let (in_time, late) = (replay(90.0), replay(110.0));
    let counts = |document: &Value| {
        ["lost", "recovered", "delay_max_ms"].map(|key| figure(document, key).round())
    };
    assert_eq!(
        (counts(&in_time), figure(&in_time, "ms_ssim")),
        ([0.0, 1.0, 90.0], 1.0)
    );
    assert_eq!(counts(&late), [1.0, 0.0, 10.0]);
    assert_eq!(figure(&late, "parity_packets"), parity.iter().sum::<f64>());
    assert_eq!(
        figure(&late, "packets") + figure(&late, "parity_packets"),
        packets.len() as f64
    );
    folder.assert_refused("replay clip.264 --received came.csv", 1, &["--fec"]);
    folder.write("numbers.csv", "packet\n0\n1\n");
    assert!(
        folder
            .outcome(&format!("replay clip.264 {fec} --received numbers.csv"))
            .1
            .contains("no column bytes")
    );
}

#[test]
fn a_sweep_takes_losses_and_codes_as_axes() {
    let folder = Folder::new();
    folder.write(
        "plan.toml",
        "input = 'small.264'\nloss = [0, '20%']\nfec = ['none', '1/8']\nruns = 3\n",
    );
    let document = folder.json("sweep plan.toml --out out");
    let is_hit: Vec<bool> = column(&document, "lost")
        .iter()
        .map(|&lost| lost > 0.0)
        .collect();
    assert_eq!(is_hit, [false, true, false, false]);
    assert!(
        folder
            .text("out/figures/quality-0.svg")
            .contains("fec = 1/8")
    );
    assert_eq!(
        rows(&folder.json("sweep plan.toml --out out --report-only")),
        rows(&document)
    );
}

#[test]
fn what_cannot_work_is_refused_with_its_cause() {
    let folder = Folder::new();
    for (flags, cause) in [
        ("--feedback none", "needs an --mcs"),
        (
            "--feedback none --mcs 1 --policy deadline",
            "channel reports",
        ),
        ("--feedback none --mcs 1 --policy oracle", "channel reports"),
        ("--feedback none --mcs 1 --feedback-bits 2", "codebook"),
        (
            "--feedback none --mcs 1 --antennas 2x5",
            "4 receive antennas",
        ),
        (
            "--feedback none --mcs 1 --sender adaptive",
            "--sender fixed",
        ),
        (
            "--feedback none --mcs 1 --sender fixed --bitrate 1M --repair keyframe",
            "--repair none",
        ),
        ("--mcs 16", "0 to 15"),
        ("--loss 5", "5%"),
        ("--burst 3", "--loss"),
        ("--loss 0.9 --burst 2", "0.667 at most"),
        ("--loss 0.1 --snr-db auto", "no Es/N0"),
        ("--fec 12/8", "8/12"),
        ("--fec 8/12 --mtu 65535", "65516"),
    ] {
        folder.assert_refused(&format!("simulate small.264 {flags}"), 2, &[cause]);
    }
    folder.assert_refused(
        "simulate small.264 --loss 0.1 --sender adaptive",
        1,
        &["no capacity"],
    );
    folder.assert_refused(
        "simulate small.264 --fec 2/3 --fec-weighting frame-type --quantizer uniform",
        1,
        &["wide"],
    );
    folder.assert_refused(
        "relay --feedback none --mcs 1 --policy blind --forward 9",
        2,
        &["channel reports"],
    );
    folder.assert_refused(
        "trace small.264 --fec 2/3 --format evalvid -o trace.st",
        2,
        &["--format csv"],
    );
}

#[test]
fn an_mcs_has_the_number_that_it_has_in_per() {
    let folder = Folder::new();
    let errors = |flags: &str| {
        column(
            &folder.json(&format!("per {flags} --snr-db 10 --packets 500")),
            "packet_errors",
        )
    };
    assert_eq!(errors("--mcs 9"), errors("--modulation 16qam --rate 2/3"));
    folder.json("simulate small.264 --mcs 9 --snr-db 30 --out out");
    assert!(folder.text("out/packets.csv").contains(",16qam,2/3,"));
}
