//! The header of a NAL unit (clause 7.3.1.2), and its types (table 7-1).

/// `nal_unit_type`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct NalType(pub(crate) u8);

impl NalType {
    pub(crate) const TRAIL_R: Self = Self(1);
    pub(crate) const RADL_R: Self = Self(7);
    pub(crate) const RASL_R: Self = Self(9);
    pub(crate) const IDR_W_RADL: Self = Self(19);
    pub(crate) const IDR_N_LP: Self = Self(20);
    pub(crate) const CRA: Self = Self(21);
    pub(crate) const VPS: Self = Self(32);
    pub(crate) const SPS: Self = Self(33);
    pub(crate) const PPS: Self = Self(34);
    pub(crate) const DELIMITER: Self = Self(35);
    pub(crate) const PREFIX_SEI: Self = Self(39);
    pub(crate) const SUFFIX_SEI: Self = Self(40);

    /// Whether it is a slice segment of a type that is not reserved.
    pub(crate) fn is_slice(self) -> bool {
        self.0 <= Self::RASL_R.0 || self.is_irap()
    }

    /// Whether it is a key frame: an intra random access point, which is a BLA, IDR or CRA picture.
    pub(crate) fn is_irap(self) -> bool {
        (16..=Self::CRA.0).contains(&self.0)
    }

    pub(crate) fn is_idr(self) -> bool {
        self == Self::IDR_W_RADL || self == Self::IDR_N_LP
    }

    /// Whether it is a leading picture that predicts from nothing before its key frame.
    pub(crate) fn is_radl(self) -> bool {
        self.0 | 1 == Self::RADL_R.0
    }

    /// Whether it is a leading picture that may, and is skipped where decoding starts at that frame.
    pub(crate) fn is_rasl(self) -> bool {
        self.0 | 1 == Self::RASL_R.0
    }

    /// Whether it is decoded after a key frame, and shown before it.
    pub(crate) fn is_leading(self) -> bool {
        self.is_radl() || self.is_rasl()
    }

    /// Whether no picture of its own temporal layer predicts from it.
    pub(crate) fn is_sub_layer_non_reference(self) -> bool {
        self.0 < 16 && self.0.is_multiple_of(2)
    }

    /// The type that is like this one of a picture below 16, but is a reference or not.
    pub(crate) fn with_reference(self, is_reference: bool) -> Self {
        Self(self.0 & !1 | u8::from(is_reference))
    }

    pub(crate) fn is_parameter_set(self) -> bool {
        (Self::VPS.0..=Self::PPS.0).contains(&self.0)
    }

    /// Whether it ends a sequence, or the bitstream.
    pub(crate) fn is_end(self) -> bool {
        matches!(self.0, 36 | 37)
    }

    /// Whether it may stand before a picture's first slice, and so ends the picture before
    /// (clause 7.4.2.4.4).
    pub(crate) fn is_prefix(self) -> bool {
        matches!(self.0, 32..=35 | 39 | 41..=44 | 48..=55)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct NalHeader {
    pub(crate) nal_type: NalType,
    /// `nuh_layer_id`.
    pub(crate) layer: u8,
    /// `TemporalId`.
    pub(crate) temporal_id: u8,
}

impl NalHeader {
    pub(crate) const BITS: usize = 16;

    /// That of a unit in the base layer.
    pub(crate) fn new(nal_type: NalType, temporal_id: u8) -> Self {
        Self {
            nal_type,
            layer: 0,
            temporal_id,
        }
    }

    pub(crate) fn parse(nal: &[u8]) -> Option<Self> {
        let &[first @ ..0x80, second, ..] = nal else {
            return None;
        };
        Some(Self {
            nal_type: NalType(first >> 1),
            layer: (first & 1) << 5 | second >> 3,
            temporal_id: (second & 7).checked_sub(1)?,
        })
    }

    pub(crate) fn to_bits(self) -> u16 {
        u16::from(self.nal_type.0) << 9
            | u16::from(self.layer) << 3
            | u16::from(self.temporal_id + 1)
    }

    /// Whether later pictures' order counts are coded against this one's: it is `prevTid0Pic`.
    pub(crate) fn anchors_order(self) -> bool {
        self.temporal_id == 0
            && !self.nal_type.is_leading()
            && !self.nal_type.is_sub_layer_non_reference()
    }
}
