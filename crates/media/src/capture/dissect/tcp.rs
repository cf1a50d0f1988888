//! The byte stream in one direction of a TCP connection.

use std::time::Duration;

/// One segment with data.
pub(super) struct Segment<'a> {
    pub(super) time: Duration,
    pub(super) sequence: u32,
    pub(super) data: &'a [u8],
}

/// Bytes of the stream with none missing between them.
#[derive(Default)]
pub(super) struct Stretch {
    pub(super) bytes: Vec<u8>,
    /// Each time at which the receiver could read further, after how many bytes it then had.
    deliveries: Vec<(usize, Duration)>,
}

impl Stretch {
    /// When the receiver could read the first `length` bytes.
    pub(super) fn time_of(&self, length: usize) -> Duration {
        let delivery = self.deliveries.partition_point(|&(end, _)| end < length);
        self.deliveries[delivery].1
    }
}

/// Puts segments in order and takes each byte once. Where the capture lacks some, a new stretch
/// starts. The segments must come in the order of their times.
pub(super) fn reassemble(segments: &[Segment<'_>]) -> Vec<Stretch> {
    let mut offset = segments
        .first()
        .map_or(0, |first| i64::from(first.sequence));
    let mut ordered: Vec<(i64, &Segment<'_>)> = Vec::with_capacity(segments.len());
    for segment in segments {
        offset += i64::from(segment.sequence.wrapping_sub(offset as u32) as i32);
        ordered.push((offset, segment));
    }
    ordered.sort_by_key(|&(offset, _)| offset);

    let mut stretches: Vec<Stretch> = Vec::new();
    let mut end = i64::MIN;
    for (offset, segment) in ordered {
        if offset > end {
            stretches.push(Stretch::default());
            end = offset;
        }
        let new = segment.data.get((end - offset) as usize..);
        if let (Some(stretch), Some(new @ [_, ..])) = (stretches.last_mut(), new) {
            // Bytes that overtook earlier ones wait for them.
            let earlier = stretch.deliveries.last().map(|&(_, time)| time);
            let time = segment.time.max(earlier.unwrap_or_default());
            stretch.bytes.extend_from_slice(new);
            stretch.deliveries.push((stretch.bytes.len(), time));
            end += new.len() as i64;
        }
    }
    stretches
}
