//! `plots`: the tables of `docs/results.md` as pictures.
//!
//! A line `![TITLE](pictures/NAME.svg "AXIS")` after a table draws its cells that have an interval. Columns of the Es/N0
//! that a system needs are left out, since the others are savings on that.

use std::fs;

use anyhow::Result;

use crate::shell::root;

const WIDTH: f64 = 860.0;
/// Where the axis starts and ends. Columns are named before it, and rows after it.
const AXIS: [f64; 2] = [270.0, 700.0];
const TOP: f64 = 44.0;
const LINE_HEIGHT: f64 = 15.0;
const GROUP_GAP: f64 = 14.0;
/// Black, and then the palette of Okabe and Ito.
const COLOURS: [&str; 5] = ["#000000", "#d55e00", "#0072b2", "#009e73", "#cc79a7"];

/// A value with its lower and upper bound.
type Interval = [f64; 3];

/// Reads `1.5 (1.2 to 1.8)` or `1.5 ± 0.3`.
fn interval(cell: &str) -> Option<Interval> {
    let numbers: Vec<f64> = cell
        .split([' ', '(', ')'])
        .filter_map(|word| word.parse().ok())
        .collect();
    match numbers[..] {
        [value, low, high] if cell.contains(" to ") => Some([value, low, high]),
        [value, error] if cell.contains('±') => Some([value, value - error, value + error]),
        _ => None,
    }
}

fn text(x: f64, y: f64, style: &str, words: &str) -> String {
    let words = words
        .replace(['`', '*'], "")
        .replace('&', "&amp;")
        .replace('<', "&lt;");
    format!("<text x='{x:.1}' y='{y:.1}' {style}>{words}</text>\n")
}

fn line([x1, x2]: [f64; 2], [y1, y2]: [f64; 2], style: &str) -> String {
    format!("<line x1='{x1:.1}' x2='{x2:.1}' y1='{y1:.1}' y2='{y2:.1}' {style}/>\n")
}

/// Round numbers that span `values` and zero.
fn ticks(values: impl Iterator<Item = f64> + Clone) -> Vec<f64> {
    let [low, high] = [f64::min, f64::max].map(|extreme| values.clone().fold(0.0, extreme));
    let steps = [0.05, 0.1, 0.2, 0.5, 1.0, 2.0, 5.0];
    let step = steps
        .into_iter()
        .find(|step| (high - low) / step <= 8.0)
        .unwrap_or(10.0);
    let numbers = (low / step).floor() as i32..=(high / step).ceil() as i32;
    numbers
        .map(|number| (100.0 * step * f64::from(number)).round() / 100.0)
        .collect()
}

/// A forest plot of `table`, whose first row is its header: a group for each column, and in it a line for each row.
fn draw(title: &str, axis: &str, table: &[Vec<&str>]) -> String {
    let group = |column: usize| {
        let cells = table[1..]
            .iter()
            .filter_map(|row| Some((row[0], interval(row[column])?)));
        (table[0][column], cells.collect::<Vec<_>>())
    };
    let groups: Vec<_> = (1..table[0].len())
        .map(group)
        .filter(|(heading, cells)| !heading.contains("needs") && !cells.is_empty())
        .collect();
    let ticks = ticks(
        groups
            .iter()
            .flat_map(|(_, cells)| cells.iter().flat_map(|(_, interval)| *interval)),
    );
    let x = |value: f64| {
        AXIS[0] + (AXIS[1] - AXIS[0]) * (value - ticks[0]) / (ticks[ticks.len() - 1] - ticks[0])
    };

    let (mut marks, mut y) = (String::new(), TOP);
    for (heading, cells) in &groups {
        marks += &text(
            AXIS[0] - 14.0,
            y + 5.0 + 0.5 * LINE_HEIGHT * (cells.len() + 1) as f64,
            "text-anchor='end'",
            heading,
        );
        for ((name, [value, low, high]), colour) in cells.iter().zip(COLOURS.iter().cycle()) {
            y += LINE_HEIGHT;
            marks += &line(
                [x(*low), x(*high)],
                [y; 2],
                &format!("stroke='{colour}' stroke-width='2'"),
            );
            marks += &format!(
                "<circle cx='{:.1}' cy='{y:.1}' r='4' fill='{colour}'/>\n",
                x(*value)
            );
            marks += &text(
                AXIS[1] + 14.0,
                y + 4.0,
                &format!("fill='{colour}' font-size='12'"),
                name,
            );
        }
        y += GROUP_GAP;
    }

    let height = y + 52.0;
    let mut svg = format!(
        "<svg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 {WIDTH} {height}' width='{WIDTH}' font-family='sans-serif' font-size='14'>\n"
    );
    svg += "<rect width='100%' height='100%' fill='white'/>\n";
    svg += &text(
        WIDTH / 2.0,
        26.0,
        "text-anchor='middle' font-size='17'",
        title,
    );
    for &tick in &ticks {
        svg += &line(
            [x(tick); 2],
            [TOP, y],
            if tick == 0.0 {
                "stroke='#555'"
            } else {
                "stroke='#ddd'"
            },
        );
        svg += &text(
            x(tick),
            y + 18.0,
            "text-anchor='middle'",
            &(tick + 0.0).to_string(),
        );
    }
    svg += &text(
        AXIS[0].midpoint(AXIS[1]),
        y + 40.0,
        "text-anchor='middle'",
        &format!("{axis}, with 95% intervals"),
    );
    svg + &marks + "</svg>\n"
}

/// Each plot of `page`: its path, and its contents.
fn plots(page: &str) -> Vec<(&str, String)> {
    let paragraphs: Vec<&str> = page.split("\n\n").collect();
    let plots = paragraphs.array_windows().filter_map(|[table, image]| {
        let (title, rest) = image
            .trim()
            .strip_prefix("![")?
            .strip_suffix("\")")?
            .split_once("](")?;
        let (path, axis) = rest.split_once(" \"")?;
        let rows = table.lines().filter(|row| !row.starts_with("|---"));
        let table: Vec<Vec<&str>> = rows
            .map(|row| row.trim_matches('|').split('|').map(str::trim).collect())
            .collect();
        Some((path, draw(title, axis, &table)))
    });
    plots.collect()
}

pub(crate) fn run() -> Result<()> {
    let docs = root().join("docs");
    for (path, svg) in plots(&fs::read_to_string(docs.join("results.md"))?) {
        fs::write(docs.join(path), svg)?;
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_forms_of_interval_are_read() {
        let cells = ["-0.1 (-0.2 to 0.5)", "0.5 ± 0.25", "5%", "1, 2, 3"].map(interval);
        assert_eq!(
            cells,
            [Some([-0.1, -0.2, 0.5]), Some([0.5, 0.25, 0.75]), None, None]
        );
    }

    #[test]
    fn the_plots_show_todays_tables() {
        let docs = root().join("docs");
        let page = fs::read_to_string(docs.join("results.md")).unwrap();
        let plots = plots(&page);
        assert_eq!(plots.len(), page.matches("![").count());
        for (path, svg) in plots {
            assert!(
                fs::read_to_string(docs.join(path)).unwrap() == svg,
                "run `cargo xtask plots` for {path}"
            );
        }
    }
}
