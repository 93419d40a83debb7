//! Cuts a formula into names, numbers, strings and signs.

use std::ops::Range;

#[derive(Debug, Clone, PartialEq)]
pub(super) enum Token {
    Name(String),
    Number(f64),
    Text(String),
    Sign(char),
}

/// The tokens of `text`, each with its place, or the reason why it has none.
pub(super) fn tokens(text: &str) -> Result<Vec<(Token, Range<usize>)>, String> {
    let in_name = |c: char| c.is_alphanumeric() || c == '_' || c == '.';
    let (mut tokens, mut start) = (Vec::new(), 0);
    while let Some(first) = text[start..].chars().next() {
        let rest = &text[start..];
        let word = &rest[..rest.find(|c| !in_name(c)).unwrap_or(rest.len())];
        let (token, length) = match first {
            _ if first.is_whitespace() => {
                start += first.len_utf8();
                continue;
            }
            '`' | '"' | '\'' => {
                let (inner, _) = rest[1..].split_once(first).ok_or(format!("a {first} is never closed"))?;
                let token = if first == '`' { Token::Name(inner.into()) } else { Token::Text(inner.into()) };
                (token, inner.len() + 2)
            }
            _ if rest.starts_with("**") => (Token::Sign('^'), 2),
            // A function means the same with its package before it.
            _ if !word.is_empty() && rest[word.len()..].starts_with("::") => {
                start += word.len() + 2;
                continue;
            }
            _ if word.is_empty() => (Token::Sign(first), first.len_utf8()),
            _ if word == "." => (Token::Sign('.'), 1),
            _ => number(rest, word).unwrap_or_else(|| (Token::Name(word.into()), word.len())),
        };
        tokens.push((token, start..start + length));
        start += length;
    }
    Ok(tokens)
}

/// The number that `rest` starts with. Its first `word` stops at the sign of an exponent.
fn number(rest: &str, word: &str) -> Option<(Token, usize)> {
    let mut length = word.len();
    if word.ends_with(['e', 'E']) && rest[length..].starts_with(['+', '-']) {
        length += 1 + rest[length + 1..].bytes().take_while(u8::is_ascii_digit).count();
    }
    let numeric = word.starts_with(|c: char| c.is_ascii_digit() || c == '.');
    rest[..length].parse().ok().filter(|_| numeric).map(|value| (Token::Number(value), length))
}
