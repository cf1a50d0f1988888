//! Picture order counts (H.264 clause 8.2.1), for a frame or its first field.

use h264_reader::nal::slice::{PicOrderCountLsb, SliceHeader};
use h264_reader::nal::sps::{PicOrderCntType, SeqParameterSet};

#[derive(Default)]
pub(super) struct PictureOrder {
    /// Added to every count, so that counts keep rising where the standard starts again from 0.
    base: i64,
    /// The highest count so far, with its base.
    highest: Option<i64>,
    /// The count of the previous reference picture, for type 0.
    previous_reference: i64,
    /// `prevFrameNum`.
    frame_num: i64,
    /// `FrameNumOffset`: what the wraps of `frame_num` add up to.
    frame_num_offset: i64,
}

impl PictureOrder {
    /// Starts counting anew, with 0 just after every frame so far.
    pub(super) fn restart(&mut self) -> i64 {
        let base = self.highest.map_or(0, |highest| highest + 2);
        *self = Self {
            base,
            highest: Some(base),
            ..Self::default()
        };
        base
    }

    /// The count of the picture that `header` starts, which is a `reference` or not.
    pub(super) fn next(
        &mut self,
        header: &SliceHeader,
        sps: &SeqParameterSet,
        reference: bool,
    ) -> i64 {
        let frame_num = i64::from(header.frame_num);
        if frame_num < self.frame_num {
            self.frame_num_offset += 1 << sps.log2_max_frame_num();
        }

        self.frame_num = frame_num;
        let frames = self.frame_num_offset + frame_num;
        let coded = match header.pic_order_cnt_lsb {
            Some(
                PicOrderCountLsb::Frame(lsb)
                | PicOrderCountLsb::FieldsAbsolute {
                    pic_order_cnt_lsb: lsb,
                    ..
                },
            ) => lsb.into(),
            Some(PicOrderCountLsb::FieldsDelta([delta, _])) => delta.into(),
            None => 0i64,
        };

        let count = match &sps.pic_order_cnt {
            PicOrderCntType::TypeZero {
                log2_max_pic_order_cnt_lsb_minus4: bits,
            } => {
                // The count nearest to the last reference picture's that has these low bits.
                let range = 16i64 << bits.min(&12);
                let count = self.previous_reference + range / 2
                    - (self.previous_reference + range / 2 - coded).rem_euclid(range);
                if reference {
                    self.previous_reference = count;
                }
                count
            }
            PicOrderCntType::TypeOne {
                offset_for_non_ref_pic,
                offsets_for_ref_frame: cycle,
                ..
            } => {
                // Counts follow a cycle of offsets, from which each picture says how far it
                // departs.
                let frames = (frames - i64::from(!reference)).max(0);
                let length = cycle.len().max(1) as i64;
                let sum = |count: i64| {
                    cycle
                        .iter()
                        .take(count as usize)
                        .map(|&offset| i64::from(offset))
                        .sum::<i64>()
                };

                let expected = (frames / length)
                    .saturating_mul(sum(length))
                    .clamp(-(1 << 31), 1 << 31)
                    + sum(frames % length);
                expected
                    + coded
                    + if reference {
                        0
                    } else {
                        i64::from(*offset_for_non_ref_pic)
                    }
            }
            PicOrderCntType::TypeTwo => 2 * frames - i64::from(!reference),
        };
        let order = self.base + count.clamp(-(1 << 31), 1 << 31);
        self.highest = self.highest.max(Some(order));
        order
    }
}
