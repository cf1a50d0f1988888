//! Where a slice lies in its picture, and what it does to that part of the screen.

/// What a slice does to its part of the screen.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Role {
    /// It paints that part afresh, and so wipes out older damage there.
    Intra,
    /// It builds on earlier pictures, and later ones build on it.
    Predicted,
    /// No other picture builds on it.
    Disposable,
}

/// Where a slice starts in its picture, and its role. It ends where the next one starts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Place {
    pub(crate) start: u8,
    pub(crate) role: Role,
}

impl Place {
    /// The equal steps into which a picture is cut, in raster order.
    pub const STEPS: usize = 64;

    /// The place of a slice that starts after this `share` of its picture's macroblocks. It is
    /// rounded to the nearest step, but only a share of 0 gives step 0.
    pub fn new(share: f32, role: Role) -> Self {
        let nearest = (share * Self::STEPS as f32 + 0.5) as u8;
        Self {
            start: nearest.clamp(u8::from(share > 0.0), Self::STEPS as u8 - 1),
            role,
        }
    }

    /// The step at which the slice starts. It is 0 exactly if the slice starts a picture.
    pub fn start(self) -> usize {
        self.start.into()
    }

    /// What the slice does there.
    pub fn role(self) -> Role {
        self.role
    }
}
