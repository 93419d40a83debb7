# R evaluates the formulas. The library then gets numeric columns, and formulas that only list them.

deparsed <- function(expression) deparse1(expression, width.cutoff = 500L, backtick = !is.symbol(expression))

unquoted <- function(names) gsub("`", "", names, fixed = TRUE)

quoted <- function(names) paste0("`", unquoted(names), "`")

# The function that an expression calls, without its package.
called <- function(expression) if (is.call(expression)) sub(".*::", "", deparsed(expression[[1]])) else ""

variables_of <- function(terms) as.list(attr(terms, "variables"))[-1]

# A formula's outcome, its strata and clusters, and the terms that have coefficients.
split_formula <- function(formula, data, environment) {
  if (!inherits(formula, "formula")) refuse("give a formula, such as Surv(time, status) ~ age, or ~ age on an edge")
  terms <- terms(formula, data = if (is.data.frame(data)) data)
  covariates <- variables_of(delete.response(terms))
  functions <- vapply(covariates, called, "")
  refused <- intersect(functions, c("offset", "tt", "pspline", "ridge", "frailty"))
  if (length(refused)) refuse("metic does not fit ", refused[1], "() terms", kind = "formula")
  is_special <- functions %in% c("strata", "cluster")
  labels <- attr(terms, "term.labels")
  if (any(is_special)) {
    has_special <- colSums(attr(delete.response(terms), "factors")[is_special, , drop = FALSE]) > 0
    if (any(attr(terms, "order")[has_special] > 1)) {
      refuse("strata() and cluster() cannot be part of an interaction", kind = "formula")
    }
    labels <- labels[!has_special]
  }
  list(
    outcome = if (length(formula) == 3) formula[[2]],
    terms = terms(reformulate(c("1", labels), env = environment)),
    has_intercept = attr(terms, "intercept") == 1,
    strata = covariates[functions == "strata"],
    cluster = covariates[functions == "cluster"]
  )
}

# An environment in which every formula finds what it does in its own. It extends that of the first.
common_environment <- function(formulas, data) {
  common <- new.env(parent = environment(formulas[[1]]))
  used <- character()
  for (formula in Filter(function(x) inherits(x, "formula"), formulas)) {
    for (name in setdiff(all.names(formula), names(data))) {
      found <- function(place) tryCatch(get0(name, place), error = function(error) NULL)
      own <- found(environment(formula))
      if (!is.null(own) && !identical(own, found(common))) {
        if (name %in% used) refuse("`", name, "` means different things in two formulas. Rename one", kind = "formula")
        assign(name, own, common)
      }
      used <- c(used, name)
    }
  }
  common
}

# The names in `expressions` that hold a value for each subject, which new data must then give.
subject_variables <- function(expressions, data, environment, rows) {
  is_by_subject <- function(name) name %in% names(data) || NROW(get0(name, environment)) == rows
  Filter(is_by_subject, unique(unlist(lapply(expressions, all.vars))))
}

# The terms of one frame that holds `variables`.
frame_terms <- function(variables, environment) {
  sum <- Reduce(function(left, right) call("+", left, right), unique(variables), 1)
  terms(as.formula(call("~", sum), env = environment))
}

covariates_of <- function(parts) {
  do.call(c, lapply(unname(parts), function(part) c(variables_of(part$terms), part$strata)))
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
  x <- model.matrix(part$terms, frame, contrasts.arg = part$contrasts)
  term <- attr(x, "assign")[-1]
  names <- enc2utf8(trimws(unquoted(colnames(x)[-1])))
  dimnames(x) <- NULL
  columns <- setNames(lapply(seq_along(names), function(k) x[, k + 1]), names)
  written <- vapply(unique(term), function(k) {
    own <- quoted(names[term == k])
    if (length(own) == 1) own else sprintf("block(%s)", toString(c(quoted(attr(part$terms, "term.labels")[k]), own)))
  }, "")
  for (strata in part$strata) {
    columns[[unquoted(deparsed(strata))]] <- native_column(plain_labels(frame[[deparsed(strata)]], strata))
    written <- c(written, sprintf("strata(%s)", quoted(deparsed(strata))))
  }
  list(columns = columns, contrasts = attr(x, "contrasts"), formula = paste(written, collapse = " + "))
}

# strata() pads its labels, and puts a variable's name in some of them. Both depend on the data at hand.
plain_labels <- function(stratum, strata) {
  labels <- trimws(gsub(" +, ", ", ", levels(stratum)))
  for (name in vapply(as.list(strata)[-1], deparsed, "")) labels <- sub(paste0(name, "="), "", labels, fixed = TRUE)
  levels(stratum) <- labels
  stratum
}

# The columns of `newdata` that a prediction needs, made as those of the fit were.
new_columns <- function(fit, newdata, with_history = FALSE) {
  if (is.null(newdata)) return(fit$columns)
  design <- fit$design
  if (is.null(design)) return(native_columns(newdata))
  if (!is.data.frame(newdata) || !nrow(newdata)) refuse("`newdata` must be a data frame with some rows")
  absent <- setdiff(intersect(all.vars(design$terms), design$variables), names(newdata))
  if (length(absent)) refuse("the new data lack `", absent[1], "`", kind = "column")
  # A bare NA is logical, whatever it stands for.
  for (name in intersect(names(which(design$classes == "numeric")), names(newdata))) {
    if (all(is.na(newdata[[name]]))) newdata[[name]] <- NA_real_
  }
  frame <- model.frame(design$terms, newdata, na.action = na.pass)
  for (name in names(design$levels)) frame[[name]] <- in_levels(frame[[name]], design$levels[[name]], name)
  .checkMFClasses(design$classes, frame)
  columns <- list(`(row)` = as.double(seq_len(nrow(frame))))
  for (part in design$parts) columns <- merge_columns(columns, design_of(part, frame)$columns)
  if (with_history) columns <- merge_columns(columns, history_columns(design, newdata))
  columns
}

# `x` as a factor with the `levels` of the fit.
in_levels <- function(x, levels, name) {
  coded <- factor(as.character(x), levels, exclude = NULL)
  unknown <- as.character(x)[is.na(coded) & !is.na(x)]
  if (length(unknown)) {
    refuse("`", name, "` has the new level `", unknown[1], "`. The fit knows ", toString(levels), kind = "cell")
  }
  coded
}

# What evaluates the covariates of new data: their terms with the fit's knots and centres, and the fit's levels.
prediction_design <- function(parts, frame, environment) {
  whole <- attr(frame, "terms")
  terms <- frame_terms(covariates_of(parts), environment)
  places <- match(vapply(variables_of(terms), deparsed, ""), vapply(variables_of(whole), deparsed, ""))
  attr(terms, "predvars") <- attr(whole, "predvars")[c(1, places + 1)]
  own <- frame[places][vapply(variables_of(terms), called, "") != "strata"]
  classes <- vapply(Filter(Negate(is.factor), own), .MFclass, "")
  list(terms = terms, levels = lapply(Filter(is.factor, own), levels), classes = classes)
}
