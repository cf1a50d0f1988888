//! What only real sockets can show: that the driver passes datagrams through, stops, and lets go of
//! what it holds.

use std::net::UdpSocket;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use lossvis_phy::Decibels;
use lossvis_radio::{PolicyKind, Radio, RadioSetup};
use lossvis_rtp::{ExtensionId, Port, TagOptions, relay, tag};

use crate::support::*;

const REPORT: [u8; 8] = [0x80, 201, 0, 1, 0, 0, 0, 9];

/// Sends `datagrams` to `serve`, stops it once `before_stop` of them have come out, and returns all
/// that do.
fn exchange(
    datagrams: &[Vec<u8>],
    before_stop: usize,
    serve: impl FnOnce(&Port, &AtomicBool) + Send,
) -> Vec<Vec<u8>> {
    let sink = UdpSocket::bind("127.0.0.1:0").unwrap();
    sink.set_read_timeout(Some(Duration::from_secs(60)))
        .unwrap();
    let port = Port::open("127.0.0.1:0".parse().unwrap(), sink.local_addr().unwrap()).unwrap();
    let stop = AtomicBool::new(false);
    let receive = |_| {
        let mut buffer = [0; 2000];
        sink.recv(&mut buffer)
            .ok()
            .map(|length| untagged(&buffer[..length]))
    };

    let mut received: Vec<Vec<u8>> = std::thread::scope(|scope| {
        scope.spawn(|| serve(&port, &stop));
        for datagram in datagrams {
            sink.send_to(datagram, port.address().unwrap()).unwrap();
        }
        let received = (0..before_stop).map_while(receive).collect();
        stop.store(true, Ordering::Relaxed);
        received
    });
    received.extend((before_stop..datagrams.len()).map_while(receive));
    received
}

#[test]
fn the_tagger_scores_on_its_own_thread_and_forwards_what_it_holds_when_it_is_stopped() {
    let mut options = TagOptions::default();
    options.max_delay = Duration::from_secs(3600);
    let stream = pictures(1, 0);

    // A whole picture comes out only if it has been scored.
    let scored = exchange(&stream[0], stream[0].len(), |port, stop| {
        drop(tag(port, &options, stop, |_| {}))
    });
    assert_eq!(scored, stream[0]);

    // The report shows that the packet before it has been taken in.
    let unfinished = [stream[0][0].clone(), REPORT.to_vec()];
    let mut held = exchange(&unfinished, 1, |port, stop| {
        drop(tag(port, &options, stop, |_| {}))
    });
    held.sort();
    assert_eq!(held, unfinished);
}

#[test]
fn the_relay_wakes_itself_to_forward() {
    let radio = Radio::new(
        &RadioSetup::new("1x1".parse().unwrap()),
        PolicyKind::Baseline,
        Decibels(80.0),
        1,
    )
    .unwrap();
    let picture = &pictures(1, 0)[0];
    let serve = |port: &Port, stop: &AtomicBool| {
        relay(port, radio, ExtensionId::default(), None, stop, |_| {}).unwrap();
    };
    assert_eq!(&exchange(picture, picture.len(), serve), picture);
}

#[test]
fn answers_to_rtp_and_rtcp_go_back_to_the_sender() {
    let bind = |port: u16| {
        let socket = UdpSocket::bind(("127.0.0.1", port)).ok()?;
        socket
            .set_read_timeout(Some(Duration::from_secs(60)))
            .ok()
            .map(|()| socket)
    };
    let open = |_| {
        let media = bind(0)?;
        let control = bind(media.local_addr().ok()?.port().checked_add(1)?)?;
        let port = Port::open("127.0.0.1:0".parse().unwrap(), media.local_addr().ok()?).ok()?;
        port.passes_rtcp().then_some((port, [media, control]))
    };
    let (port, receivers) = (0..100).find_map(open).unwrap();
    let sender = bind(0).unwrap();
    let stop = AtomicBool::new(false);

    let echoes: Vec<_> = std::thread::scope(|scope| {
        scope.spawn(|| tag(&port, &TagOptions::default(), &stop, |_| {}));
        let echo = |(receiver, offset): (&UdpSocket, u16)| {
            let mut buffer = [0; 100];
            let listen = port.address().ok()?.port() + offset;
            sender.send_to(&REPORT, ("127.0.0.1", listen)).ok()?;
            let (length, from) = receiver.recv_from(&mut buffer).ok()?;
            receiver.send_to(&buffer[..length], from).ok()?;
            let (length, from) = sender.recv_from(&mut buffer).ok()?;
            Some(buffer[..length] == REPORT && from.port() == listen)
        };
        let echoes = receivers.iter().zip(0..).map(echo).collect();
        stop.store(true, Ordering::Relaxed);
        echoes
    });
    assert_eq!(echoes, [Some(true); 2]);
}

#[test]
fn a_loop_in_any_spelling_and_multicast_are_refused() {
    let cases = [
        ("127.0.0.1:5004", "0.0.0.0:5004", "circle"),
        ("127.0.0.1:5004", "[::ffff:127.0.0.1]:5004", "circle"),
        ("[::ffff:127.0.0.1]:5004", "127.0.0.1:5004", "circle"),
        ("[::1]:5004", "[::]:5004", "circle"),
        ("239.1.2.3:5004", "127.0.0.1:5006", "multicast"),
    ];
    for (listen, forward, cause) in cases {
        let error = Port::open(listen.parse().unwrap(), forward.parse().unwrap()).unwrap_err();
        assert!(
            error.to_string().contains(cause),
            "{listen} to {forward}: {error}"
        );
    }
}
