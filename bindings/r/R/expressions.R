# Parts of R's calls. Formulas are built from calls and never from text, which loses brackets.

deparsed <- function(expression) deparse1(expression, width.cutoff = 500L, backtick = !is.symbol(expression))

# The function that an expression calls, without its package.
called <- function(expression) if (is.call(expression)) sub(".*::", "", deparsed(expression[[1]])) else ""

# The places in a call of those arguments that are calls or names. The one in x[, 1] is neither.
argument_places <- function(call) {
  is_given <- function(k) is.call(call[[k]]) || (is.symbol(call[[k]]) && nzchar(call[[k]]))
  Filter(is_given, seq_along(call)[-1])
}

arguments_of <- function(call) lapply(argument_places(call), function(k) call[[k]])

variables_of <- function(terms) as.list(attr(terms, "variables"))[-1]

variable_names <- function(expressions) unique(unlist(lapply(expressions, all.vars)))

function_names <- function(expressions) {
  of_one <- function(expression) {
    if (!is.call(expression)) return(character())
    head <- expression[[1]]
    c(if (is.symbol(head)) as.character(head) else of_one(head), function_names(arguments_of(expression)))
  }
  unique(unlist(lapply(expressions, of_one)))
}

# The variables that an expression reads, as expressions. d$age is one of them.
inputs_of <- function(expression) {
  if (is.symbol(expression) || called(expression) %in% c("$", "[[")) return(list(expression))
  if (is.call(expression)) unique(do.call(c, lapply(arguments_of(expression), inputs_of)))
}

without_brackets <- function(expression) if (called(expression) == "(") without_brackets(expression[[2]]) else expression

joined <- function(expressions, operator) Reduce(function(left, right) call(operator, left, right), expressions)

# Each term of `terms`, as the product of its variables.
term_calls <- function(terms) {
  bracketed <- function(variable) if (grepl("^([<>=!&|]+|%.*%|if)$", called(variable))) call("(", variable) else variable
  variables <- lapply(variables_of(terms), bracketed)
  lapply(seq_along(attr(terms, "term.labels")), function(k) joined(variables[attr(terms, "factors")[, k] > 0], ":"))
}

# The terms of the sum of `expressions`, with an intercept.
terms_of <- function(expressions, environment) {
  terms(as.formula(call("~", joined(c(list(1), unique(expressions)), "+")), env = environment))
}

# As update.formula(), which turns `a + (b == 1)` into `a + b == 1`.
updated_formula <- function(old, new) {
  with_dot <- function(expression, meaning) do.call(substitute, list(expression, list(. = meaning)))
  outcome <- if (length(new) == 3) with_dot(new[[2]], old[[2]]) else old[[2]]
  terms <- terms(as.formula(call("~", with_dot(new[[length(new)]], call("(", old[[3]])))))
  kept <- c(term_calls(terms), variables_of(terms)[attr(terms, "offset")])
  right <- if (length(kept)) joined(kept, "+") else 1
  as.formula(call("~", outcome, right), env = updated_environment(old, new))
}
