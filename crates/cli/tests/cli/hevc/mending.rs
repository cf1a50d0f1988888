//! `mend` on files, and the same mender in `replay`.

use lossvis_app::{AccessUnit, Codec, Losses, Mender, Parser};
use rand::SeedableRng;

use super::*;

fn is_slice(nal: &[u8]) -> bool {
    nal[0] >> 1 < 32 && nal[1] < 8
}

fn pictures(units: &[Vec<u8>]) -> Vec<AccessUnit> {
    let mut parser = Parser::new(Codec::Hevc);
    let mut pictures: Vec<_> = units
        .iter()
        .filter_map(|nal| parser.push(nal).unwrap())
        .collect();
    pictures.extend(parser.flush());
    pictures
}

/// A stream that has lost some of its slices.
struct Damaged {
    /// Each NAL unit, or `None` for one that is lost.
    units: Vec<Option<Vec<u8>>>,
    /// The frames that can be known of: between two IDR pictures, those up to the last on screen of which a
    /// slice came with its own header. An encoder may count in any step, so one that falls between the steps
    /// of all those is not among them.
    knowable: usize,
    sent: usize,
}

impl Damaged {
    fn new(stream: &[u8], share: f64, rng: &mut impl Rng) -> Self {
        let intact = nal_units(stream);
        let units: Vec<_> = intact
            .iter()
            .map(|nal| (!is_slice(nal) || !rng.random_bool(share)).then(|| nal.clone()))
            .collect();
        let mut fates = intact
            .iter()
            .zip(&units)
            .filter(|(nal, _)| is_slice(nal))
            .map(|(_, unit)| unit);
        let mut headers = Parser::new(Codec::Hevc);
        let mut frames = Vec::new();
        for picture in pictures(&intact) {
            let others = picture
                .nal_units()
                .filter(|(slice, _)| slice.is_none())
                .map(|(_, nal)| nal);
            let came = fates
                .by_ref()
                .take(picture.slices().len())
                .flatten()
                .map(Vec::as_slice);
            others.for_each(|nal| drop(headers.push(nal)));
            came.for_each(|nal| drop(headers.push(nal)));
            let is_idr = matches!(picture.slice_data().next().unwrap()[0] >> 1, 19 | 20);
            let frame = (is_idr, picture.picture_order(), headers.flush().is_some());
            frames.extend(picture.is_output().then_some(frame));
        }
        let is_step = |step: &i64| frames.iter().all(|frame| !frame.2 || frame.1 % step == 0);
        let step = (1..=8)
            .rev()
            .find(is_step)
            .filter(|_| frames.iter().any(|frame| frame.2 && frame.1 != 0))
            .unwrap_or(1);
        let known = |sequence: &[(bool, i64, bool)]| {
            let last = sequence
                .iter()
                .filter(|frame| frame.2)
                .map(|frame| frame.1)
                .max();
            sequence
                .iter()
                .filter(|frame| Some(frame.1) <= last && frame.1 % step == 0)
                .count()
        };
        Self {
            knowable: frames.chunk_by(|_, next| !next.0).map(known).sum(),
            sent: frames.len(),
            units,
        }
    }

    fn bytes(&self) -> Vec<u8> {
        byte_stream(self.units.iter().flatten())
    }

    /// Mended by a receiver that knows where its gaps are.
    fn mended_with_gaps(&self) -> Vec<u8> {
        let mut mender = Mender::new(Losses::Reported);
        for unit in &self.units {
            match unit {
                Some(nal) => mender.push(nal).unwrap(),
                None => mender.push_gap(),
            }
        }
        mender.finish();
        std::iter::from_fn(|| mender.pop())
            .flat_map(|picture| picture.annex_b())
            .collect()
    }
}

/// Whether libde265 gives the luma of FFmpeg.
fn libde265_agrees(folder: &Folder, name: &str) -> bool {
    _ = folder
        .program("libde265-dec265", &format!("-q -t 0 -o other.yuv {name}"))
        .output()
        .unwrap();
    let format = folder.probe(name, "stream=width,height,pix_fmt");
    let [width, height, format] = format.split(',').collect::<Vec<_>>()[..] else {
        panic!("{format}")
    };
    let luma = |input: &str| {
        folder.ffmpeg(&format!(
            "-threads 1 {input} -vf extractplanes=y -vsync passthrough -f crc -"
        ))
    };
    luma(&format!(
        "-f rawvideo -s {width}x{height} -pix_fmt {format} -i other.yuv"
    )) == luma(&format!("-i {name}"))
}

/// Damages `intact.265`, and checks what comes of it as a file and with its gaps known.
pub(super) fn assert_mends(
    folder: &Folder,
    share: f64,
    rng: &mut impl Rng,
    is_compared: bool,
    what: &str,
) {
    let damaged = Damaged::new(&folder.read("intact.265"), share, rng);
    if damaged.knowable == 0 {
        return;
    }
    folder.write("damaged.265", damaged.bytes());
    folder.json("mend damaged.265 -o from-file.265");
    folder.write("with-gaps.265", damaged.mended_with_gaps());

    for name in ["from-file.265", "with-gaps.265"] {
        let (frames, complaints) = decode_strictly(folder, name);
        assert_eq!(complaints, "", "{what}: {name}");
        // One of the real files is cut off before its last B frame, which then seems lost.
        assert!(
            (damaged.knowable..=damaged.sent + 1).contains(&frames),
            "{what}: {name} has {frames} frames of {}",
            damaged.knowable
        );
        // FFmpeg does not tell of holes, so the slices are read through once more.
        let again = folder.json(&format!("mend {name} --thorough -o again.265"));
        assert_eq!(column(&again, "filled"), [0.0], "{what}: {name}");
        assert!(
            !is_compared || libde265_agrees(folder, name),
            "{what}: {name}"
        );
    }
}

/// Gives how many streams libde265 has confirmed, if it `is_asked`.
fn mend_generated_streams(seed: u64, is_asked: bool) -> usize {
    let (folder, mut rng) = (Folder::new(), rand_pcg::Pcg64Mcg::seed_from_u64(seed));
    let rounds = std::env::var("LOSSVIS_ROUNDS").map_or(12, |rounds| rounds.parse().unwrap());
    let mut confirmed = 0;
    for share in [0.2, 0.2, 0.05].into_iter().cycle().take(rounds) {
        let making = generate(&folder, &mut rng, "intact.265");
        folder.json("mend intact.265 --thorough -o same.265");
        assert_eq!(
            folder.read("same.265"),
            folder.read("intact.265"),
            "{making}"
        );
        // libde265 has faults of its own, so it judges only where it is right about the intact stream.
        let is_compared = is_asked && libde265_agrees(&folder, "intact.265");
        assert_mends(&folder, share, &mut rng, is_compared, &making);
        confirmed += usize::from(is_compared);
    }
    confirmed
}

#[test]
fn generated_streams_mend_into_ones_that_ffmpeg_finds_no_fault_in() {
    mend_generated_streams(1, false);
}

#[test]
#[ignore = "needs libde265"]
fn libde265_shows_mended_streams_as_ffmpeg_does() {
    let confirmed = mend_generated_streams(2, true);
    assert!(confirmed >= 6, "{confirmed}");
}

/// A folder with `sent.265`, of 20 pictures in three slices and with a key frame every eight. The slices
/// that are `lost` are missing from `damaged.265`, and their packets from `came.csv`.
fn folder_without(lost: &[usize]) -> Folder {
    let folder = Folder::new();
    folder.copy(&testdata("hevc/slices.265"), "sent.265");
    let came = (0..60)
        .filter(|packet| !lost.contains(packet))
        .map(|packet| format!("{packet}\n"));
    folder.write(
        "came.csv",
        "packet\n".to_owned() + &came.collect::<String>(),
    );
    let (mut units, mut numbers) = (nal_units(&folder.read("sent.265")), 0..);
    units.retain(|nal| !is_slice(nal) || !lost.contains(&numbers.next().unwrap()));
    folder.write("damaged.265", byte_stream(&units));
    folder
}

#[test]
fn replay_shows_what_a_player_behind_the_mender_does() {
    // Slices of the second picture and of both later key frames, and all of frame 12.
    let folder = folder_without(&[4, 24, 26, 36, 37, 38, 49]);
    let replay = |concealment: &str| {
        let document = folder.json(&format!("replay sent.265 --mtu 9000 --received came.csv --concealment {concealment} --out out --save-video"));
        assert_eq!(column(&document, "lost"), [7.0]);
        (
            column(&document, "ms_ssim")[0],
            folder.frames("out/replay.y4m"),
        )
    };

    let document = folder.json("mend damaged.265 -o mended.265");
    assert_eq!(
        [column(&document, "filled"), column(&document, "made_up")],
        [[3.0], [1.0]]
    );

    let (mended, frames) = replay("mend");
    assert_eq!(frames, folder.frames("mended.265"));
    let (plain, frames) = replay("ffmpeg");
    assert_eq!(replay("ffmpeg").1, frames);
    assert!(
        1.0 - mended < (1.0 - plain) / 2.0,
        "{mended} against {plain}"
    );

    // Nothing new is shown from a loss to the next whole key frame, and none follows here.
    let (_, frames) = replay("freeze");
    assert_eq!(frames, vec![frames[0].clone(); 20]);
}

#[test]
fn with_any_first_parameter_sets_lost_the_stream_starts_at_the_next_key_frame() {
    let folder = folder_without(&[]);
    let sent = nal_units(&folder.read("sent.265"));
    let types: Vec<u8> = sent[..3].iter().map(|nal| nal[0] >> 1).collect();
    assert_eq!(types, [32, 33, 34]);

    // Each bit stands for one of the three. The second key frame may lack those that the first had, or else
    // all slices before it may be lost too.
    let cases = |lost| {
        [
            (lost, false, false),
            (lost, true, false),
            (lost, false, true),
        ]
    };
    for (lost, lacks_others, lacks_slices) in (1..8).flat_map(cases) {
        let mut seen = [0; 3];
        let mut units = sent.clone();
        units.retain(|nal| {
            let Some(set) = types.iter().position(|&of_set| of_set == nal[0] >> 1) else {
                return !(lacks_slices && is_slice(nal) && seen[0] == 1);
            };
            seen[set] += 1;
            let is_lost_at_first = lost >> set & 1 == 1;
            match seen[set] {
                1 => !is_lost_at_first,
                2 => is_lost_at_first || !lacks_others,
                _ => true,
            }
        });
        folder.write("damaged.265", byte_stream(&units));
        folder.json("mend damaged.265 -o mended.265");
        let what = format!("{lost:03b}, {lacks_others}, {lacks_slices}");
        assert_eq!(
            decode_strictly(&folder, "mended.265"),
            (12, String::new()),
            "{what}"
        );
        assert_eq!(
            folder.frames("mended.265"),
            folder.frames("sent.265")[8..],
            "{what}"
        );
    }
}

#[test]
fn an_intact_stream_whose_pps_comes_first_stays_as_it_is() {
    let folder = folder_without(&[]);
    let mut units = nal_units(&folder.read("sent.265"));
    units[..3].reverse();
    folder.write("reversed.265", byte_stream(&units));
    folder.json("mend reversed.265 -o mended.265");
    assert_eq!(nal_units(&folder.read("mended.265")), units);
}

#[test]
fn with_no_mending_a_hole_shows_what_it_does_in_ffmpeg() {
    let folder = folder_without(&[13, 32, 43]);
    folder.json("replay sent.265 --mtu 9000 --received came.csv --concealment ffmpeg --out out --save-video");
    assert_eq!(
        folder.frames("out/replay.y4m"),
        folder.frames("damaged.265")
    );
}

#[test]
fn a_transport_stream_with_packets_missing_inside_its_slices_mends() {
    let (folder, mut rng) = (Folder::new(), rand_pcg::Pcg64Mcg::seed_from_u64(4));
    folder.json("encode clip.264 --codec hevc --layout packets -o clip.265");
    folder.ffmpeg("-i clip.265 -c copy clip.ts");
    let packets = folder.read("clip.ts");
    let kept = packets
        .chunks(188)
        .enumerate()
        .filter(|&(number, _)| number < 30 || !rng.random_bool(0.03));
    folder.write(
        "damaged.ts",
        kept.flat_map(|(_, packet)| packet.to_vec())
            .collect::<Vec<u8>>(),
    );

    let document = folder.json("mend damaged.ts -o mended.265");
    assert!(column(&document, "slices_given_up")[0] > 0.0);
    let (frames, complaints) = decode_strictly(&folder, "mended.265");
    assert_eq!(complaints, "");
    assert!(frames >= 46, "{frames}");
}

#[test]
fn what_cannot_be_mended_is_refused_with_the_cause() {
    let folder = Folder::new();
    folder.copy(&testdata("hevc/slices.265"), "sent.265");
    folder.assert_refused("mend clip.264 -o out.265", 1, &["H.264", "only HEVC"]);
    folder.assert_refused("mend sent.265 -o out.mp4", 2, &["bare HEVC stream"]);
    folder.assert_refused("mend sent.265 -o sent.265", 1, &["replace an input"]);
    folder.assert_refused("mend sent.265", 2, &["--output"]);
    folder.assert_refused("mend", 2, &["--forward"]);
    folder.write("sets.265", &folder.read("sent.265")[..60]);
    folder.assert_refused("mend sets.265 -o out.265", 1, &["no HEVC picture"]);
    assert!(!folder.path("out.265").exists());
}
