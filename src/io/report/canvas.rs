//! An SVG document that grows downwards. It is narrow enough to be read on a phone.

use super::markup::escape;

pub(super) const WIDTH: f64 = 400.0;
pub(super) const MARGIN: f64 = 10.0;
/// The size of ordinary text, and the distance between its lines.
const FONT: f64 = 12.0;
pub(super) const LINE: f64 = 15.0;

pub(super) const INK: &str = "#1c2733";
pub(super) const MUTED: &str = "#5b6773";
pub(super) const FAINT: &str = "#e3e8ed";
/// Okabe and Ito's colours, which stay distinct under colour blindness.
pub(super) const COLOURS: [&str; 5] = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00"];

/// How text is set.
#[derive(Debug, Clone, Copy)]
pub(super) enum Type {
    Plain,
    Bold,
    Muted,
    Centred,
    Right,
}

#[derive(Debug)]
pub(super) struct Canvas {
    title: String,
    body: String,
    /// The top of the space that is still free.
    pub top: f64,
}

impl Canvas {
    pub(super) fn new(title: &str) -> Self {
        let mut canvas = Self { title: escape(title), body: String::new(), top: MARGIN };
        canvas.paragraph(title, Type::Bold);
        canvas.top += 6.0;
        canvas
    }

    /// Adds text across the whole width.
    pub(super) fn paragraph(&mut self, text: &str, style: Type) {
        let lines = wrap(text, WIDTH - 2.0 * MARGIN, style);
        self.lines([MARGIN, self.top], &lines, style);
        self.top += LINE * lines.len() as f64;
    }

    /// Lines of text, of which the first has its top at `y`.
    pub(super) fn lines(&mut self, [x, y]: [f64; 2], lines: &[String], style: Type) {
        for (k, line) in lines.iter().enumerate() {
            self.text([x, y + LINE * (k as f64 + 0.5)], line, style);
        }
    }

    /// One line of text, whose middle is at height `y`.
    pub(super) fn text(&mut self, [x, y]: [f64; 2], text: &str, style: Type) {
        let style = match style {
            Type::Plain => String::new(),
            Type::Bold => " font-weight=\"bold\"".into(),
            Type::Muted => format!(" fill=\"{MUTED}\""),
            Type::Centred => " text-anchor=\"middle\"".into(),
            Type::Right => " text-anchor=\"end\"".into(),
        };
        let y = y + 0.35 * FONT;
        self.body += &format!("<text x=\"{x:.1}\" y=\"{y:.1}\"{style}>{}</text>\n", escape(text));
    }

    /// A line through `points`. `dashes` is a dash pattern, or empty.
    pub(super) fn stroke(&mut self, points: &[[f64; 2]], colour: &str, width: f64, dashes: &str) {
        let dashes =
            if dashes.is_empty() { String::new() } else { format!(" stroke-dasharray=\"{dashes}\"") };
        self.body += &format!(
            "<path d=\"{}\" fill=\"none\" stroke=\"{colour}\" stroke-width=\"{width:.1}\"{dashes}/>\n",
            path(points)
        );
    }

    /// A translucent area inside `points`.
    pub(super) fn shade(&mut self, points: &[[f64; 2]], colour: &str) {
        self.body += &format!("<path d=\"{}Z\" fill=\"{colour}\" fill-opacity=\"0.14\"/>\n", path(points));
    }

    pub(super) fn dot(&mut self, [x, y]: [f64; 2], colour: &str) {
        self.body += &format!("<circle cx=\"{x:.1}\" cy=\"{y:.1}\" r=\"3.5\" fill=\"{colour}\"/>\n");
    }

    pub(super) fn frame(&mut self, [x, y]: [f64; 2], [width, height]: [f64; 2]) {
        self.body += &format!(
            "<rect x=\"{x:.1}\" y=\"{y:.1}\" width=\"{width:.1}\" height=\"{height:.1}\" rx=\"6\" \
             fill=\"#eef4f9\" stroke=\"#9db4c7\"/>\n"
        );
    }

    pub(super) fn finish(self) -> String {
        let (Self { title, body, .. }, height) = (&self, (self.top + MARGIN).ceil());
        format!(
            "<svg xmlns=\"http://www.w3.org/2000/svg\" role=\"img\" width=\"{WIDTH}\" height=\"{height}\" \
             viewBox=\"0 0 {WIDTH} {height}\" font-family=\"Helvetica, Arial, sans-serif\" font-size=\"{FONT}\" \
             fill=\"{INK}\" stroke-linejoin=\"round\">\n<title>{title}</title>\n\
             <rect width=\"{WIDTH}\" height=\"{height}\" fill=\"#fff\"/>\n{body}</svg>\n"
        )
    }
}

fn path(points: &[[f64; 2]]) -> String {
    let segment = |pair: &[[f64; 2]]| match (pair[0], pair[1]) {
        (from, to) if from == to => String::new(),
        ([_, level], [x, y]) if y == level => format!("H{x:.1}"),
        ([place, _], [x, y]) if x == place => format!("V{y:.1}"),
        (_, [x, y]) => format!("L{x:.1} {y:.1}"),
    };
    let start = points.first().map(|[x, y]| format!("M{x:.1} {y:.1}"));
    start.into_iter().chain(points.windows(2).map(segment)).collect()
}

/// The width of `text` in DejaVu Sans, roughly. The reader's font is not known, and few are wider.
pub(super) fn measure(text: &str, style: Type) -> f64 {
    text.chars().map(|c| advance(c, style)).sum()
}

fn advance(c: char, style: Type) -> f64 {
    let ems = match c {
        ' ' | 'i' | 'j' | 'l' | 'f' | 't' | 'r' | '.' | ',' | ':' | ';' | '|' | '(' | ')' => 0.37,
        'm' | 'w' | 'M' | 'W' | '%' | '@' | '\u{2e80}'.. => 1.0,
        _ if c.is_uppercase() => 0.74,
        '=' | '<' | '>' | '+' | '−' | '&' | '#' => 0.84,
        _ => 0.62,
    };
    ems * FONT * if matches!(style, Type::Bold) { 1.15 } else { 1.0 }
}

/// `text` in lines no wider than `width`. They break between words, and within a word only if they must.
pub(super) fn wrap(text: &str, width: f64, style: Type) -> Vec<String> {
    let (mut lines, mut line, mut used) = (Vec::new(), String::new(), 0.0);
    for word in text.split_inclusive([' ', '_', ',', '|', ':']) {
        for (k, c) in word.chars().enumerate() {
            let needed = if k == 0 { measure(word.trim_end(), style) } else { advance(c, style) };
            if used + needed > width && used > 0.0 && c != ' ' {
                lines.push(std::mem::take(&mut line));
                used = 0.0;
            }
            line.push(c);
            used += advance(c, style);
        }
    }
    lines.push(line);
    lines.iter().map(|line| line.trim().to_owned()).collect()
}
