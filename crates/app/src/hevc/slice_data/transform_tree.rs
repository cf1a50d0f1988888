//! A coding unit's tree of transform blocks (clauses 7.3.8.8, 7.3.8.10 and 7.3.8.12).

use super::contexts::{
    CBF_CHROMA, CBF_LUMA, CU_CHROMA_QP_OFFSET_FLAG, CU_CHROMA_QP_OFFSET_IDX, CU_QP_DELTA_ABS,
    LOG2_RES_SCALE_ABS, RES_SCALE_SIGN, SPLIT_TRANSFORM,
};
use super::residual::TransformBlock;
use super::walk::{CodingUnit, Walk};

/// A place in the tree.
#[derive(Clone, Copy)]
struct Node {
    size: usize,
    depth: usize,
    /// The quarter of the coding unit that it lies in.
    quarter: usize,
    /// Whether it is the last of its parent's four.
    is_last: bool,
    /// For Cb and for Cr, the blocks that have coefficients. 4:2:2 has two, one above the other.
    chroma_blocks: [usize; 2],
}

impl Walk<'_> {
    pub(super) fn transform_tree(&mut self, unit: &CodingUnit) {
        let may_have_chroma = usize::from(self.sps.chroma_format > 0);
        self.transform_node(
            unit,
            Node {
                size: unit.block.size,
                depth: 0,
                quarter: 0,
                is_last: false,
                chroma_blocks: [may_have_chroma; 2],
            },
        );
    }

    /// `node` comes with the chroma blocks of its parent.
    fn transform_node(&mut self, unit: &CodingUnit, mut node: Node) {
        let sps = self.sps;
        let deepest = if unit.is_intra {
            sps.intra_depth + usize::from(unit.is_partitioned)
        } else {
            sps.inter_depth
        };
        let follows_parts =
            node.depth == 0 && unit.is_partitioned && (unit.is_intra || deepest == 0);
        let may_split = node.size > sps.min_transform && node.depth < deepest;
        let is_split = node.size > sps.max_transform
            || follows_parts
            || may_split && self.cabac.bin(SPLIT_TRANSFORM + 5 - node.size);

        // Four luma blocks of 4 by 4 share their parent's subsampled chroma.
        if node.size > 2 || sps.chroma_format == 3 {
            let flags = if sps.chroma_format == 2 && (!is_split || node.size == 3) {
                2
            } else {
                1
            };
            for blocks in node.chroma_blocks.iter_mut().filter(|blocks| **blocks > 0) {
                *blocks = (0..flags)
                    .filter(|_| self.cabac.bin(CBF_CHROMA + node.depth))
                    .count();
            }
        }

        if !is_split {
            return self.transform_unit(unit, node);
        }
        for child in 0..4 {
            let quarter = if node.depth == 0 { child } else { node.quarter };
            self.transform_node(
                unit,
                Node {
                    size: node.size - 1,
                    depth: node.depth + 1,
                    quarter,
                    is_last: child == 3,
                    ..node
                },
            );
        }
    }

    fn transform_unit(&mut self, unit: &CodingUnit, node: Node) {
        let has_chroma = node.chroma_blocks != [0; 2];
        // An inter unit with a tree has coefficients somewhere.
        let is_certain = !unit.is_intra && node.depth == 0 && !has_chroma;
        let has_luma = is_certain || self.cabac.bin(CBF_LUMA + usize::from(node.depth == 0));
        if !has_luma && !has_chroma {
            return;
        }
        self.quantizer_changes(has_chroma && !unit.is_lossless);

        if has_luma {
            self.residual(
                unit,
                TransformBlock {
                    size: node.size,
                    is_chroma: false,
                    mode: unit.luma_modes[node.quarter],
                },
            );
        }
        let size = match (self.sps.chroma_format, node.size) {
            (3, size) => size,
            (_, 2) if !node.is_last => return,
            (_, size) => (size - 1).max(2),
        };
        let is_scaled = self.pps.has_cross_component_prediction
            && has_luma
            && (!unit.is_intra || unit.is_chroma_derived[node.quarter]);
        for (component, blocks) in node.chroma_blocks.into_iter().enumerate() {
            if is_scaled
                && self
                    .cabac
                    .unary(4, |bin| Some(LOG2_RES_SCALE_ABS + 4 * component + bin))
                    > 0
            {
                self.cabac.bin(RES_SCALE_SIGN + component);
            }
            for _ in 0..blocks {
                self.residual(
                    unit,
                    TransformBlock {
                        size,
                        is_chroma: true,
                        mode: unit.chroma_modes[node.quarter],
                    },
                );
            }
        }
    }

    /// Each comes at most once in a quantization group.
    fn quantizer_changes(&mut self, has_chroma: bool) {
        if self.pps.qp_delta_depth.is_some() && !std::mem::replace(&mut self.has_qp_delta, true) {
            let prefix = self
                .cabac
                .unary(5, |bin| Some(CU_QP_DELTA_ABS + bin.min(1)));
            if prefix == 5 {
                self.cabac.skip_exp_golomb(0);
            }
            // Its sign.
            self.cabac.bypass_bits((prefix > 0).into());
        }
        if let Some([_, length]) = self.pps.chroma_offset_list
            && self.slice.has_unit_chroma_offsets
            && has_chroma
            && !std::mem::replace(&mut self.has_chroma_offset, true)
            && self.cabac.bin(CU_CHROMA_QP_OFFSET_FLAG)
        {
            self.cabac
                .unary(length - 1, |_| Some(CU_CHROMA_QP_OFFSET_IDX));
        }
    }
}
