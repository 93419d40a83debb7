# A row's prediction must not depend on the other rows of the new data. So whatever an expression learns from a whole
# column, such as mean(age), the levels of factor(arm) or the knots of a spline, is written into it when it is fitted.
#
# A `scope` holds the `data` before any subset, the names of its `variables` that have a value for each subject, their
# number of `rows`, and the `environment` of the rest.

# NULL if it cannot be evaluated. The fit has already given any warnings.
tried <- function(expression, data, environment) {
  tryCatch(suppressWarnings(eval(expression, data, with_helpers(environment))), error = function(error) NULL)
}

# Stored fits call these by name.
with_helpers <- function(environment) list2env(list(.in_levels = in_levels, .in_units = in_units), parent = environment)

# An expression that gives each row its value in the fit, whatever rows are beside it. NULL if none is found.
for_new_rows <- function(expression, scope) {
  if (!is.call(expression)) return(expression)
  if (called(expression) == "strata") return(strata_for_new_rows(expression, scope))
  value <- tried(expression, scope$data, scope$environment)
  candidate <- frozen_call(expression, value, scope)
  if (is_row_by_row(candidate, value, scope, may_fail = FALSE)) return(candidate)
  # Not every summary can be frozen: which(age > 60) must be found anew.
  candidate <- with_knots(expression, value)
  if (is_row_by_row(candidate, value, scope, may_fail = TRUE)) candidate
}

strata_for_new_rows <- function(strata, scope) {
  for (k in argument_places(strata)) {
    if (any(names(strata)[k] %in% c("na.group", "shortlabel", "sep"))) next
    argument <- for_new_rows(strata[[k]], scope)
    if (is.null(argument)) return(NULL)
    if (!identical(argument, strata[[k]])) strata <- with_labels(strata, k)
    strata[[k]] <- argument
  }
  strata
}

# strata() writes its arguments into its labels. Those at `places` are about to change, and are named as they were written.
with_labels <- function(strata, places) {
  labels <- if (is.null(names(strata))) character(length(strata)) else names(strata)
  unnamed <- places[!nzchar(labels[places])]
  setNames(strata, replace(labels, unnamed, as.character(strata)[unnamed]))
}

# Surv() itself reads a status by its greatest code, which history_columns() allows for.
outcome_for_new_rows <- function(outcome, scope) {
  if (called(outcome) != "Surv") return(for_new_rows(outcome, scope))
  for (k in argument_places(outcome)) {
    is_by_subject <- NROW(tried(outcome[[k]], scope$data, scope$environment)) == scope$rows
    argument <- if (is_by_subject) for_new_rows(outcome[[k]], scope) else frozen_argument(outcome[[k]], scope)
    if (is.null(argument)) return(NULL)
    outcome[[k]] <- argument
  }
  outcome
}

# What model.frame() freezes: the knots of a spline, and the centres of scale() and poly().
with_knots <- function(call, value) tryCatch(makepredictcall(value, call), error = function(error) call)

# A call whose `value` has a cell for each subject, with its arguments frozen.
frozen_call <- function(call, value, scope) {
  if (called(call) %in% c("$", "@")) return(call)
  call <- with_knots(call, value)
  if (called(call) %in% c("factor", "ordered")) call <- with_labelled_levels(call, scope)
  for (k in argument_places(call)) call[[k]] <- frozen_argument(call[[k]], scope)
  if (inherits(value, "difftime")) call(".in_units", call, units(value)) else call
}

frozen_argument <- function(expression, scope) {
  if (!is.call(expression) || called(expression) %in% c("function", "~", "quote", "::")) return(expression)
  value <- tried(expression, scope$data, scope$environment)
  if (is.null(value) || is.language(value) || is.function(value)) return(expression)
  if (NROW(value) != scope$rows) return(value)
  frozen <- frozen_call(expression, value, scope)
  if (is.factor(value)) call(".in_levels", frozen, levels(value), deparsed(expression), is.ordered(value)) else frozen
}

# factor(x, labels = ) hands out its labels to whatever values it finds.
with_labelled_levels <- function(call, scope) {
  matched <- match.call(factor, call)
  if (is.null(matched$labels) || !is.null(matched$levels)) return(call)
  matched$levels <- levels(factor(tried(matched$x, scope$data, scope$environment)))
  matched$x <- call(".in_levels", matched$x, matched$levels, deparsed(matched$x))
  matched
}

rows_of <- function(x, rows) if (length(dim(x)) == 2) x[rows, , drop = FALSE] else x[rows]

# Whether `expression` gives `value` on parts of the data. Failing on one row alone does no harm, since it is an error.
is_row_by_row <- function(expression, value, scope, may_fail) {
  variables <- scope$variables[intersect(all.vars(expression), names(scope$variables))]
  parts <- list(seq(1, scope$rows, by = 2), rev(seq_len(ceiling(scope$rows / 3))))
  for (rows in c(parts, telling_rows(variables, scope$rows))) {
    found <- tried(expression, lapply(variables, rows_of, rows), scope$environment)
    if (is.null(found) && (may_fail || length(rows) == 1)) next
    if (!has_same_cells(found, rows_of(value, rows))) return(FALSE)
  }
  TRUE
}

# The rows that a rule learnt from a whole column is likeliest to touch: extreme, missing and rare values.
telling_rows <- function(variables, rows) {
  of_one <- function(x) {
    if (!is.atomic(x)) return(NULL)
    x <- as.vector(unclass(x))[seq_len(rows)]
    counts <- tabulate(match(x, x))
    ends <- if (is.numeric(x)) c(which.min(x), which.max(x))
    c(ends, which(is.na(x))[1], which.max(counts), match(min(counts[counts > 0]), counts))
  }
  found <- c(unlist(lapply(variables, of_one), use.names = FALSE), round(seq(1, rows, length.out = 5)))
  as.list(unique(found[!is.na(found)]))
}

has_same_cells <- function(found, expected) {
  cells <- function(x) if (is.factor(x)) as.character(x) else as.vector(unclass(plain_values(x)))
  found <- cells(found)
  expected <- cells(expected)
  if (length(found) != length(expected) || any(is.na(found) != is.na(expected))) return(FALSE)
  if (!is.numeric(found) || !is.numeric(expected)) return(all(found == expected, na.rm = TRUE))
  size <- max(0, abs(expected[is.finite(expected)]))
  all(found == expected | abs(found - expected) <= 1e-10 * (1 + size), na.rm = TRUE)
}

# An older fit has frozen only what model.frame() does. These of its variables change when other rows are added.
unfrozen_variables <- function(terms, variables) {
  others <- function(x) {
    if (is.character(x)) return(c(x, "", "~"))
    if (is.numeric(x) && is.null(dim(x))) return(c(x, min(x, 0, na.rm = TRUE) - 1, 3 * max(x, 0, na.rm = TRUE) + 2))
    rows_of(x, c(seq_len(NROW(x)), 1, 1))
  }
  changes <- function(expression) {
    alone <- tried(expression, variables, environment(terms))
    joined <- tried(expression, lapply(variables, others), environment(terms))
    if (is.null(alone) || is.null(joined) || called(expression) == "strata") return(FALSE)
    !has_same_cells(alone, rows_of(joined, seq_len(NROW(alone))))
  }
  vapply(variables_of(terms), deparsed, "")[vapply(as.list(attr(terms, "predvars"))[-1], changes, NA)]
}
