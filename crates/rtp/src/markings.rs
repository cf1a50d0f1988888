//! Which markings a tagger writes or a relay reads, and under which numbers.

use crate::{ExtensionId, Session};

/// The code points AF41, AF42 and AF43, from the most important to the least (RFC 8837).
pub(crate) const VIDEO_CLASSES: [u8; 3] = [34, 36, 38];

/// The forms that visibility takes. The default is our own tag alone.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Markings {
    /// Our own [`Tag`](crate::Tag).
    pub lossvis: bool,
    /// 3GPP's [`PduSet`](crate::PduSet).
    pub pdu_set: bool,
    /// AF41 to AF43 in the IP header.
    pub dscp: bool,
    /// The number that was agreed on for our tag. Without one, a tagger takes one that it has not
    /// seen in use, and a relay reads only what proves to be a tag.
    pub lossvis_id: Option<ExtensionId>,
    /// The same for the PDU Set.
    pub pdu_set_id: Option<ExtensionId>,
    /// The numbers that belong to others.
    pub foreign_ids: Vec<u8>,
}

impl Default for Markings {
    fn default() -> Self {
        Self {
            lossvis: true,
            pdu_set: false,
            dscp: false,
            lossvis_id: None,
            pdu_set_id: None,
            foreign_ids: Vec::new(),
        }
    }
}

impl Markings {
    /// Takes the numbers that are still open from the session's `a=extmap` lines, and notes the
    /// rest.
    pub fn learn(&mut self, session: &Session) {
        for (id, name) in &session.extensions {
            let name = name.to_ascii_lowercase();
            if name.contains("lossvis") {
                self.lossvis_id = self.lossvis_id.or(ExtensionId::new(*id).ok());
            } else if name.contains("pdu-set") {
                self.pdu_set_id = self.pdu_set_id.or(ExtensionId::new(*id).ok());
            } else {
                self.foreign_ids.push(*id);
            }
        }
    }
}
