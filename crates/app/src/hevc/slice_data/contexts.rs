//! CABAC's context variables, and how they start (clause 9.3.2.2).

use crate::unit::SliceType;

/// Declares the index of each syntax element's first context, and the `initValue` of all contexts
/// for each `initType`. Where an I slice has no such element, its values are not used.
macro_rules! contexts {
    ($($name:ident: $values:expr;)*) => {
        const INIT_VALUES: &[[&[u8]; 3]] = &[$($values,)*];
        contexts!(@indices 0; $($name: $values;)*);
    };
    (@indices $next:expr;) => {
        const COUNT: usize = $next;
    };
    (@indices $next:expr; $name:ident: $values:expr; $($rest:tt)*) => {
        pub(super) const $name: usize = $next;
        contexts!(@indices $name + count($values); $($rest)*);
    };
}

const fn count(values: [&[u8]; 3]) -> usize {
    values[0].len()
}

/// Those of `last_sig_coeff_x_prefix`, and again of `last_sig_coeff_y_prefix`.
const LAST_PREFIX: [&[u8]; 3] = [
    &[
        110, 110, 124, 125, 140, 153, 125, 127, 140, 109, 111, 143, 127, 111, 79, 108, 123, 63,
    ],
    &[
        125, 110, 94, 110, 95, 79, 125, 111, 110, 78, 110, 111, 111, 95, 94, 108, 123, 108,
    ],
    &[
        125, 110, 124, 110, 95, 94, 125, 111, 111, 79, 125, 126, 111, 111, 79, 108, 123, 93,
    ],
];

contexts! {
    SAO_MERGE: [&[153]; 3];
    SAO_TYPE: [&[200], &[185], &[160]];
    SPLIT_CU: [&[139, 141, 157], &[107, 139, 126], &[107, 139, 126]];
    TRANSQUANT_BYPASS: [&[154]; 3];
    CU_SKIP: [&[197, 185, 201]; 3];
    PRED_MODE: [&[154], &[149], &[134]];
    PART_MODE: [&[184, 154, 154, 154], &[154, 139, 154, 154], &[154, 139, 154, 154]];
    PREV_INTRA_LUMA_PRED: [&[184], &[154], &[183]];
    INTRA_CHROMA_PRED_MODE: [&[63], &[152], &[152]];
    RQT_ROOT_CBF: [&[79]; 3];
    MERGE_FLAG: [&[154], &[110], &[154]];
    MERGE_IDX: [&[154], &[122], &[137]];
    INTER_PRED_IDC: [&[95, 79, 63, 31, 31]; 3];
    REF_IDX: [&[153, 153]; 3];
    MVP_FLAG: [&[168]; 3];
    ABS_MVD_GREATER0: [&[154], &[140], &[169]];
    ABS_MVD_GREATER1: [&[198]; 3];
    SPLIT_TRANSFORM: [&[153, 138, 138], &[124, 138, 94], &[224, 167, 122]];
    CBF_LUMA: [&[111, 141], &[153, 111], &[153, 111]];
    CBF_CHROMA: [&[94, 138, 182, 154, 154], &[149, 107, 167, 154, 154], &[149, 92, 167, 154, 154]];
    CU_QP_DELTA_ABS: [&[154, 154]; 3];
    CU_CHROMA_QP_OFFSET_FLAG: [&[154]; 3];
    CU_CHROMA_QP_OFFSET_IDX: [&[154]; 3];
    LOG2_RES_SCALE_ABS: [&[154; 8]; 3];
    RES_SCALE_SIGN: [&[154, 154]; 3];
    TRANSFORM_SKIP: [&[139, 139]; 3];
    EXPLICIT_RDPCM: [&[139, 139]; 3];
    EXPLICIT_RDPCM_DIR: [&[139, 139]; 3];
    LAST_X_PREFIX: LAST_PREFIX;
    LAST_Y_PREFIX: LAST_PREFIX;
    CODED_SUB_BLOCK: [&[91, 171, 134, 141], &[121, 140, 61, 154], &[121, 140, 61, 154]];
    SIG_COEFF: [
        &[
            111, 111, 125, 110, 110, 94, 124, 108, 124, 107, 125, 141, 179, 153, 125, 107, 125, 141,
            179, 153, 125, 107, 125, 141, 179, 153, 125, 140, 139, 182, 182, 152, 136, 152, 136, 153,
            136, 139, 111, 136, 139, 111, 141, 111,
        ],
        &[
            155, 154, 139, 153, 139, 123, 123, 63, 153, 166, 183, 140, 136, 153, 154, 166, 183, 140,
            136, 153, 154, 166, 183, 140, 136, 153, 154, 170, 153, 123, 123, 107, 121, 107, 121, 167,
            151, 183, 140, 151, 183, 140, 140, 140,
        ],
        &[
            170, 154, 139, 153, 139, 123, 123, 63, 124, 166, 183, 140, 136, 153, 154, 166, 183, 140,
            136, 153, 154, 166, 183, 140, 136, 153, 154, 170, 153, 138, 138, 122, 121, 122, 121, 167,
            151, 183, 140, 151, 183, 140, 140, 140,
        ],
    ];
    GREATER1: [
        &[
            140, 92, 137, 138, 140, 152, 138, 139, 153, 74, 149, 92, 139, 107, 122, 152, 140, 179,
            166, 182, 140, 227, 122, 197,
        ],
        &[
            154, 196, 196, 167, 154, 152, 167, 182, 182, 134, 149, 136, 153, 121, 136, 137, 169, 194,
            166, 167, 154, 167, 137, 182,
        ],
        &[
            154, 196, 167, 167, 154, 152, 167, 182, 182, 134, 149, 136, 153, 121, 136, 122, 169, 208,
            166, 167, 154, 152, 167, 182,
        ],
    ];
    GREATER2: [
        &[138, 153, 136, 167, 152, 152],
        &[107, 167, 91, 122, 107, 167],
        &[107, 167, 91, 107, 107, 167],
    ];
}

/// `rangeTabLps`, for each state and each quarter of the range.
#[rustfmt::skip]
const LESS_PROBABLE_RANGE: [[u8; 4]; 64] = [
    [128, 176, 208, 240], [128, 167, 197, 227], [128, 158, 187, 216], [123, 150, 178, 205],
    [116, 142, 169, 195], [111, 135, 160, 185], [105, 128, 152, 175], [100, 122, 144, 166],
    [95, 116, 137, 158], [90, 110, 130, 150], [85, 104, 123, 142], [81, 99, 117, 135],
    [77, 94, 111, 128], [73, 89, 105, 122], [69, 85, 100, 116], [66, 80, 95, 110],
    [62, 76, 90, 104], [59, 72, 86, 99], [56, 69, 81, 94], [53, 65, 77, 89],
    [51, 62, 73, 85], [48, 59, 69, 80], [46, 56, 66, 76], [43, 53, 63, 72],
    [41, 50, 59, 69], [39, 48, 56, 65], [37, 45, 54, 62], [35, 43, 51, 59],
    [33, 41, 48, 56], [32, 39, 46, 53], [30, 37, 43, 50], [29, 35, 41, 48],
    [27, 33, 39, 45], [26, 31, 37, 43], [24, 30, 35, 41], [23, 28, 33, 39],
    [22, 27, 32, 37], [21, 26, 30, 35], [20, 24, 29, 33], [19, 23, 27, 31],
    [18, 22, 26, 30], [17, 21, 25, 28], [16, 20, 23, 27], [15, 19, 22, 25],
    [14, 18, 21, 24], [14, 17, 20, 23], [13, 16, 19, 22], [12, 15, 18, 21],
    [12, 14, 17, 20], [11, 14, 16, 19], [11, 13, 15, 18], [10, 12, 15, 17],
    [10, 12, 14, 16], [9, 11, 13, 15], [9, 11, 12, 14], [8, 10, 12, 14],
    [8, 9, 11, 13], [7, 9, 11, 12], [7, 9, 10, 12], [7, 8, 10, 11],
    [6, 8, 9, 11], [6, 7, 9, 10], [6, 7, 8, 9], [2, 2, 2, 2],
];

/// `transIdxLps`.
const AFTER_LESS_PROBABLE: [u8; 64] = [
    0, 0, 1, 2, 2, 4, 4, 5, 6, 7, 8, 9, 9, 11, 11, 12, 13, 13, 15, 15, 16, 16, 18, 18, 19, 19, 21,
    21, 22, 22, 23, 24, 24, 25, 26, 26, 27, 27, 28, 29, 29, 30, 30, 30, 31, 32, 32, 33, 33, 33, 34,
    34, 35, 35, 35, 36, 36, 36, 37, 37, 37, 38, 38, 63,
];

/// `pStateIdx`, and below it the bit `valMps`.
#[derive(Clone, Copy)]
pub(super) struct Context(u8);

impl Context {
    fn new(init_value: u8, qp: i32) -> Self {
        let slope = i32::from(init_value >> 4) * 5 - 45;
        let offset = i32::from(init_value & 15) * 8 - 16;
        let state = (((slope * qp.clamp(0, 51)) >> 4) + offset).clamp(1, 126) as u8;
        Self(if state > 63 {
            (state - 64) << 1 | 1
        } else {
            (63 - state) << 1
        })
    }

    pub(super) fn more_probable(self) -> bool {
        self.0 & 1 == 1
    }

    /// The part of `range` that stands for the less probable bin.
    pub(super) fn less_probable_range(self, range: u32) -> u32 {
        LESS_PROBABLE_RANGE[usize::from(self.0 >> 1 & 63)][(range >> 6 & 3) as usize].into()
    }

    pub(super) fn adapt(&mut self, was_less_probable: bool) {
        let (state, bin) = (self.0 >> 1 & 63, self.0 & 1);
        let after_less =
            AFTER_LESS_PROBABLE[usize::from(state)] << 1 | (bin ^ u8::from(state == 0));
        let after_more = (state + 1).min(62) << 1 | bin;
        self.0 = std::hint::select_unpredictable(was_less_probable, after_less, after_more);
    }
}

/// All that adapts within a substream.
#[derive(Clone)]
pub(super) struct Contexts {
    pub(super) variables: [Context; COUNT],
    /// `StatCoeff`.
    pub(super) rice_statistics: [u32; 4],
}

impl Contexts {
    /// With `cabac_init_flag`, a P slice takes the values of a B slice, and the other way round.
    pub(super) fn new(slice_type: SliceType, is_swapped: bool, qp: i32) -> Self {
        let init_type = match (slice_type, is_swapped) {
            (SliceType::I, _) => 0,
            (SliceType::P, false) | (SliceType::B, true) => 1,
            _ => 2,
        };
        let mut variables = [Context(0); COUNT];
        let values = INIT_VALUES.iter().flat_map(|element| element[init_type]);
        for (variable, &value) in variables.iter_mut().zip(values) {
            *variable = Context::new(value, qp);
        }
        Self {
            variables,
            rice_statistics: [0; 4],
        }
    }
}
