//! One socket in and one address out.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, UdpSocket};
use std::time::Duration;

use crate::Error;

/// How long a wait for a datagram lasts at most, and so how soon loops notice that they should
/// stop.
pub(crate) const TICK: Duration = Duration::from_millis(100);

/// Where packets come in, and where they go.
#[derive(Debug)]
pub struct Port {
    incoming: UdpSocket,
    outgoing: UdpSocket,
    forward: SocketAddr,
}

impl Port {
    /// Binds `listen`. Packets leave from a socket of their own, which is on loopback if `forward`
    /// is.
    pub fn open(listen: SocketAddr, forward: SocketAddr) -> Result<Self, Error> {
        if listen.port() == forward.port()
            && (listen.ip() == forward.ip()
                || listen.ip().is_unspecified() && forward.ip().is_loopback())
        {
            return Err(Error::Config(
                "packets forwarded to the listening address would circle for ever; use \
                 another port",
            ));
        }

        let incoming = UdpSocket::bind(listen)?;
        incoming.set_read_timeout(Some(TICK))?;
        // An intra picture arrives as one burst. The system may grant less, or refuse, and both are
        // fine.
        let _ = socket2::SockRef::from(&incoming).set_recv_buffer_size(8 << 20);
        let from: IpAddr = match forward.ip() {
            IpAddr::V4(to) => if to.is_loopback() {
                Ipv4Addr::LOCALHOST
            } else {
                Ipv4Addr::UNSPECIFIED
            }
            .into(),
            IpAddr::V6(to) => if to.is_loopback() {
                Ipv6Addr::LOCALHOST
            } else {
                Ipv6Addr::UNSPECIFIED
            }
            .into(),
        };

        Ok(Self {
            incoming,
            outgoing: UdpSocket::bind((from, 0))?,
            forward,
        })
    }

    /// The address that was bound, with the port that the system chose if it was 0.
    pub fn address(&self) -> Result<SocketAddr, Error> {
        Ok(self.incoming.local_addr()?)
    }

    /// Returns whether the system took the datagram.
    pub(crate) fn send(&self, datagram: &[u8]) -> bool {
        self.outgoing.send_to(datagram, self.forward).is_ok()
    }

    /// The next datagram, if one comes within a [`TICK`].
    pub(crate) fn receive<'a>(&self, buffer: &'a mut [u8]) -> Option<&'a [u8]> {
        self.incoming
            .recv(buffer)
            .ok()
            .map(|length| &buffer[..length])
    }
}
