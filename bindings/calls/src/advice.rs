//! The library's messages advise with the command's flags, which the packages do not have.

use serde_json::Value;

use crate::{Answer, Refusal};

const REWORDINGS: [(&str, &str); 9] = [
    ("with --missing=NA,", "by making these values missing: "),
    ("with --missing", "by making such cells missing in the data"),
    ("with --data", "when the fit is opened,"),
    ("--drop-invalid", "`drop_invalid`"),
    ("--origin", "`origin`"),
    ("--cluster", "`cluster`"),
    (" or --ties grouped", ""),
    (", or as TIME,STATUS=VALUE in a flag", " or in the event"),
    ("`metic sensitivity`", "a sensitivity analysis"),
];

fn reworded(message: &str) -> String {
    REWORDINGS.iter().fold(message.to_owned(), |message, (flag, words)| message.replace(flag, words))
}

fn reword_all(messages: Option<&mut Value>) {
    for message in messages.and_then(Value::as_array_mut).into_iter().flatten() {
        *message = message.as_str().map(reworded).into();
    }
}

pub(crate) fn without_flags(result: Result<Answer, Refusal>) -> Result<Answer, Refusal> {
    let mut answer = result.map_err(|refusal| Refusal { message: reworded(&refusal.message), ..refusal })?;
    reword_all(answer.parts.get_mut("warnings"));
    reword_all(answer.parts.get_mut("value").and_then(|value| value.get_mut("warnings")));
    Ok(answer)
}
