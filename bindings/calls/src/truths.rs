//! True and false in new data, which both languages also write as 1 and 0.

use metic::Fit;

use crate::{Cells, Columns};

/// Writes each column of truth values as the fit had it: in words, or as numbers.
pub(crate) fn as_fitted(columns: Columns, fit: &Fit) -> Columns {
    let labels = labels(fit);
    let convert = |(name, cells): (String, Cells)| {
        let has = |ending: &str| labels.contains(&format!("{name}{ending}").to_lowercase());
        let was_words = has("=true") || has("=false");
        let was_numbers = has("") || has("=0") || has("=1");
        let cells = match truths(&cells) {
            Some(truths) if was_words && matches!(cells, Cells::Numbers(_)) => in_words(&truths),
            Some(truths) if was_numbers && !was_words => in_numbers(&truths),
            _ => cells,
        };
        (name, cells)
    };
    columns.into_iter().map(convert).collect()
}

/// The parts of the fit's terms and strata in lower case, such as `age` and `smoker=true`.
fn labels(fit: &Fit) -> Vec<String> {
    let of_margins = fit.margins().iter().flat_map(|margin| &margin.coefficients);
    let of_edges = fit.edges().iter().flat_map(|edge| &edge.coefficients);
    let terms = of_margins.chain(of_edges).flat_map(|coefficient| coefficient.term.split(':'));
    let strata = fit.margins().iter().flat_map(|margin| &margin.strata).flat_map(|label| label.split(", "));
    terms.chain(strata).map(str::to_lowercase).collect()
}

/// Each cell's value, if all are 0 and 1 or all are true and false. A missing cell has none.
fn truths(cells: &Cells) -> Option<Vec<Option<bool>>> {
    let of_number = |&number: &f64| match number {
        0.0 | 1.0 => Some(Some(number == 1.0)),
        _ => number.is_nan().then_some(None),
    };
    let of_word = |word: &str| match word {
        "True" | "TRUE" => Some(Some(true)),
        "False" | "FALSE" => Some(Some(false)),
        _ => word.is_empty().then_some(None),
    };
    match cells {
        Cells::Numbers(numbers) => numbers.iter().map(of_number).collect(),
        Cells::Text(words) => words.iter().map(|word| of_word(word)).collect(),
        Cells::Coded { values, codes, .. } => {
            let word = |&code: &i32| usize::try_from(code).ok().and_then(|index| values.get(index));
            codes.iter().map(|code| of_word(word(code).map_or("", String::as_str))).collect()
        }
    }
}

fn in_words(truths: &[Option<bool>]) -> Cells {
    Cells::Text(truths.iter().map(|truth| truth.map_or(String::new(), |truth| truth.to_string())).collect())
}

fn in_numbers(truths: &[Option<bool>]) -> Cells {
    Cells::Numbers(truths.iter().map(|truth| truth.map_or(f64::NAN, f64::from)).collect())
}
