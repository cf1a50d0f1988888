//! What SEI messages say of how a stream recovers from loss.

use h264_reader::rbsp::{BitRead, BitReader};

use super::codec::Codec;
use crate::bits::unescape;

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

/// The `payloadType` of the first message in an SEI NAL unit.
pub(crate) fn first_message_type(codec: Codec, nal: &[u8]) -> Option<usize> {
    take_number(&mut nal.get(codec.header_bytes()..)?)
}

/// x264 and x265 write their options into the first frame, with spaces between them.
fn encoder_schedule(payload: &[u8]) -> Option<RefreshSchedule> {
    let text = String::from_utf8_lossy(payload);
    let (_, options) = text
        .split_once("x264")
        .or_else(|| text.split_once("x265"))?;
    let options = || options.split(' ');
    let period = options().find_map(|option| option.strip_prefix("keyint="))?;
    Some(RefreshSchedule {
        period: period.parse().ok().filter(|&frames| frames > 0),
        is_intra_refresh: options()
            .any(|option| ["intra_refresh=1", "intra-refresh"].contains(&option)),
    })
}

fn recovery_frames(codec: Codec, payload: &[u8]) -> Option<u32> {
    let mut bits = BitReader::new(payload);
    match codec {
        Codec::H264 => bits.read_ue("recovery_frame_cnt").ok(),
        Codec::Hevc => bits
            .read_se("recovery_poc_cnt")
            .ok()
            .map(|count| count.max(0) as u32),
    }
}

impl RecoverySei {
    /// Adds what one SEI NAL unit says. Whatever does not parse is passed over.
    pub(crate) fn read(&mut self, codec: Codec, nal: &[u8]) {
        let bytes = unescape(nal.get(codec.header_bytes()..).unwrap_or_default());
        let mut rest = &bytes[..];
        while let Some(kind) = take_number(&mut rest)
            && let Some(size) = take_number(&mut rest)
            && let Some(payload) = rest.split_off(..size)
        {
            match kind {
                RECOVERY_POINT => self.recovery_frames = recovery_frames(codec, payload),
                USER_DATA => self.schedule = encoder_schedule(payload).or(self.schedule),
                _ => {}
            }
        }
    }
}
