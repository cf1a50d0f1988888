//! The parts of parameter sets that decoding does not need. They are read for the frame rate, and to
//! reach what follows them.

use crate::bits::BitReader;

/// The bits of a profile, and of a level, in profile_tier_level().
const PROFILE_BITS: usize = 88;
const LEVEL_BITS: usize = 8;
/// The `aspect_ratio_idc` after which the ratio is spelled out.
const EXTENDED_SAR: u32 = 255;

/// Passes profile_tier_level() (clause 7.3.3), and gives `general_profile_idc`.
pub(super) fn profile(bits: &mut BitReader<'_>, highest_temporal_id: usize) -> Option<u32> {
    let profile = bits.bits(8)? & 0x1f;
    bits.skip(PROFILE_BITS - 8 + LEVEL_BITS)?;
    let mut of_sub_layers = 0;
    for _ in 0..highest_temporal_id {
        of_sub_layers +=
            PROFILE_BITS * usize::from(bits.flag()?) + LEVEL_BITS * usize::from(bits.flag()?);
    }
    if highest_temporal_id > 0 {
        bits.skip(2 * (8 - highest_temporal_id))?;
    }
    bits.skip(of_sub_layers)?;
    Some(profile)
}

/// The frames a second from a tick's length and a time scale, if they are believable.
fn timing(bits: &mut BitReader<'_>) -> Option<Option<f64>> {
    let (tick, scale) = (bits.bits(32)?, bits.bits(32)?);
    Some(Some(f64::from(scale) / f64::from(tick)).filter(|rate| (0.01..=1000.0).contains(rate)))
}

/// The frame rate in a video parameter set (clause 7.3.2.1), after its NAL unit header.
pub(super) fn video_frame_rate(bits: &mut BitReader<'_>) -> Option<f64> {
    bits.skip(12)?;
    let highest_temporal_id = bits.bits(3)? as usize;
    bits.skip(17)?;
    profile(bits, highest_temporal_id)?;
    let orderings = if bits.flag()? {
        highest_temporal_id + 1
    } else {
        1
    };
    bits.skip_codes(3 * orderings)?;
    let layers = bits.bits(6)? as usize + 1;
    let layer_sets = bits.up_to(1023)?;
    bits.skip(layers * layer_sets)?;
    if bits.flag()? { timing(bits)? } else { None }
}

/// Passes hrd_parameters() (clause E.2.2).
fn skip_buffer_model(bits: &mut BitReader<'_>, highest_temporal_id: usize) -> Option<()> {
    let models = usize::from(bits.flag()?) + usize::from(bits.flag()?);
    let has_sub_pictures = bits.flag_if(models > 0)?;
    if models > 0 {
        bits.skip(if has_sub_pictures { 46 } else { 23 })?;
    }
    for _ in 0..=highest_temporal_id {
        let has_fixed_rate = bits.flag()? || bits.flag()?;
        bits.skip_codes(has_fixed_rate.into())?;
        let is_low_delay = bits.flag_if(!has_fixed_rate)?;
        let buffers = if is_low_delay { 1 } else { bits.up_to(31)? + 1 };
        for _ in 0..models * buffers {
            bits.skip_codes(if has_sub_pictures { 4 } else { 2 })?;
            bits.flag()?;
        }
    }
    Some(())
}

/// Passes vui_parameters() (clause E.2.1). `frame_rate` is set even if what follows it is damaged.
pub(super) fn read_vui(
    bits: &mut BitReader<'_>,
    highest_temporal_id: usize,
    frame_rate: &mut Option<f64>,
) -> Option<()> {
    if bits.flag()? && bits.bits(8)? == EXTENDED_SAR {
        bits.skip(32)?;
    }
    // Overscan, the signal's type with its colours, and where chroma lies.
    if bits.flag()? {
        bits.flag()?;
    }
    if bits.flag()? && bits.bits(5)? & 1 == 1 {
        bits.skip(24)?;
    }
    if bits.flag()? {
        bits.skip_codes(2)?;
    }
    // Three flags on chroma and fields, and the default display window.
    bits.skip(3)?;
    if bits.flag()? {
        bits.skip_codes(4)?;
    }
    if bits.flag()? {
        *frame_rate = timing(bits)?;
        if bits.flag()? {
            bits.unsigned()?;
        }
        if bits.flag()? {
            skip_buffer_model(bits, highest_temporal_id)?;
        }
    }
    // The bitstream's restrictions.
    if bits.flag()? {
        bits.skip(3)?;
        bits.skip_codes(5)?;
    }
    Some(())
}

/// Passes scaling_list_data() (clause 7.3.4).
pub(super) fn skip_scaling_lists(bits: &mut BitReader<'_>) -> Option<()> {
    // For each size of block: its matrices, and the numbers in one that is spelled out.
    for (matrices, numbers) in [(6, 16), (6, 64), (6, 65), (2, 65)] {
        for _ in 0..matrices {
            let is_spelled_out = bits.flag()?;
            bits.skip_codes(if is_spelled_out { numbers } else { 1 })?;
        }
    }
    Some(())
}
