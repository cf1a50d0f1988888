//! Slices into packets.

use std::{ops::Range, time::Duration};

use lossvis_packet::{Fragment, Header, Place, Quantizer, Scale, Visibility};

use crate::{AccessUnit, Error, Score};

/// Packed slices stand apart as in a byte stream, where no slice can hold these bytes.
const SEPARATOR: [u8; 3] = [0, 0, 1];

/// A header with its payload.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Packet {
    /// What the radio sees.
    pub header: Header,
    /// One slice's NAL unit, a fragment of one, or several with `00 00 01` between them.
    pub payload: Vec<u8>,
    /// The slices of the picture that are lost if this packet is.
    pub slices: Range<usize>,
}

impl Packet {
    /// A packet that another packetizer has made.
    pub fn new(header: Header, payload: Vec<u8>, slices: Range<usize>) -> Self {
        Self {
            header,
            payload,
            slices,
        }
    }
}

/// Puts one slice in each packet, and splits a slice above the MTU into fragments of equal size.
#[derive(Clone, Debug)]
pub struct Packetizer {
    quantizer: Quantizer,
    mtu: usize,
    packing: usize,
    deadline: Option<Duration>,
    sequence: u16,
}

impl Packetizer {
    /// A packetizer with an MTU of 1,400 bytes, no packing and no deadline.
    pub fn new(quantizer: Quantizer) -> Self {
        Self {
            quantizer,
            mtu: 1400,
            packing: 0,
            deadline: None,
            sequence: 0,
        }
    }

    /// Sets the largest payload, 16 bytes or more.
    pub fn with_mtu(self, bytes: u16) -> Result<Self, Error> {
        if bytes < 16 {
            Err(Error::Config("the MTU must be 16 bytes or more"))
        } else {
            Ok(Self {
                mtu: bytes.into(),
                ..self
            })
        }
    }

    /// Packs neighbouring slices of a picture into payloads of up to `bytes`, scored by their mean
    /// as in the paper.
    pub fn with_packing(self, bytes: u16) -> Self {
        Self {
            packing: bytes.into(),
            ..self
        }
    }

    /// Gives every packet this deadline, which must fit the header.
    pub fn with_deadline(self, deadline: Duration) -> Result<Self, Error> {
        if deadline > Header::MAX_DEADLINE {
            return Err(Error::Config("the deadline must be 65534 ms or less"));
        }
        Ok(Self {
            deadline: Some(deadline),
            ..self
        })
    }

    /// The packets for one picture, given each slice's NAL unit and visibility.
    pub fn packetize<'a>(
        &mut self,
        slices: impl IntoIterator<Item = (&'a [u8], Visibility)>,
    ) -> Vec<Packet> {
        self.packetize_placed(slices, [])
    }

    /// The packets for one scored picture. Headers on the wide scale also get their slice's place.
    pub fn packetize_picture(&mut self, unit: &AccessUnit, scores: &[Score]) -> Vec<Packet> {
        let scale = self.scale();
        let visibilities = scores.iter().map(|score| score.for_scale(scale));
        self.packetize_placed(unit.slice_data().zip(visibilities), unit.places())
    }

    /// The deadline that it gives every packet.
    pub fn deadline(&self) -> Option<Duration> {
        self.deadline
    }

    /// Its largest payload.
    // Hidden: the simulator foresees by it how many packets a picture takes.
    #[doc(hidden)]
    pub fn mtu(&self) -> usize {
        self.mtu
    }

    /// The scale of its headers.
    pub fn scale(&self) -> Scale {
        self.quantizer.scale()
    }

    /// [`Self::packetize`], with each slice's [`Place`] in its picture, as [`AccessUnit::places`]
    /// gives them. A packet takes that of its first slice, and only headers on the wide scale carry
    /// it.
    // Hidden: it spares the simulator scores that nothing reads. Users have `packetize_picture`.
    #[doc(hidden)]
    pub fn packetize_placed<'a>(
        &mut self,
        slices: impl IntoIterator<Item = (&'a [u8], Visibility)>,
        places: impl IntoIterator<Item = Place>,
    ) -> Vec<Packet> {
        let places: Vec<Place> = places.into_iter().collect();
        let mut slices = slices.into_iter().enumerate().peekable();
        let mut packets = Vec::new();
        let room = self.packing.min(self.mtu);
        while let Some((first, (nal, visibility))) = slices.next() {
            let mut payload = nal.to_vec();
            let mut total = visibility.get();
            let mut count = 1;
            while let Some((_, (nal, visibility))) =
                slices.next_if(|(_, (nal, _))| payload.len() + SEPARATOR.len() + nal.len() <= room)
            {
                payload.extend(SEPARATOR.iter().chain(nal));
                total += visibility.get();
                count += 1;
            }

            let visibility = self
                .quantizer
                .quantize(Visibility::new(total / count as f64).unwrap_or(Visibility::MAX));
            let fragments = payload.len().div_ceil(self.mtu);
            for index in 0..fragments {
                let part = &payload
                    [index * payload.len() / fragments..(index + 1) * payload.len() / fragments];
                let header = Header::new(self.sequence, part.len() as u16, visibility)
                    .with_fragment(Fragment::new(index == 0, index + 1 == fragments));
                let header = self
                    .deadline
                    .and_then(|deadline| header.with_deadline(deadline).ok())
                    .unwrap_or(header);
                let header = places
                    .get(first)
                    .map_or(header, |&place| header.with_place(place));
                packets.push(Packet {
                    header,
                    payload: part.to_vec(),
                    slices: first..first + count,
                });
                self.sequence = self.sequence.wrapping_add(1);
            }
        }
        packets
    }
}
