#' Write a fit's report
#'
#' The report is one HTML page with the estimates, the tests of the model and their plots.
#'
#' @param fit A fit from [metic()].
#' @param file The path of the page.
#' @param plots A folder for the plots as single SVG files.
#' @return The path, invisibly.
#' @examples
#' fit <- metic(Surv(dtime, death) ~ rx, list(recurrence = Surv(rtime, recur) ~ rx), colon_wide(), tau = 0.5)
#' metic_report(fit, tempfile(fileext = ".html"))
#' @export
metic_report <- function(fit, file, plots = NULL) {
  answer <- ask(list(call = "report", meanings = fit$design$meanings), fit$columns, fit)
  write_text(answer$text, file)
  if (!is.null(plots)) {
    dir.create(plots, showWarnings = FALSE, recursive = TRUE)
    Map(write_text, answer$value, file.path(plots, names(answer$value)))
  }
  invisible(file)
}

# The library sees only the columns that R made. This tells its report which subjects to draw, and each spline's basis.
meanings_of <- function(design, frame, scope) {
  frame <- frame[!seq_len(nrow(frame)) %in% attr(frame, "na.action"), , drop = FALSE]
  variables <- variables_of(design$terms)
  names(variables) <- vapply(variables, deparsed, "")
  frozen <- setNames(as.list(attr(design$terms, "predvars"))[-1], names(variables))
  covariates <- typical_covariates(variables, frame, scope)
  margins <- design$parts[seq_along(design$outcomes)]
  profiles <- lapply(margins, profiles_of, margins, frozen, covariates, frame, scope)
  splines <- Map(spline_basis, variables, frozen, MoreArgs = list(frame = frame, scope = scope))
  list(profiles = profiles, splines = unname(Filter(Negate(is.null), splines)))
}

# By name, each input's `values` in the frame, the row that is `typical`, and a row for each of its `levels` if it has few.
typical_covariates <- function(variables, frame, scope) {
  weights <- if (is.null(frame[["(weights)"]])) rep(1, nrow(frame)) else frame[["(weights)"]]
  labelled <- named_within(variables, c("factor", "as.factor", "as_factor", "ordered", "strata"))
  summarised <- function(values, name) {
    key <- xtfrm(if (is.matrix(values)) values[, 1] else values)
    distinct <- match(sort(unique(key[weights > 0])), key)
    is_factor <- is.factor(values) || is.character(values) || (name %in% labelled && length(distinct) <= 20)
    list(
      values = values, typical = if (is_factor) commonest_row(key, weights) else median_row(key, weights),
      levels = if (length(distinct) == 2 || (is_factor && length(distinct) <= 5)) distinct
    )
  }
  covariates <- list()
  for (label in names(variables)) {
    inputs <- inputs_of(variables[[label]])
    values <- setNames(lapply(inputs, tried, scope$data, scope$environment), vapply(inputs, deparsed, ""))
    values <- Filter(function(x) NROW(x) == scope$rows, values)
    is_plain <- length(values) && all(vapply(values, is.atomic, NA))
    # A variable that is not made from plain columns, as d[, 3] is not, is its own input.
    values <- if (is_plain) lapply(values, rows_of, frame[["(row)"]]) else as.list(frame[label])
    for (name in setdiff(names(values), names(covariates))) covariates[[name]] <- summarised(values[[name]], name)
  }
  covariates
}

# The lower median, which some subject has.
median_row <- function(x, weights) {
  rows <- order(x, na.last = NA)
  rows[cumsum(weights[rows]) >= sum(weights[rows]) / 2 * (1 - 1e-10)][1]
}

# Of equally common values, the first in order.
commonest_row <- function(x, weights) {
  distinct <- sort(unique(x))
  match(distinct[which.max(tapply(weights, match(x, distinct), sum))], x)[1]
}

# A margin has a curve for each level of its first covariate if that has few, and otherwise one.
profiles_of <- function(part, margins, frozen, covariates, frame, scope) {
  inputs <- function(expressions) {
    of_one <- function(variable) if (deparsed(variable) %in% names(covariates)) list(variable) else inputs_of(variable)
    intersect(vapply(do.call(c, lapply(expressions, of_one)), deparsed, ""), names(covariates))
  }
  own <- inputs(covariates_of(list(part)))
  leading <- if (length(own) && length(covariates[[own[1]]]$levels)) own[1]
  count <- if (is.null(leading)) 1 else length(covariates[[leading]]$levels)
  rows <- lapply(covariates, function(covariate) rep(covariate$typical, count))
  if (!is.null(leading)) rows[[leading]] <- covariates[[leading]]$levels
  values <- Map(function(covariate, rows) rows_of(covariate$values, rows), covariates, rows)

  profile <- frame[rep(1, count), , drop = FALSE]
  for (variable in covariates_of(margins)) {
    name <- deparsed(variable)
    from <- inputs(list(variable))
    if (length(from) == 1) {
      profile[[name]] <- rows_of(frame[[name]], rows[[from]])
    } else {
      profile[[name]] <- at_values(frozen[[name]], values[from], frame[[name]], count, scope)
    }
  }
  described <- function(name) paste(name, "=", shown(values[[name]]))
  columns <- design_columns(margins, profile)
  # Without its columns the report says that it has no curve.
  if (!all(vapply(columns, function(x) all(is.finite(x)), NA))) columns <- columns["(row)"]
  strata <- Filter(is.factor, columns)
  list(
    labels = as.list(if (is.null(leading)) "" else described(leading)),
    held = lapply(setdiff(own, leading), function(name) described(name)[1]),
    numbers = lapply(Filter(is.numeric, columns), as.list),
    strata = if (length(strata)) lapply(strata, function(stratum) as.list(as.character(stratum)))
  )
}

# A variable with several inputs, whose typical `values` no one subject need have. It is NA where it is undefined.
at_values <- function(expression, values, fitted, count, scope) {
  found <- tried(with_values(expression, values), NULL, scope$environment)
  if (NROW(found) != count) return(rows_of(fitted, rep(NA_integer_, count)))
  if (called(expression) == "strata") return(found)
  if (is.factor(fitted)) replace(fitted[rep(1, count)], TRUE, levels(fitted)[match(found, levels(fitted))]) else found
}

# `expression` with the `values` in place of its inputs. strata() keeps their names for its labels.
with_values <- function(expression, values) {
  if (deparsed(expression) %in% names(values)) return(values[[deparsed(expression)]])
  if (!is.call(expression)) return(expression)
  if (called(expression) == "strata") expression <- with_labels(expression, argument_places(expression))
  for (k in argument_places(expression)) expression[[k]] <- with_values(expression[[k]], values)
  expression
}

shown <- function(x) {
  if (is.matrix(x)) x <- x[, 1]
  if (is.numeric(x)) trimws(formatC(as_doubles(x), digits = 6, format = "fg")) else as.character(x)
}

# The columns of a spline over the range of its knots, less their values at the middle knot. NULL for other variables.
spline_basis <- function(variable, frozen, frame, scope) {
  label <- deparsed(variable)
  if (!is.call(frozen) || !called(frozen) %in% c("ns", "bs", "nsk") || is.null(frozen$Boundary.knots)) return(NULL)
  place <- if ("x" %in% names(frozen)) "x" else 2
  argument <- if ("x" %in% names(variable)) variable$x else variable[[2]]
  knots <- tried(call("c", frozen$Boundary.knots, frozen$knots), NULL, scope$environment)
  if (!is.numeric(knots)) return(NULL)
  points <- seq(min(knots), max(knots), length.out = 101)
  frozen[[place]] <- c(median(knots), points)
  basis <- tried(frozen, NULL, scope$environment)
  if (!identical(NCOL(basis), NCOL(frame[[label]])) || NROW(basis) != 102) return(NULL)
  columns <- lapply(seq_len(ncol(basis)), function(k) basis[-1, k] - basis[1, k])
  names(columns) <- unquoted(paste0(label, if (ncol(basis) > 1) colnames(basis)))
  list(label = label, argument = deparsed(argument), points = points, reference = median(knots), columns = columns)
}
