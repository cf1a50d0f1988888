//! Tables as the docs have them.

pub(crate) fn print_row(cells: &[String]) {
    println!("| {} |", cells.join(" | "));
}

pub(crate) fn print_header(cells: &[&str]) {
    println!(
        "\n| {} |\n|{}",
        cells.join(" | "),
        "---|".repeat(cells.len())
    );
}
