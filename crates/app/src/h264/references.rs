//! Reference marking and reference lists (H.264 clauses 8.2.4 and 8.2.5), followed frame by frame.

use h264_reader::nal::pps::PicParameterSet;
use h264_reader::nal::slice::{
    DecRefPicMarking, FieldPic, MemoryManagementControlOperation as Operation,
    ModificationOfPicNums as Modification, NumRefIdxActive, RefPicListModifications, SliceHeader,
};
use h264_reader::nal::sps::SeqParameterSet;

use super::access_unit::{Reference, Relations};
use super::order::Order;

#[derive(Clone, Copy)]
struct Frame {
    index: u64,
    order: i64,
    frame_num: i64,
    long_term: Option<u32>,
    /// Field pictures release a frame one field at a time.
    fields: u8,
}

/// How one picture numbers the frames. A field picture counts in fields.
#[derive(Clone, Copy)]
struct Numbering {
    frame_num: i64,
    range: i64,
    shift: u32,
}

impl Numbering {
    fn new(header: &SliceHeader, sps: &SeqParameterSet) -> Self {
        let shift = u32::from(header.field_pic != FieldPic::Frame);
        Self {
            frame_num: header.frame_num.into(),
            range: 1 << sps.log2_max_frame_num(),
            shift,
        }
    }

    fn current(self) -> i64 {
        (self.frame_num << self.shift) + i64::from(self.shift)
    }

    fn names(self, picture: i64, frame: &Frame) -> bool {
        frame.long_term.is_none()
            && frame.frame_num == (picture >> self.shift).rem_euclid(self.range)
    }

    fn age(self, frame: &Frame) -> i64 {
        (self.frame_num - frame.frame_num).rem_euclid(self.range)
    }
}

#[derive(Default)]
pub(super) struct References {
    order: Order,
    frames: Vec<Frame>,
    /// Whether the stream counts frames in steps of 1; most count in steps of 2.
    single_steps: bool,
    /// The `frame_num` of the latest reference frame.
    latest: Option<i64>,
}

impl References {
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
        let numbering = Numbering::new(header, sps);
        let step = self.latest.map_or(0, |latest| {
            (numbering.frame_num - latest).rem_euclid(numbering.range)
        });
        let is_gap =
            step > 1 && header.idr_pic_id.is_none() && !sps.gaps_in_frame_num_value_allowed_flag;
        if is_gap {
            // The frames that follow are counted from the last one that is missing.
            self.latest = Some(numbering.frame_num - 1);
        }
        is_gap
    }

    /// Adds the frames in a slice's reference lists to `relations`.
    pub(super) fn list(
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

        let last = match header.num_ref_idx_active {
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

        let numbering = Numbering::new(header, sps);
        let order = relations.order;
        for (list, modifications) in lists.iter().enumerate() {
            // By default a P list goes by age. A B list goes by distance on screen: list 0 looks
            // back first, list 1 ahead.
            let mut initial: Vec<&Frame> = self.frames.iter().collect();
            initial.sort_by_key(|frame| match lists.len() {
                1 => (frame.long_term, false, numbering.age(frame)),
                _ => (
                    frame.long_term,
                    (frame.order > order) == (list == 0),
                    (frame.order - order).abs(),
                ),
            });

            // Modifications move named frames to the front.
            let mut picture = numbering.current();
            let named = modifications.iter().filter_map(|modification| {
                match *modification {
                    Modification::Subtract(gap) => picture -= i64::from(gap) + 1,
                    Modification::Add(gap) => picture += i64::from(gap) + 1,
                    Modification::LongTermRef(number) => {
                        return self
                            .frames
                            .iter()
                            .find(|frame| frame.long_term == Some(number >> numbering.shift));
                    }
                    _ => return None,
                }

                self.frames
                    .iter()
                    .find(|frame| numbering.names(picture, frame))
            });

            let mut active: Vec<u64> = named.map(|frame| frame.index).take(32).collect();
            initial.retain(|frame| !active.contains(&frame.index));
            let moved = active.len();
            active.extend(
                initial
                    .iter()
                    .flat_map(|frame| std::iter::repeat_n(frame.index, 1 << numbering.shift)),
            );
            active.truncate(moved.max(last[list] as usize + 1));
            relations.heads[list] = relations.heads[list].or(active.first().copied());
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
        let numbering = Numbering::new(header, sps);
        let known = self
            .frames
            .extract_if(.., |frame| frame.index == index)
            .next();
        let mut own = known.unwrap_or(Frame {
            index,
            order: relations.order,
            frame_num: numbering.frame_num,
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
                    .for_each(|operation| self.apply(operation, numbering, &mut own));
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
            self.latest = Some(own.frame_num);
            self.frames.push(own);
        }

        relations.references.retain(|&reference| reference != index);
        relations.heads = relations
            .heads
            .map(|head| head.filter(|&head| head != index));
        relations.held = self.frames.iter().map(|frame| frame.index).collect();
    }

    fn apply(&mut self, operation: &Operation, numbering: Numbering, own: &mut Frame) {
        let back = |gap: u32, frame: &Frame| {
            numbering.names(numbering.current() - i64::from(gap) - 1, frame)
        };
        let release =
            |frame: &mut Frame| frame.fields = frame.fields.saturating_sub(2 >> numbering.shift);
        for frame in &mut self.frames {
            match *operation {
                Operation::ShortTermUnusedForRef {
                    difference_of_pic_nums_minus1: gap,
                } if back(gap, frame) => release(frame),
                Operation::LongTermUnusedForRef {
                    long_term_pic_num: number,
                } if frame.long_term == Some(number >> numbering.shift) => {
                    release(frame);
                }
                Operation::ShortTermUsedForLongTerm {
                    difference_of_pic_nums_minus1: gap,
                    long_term_frame_idx: slot,
                } => {
                    let same_frame = frame.frame_num
                        == ((numbering.current() - i64::from(gap) - 1) >> numbering.shift)
                            .rem_euclid(numbering.range);
                    if back(gap, frame) {
                        frame.long_term = Some(slot);
                    } else if frame.long_term == Some(slot) && !same_frame {
                        frame.fields = 0;
                    }
                }
                Operation::MaxUsedLongTermFrameRef {
                    max_long_term_frame_idx_plus1: slots,
                } if frame.long_term >= Some(slots) => {
                    frame.fields = 0;
                }
                Operation::CurrentUsedForLongTerm {
                    long_term_frame_idx: slot,
                } if frame.long_term == Some(slot) => frame.fields = 0,
                Operation::AllRefPicturesUnused => frame.fields = 0,
                _ => {}
            }
        }

        self.frames.retain(|frame| frame.fields > 0);
        match *operation {
            Operation::CurrentUsedForLongTerm {
                long_term_frame_idx: slot,
            } => own.long_term = Some(slot),
            Operation::AllRefPicturesUnused => {
                own.order = self.order.restart();
                own.frame_num = 0;
            }
            _ => {}
        }
    }
}
