//! Channel files in every layout.

use crate::support::*;

const RUN: &str = "simulate small.264 --snr-db -3 --coherence-ms 20 --bandwidth-hz 30000 --policy blind --channel";
const LAYOUTS: [(&str, &str); 2] = [
    ("channel-4x2-real-imag-last.npy", "time,rx,tx,complex"),
    ("channel-4x2-subcarrier-last.npy", "time,rx,tx,subcarrier"),
];

fn with_channels() -> Folder {
    let folder = Folder::with_case("channel-4x2.npy");
    for name in LAYOUTS.map(|layout| layout.0) {
        folder.copy(&testdata("cases").join(name), name);
    }
    for name in ["one.npz", "parts.npz", "python2.npy", "turned.npy"] {
        folder.copy(&testdata("channels").join(name), name);
    }
    folder
}

#[test]
fn what_was_understood_is_always_said() {
    let folder = with_channels();
    let line = format!("{RUN} channel-4x2.npy");
    folder.assert_refused(
        &line,
        0,
        &["time,rx,tx", "200 steps", "4 transmit and 2 receive"],
    );
    let config = &folder.json(&line)["config"];
    assert_eq!(
        (&config["channel_axes"], &config["antennas"]),
        (&"time,rx,tx".into(), &"4x2".into())
    );
}

#[test]
fn an_ambiguous_shape_is_refused_and_named_axes_give_the_same_link() {
    let folder = with_channels();
    let expected = folder.json(&format!("{RUN} channel-4x2.npy"));
    assert!(column(&expected, "lost")[0] > 0.0);
    for (name, axes) in LAYOUTS {
        for more in ["", "--antennas 4x2", "--subcarrier 0"] {
            folder.assert_refused(
                &format!("{RUN} {name} {more}"),
                1,
                &[
                    name,
                    "ambiguous",
                    &format!("--channel-axes {axes} if it is 4x2"),
                ],
            );
        }

        assert_eq!(
            rows(&folder.json(&format!("{RUN} {name} --channel-axes {axes}"))),
            rows(&expected)
        );
    }

    folder.assert_refused(
        &format!("{RUN} channel-4x2.npy --channel-axes time,rx,complex"),
        1,
        &["length 2"],
    );
    folder.assert_refused(
        &format!("{RUN} channel-4x2.npy --channel-axes rx,tx"),
        1,
        &["number of axes"],
    );
    folder.assert_refused(
        &format!("{RUN} channel-4x2.npy --channel-axes time,rx,rx"),
        2,
        &["more than once"],
    );
}

#[test]
fn archives_old_files_and_any_order_of_axes_give_the_same_link() {
    let folder = with_channels();
    let expected = folder.json(&format!("{RUN} one.npz"));
    assert!(column(&expected, "lost")[0] > 0.0 && expected["config"]["antennas"] == "4x2");
    for file in [
        "python2.npy",
        "parts.npz --channel-array whole",
        "parts.npz --channel-array re,im",
        "turned.npy --channel-axes complex,first,tx,time,rx,time",
    ] {
        assert_eq!(
            rows(&folder.json(&format!("{RUN} {file}"))),
            rows(&expected),
            "{file}"
        );
    }

    folder.assert_refused(
        &format!("{RUN} parts.npz"),
        1,
        &["whole, re, im", "--channel-array"],
    );
    folder.write("cut.npz", &folder.read("one.npz")[..300]);
    folder.assert_refused(&format!("{RUN} cut.npz"), 1, &["cut.npz", "cut short"]);
}
