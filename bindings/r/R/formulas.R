# R evaluates the formulas. The library then gets numeric columns, and formulas that only list them.

unquoted <- function(names) gsub("`", "", names, fixed = TRUE)

quoted <- function(names) paste0("`", unquoted(names), "`")

# A formula's outcome, its strata and clusters, and the terms that have coefficients.
split_formula <- function(formula, data, environment) {
  if (!inherits(formula, "formula")) refuse("give a formula, such as Surv(time, status) ~ age, or ~ age on an edge")
  terms <- terms(formula, data = if (is.data.frame(data)) data)
  covariates <- variables_of(delete.response(terms))
  functions <- vapply(covariates, called, "")
  refused <- intersect(functions, c("offset", "tt", "pspline", "ridge", "frailty"))
  if (length(refused)) refuse("metic does not fit ", refused[1], "() terms", kind = "formula")
  is_special <- functions %in% c("strata", "cluster")
  kept <- term_calls(terms)
  if (any(is_special)) {
    has_special <- colSums(attr(delete.response(terms), "factors")[is_special, , drop = FALSE]) > 0
    if (any(attr(terms, "order")[has_special] > 1)) {
      refuse("strata() and cluster() cannot be part of an interaction", kind = "formula")
    }
    kept <- kept[!has_special]
  }
  list(
    outcome = if (length(formula) == 3) as_variable(formula[[2]]),
    terms = terms_of(kept, environment),
    has_intercept = attr(terms, "intercept") == 1,
    strata = covariates[functions == "strata"],
    cluster = covariates[functions == "cluster"],
    switches = switches_of(covariates, data, environment)
  )
}

# An outcome such as days / 365 must not be read as terms.
as_variable <- function(outcome) {
  outcome <- without_brackets(outcome)
  if (called(outcome) %in% c("+", "-", "*", "/", "^", ":", "%in%")) call("I", outcome) else outcome
}

covariates_of <- function(parts) {
  of_part <- function(part) {
    plain <- Filter(function(variable) !deparsed(variable) %in% names(part$switches), variables_of(part$terms))
    c(plain, part$strata, moments_of(part))
  }
  do.call(c, lapply(unname(parts), of_part))
}

# What the expressions of a formula return needs the same care as what they read.
plain_frame <- function(frame) {
  for (name in names(frame)) {
    check_text(frame[[name]], name)
    frame[[name]] <- as_column(plain_values(frame[[name]], is_code = name == "(cluster)"))
  }
  frame
}

# Applies `action`. Rows that it omits stay, for the library to count and to look at, but bring no level of their own.
with_missing <- function(frame, action, ignored) {
  used <- setdiff(names(frame), ignored)
  kept <- match.fun(if (is.null(action)) na.pass else action)(frame[used])
  omitted <- attr(kept, "na.action")
  if (nrow(kept) == nrow(frame)) frame[used] <- kept
  for (name in used) {
    if (is.character(frame[[name]])) frame[[name]] <- factor(frame[[name]])
    if (!is.factor(frame[[name]])) next
    present <- intersect(levels(frame[[name]]), as.character(unique(kept[[name]])))
    if (length(present) == nlevels(frame[[name]])) next
    if (!is.null(attr(frame[[name]], "contrasts"))) {
      pass_on(paste0("The contrasts of `", name, "` were dropped, because some of its levels do not occur."), "other")
    }
    frame[[name]] <- factor(frame[[name]], present, exclude = NULL)
  }
  structure(frame, na.action = omitted)
}

# Adds `more` to `columns`. A name may come twice only with the same values.
merge_columns <- function(columns, more) {
  for (k in seq_along(more)) {
    name <- names(more)[k]
    if (name %in% names(columns) && !identical(columns[[name]], more[[k]])) {
      refuse("two different columns are both named `", name, "`. Rename a variable", kind = "column")
    }
    columns[[name]] <- more[[k]]
  }
  columns
}

# One formula's columns, the contrasts behind them, and the library's formula for them.
design_of <- function(part, frame) {
  for (name in intersect(vapply(variables_of(part$terms), deparsed, ""), names(Filter(is.factor, frame)))) {
    if (nlevels(frame[[name]]) < 2) refuse("`", name, "` is constant in the rows used. Remove it", kind = "design")
  }
  for (label in names(part$switches)) frame[[label]] <- 1
  x <- model.matrix(part$terms, frame, contrasts.arg = part$contrasts)
  term <- attr(x, "assign")[-1]
  names <- enc2utf8(trimws(unquoted(colnames(x)[-1])))
  dimnames(x) <- NULL
  all <- setNames(lapply(seq_along(names), function(k) x[, k + 1]), names)
  columns <- list()
  written <- character()
  for (k in unique(term)) {
    label <- attr(part$terms, "term.labels")[k]
    variables <- vapply(variables_of(part$terms), deparsed, "")[attr(part$terms, "factors")[, k] > 0]
    switches <- part$switches[intersect(variables, names(part$switches))]
    own <- all[term == k]
    own <- if (length(switches)) switched_term(own, label, switches, frame) else plain_term(own, label)
    columns <- merge_columns(columns, own$columns)
    written <- c(written, own$formula)
  }
  for (strata in part$strata) {
    stratum <- frame[[deparsed(strata)]]
    levels(stratum) <- plain_labels(stratum, strata, keeps_spaces = deparsed(strata) %in% part$spaced_strata)
    columns[[unquoted(deparsed(strata))]] <- native_column(stratum)
    written <- c(written, sprintf("strata(%s)", quoted(deparsed(strata))))
  }
  list(columns = columns, contrasts = attr(x, "contrasts"), formula = paste(written, collapse = " + "))
}

plain_term <- function(columns, label) {
  own <- quoted(names(columns))
  list(columns = columns, formula = if (length(own) == 1) own else sprintf("block(%s)", toString(c(quoted(label), own))))
}

# strata() pads its labels, and puts a variable's name in some of them. Both depend on the data at hand.
plain_labels <- function(stratum, strata, keeps_spaces = FALSE) {
  labels <- if (keeps_spaces) levels(stratum) else trimws(gsub(" +, ", ", ", levels(stratum)))
  for (name in vapply(as.list(strata)[-1], deparsed, "")) labels <- sub(paste0(name, "="), "", labels, fixed = TRUE)
  labels
}

# The strata() terms in which some codes differ by spaces alone. With one variable there is no padding to remove.
spaced_strata <- function(part, frame) {
  has_twins <- function(strata) anyDuplicated(plain_labels(frame[[deparsed(strata)]], strata)) > 0
  spaced <- Filter(has_twins, part$strata)
  for (strata in spaced[lengths(spaced) > 2]) {
    refuse("some codes in `", deparsed(strata), "` differ only by spaces. Spell them alike, or apart", kind = "column")
  }
  vapply(spaced, deparsed, "")
}
