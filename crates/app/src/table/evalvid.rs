//! Receiver dumps in the forms that EvalVid reads.
//!
//! | Writer | A packet | A lost one |
//! |---|---|---|
//! | The agents for ns-2 and ns-3 | `0.0106 id 1 udp 1400` | no row, or `0.0106 id 1 lost 9999` |
//! | `eg` | `0.0106 SRC > DST (0): udp 1400 (ttl 64, id 1, lost 0)` | `lost 1` |
//! | `tcpdump -v` | `0.0106 IP (ttl 64, id 1, ...)`, and on the next line `UDP, length 1400` | no row |

use super::cells;
use crate::Error;

const DAY_SECONDS: f64 = 86_400.0;
/// A dump's first packet stands within this many lines, after titles and tcpdump's greeting.
const FIRST_LINES: usize = 20;

/// A packet that arrived.
#[derive(Clone, Debug, PartialEq)]
pub struct DumpRow {
    /// By the receiver's clock.
    pub seconds: f64,
    /// The sender's number for it, which may start anywhere.
    pub id: u32,
    /// Its size, perhaps with headers.
    pub bytes: u32,
}

/// A spreadsheet may have put its own delimiters and quotes around the words.
fn is_padding(letter: char) -> bool {
    letter.is_whitespace() || ";,|\"".contains(letter)
}

/// The seconds, or the time of day, with which a line starts; and the rest of it.
fn split_time(line: &str) -> Option<(f64, &str)> {
    let line = line.trim_start_matches(is_padding);
    let is_part = |letter: char| letter.is_ascii_digit() || ".,:eE+-".contains(letter);
    let (time, rest) = line.split_at(line.find(|letter| !is_part(letter)).unwrap_or(line.len()));
    let parts: Option<Vec<f64>> = time
        .trim_end_matches(',')
        .split(':')
        .map(cells::number)
        .collect();
    match parts?[..] {
        [seconds] => Some((seconds, rest)),
        [hours, minutes, seconds] => Some((3600.0 * hours + 60.0 * minutes + seconds, rest)),
        _ => None,
    }
}

/// What follows a record's time.
struct Words<'a>(Vec<&'a str>);

impl<'a> Words<'a> {
    fn extend(&mut self, text: &'a str) {
        let words = text.split(|letter: char| !letter.is_alphanumeric());
        self.0.extend(words.filter(|word| !word.is_empty()));
    }

    fn has(&self, word: &str) -> bool {
        self.0.iter().any(|known| known.eq_ignore_ascii_case(word))
    }

    /// The words after the last place where `keys` stand in a row.
    fn after(&self, keys: &[&str]) -> Option<&[&'a str]> {
        let are_keys = |words: &[&str]| {
            words
                .iter()
                .zip(keys)
                .all(|(word, key)| word.eq_ignore_ascii_case(key))
        };
        let start = self.0.windows(keys.len()).rposition(are_keys)?;
        Some(&self.0[start + keys.len()..])
    }

    fn number_after(&self, keys: &[&str]) -> Option<u32> {
        self.after(keys)?.first()?.parse().ok()
    }

    fn id_and_bytes(&self) -> Option<(u32, u32)> {
        // `tcpdump -T rtp` gives the size, the payload type and the sequence number.
        if let Some([bytes, _, sequence, ..]) = self.after(&["udp", "rtp"]) {
            return sequence.parse().ok().zip(bytes.parse().ok());
        }
        // In `proto UDP (17)`, the number is no size.
        let bare = || {
            self.number_after(&["udp"])
                .filter(|_| self.after(&["proto", "udp"]).is_none())
        };
        self.number_after(&["id"])
            .zip(self.number_after(&["udp", "length"]).or_else(bare))
    }

    fn is_lost(&self) -> bool {
        self.has("id")
            && self.has("lost")
            && (!self.has("udp") || self.number_after(&["lost"]) != Some(0))
    }

    /// Whether it is other traffic that tcpdump saw, or its closing count.
    fn is_other(&self) -> bool {
        let others = ["icmp", "icmp6", "arp", "tcp", "igmp", "packet", "packets"];
        others.iter().any(|word| self.has(word))
    }
}

struct Record<'a> {
    line: u64,
    seconds: Option<f64>,
    words: Words<'a>,
}

/// The lines from the first that starts with a time, with tcpdump's second lines joined on.
fn records(text: &str) -> Vec<Record<'_>> {
    let mut records: Vec<Record<'_>> = Vec::new();
    let is_blank = |line: &str| {
        line.trim_start_matches(is_padding)
            .chars()
            .next()
            .is_none_or(|first| first == '#')
    };
    for (text, line) in text.lines().zip(1..).filter(|(line, _)| !is_blank(line)) {
        let goes_on = |record: &&mut Record<'_>| {
            record.words.is_other()
                || record.words.has("proto") && record.words.id_and_bytes().is_none()
        };
        let mut words = Words(Vec::new());
        let is_title = records.is_empty() && !text.contains("id ");
        match (split_time(text), records.last_mut().filter(goes_on)) {
            (Some((seconds, rest)), _) => {
                words.extend(rest);
                records.push(Record {
                    line,
                    seconds: Some(seconds),
                    words,
                });
            }
            (None, Some(record)) if record.words.0.len() < 256 => record.words.extend(text),
            (None, _) if is_title => {}
            (None, _) => {
                words.extend(text);
                records.push(Record {
                    line,
                    seconds: None,
                    words,
                });
            }
        }
    }
    records
}

/// The packets that arrived, or `None` if `text` is no dump.
pub(super) fn parse(text: &str) -> Option<Result<Vec<DumpRow>, Error>> {
    let opening: Vec<&str> = text.lines().take(FIRST_LINES).collect();
    let is_packet = |record: &Record<'_>| {
        let words = &record.words;
        words.is_lost()
            || words.has("udp") && ["id", "ip", "ip6"].iter().any(|word| words.has(word))
    };
    records(&opening.join("\n"))
        .iter()
        .any(is_packet)
        .then(|| rows(text))
}

fn rows(text: &str) -> Result<Vec<DumpRow>, Error> {
    let mut rows: Vec<DumpRow> = Vec::new();
    for Record {
        line,
        seconds,
        words,
    } in records(text)
    {
        if words.is_lost() || words.is_other() {
            continue;
        }
        let Some((mut seconds, (id, bytes))) = seconds.zip(words.id_and_bytes()) else {
            let cause = if words.has("ip") || words.has("ip6") {
                "this line of tcpdump's has no id; dump with `tcpdump -n -tt -v`, or over IPv6 with `-T rtp`"
            } else {
                "expected `SECONDS id NUMBER udp BYTES`"
            };
            return Err(Error::Text {
                line,
                cause: cause.to_owned(),
            });
        };

        // A time of day starts anew at midnight.
        if rows
            .last()
            .is_some_and(|last| (0.5..1.5).contains(&((last.seconds - seconds) / DAY_SECONDS)))
        {
            seconds += DAY_SECONDS;
        }
        rows.push(DumpRow { seconds, id, bytes });
    }
    Ok(rows)
}
