//! The sockets, threads and real clock behind a [`Machine`].

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Receiver, SyncSender};
use std::time::{Duration, Instant};

use crate::socket::TICK;
use crate::{Datagram, Machine, Port};

/// The events that may wait for the main loop.
const MOST_EVENTS: usize = 1024;
/// Room for any UDP datagram.
const DATAGRAM_BYTES: usize = 1 << 16;

/// A relay that takes longer than this to catch up with the clock is not keeping up.
#[cfg(feature = "relay")]
const LONGEST_STEP: Duration = Duration::from_millis(100);

/// What wakes the main loop.
enum Event<T> {
    Datagram(Duration, Datagram),
    /// The result of work on another thread.
    #[cfg_attr(not(feature = "header-tagger"), expect(dead_code))]
    Finished(T),
}

struct Driver<'a, T> {
    port: &'a Port,
    events: Receiver<Event<T>>,
    origin: Instant,
    reported: Duration,
    send_errors: u64,
}

impl<T> Driver<'_, T> {
    fn now(&self) -> Duration {
        self.origin.elapsed()
    }

    /// Waits until `machine` has something to do, and hands it what has come. Results of other
    /// threads go to `finished`.
    fn feed<M: Machine>(&self, machine: &mut M, mut finished: impl FnMut(&mut M, Duration, T)) {
        let wait = machine
            .next_wake_up()
            .map_or(TICK, |due| due.saturating_sub(self.now()).min(TICK));
        let first = self.events.recv_timeout(wait);
        for event in first
            .into_iter()
            .chain(self.events.try_iter().take(MOST_EVENTS))
        {
            match event {
                Event::Datagram(arrival, datagram) => machine.handle_datagram(arrival, datagram),
                Event::Finished(result) => finished(machine, self.now(), result),
            }
        }
    }

    fn transmit(&mut self, machine: &mut impl Machine) {
        while let Some(datagram) = machine.poll_datagram() {
            self.send_errors += u64::from(!self.port.media.send(&datagram));
        }
    }

    /// True once in each tick.
    fn is_report_due(&mut self) -> bool {
        let is_due = self.now() >= self.reported + TICK;
        if is_due {
            self.reported = self.now();
        }
        is_due
    }
}

/// Does `step`, with a buffer for a datagram, until `is_done`.
fn repeat(is_done: &AtomicBool, mut step: impl FnMut(&mut [u8])) {
    let mut buffer = vec![0; DATAGRAM_BYTES];
    while !is_done.load(Ordering::Relaxed) {
        step(&mut buffer);
    }
}

/// Runs `main` while threads listen on `port`. `main` also gets a way for threads of its own to
/// wake it.
fn drive<T: Send, R>(
    port: &Port,
    main: impl FnOnce(Driver<'_, T>, SyncSender<Event<T>>) -> R,
) -> R {
    let (sender, events) = mpsc::sync_channel(MOST_EVENTS);
    let origin = Instant::now();
    let is_done = AtomicBool::new(false);

    std::thread::scope(|scope| {
        let listener = sender.clone();
        let is_done = &is_done;
        scope.spawn(move || {
            repeat(is_done, |buffer| {
                // Sending fails only once `main` has ended.
                let _ = port
                    .media
                    .receive(buffer)
                    .map(|datagram| listener.send(Event::Datagram(origin.elapsed(), datagram)));
            });
        });
        if let Some(control) = &port.control {
            scope.spawn(move || {
                repeat(is_done, |buffer| {
                    _ = control.receive(buffer).map(|report| control.send(&report))
                })
            });
        }
        for forwarder in port.control.iter().chain([&port.media]) {
            scope.spawn(move || repeat(is_done, |buffer| forwarder.pass_back(buffer)));
        }

        let result = main(
            Driver {
                port,
                events,
                origin,
                reported: Duration::ZERO,
                send_errors: 0,
            },
            sender,
        );
        is_done.store(true, Ordering::Relaxed);
        result
    })
}

/// Tags and forwards until `stop` is set. No datagram is dropped. `report` hears the statistics ten
/// times a second.
#[cfg(feature = "header-tagger")]
pub fn tag(
    port: &Port,
    options: &crate::TagOptions,
    stop: &AtomicBool,
    mut report: impl FnMut(&crate::TagStatistics),
) -> crate::TagStatistics {
    use crate::{PictureScorer, ScoreRequest, Tagger};

    std::thread::scope(|scope| {
        drive(port, |mut driver, wake| {
            // The tagger bounds the requests that are out at once.
            let (requests, queue) = mpsc::channel::<ScoreRequest>();
            scope.spawn(move || {
                let mut scorer = PictureScorer::new(options);
                queue
                    .into_iter()
                    .try_for_each(|request| wake.send(Event::Finished(scorer.score(&request))))
                    .ok()
            });

            let mut tagger = Tagger::new(options);
            let statistics = |tagger: &Tagger, send_errors| {
                let mut statistics = tagger.statistics().clone();
                statistics.send_errors = send_errors;
                statistics
            };

            while !stop.load(Ordering::Relaxed) {
                driver.feed(&mut tagger, Tagger::handle_scores);
                tagger.handle_timeouts(driver.now());
                // If the scorer is gone, its pictures leave unscored when their time is up.
                std::iter::from_fn(|| tagger.poll_request())
                    .for_each(|request| drop(requests.send(request)));
                driver.transmit(&mut tagger);
                if driver.is_report_due() {
                    report(&statistics(&tagger, driver.send_errors));
                }
            }

            driver.feed(&mut tagger, Tagger::handle_scores);
            tagger.flush(driver.now());
            driver.transmit(&mut tagger);
            statistics(&tagger, driver.send_errors)
        })
    })
}

/// Runs a [`Relay`](crate::Relay) in real time until `stop` is set. `report` hears the statistics
/// ten times a second.
#[cfg(feature = "relay")]
pub fn relay(
    port: &Port,
    radio: lossvis_radio::Radio,
    extension: crate::ExtensionId,
    deadline: Option<Duration>,
    stop: &AtomicBool,
    report: impl FnMut(&crate::RelayStatistics),
) -> Result<crate::RelayStatistics, crate::Error> {
    run_relay(
        port,
        crate::Relay::new(radio, extension, deadline)?,
        stop,
        report,
    )
}

/// The same, for a relay with options of its own.
#[cfg(feature = "relay")]
pub fn run_relay(
    port: &Port,
    mut relay: crate::Relay,
    stop: &AtomicBool,
    mut report: impl FnMut(&crate::RelayStatistics),
) -> Result<crate::RelayStatistics, crate::Error> {
    let statistics = |relay: &crate::Relay, send_errors| crate::RelayStatistics {
        send_errors,
        ..relay.statistics().clone()
    };

    drive(port, |mut driver, _wake| {
        let mut has_warned = false;
        while !stop.load(Ordering::Relaxed) {
            driver.feed(&mut relay, |_, _, ()| {});
            let now = driver.now();
            relay.advance(now)?;
            if driver.now() - now > LONGEST_STEP && !std::mem::replace(&mut has_warned, true) {
                tracing::warn!(
                    "the link takes longer to simulate than it runs, so packets leave \
                     later than the figures say; use fewer --subcarriers, a longer \
                     --coherence-ms or --link modelled"
                );
            }
            driver.transmit(&mut relay);
            if driver.is_report_due() {
                report(&statistics(&relay, driver.send_errors));
            }
        }
        Ok(statistics(&relay, driver.send_errors))
    })
}

/// Mends and forwards until `stop` is set. `report` hears the statistics ten times a second.
#[cfg(feature = "mender")]
pub fn mend(
    port: &Port,
    options: &crate::MendOptions,
    stop: &AtomicBool,
    mut report: impl FnMut(&crate::MenderStatistics),
) -> crate::MenderStatistics {
    let mut mender = crate::Mender::new(options);
    let statistics = |mender: &crate::Mender, send_errors| crate::MenderStatistics {
        send_errors,
        ..mender.statistics()
    };

    drive(port, |mut driver, _wake| {
        while !stop.load(Ordering::Relaxed) {
            driver.feed(&mut mender, |_, _, ()| {});
            mender.handle_timeouts(driver.now());
            driver.transmit(&mut mender);
            if driver.is_report_due() {
                report(&statistics(&mender, driver.send_errors));
            }
        }
        mender.handle_timeouts(Duration::MAX);
        driver.transmit(&mut mender);
        statistics(&mender, driver.send_errors)
    })
}
