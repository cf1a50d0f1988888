//! What SEI messages say of how a stream recovers from loss.

use h264_reader::rbsp::{BitRead, BitReader, decode_nal};

/// The `payloadType` of unregistered user data.
const USER_DATA: usize = 5;
/// The `payloadType` of a recovery point.
const RECOVERY_POINT: usize = 6;

/// What the SEI messages before a frame say of recovery.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct RecoverySei {
    /// A recovery point: decoding from here gives whole pictures after this many further frames.
    pub(crate) recovery_frames: Option<u32>,
    /// What the encoder says of its own settings.
    pub(crate) schedule: Option<RefreshSchedule>,
}

/// How often an encoder refreshes the whole picture.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct RefreshSchedule {
    /// The most frames from one refresh to the next; `None` if there is no limit.
    pub(crate) period: Option<u32>,
    /// Whether it uses intra refresh, a moving column of intra blocks, and not intra frames.
    pub(crate) is_intra_refresh: bool,
}

/// Takes a message's type or size off the front of `rest`: a sum of bytes that ends with one below
/// 255.
fn take_number(rest: &mut &[u8]) -> Option<usize> {
    let full = rest.iter().take_while(|&&byte| byte == u8::MAX).count();
    let last = *rest.split_off(..=full)?.last()?;
    Some(255 * full + usize::from(last))
}

/// x264 writes its options into the first frame, as `name=value` with spaces between.
fn x264_schedule(payload: &[u8]) -> Option<RefreshSchedule> {
    let text = String::from_utf8_lossy(payload);
    let (_, options) = text.split_once("x264")?;
    let option = |name: &str| options.split(' ').find_map(|pair| pair.strip_prefix(name));
    Some(RefreshSchedule {
        period: option("keyint=")?.parse().ok().filter(|&frames| frames > 0),
        is_intra_refresh: option("intra_refresh=") == Some("1"),
    })
}

impl RecoverySei {
    /// Adds what one SEI NAL unit says. Whatever does not parse is passed over.
    pub(super) fn read(&mut self, nal: &[u8]) {
        let Ok(bytes) = decode_nal(nal) else { return };
        let mut rest = &bytes[..];
        while let Some(kind) = take_number(&mut rest)
            && let Some(size) = take_number(&mut rest)
            && let Some(payload) = rest.split_off(..size)
        {
            match kind {
                RECOVERY_POINT => {
                    self.recovery_frames =
                        BitReader::new(payload).read_ue("recovery_frame_cnt").ok()
                }
                USER_DATA => self.schedule = x264_schedule(payload).or(self.schedule),
                _ => {}
            }
        }
    }
}
