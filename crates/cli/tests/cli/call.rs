//! A GStreamer call through `tag` and `relay`, on loopback.

use std::net::UdpSocket;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use crate::live::{Live, free_ports};
use crate::support::*;

const TRANSPORT_WIDE: &str =
    "extmap-1=http://www.ietf.org/id/draft-holmer-rmcat-transport-wide-cc-extensions-01";
const PICTURE_LOSS: [u8; 12] = [0x81, 206, 0, 2, 0, 0, 0, 1, 0, 0, 0, 7];
const GOODBYE: u8 = 203;

fn bind(port: u16) -> UdpSocket {
    let socket = UdpSocket::bind(("127.0.0.1", port)).unwrap();
    socket
        .set_read_timeout(Some(Duration::from_millis(50)))
        .unwrap();
    socket
}

/// The type of each packet in a compound RTCP datagram.
fn rtcp_types(mut datagram: &[u8]) -> Vec<u8> {
    let next = || {
        let &[_, kind, high, low] = datagram.first_chunk()?;
        datagram = datagram.get(4 + 4 * usize::from(u16::from_be_bytes([high, low]))..)?;
        Some(kind)
    };
    std::iter::from_fn(next).collect()
}

fn is_listening(port: u16) -> bool {
    std::fs::read_to_string("/proc/net/udp")
        .unwrap()
        .contains(&format!(":{port:04X} "))
}

/// `gst-launch-1.0` cannot send and receive on one socket, as calls do. So the test holds the
/// sockets that face `tag` and `relay`, and passes on what crosses them.
#[test]
#[ignore = "needs GStreamer and tshark"]
fn a_call_arrives_bit_exact_with_its_own_extension_and_its_feedback() {
    let folder = Folder::new();
    folder.ffmpeg(
        "-i clip.264 -c:v libx264 -preset veryfast -qp 24 -x264-params \
        keyint=16:bframes=0:slice-max-mbs=66 movie.mp4",
    );
    let far = free_ports();
    let [media, far_control, near_control] = [far, far + 1, 0].map(bind);

    let marking = "--marking lossvis,pdu-set";
    let link = "--antennas 2x2 --snr-db 40 --bandwidth-hz 1e6 --deadline-ms 5000";
    let relay = Live::start(
        &folder,
        &format!("relay {marking} {link}"),
        &format!("127.0.0.1:{far}"),
    );
    let tagger = Live::start(
        &folder,
        &format!("tag {marking} --max-delay-ms 1000"),
        &relay.address,
    );
    let tag_port: u16 = tagger.address.rsplit(':').next().unwrap().parse().unwrap();

    let player = free_ports();
    let caps = format!(
        "application/x-rtp,media=video,clock-rate=90000,encoding-name=H264,payload=96,{TRANSPORT_WIDE}"
    );
    let mut receiver = Running::start(&mut folder.program("gst-launch-1.0", &format!(
        "-q -e rtpbin name=bin latency=3000 udpsrc address=127.0.0.1 port={player} buffer-size=2000000 caps={caps} ! bin.recv_rtp_sink_0 \
         udpsrc address=127.0.0.1 port={} ! bin.recv_rtcp_sink_0 \
         bin. ! rtph264depay ! video/x-h264,stream-format=byte-stream ! filesink location=got.264",
        player + 1
    )));
    wait_until("GStreamer to listen", || {
        is_listening(player) && is_listening(player + 1)
    });

    let [arrived, reports, answers] = [const { Mutex::new(Vec::<Vec<u8>>::new()) }; 3];
    let is_over = AtomicBool::new(false);
    let pump = |socket: &UdpSocket, take: &dyn Fn(&[u8], std::net::SocketAddr)| {
        let mut buffer = [0; 2000];
        for _ in (0..20_000).take_while(|_| !is_over.load(Ordering::Relaxed)) {
            _ = socket
                .recv_from(&mut buffer)
                .map(|(length, from)| take(&buffer[..length], from));
        }
    };

    std::thread::scope(|scope| {
        scope.spawn(|| {
            pump(&media, &|datagram, _| {
                media.send_to(datagram, ("127.0.0.1", player)).unwrap();
                arrived.lock().unwrap().push(datagram.to_vec());
            })
        });
        scope.spawn(|| {
            pump(&far_control, &|datagram, from| {
                far_control.send_to(&PICTURE_LOSS, from).unwrap();
                // A goodbye would make the player drop the packets that are still on their way.
                if !rtcp_types(datagram).contains(&GOODBYE) {
                    far_control
                        .send_to(datagram, ("127.0.0.1", player + 1))
                        .unwrap();
                }
                reports.lock().unwrap().push(datagram.to_vec());
            })
        });
        scope.spawn(|| {
            pump(
                &near_control,
                &|datagram, from| match from.port() == tag_port + 1 {
                    true => answers.lock().unwrap().push(datagram.to_vec()),
                    false => {
                        _ = near_control
                            .send_to(datagram, ("127.0.0.1", tag_port + 1))
                            .unwrap()
                    }
                },
            )
        });

        let sink = "udpsink host=127.0.0.1 bind-address=127.0.0.1";
        let _sender = Running::start(&mut folder.program("gst-launch-1.0", &format!(
            "-q rtpbin name=bin filesrc location=movie.mp4 ! qtdemux ! h264parse config-interval=-1 ! rtph264pay ssrc=7 \
             ! application/x-rtp,{TRANSPORT_WIDE} ! bin.send_rtp_sink_0 bin.send_rtp_src_0 ! {sink} port={tag_port} \
             bin.send_rtcp_src_0 ! {sink} port={} sync=false async=false",
            near_control.local_addr().unwrap().port()
        )));
        let pictures = || {
            arrived
                .lock()
                .unwrap()
                .iter()
                .filter(|datagram| datagram[1] & 0x80 != 0)
                .count()
        };
        wait_until("the call to end", || {
            pictures() == 48 && !answers.lock().unwrap().is_empty()
        });
        is_over.store(true, Ordering::Relaxed);
    });

    wait_until("the player to take it all", || {
        let sockets = std::fs::read_to_string("/proc/net/udp").unwrap();
        sockets.lines().any(|line| {
            line.contains(&format!(":{player:04X} ")) && line.contains("00000000:00000000")
        })
    });
    receiver.signal("INT");
    wait_until("GStreamer to end", || {
        receiver.0.try_wait().unwrap().is_some()
    });
    assert_eq!(folder.frames("got.264"), folder.frames("movie.mp4"));
    assert_eq!(rtcp_types(&reports.lock().unwrap()[0])[0], 200);
    assert_eq!(answers.lock().unwrap()[0], PICTURE_LOSS);

    let [tagged, relayed] = [tagger, relay].map(Live::stop);
    assert!(
        tagged["untouched"] == 0 && relayed["untagged"] == 0,
        "{tagged} {relayed}"
    );
    assert_seen_by_tshark(&folder, &arrived.into_inner().unwrap());
}

/// Our two elements stand before the sender's, whose numbers still count up.
fn assert_seen_by_tshark(folder: &Folder, arrived: &[Vec<u8>]) {
    folder.write(
        "got.pcap",
        pcap(arrived.iter().map(|datagram| (0.0, &datagram[..]))),
    );
    let fields = "-e rtp.ext.rfc5285.id -e rtp.ext.rfc5285.len -e rtp.ext.rfc5285.data";
    let listing = succeed(&mut folder.program(
        "tshark",
        &format!("-n -r got.pcap -d udp.port==5004,rtp -T fields {fields}"),
    ));

    let mut numbers = Vec::new();
    for line in String::from_utf8(listing).unwrap().lines() {
        assert!(line.starts_with("2,14,1\t3,7,2\t"), "{line}");
        numbers.push(u16::from_str_radix(line.rsplit(',').next().unwrap(), 16).unwrap());
    }
    assert!(
        numbers.len() == arrived.len()
            && numbers
                .windows(2)
                .all(|pair| pair[0].wrapping_add(1) == pair[1])
    );

    // The same packets as Wireshark saves them are an input too.
    succeed(&mut folder.program("tshark", "-n -r got.pcap -F pcapng -w got.pcapng"));
    assert_eq!(folder.json("score got.pcapng")["frames"], 48);
}
