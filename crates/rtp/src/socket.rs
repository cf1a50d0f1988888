//! A UDP socket that sees and sets each datagram's traffic class.

use std::io::{self, IoSlice, IoSliceMut};
use std::net::{SocketAddr, UdpSocket};
use std::os::fd::AsRawFd;
use std::time::Duration;

use nix::sys::socket::{
    ControlMessage, ControlMessageOwned, MsgFlags, SockaddrStorage, recvmsg, sendmsg, setsockopt,
    sockopt,
};

use crate::Datagram;

/// How long a wait for a datagram lasts at most, and so how soon loops notice that they should
/// stop.
pub(crate) const TICK: Duration = Duration::from_millis(100);

#[derive(Debug)]
pub(crate) struct Socket(UdpSocket);

impl Socket {
    pub(crate) fn bind(address: SocketAddr) -> io::Result<Self> {
        let socket = UdpSocket::bind(address)?;
        socket.set_read_timeout(Some(TICK))?;
        // An intra picture arrives as one burst. The system may grant less, or refuse, and both are
        // fine.
        let _ = setsockopt(&socket, sockopt::RcvBuf, &(8 << 20));

        // An IPv6 socket takes IPv4 too, unless the system says otherwise.
        let for_ipv4 = setsockopt(&socket, sockopt::IpRecvTos, &true);
        if address.is_ipv6() {
            setsockopt(&socket, sockopt::Ipv6RecvTClass, &true)
        } else {
            for_ipv4
        }?;
        Ok(Self(socket))
    }

    pub(crate) fn address(&self) -> io::Result<SocketAddr> {
        self.0.local_addr()
    }

    /// The next datagram with its sender, if one comes within a [`TICK`].
    pub(crate) fn receive(&self, buffer: &mut [u8]) -> Option<(Datagram, SocketAddr)> {
        let mut control = nix::cmsg_space!(i32, i32);
        let mut parts = [IoSliceMut::new(buffer)];
        let message = recvmsg::<SockaddrStorage>(
            self.0.as_raw_fd(),
            &mut parts,
            Some(&mut control),
            MsgFlags::empty(),
        )
        .ok()?;

        let class = |message| match message {
            ControlMessageOwned::Ipv4Tos(class) => Some(class),
            ControlMessageOwned::Ipv6TClass(class) => Some(class as u8),
            _ => None,
        };
        let traffic_class = message
            .cmsgs()
            .ok()
            .and_then(|mut all| all.find_map(class))
            .unwrap_or(0);
        let address = message.address?;
        let as_ipv6 = || address.as_sockaddr_in6().map(|&sender| sender.into());
        let sender = address
            .as_sockaddr_in()
            .map(|&sender| sender.into())
            .or_else(as_ipv6)?;

        let length = message.bytes;
        Some((
            Datagram {
                bytes: buffer[..length].to_vec(),
                traffic_class,
            },
            sender,
        ))
    }

    /// Returns whether the system took the datagram.
    pub(crate) fn send(&self, datagram: &Datagram, to: SocketAddr) -> bool {
        let wide = i32::from(datagram.traffic_class);
        let class = match to.ip().to_canonical().is_ipv4() {
            true => ControlMessage::Ipv4Tos(&datagram.traffic_class),
            false => ControlMessage::Ipv6TClass(&wide),
        };
        let parts = [IoSlice::new(&datagram.bytes)];
        sendmsg(
            self.0.as_raw_fd(),
            &parts,
            &[class],
            MsgFlags::empty(),
            Some(&SockaddrStorage::from(to)),
        )
        .is_ok()
    }
}
