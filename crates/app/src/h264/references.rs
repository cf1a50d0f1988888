//! Reference marking and reference lists (H.264 clauses 8.2.4 and 8.2.5), followed frame by frame.

use h264_reader::nal::pps::PicParameterSet;
use h264_reader::nal::slice::{
    DecRefPicMarking, FieldPic, MemoryManagementControlOperation as Operation,
    ModificationOfPicNums as Modification, NumRefIdxActive, RefPicListModifications, SliceHeader,
};
use h264_reader::nal::sps::SeqParameterSet;

use super::order::PictureOrder;
use crate::unit::{Reference, Relations};

/// A frame that is marked as used for reference.
#[derive(Clone, Copy)]
struct ReferenceFrame {
    index: u64,
    order: i64,
    frame_num: i64,
    /// `LongTermFrameIdx`, if it is a long-term reference.
    long_term: Option<u32>,
    /// How many of its fields are still references. Field pictures release them one at a time.
    fields: u8,
}

/// The picture numbers by which one picture names its references (clause 8.2.4.1).
#[derive(Clone, Copy)]
struct PictureNumbers {
    frame_num: i64,
    /// `MaxFrameNum`, at which `frame_num` wraps.
    max_frame_num: i64,
    /// 1 in a field picture, whose numbers count fields, and 0 in a frame.
    field_shift: u32,
}

impl PictureNumbers {
    fn new(header: &SliceHeader, sps: &SeqParameterSet) -> Self {
        let field_shift = u32::from(header.field_pic != FieldPic::Frame);
        Self {
            frame_num: header.frame_num.into(),
            max_frame_num: 1 << sps.log2_max_frame_num(),
            field_shift,
        }
    }

    /// `CurrPicNum`.
    fn current(self) -> i64 {
        (self.frame_num << self.field_shift) + i64::from(self.field_shift)
    }

    /// Whether `frame`, or one of its fields, is the short-term reference with this `PicNum`.
    fn is_number_of(self, pic_num: i64, frame: &ReferenceFrame) -> bool {
        frame.long_term.is_none()
            && frame.frame_num == (pic_num >> self.field_shift).rem_euclid(self.max_frame_num)
    }

    /// The steps of `frame_num` since `frame`.
    fn age(self, frame: &ReferenceFrame) -> i64 {
        (self.frame_num - frame.frame_num).rem_euclid(self.max_frame_num)
    }
}

/// The reference frames that a decoder would hold, without their samples.
#[derive(Default)]
pub(super) struct DecodedPictureBuffer {
    order: PictureOrder,
    /// In decoding order.
    frames: Vec<ReferenceFrame>,
    /// Whether the stream counts frames in steps of 1; most count in steps of 2.
    single_steps: bool,
    /// `PrevRefFrameNum`: the `frame_num` of the latest reference frame.
    previous_frame_num: Option<i64>,
}

impl DecodedPictureBuffer {
    /// Starts a frame.
    pub(super) fn begin(&mut self, header: &SliceHeader, sps: &SeqParameterSet) -> Relations {
        if header.idr_pic_id.is_some() {
            self.order.restart();
        }
        let order = self
            .order
            .next(header, sps, header.dec_ref_pic_marking.is_some());
        let counts_frames =
            header.pic_order_cnt_lsb.is_some() && header.field_pic == FieldPic::Frame;
        self.single_steps |= counts_frames
            && self
                .frames
                .iter()
                .any(|frame| frame.order.abs_diff(order) == 1);
        let previous = self
            .frames
            .iter()
            .filter(|frame| frame.order <= order)
            .max_by_key(|frame| frame.order)
            .map(|frame| {
                let distance =
                    frame
                        .order
                        .abs_diff(order)
                        .div_ceil(if self.single_steps { 1 } else { 2 });
                Reference {
                    index: frame.index,
                    distance: distance.clamp(1, 64) as u32,
                }
            });

        Relations {
            order,
            previous,
            follows_gap: self.follows_gap(header, sps),
            ..Relations::default()
        }
    }

    /// `frame_num` rises by one after each reference frame, unless the stream allows itself gaps
    /// (clause 7.4.3).
    fn follows_gap(&mut self, header: &SliceHeader, sps: &SeqParameterSet) -> bool {
        let numbers = PictureNumbers::new(header, sps);
        let step = self.previous_frame_num.map_or(0, |previous_frame_num| {
            (numbers.frame_num - previous_frame_num).rem_euclid(numbers.max_frame_num)
        });
        let is_gap =
            step > 1 && header.idr_pic_id.is_none() && !sps.gaps_in_frame_num_value_allowed_flag;
        if is_gap {
            // The frames that follow are counted from the last one that is missing.
            self.previous_frame_num = Some(numbers.frame_num - 1);
        }
        is_gap
    }

    /// Adds the frames in a slice's reference lists to `relations`.
    pub(super) fn add_lists(
        &self,
        header: &SliceHeader,
        sps: &SeqParameterSet,
        pps: &PicParameterSet,
        relations: &mut Relations,
    ) {
        let lists = match &header.ref_pic_list_modification {
            Some(RefPicListModifications::P {
                ref_pic_list_modification_l0: first,
            }) => vec![first],
            Some(RefPicListModifications::B {
                ref_pic_list_modification_l0: first,
                ref_pic_list_modification_l1: second,
            }) => {
                vec![first, second]
            }
            _ => return,
        };

        let last_active = match header.num_ref_idx_active {
            Some(NumRefIdxActive::P {
                num_ref_idx_l0_active_minus1: first,
            }) => [first, 0],
            Some(NumRefIdxActive::B {
                num_ref_idx_l0_active_minus1: first,
                num_ref_idx_l1_active_minus1: second,
            }) => [first, second],
            None => [
                pps.num_ref_idx_l0_default_active_minus1,
                pps.num_ref_idx_l1_default_active_minus1,
            ],
        };

        let numbers = PictureNumbers::new(header, sps);
        let order = relations.order;
        for (list, modifications) in lists.iter().enumerate() {
            // By default a P list goes by age. A B list goes by distance on screen: list 0 looks
            // back first, list 1 ahead.
            let mut initial: Vec<&ReferenceFrame> = self.frames.iter().collect();
            initial.sort_by_key(|frame| match lists.len() {
                1 => (frame.long_term, false, numbers.age(frame)),
                _ => (
                    frame.long_term,
                    (frame.order > order) == (list == 0),
                    (frame.order - order).abs(),
                ),
            });

            // Modifications move named frames to the front.
            let mut pic_num = numbers.current();
            let named = modifications.iter().filter_map(|modification| {
                match *modification {
                    Modification::Subtract(gap) => pic_num -= i64::from(gap) + 1,
                    Modification::Add(gap) => pic_num += i64::from(gap) + 1,
                    Modification::LongTermRef(number) => {
                        return self
                            .frames
                            .iter()
                            .find(|frame| frame.long_term == Some(number >> numbers.field_shift));
                    }
                    _ => return None,
                }

                self.frames
                    .iter()
                    .find(|frame| numbers.is_number_of(pic_num, frame))
            });

            let mut active: Vec<u64> = named.map(|frame| frame.index).take(32).collect();
            initial.retain(|frame| !active.contains(&frame.index));
            let moved = active.len();
            active.extend(
                initial
                    .iter()
                    .flat_map(|frame| std::iter::repeat_n(frame.index, 1 << numbers.field_shift)),
            );
            active.truncate(moved.max(last_active[list] as usize + 1));
            relations.list_heads[list] = relations.list_heads[list].or(active.first().copied());
            for index in active {
                if !relations.references.contains(&index) {
                    relations.references.push(index);
                }
            }
        }
    }

    /// Applies a picture's marking, once all of its slices are listed. A second field finds its
    /// frame already here.
    pub(super) fn mark(
        &mut self,
        index: u64,
        header: &SliceHeader,
        sps: &SeqParameterSet,
        relations: &mut Relations,
    ) {
        let numbers = PictureNumbers::new(header, sps);
        let known = self
            .frames
            .extract_if(.., |frame| frame.index == index)
            .next();
        let mut own = known.unwrap_or(ReferenceFrame {
            index,
            order: relations.order,
            frame_num: numbers.frame_num,
            long_term: None,
            fields: 2,
        });

        match &header.dec_ref_pic_marking {
            Some(DecRefPicMarking::Idr {
                long_term_reference_flag,
                ..
            }) => {
                self.frames.clear();
                own.long_term = long_term_reference_flag.then_some(0);
            }
            Some(DecRefPicMarking::Adaptive(operations)) => {
                operations
                    .iter()
                    .take(128)
                    .for_each(|operation| self.apply(operation, numbers, &mut own));
            }
            Some(DecRefPicMarking::SlidingWindow) | None => {}
        }

        if header.dec_ref_pic_marking.is_some() || known.is_some() {
            // The sliding window. After adaptive marking it acts only on a damaged stream.
            while self.frames.len() >= sps.max_num_ref_frames.clamp(1, 16) as usize {
                let oldest = self
                    .frames
                    .iter()
                    .position(|frame| frame.long_term.is_none());
                self.frames.remove(oldest.unwrap_or(0));
            }
            self.previous_frame_num = Some(own.frame_num);
            self.frames.push(own);
        }

        relations.references.retain(|&reference| reference != index);
        relations.list_heads = relations
            .list_heads
            .map(|head| head.filter(|&head| head != index));
        relations.held = self.frames.iter().map(|frame| frame.index).collect();
    }

    /// Carries out one memory management control operation (clause 8.2.5.4) of the frame `own`.
    fn apply(&mut self, operation: &Operation, numbers: PictureNumbers, own: &mut ReferenceFrame) {
        let is_target = |gap: u32, frame: &ReferenceFrame| {
            numbers.is_number_of(numbers.current() - i64::from(gap) - 1, frame)
        };
        let release = |frame: &mut ReferenceFrame| {
            frame.fields = frame.fields.saturating_sub(2 >> numbers.field_shift)
        };
        for frame in &mut self.frames {
            match *operation {
                Operation::ShortTermUnusedForRef {
                    difference_of_pic_nums_minus1: gap,
                } if is_target(gap, frame) => release(frame),
                Operation::LongTermUnusedForRef {
                    long_term_pic_num: number,
                } if frame.long_term == Some(number >> numbers.field_shift) => {
                    release(frame);
                }
                Operation::ShortTermUsedForLongTerm {
                    difference_of_pic_nums_minus1: gap,
                    long_term_frame_idx: long_term_index,
                } => {
                    let same_frame = frame.frame_num
                        == ((numbers.current() - i64::from(gap) - 1) >> numbers.field_shift)
                            .rem_euclid(numbers.max_frame_num);
                    if is_target(gap, frame) {
                        frame.long_term = Some(long_term_index);
                    } else if frame.long_term == Some(long_term_index) && !same_frame {
                        frame.fields = 0;
                    }
                }
                Operation::MaxUsedLongTermFrameRef {
                    max_long_term_frame_idx_plus1: long_term_limit,
                } if frame.long_term >= Some(long_term_limit) => {
                    frame.fields = 0;
                }
                Operation::CurrentUsedForLongTerm {
                    long_term_frame_idx: long_term_index,
                } if frame.long_term == Some(long_term_index) => frame.fields = 0,
                Operation::AllRefPicturesUnused => frame.fields = 0,
                _ => {}
            }
        }

        self.frames.retain(|frame| frame.fields > 0);
        match *operation {
            Operation::CurrentUsedForLongTerm {
                long_term_frame_idx: long_term_index,
            } => own.long_term = Some(long_term_index),
            Operation::AllRefPicturesUnused => {
                own.order = self.order.restart();
                own.frame_num = 0;
            }
            _ => {}
        }
    }
}
