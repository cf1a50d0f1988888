//! What a slice's loss costs once the cheaper slices of its picture are gone.
//!
//! A decoder conceals a hole from its edges, so the damage grows faster than the hole's width. The
//! scorer and the scheduler both allow for that, and this is the only crate that they share.

/// One slice in the greedy shedding of a picture. It includes its share of the working memory, so
/// that the caller owns the only buffer.
#[derive(Clone, Copy, Debug)]
pub struct SliceLoss {
    cost: f64,
    size: f64,
    joins_hole: bool,
    /// At either end of a hole, the hole's width in slices; 0 while the slice is kept.
    hole_width: usize,
    /// One node of a binary min-heap of the kept slices. It may stand for any slice.
    node: Node,
}

/// Ordered by cost per size, and among equals by position in the picture.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
struct Node {
    /// The bits of the ratio: positive numbers sort as their bits do.
    density: u64,
    slice: usize,
}

impl SliceLoss {
    /// A slice of a positive `size` whose loss alone has this `cost`, which is not negative.
    pub fn new(cost: f64, size: f64) -> Self {
        Self {
            cost,
            size,
            joins_hole: false,
            hole_width: 0,
            node: Node::default(),
        }
    }

    /// After [`Self::shed_all`], what the loss cost when the slice was shed.
    pub fn cost(self) -> f64 {
        self.cost
    }

    /// Whether a neighbour was shed before it.
    pub fn joins_hole(self) -> bool {
        self.joins_hole
    }

    /// Sheds a picture's new `slices` one by one, the least cost per size first.
    ///
    /// Slice i, between holes of a and b slices, costs `surcharge(i, (a + 1)(b + 1) - 1)` more than
    /// alone. That factor counts the further runs of adjacent lost slices that its loss makes. The
    /// surcharge must not fall as the factor rises.
    pub fn shed_all(slices: &mut [Self], surcharge: impl Fn(usize, f64) -> f64) {
        for (index, slice) in slices.iter_mut().enumerate() {
            slice.node = Node {
                density: (slice.cost / slice.size).to_bits(),
                slice: index,
            };
        }
        let mut kept = slices.len();
        for parent in (0..kept / 2).rev() {
            sift_down(slices, parent);
        }

        // Costs only rise, so a node's density is a lower bound, and is brought up to date only
        // once it is the least.
        while kept > 0 {
            let Node { density, slice } = slices[0].node;
            let [above, below] = [slice.wrapping_sub(1), slice + 1]
                .map(|neighbour| slices.get(neighbour).map_or(0, |found| found.hole_width));
            let new_runs = (above + 1) * (below + 1) - 1;
            let cost = slices[slice].cost + surcharge(slice, new_runs as f64);

            let present_density = (cost / slices[slice].size).to_bits();
            if present_density > density {
                slices[0].node.density = present_density;
            } else {
                slices[slice].cost = cost;
                slices[slice].joins_hole = new_runs > 0;
                for end in [slice - above, slice + below] {
                    slices[end].hole_width = above + below + 1;
                }
                kept -= 1;
                slices[0].node = slices[kept].node;
            }
            sift_down(&mut slices[..kept], 0);
        }
    }
}

/// Restores the order of the `heap` below `parent`. Only the nodes move.
fn sift_down(heap: &mut [SliceLoss], mut parent: usize) {
    let Some(&SliceLoss { node, .. }) = heap.get(parent) else {
        return;
    };
    while 2 * parent + 1 < heap.len() {
        let left = 2 * parent + 1;
        let right_is_less = left + 1 < heap.len() && heap[left + 1].node < heap[left].node;
        let child = left + usize::from(right_is_less);
        if node < heap[child].node {
            break;
        }
        heap[parent].node = heap[child].node;
        parent = child;
    }
    heap[parent].node = node;
}
