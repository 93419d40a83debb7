//! What to write in place of an idiom of R or Python that formulas here do not have.

use super::expression::FUNCTIONS;
use super::token::Token;
use crate::error::quoted;

const RIGHT_SIDE_ONLY: &str = "give only the right-hand side, since the times and statuses are named apart";

pub(super) const ARITHMETIC: &str = "an expression has numbers, names, brackets, the signs + - * / ^ and the \
    functions exp, log, log1p, log2, log10 and sqrt. Write every product with `*`";

pub(super) const STRATA: &str = "write strata(a) or strata(a, b), of columns, as a term of its own. For an effect \
    that differs among the strata, write x + x:a + strata(a)";

/// For a token that is out of place, perhaps within the brackets of a function.
pub(super) fn on_token(token: &Token, in_call: bool) -> &'static str {
    match token {
        Token::Sign('~') => RIGHT_SIDE_ONLY,
        Token::Sign('-') | Token::Number(0.0) => {
            "terms and the intercept cannot be removed; for arithmetic use I(), as in I(age - 60)"
        }
        Token::Sign('^' | '/') | Token::Number(_) => {
            "for arithmetic use I(), as in I(age^2), and write interactions out with `*` or `:`"
        }
        Token::Sign('<' | '>' | '=' | '!' | '&' | '|') => {
            "a formula has no comparisons; add such a column to the data"
        }
        Token::Sign(',') if in_call => "a function takes one argument; for another base use log2 or log10",
        Token::Sign(',') => "join terms with `+`, as in arm + age",
        Token::Sign('.') => "a dot does not stand for the other columns here; name each covariate",
        Token::Sign('$' | '[') => "name a column alone, without its data frame",
        Token::Sign('%') => "a formula has no %in% or other such operator; write a nested term as a + a:b",
        Token::Name(_) => "join terms with `+`, and put backticks around a name that has spaces",
        _ => "a formula has terms joined by `+`, `:` and `*`; put backticks around an odd name",
    }
}

/// For a function that is not known.
pub(super) fn on_function(name: &str) -> String {
    let advice = match name {
        "Surv" => RIGHT_SIDE_ONLY,
        "strata" => STRATA,
        "cluster" => "name the column with `cluster` at the top of the model file, or with --cluster",
        "frailty" | "tt" | "ridge" => "the model has no such terms",
        "offset" => "an offset is a term with a fixed coefficient, and the model has no such terms",
        "relevel" | "fct_relevel" => "write factor(x, ref = \"level\")",
        "ordered" | "as.ordered" | "as.character" => {
            "write factor(x), which compares each level with the first"
        }
        "as.numeric" | "as.integer" | "as.double" => "a numeric column needs no conversion, so name it alone",
        "interaction" => "write an interaction with `*` or `:`",
        "scale" | "center" | "standardize" => "centre and scale by arithmetic, as in I((age - 60) / 10)",
        "poly" | "pol" | "power" | "square" => "write a polynomial out, as in age + I(age^2)",
        "pspline" | "ns" | "bs" | "rcs" | "cr" | "s" | "nsk" => {
            "the one spline here is the natural one, which stands outside any other function, as in ns(age, 3)"
        }
        "cut" | "ifelse" | "where" | "is.na" | "pmin" | "pmax" => {
            "a formula has no comparisons; add such a column to the data"
        }
        _ => {
            let names: Vec<&str> =
                FUNCTIONS.iter().map(|function| function.0).chain(["factor", "ns", "strata"]).collect();
            return format!("the functions are {}", quoted(&names));
        }
    };
    advice.to_owned()
}
