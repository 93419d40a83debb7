//! Text and tables as markup. Every name from the user's data goes through [`escape`].

use crate::io::text::{Cells, printable};

/// `text` as the content of an element or a quoted attribute, in HTML or XML.
pub(super) fn escape(text: &str) -> String {
    let mut escaped = String::with_capacity(text.len());
    for c in printable(text).chars() {
        match c {
            '&' => escaped.push_str("&amp;"),
            '<' => escaped.push_str("&lt;"),
            '>' => escaped.push_str("&gt;"),
            '"' => escaped.push_str("&quot;"),
            // XML forbids these two, even as references.
            '\u{fffe}' | '\u{ffff}' => escaped.push('\u{fffd}'),
            c => escaped.push(c),
        }
    }
    escaped
}

pub(super) fn element(tag: &str, text: &str) -> String {
    format!("<{tag}>{}</{tag}>\n", escape(text))
}

/// A paragraph that never breaks inside a number, as a browser otherwise does after the minus of `8e-6`.
pub(super) fn sentence(text: &str) -> String {
    let word = |word: &str| match word.trim_start_matches('<').trim_end_matches([')', ';']).parse::<f64>() {
        Ok(_) if word.contains("e-") => format!("<span class=\"whole\">{}</span>", escape(word)),
        _ => escape(word),
    };
    format!("<p>{}</p>\n", text.split(' ').map(word).collect::<Vec<_>>().join(" "))
}

/// A message in which backticks mark names, as code.
pub(super) fn message(text: &str) -> String {
    let parts: Vec<String> = text.split('`').map(escape).collect();
    if parts.len().is_multiple_of(2) {
        return parts.join("`");
    }
    let part = |(k, part): (usize, String)| if k % 2 == 1 { format!("<code>{part}</code>") } else { part };
    parts.into_iter().enumerate().map(part).collect()
}

/// A table that scrolls sideways on a narrow screen. A grid without rows gives nothing.
pub(super) fn table(grid: &Cells) -> String {
    if grid.rows.is_empty() {
        return String::new();
    }
    let heading = |cell: &&str| format!("<th scope=\"col\">{}</th>", escape(cell).replace('(', "<wbr>("));
    let cell = |(column, text): (usize, &String)| match column {
        0 => format!("<th scope=\"row\">{}</th>", escape(text)),
        _ => format!("<td>{}</td>", escape(text)),
    };
    let row =
        |row: &Vec<String>| format!("<tr>{}</tr>\n", row.iter().enumerate().map(cell).collect::<String>());
    format!(
        "<div class=\"scroll\" tabindex=\"0\"><table>\n<thead><tr>{}</tr></thead>\n<tbody>\n{}</tbody></table></div>\n",
        grid.header.iter().map(heading).collect::<String>(),
        grid.rows.iter().map(row).collect::<String>(),
    )
}
