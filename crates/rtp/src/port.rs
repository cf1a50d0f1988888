//! Where packets come in and go out: RTP, RTCP on the next port, and the way back for both.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, UdpSocket};
use std::sync::{Mutex, PoisonError};

use crate::socket::Socket;
use crate::{Datagram, Error};

/// One listening socket, and the address that its datagrams go on to.
#[derive(Debug)]
pub(crate) struct Lane {
    incoming: Socket,
    outgoing: Socket,
    forward: SocketAddr,
    /// Who sent the latest datagram, and so gets the answers.
    sender: Mutex<Option<SocketAddr>>,
}

impl Lane {
    fn open(listen: SocketAddr, forward: SocketAddr) -> Result<Self, Error> {
        let from: IpAddr = match (forward.is_ipv4(), forward.ip().is_loopback()) {
            (true, true) => Ipv4Addr::LOCALHOST.into(),
            (true, false) => Ipv4Addr::UNSPECIFIED.into(),
            (false, true) => Ipv6Addr::LOCALHOST.into(),
            (false, false) => Ipv6Addr::UNSPECIFIED.into(),
        };
        Ok(Self {
            incoming: Socket::bind(listen)?,
            outgoing: Socket::bind((from, 0).into())?,
            forward,
            sender: Mutex::new(None),
        })
    }

    /// The next datagram from a sender, if one comes within a tick.
    pub(crate) fn receive(&self, buffer: &mut [u8]) -> Option<Datagram> {
        let (datagram, sender) = self.incoming.receive(buffer)?;
        *self.sender.lock().unwrap_or_else(PoisonError::into_inner) = Some(sender);
        Some(datagram)
    }

    /// Returns whether the system took the datagram.
    pub(crate) fn send(&self, datagram: &Datagram) -> bool {
        self.outgoing.send(datagram, self.forward)
    }

    /// Hands an answer from the receiver's host back to the sender, if one comes within a tick.
    pub(crate) fn pass_back(&self, buffer: &mut [u8]) {
        if let Some((answer, from)) = self.outgoing.receive(buffer)
            && from.ip() == self.forward.ip()
            && let Some(sender) = *self.sender.lock().unwrap_or_else(PoisonError::into_inner)
        {
            self.incoming.send(&answer, sender);
        }
    }
}

/// Where packets come in, and where they go.
#[derive(Debug)]
pub struct Port {
    pub(crate) media: Lane,
    pub(crate) control: Option<Lane>,
}

/// `address` as the system takes it when something is sent there.
fn destination(address: SocketAddr) -> SocketAddr {
    let ip = match address.ip().to_canonical() {
        IpAddr::V4(Ipv4Addr::UNSPECIFIED) => Ipv4Addr::LOCALHOST.into(),
        IpAddr::V6(Ipv6Addr::UNSPECIFIED) => Ipv6Addr::LOCALHOST.into(),
        ip => ip,
    };
    let mut found = address;
    found.set_ip(ip);
    found
}

/// Whether what is sent to `target` comes to a socket that is bound to `listen`.
fn reaches(target: SocketAddr, listen: SocketAddr) -> bool {
    let bound = listen.ip().to_canonical();
    // Only this machine's own addresses can be bound.
    let is_ours = || target.ip().is_loopback() || UdpSocket::bind((target.ip(), 0)).is_ok();
    target.port() == listen.port() && (target.ip() == bound || bound.is_unspecified() && is_ours())
}

fn next_port(mut address: SocketAddr) -> Option<SocketAddr> {
    address.set_port(address.port().checked_add(1)?);
    Some(address)
}

impl Port {
    /// Binds `listen`, and for RTCP the port after it, unless that is taken or is `forward`.
    /// Packets leave from sockets of their own, which are on loopback if `forward` is. What the
    /// receiver sends to those goes back to the sender.
    pub fn open(listen: SocketAddr, forward: SocketAddr) -> Result<Self, Error> {
        let forward = destination(forward);
        if listen.ip().to_canonical().is_multicast() {
            return Err(Error::Config(
                "it does not join multicast groups; have the stream sent to a plain address",
            ));
        }
        if reaches(forward, listen) {
            return Err(Error::Config(
                "packets forwarded to the listening address would circle for ever; use \
                 another port",
            ));
        }

        let media = Lane::open(listen, forward)?;
        let listen = media.incoming.address()?;
        let is_apart = |&(from, to): &(SocketAddr, SocketAddr)| {
            !reaches(forward, from) && !reaches(to, listen)
        };
        let control = next_port(listen)
            .zip(next_port(forward))
            .filter(is_apart)
            .and_then(|(from, to)| Lane::open(from, to).ok());
        Ok(Self { media, control })
    }

    /// The address that was bound, with the port that the system chose if it was 0.
    pub fn address(&self) -> Result<SocketAddr, Error> {
        Ok(self.media.incoming.address()?)
    }

    /// Whether RTCP on the next port goes through. It does not if [`Self::open`] could not use that
    /// port.
    pub fn passes_rtcp(&self) -> bool {
        self.control.is_some()
    }
}
