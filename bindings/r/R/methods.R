edge_names <- function(edges) vapply(edges, function(edge) paste(edge$pair, collapse = ","), "")

# What an edge's coefficients mean. They can be compared only with others of the same family, link and condition.
edge_scale <- function(edge) {
  paste0(edge$family, " (", edge$link, ")", if (length(edge$given)) paste(" given", toString(sort(edge$given))))
}

# Every coefficient, with NA for an estimate that does not exist.
coefficient_table <- function(fit) {
  results <- fit$results
  blocks <- lapply(c(results$margins, results$edges), `[[`, "coefficients")
  table <- records_frame(do.call(c, blocks), "term", c("estimate", "se", "p"))
  alone <- lapply(do.call(c, blocks), `[[`, "cause_specific")
  table$cause_specific <- field(alone, "estimate")
  table$cause_specific_se <- field(alone, "se")
  table$is_ratio <- rep(seq_along(blocks) <= length(results$margins), lengths(blocks))
  table$scale <- rep(c(field(results$margins, "transform", ""), vapply(results$edges, edge_scale, "")), lengths(blocks))
  table$component <- rep(c(field(results$margins, "event", ""), edge_names(results$edges)), lengths(blocks))
  table$name <- sprintf("%s[%s]", table$component, table$term)
  table
}

# The coefficients whose value of zero is not independence.
untested_names <- function(fit) {
  edges <- current_results(fit)$edges
  one_sided <- edge_names(edges)[!field(edges, "independent_at_zero", FALSE)]
  constants <- unlist(lapply(edges, function(edge) {
    sprintf("%s[(%s)]", edge_names(list(edge)), field(edge$further_parameters, "term", ""))
  }))
  c(sprintf("%s[(Intercept)]", one_sided), constants)
}

edge_table <- function(fit) {
  edges <- fit$results$edges
  tau <- records_frame(lapply(edges, `[[`, "tau"), NULL, c("estimate", "se", "lower", "upper"))
  data.frame(
    edge = edge_names(edges), given = vapply(edges, function(edge) paste(edge$given, collapse = ","), ""),
    records_frame(edges, c("family", "status"), NULL), tau = tau$estimate, tau[-1]
  )
}

#' Results of a fit
#'
#' `print()` gives the coefficients and each edge's Kendall's tau, and `summary()` adds the intervals, the candidate
#' families and the tests. An estimate that does not exist is `NA`. `nobs()` counts subjects, and not events.
#'
#' Beside each effect on a nonterminal event is the `cause_specific` one, with its standard error. It is that of the
#' margin fitted alone, as by [survival::coxph()], and does not rest on the copula.
#'
#' An edge's intercept has no p-value where zero does not mean independence. [metic_check()] tests independence.
#'
#' `residuals()` and `fitted()` are errors. Use [metic_check()] and [predict.metic()]. So is `lmtest::lrtest()`, which
#' is not valid for a fit made in stages. Use [metic_test()].
#'
#' @param object,x A fit from [metic()], or its summary.
#' @param digits The number of significant digits.
#' @param ... Not used.
#' @return `summary()` returns a list with the matrix `coefficients` and the data frame `edges`. The others return what
#'   their generics do. [confint()], [AIC()] and [BIC()] work too.
#' @examples
#' fit <- metic(Surv(dtime, death) ~ rx, list(recurrence = Surv(rtime, recur) ~ rx), colon_wide(), tau = 0.5)
#' summary(fit)
#' exp(cbind(coef(fit), confint(fit)))
#' sqrt(diag(vcov(fit)))
#' logLik(fit)
#' nobs(fit)
#' @export
summary.metic <- function(object, ...) {
  table <- coefficient_table(object)
  coefficients <- cbind(
    coef = table$estimate, `se(coef)` = table$se, z = table$estimate / table$se, p = table$p,
    cause_specific = table$cause_specific, cause_specific_se = table$cause_specific_se
  )
  rownames(coefficients) <- table$name
  coefficients[table$name %in% untested_names(object), c("z", "p")] <- NA
  parts <- list(call = object$call, coefficients = coefficients, edges = edge_table(object), text = object$text)
  structure(c(parts, list(warnings = unlist(object$results$warnings))), class = "summary.metic")
}

print_call <- function(call) {
  if (!is.null(call)) cat("Call:\n", paste(deparse(call), collapse = "\n"), "\n\n", sep = "")
}

# printCoefmat() needs the p-value last, so the cause-specific estimates are added to the lines that it writes.
print_coefficients <- function(coefficients, digits) {
  width <- options(width = 10000)
  on.exit(options(width))
  usual <- coefficients[, c("coef", "se(coef)", "z", "p"), drop = FALSE]
  lines <- utils::capture.output(printCoefmat(usual, digits, signif.stars = FALSE, has.Pvalue = TRUE, na.print = ""))
  alone <- coefficients[, c("cause_specific", "cause_specific_se"), drop = FALSE]
  if (!all(is.na(alone))) {
    cells <- rbind(c("cause-specific", "se"), replace(format(alone, digits = max(1, digits - 1)), is.na(alone), ""))
    lines <- paste(lines, format(cells[, 1], justify = "right"), format(cells[, 2], justify = "right"))
  }
  writeLines(lines)
}

print_warnings <- function(warnings) {
  for (text in warnings) cat("", strwrap(paste("Warning:", text), exdent = 2), sep = "\n")
}

#' @rdname summary.metic
#' @export
print.summary.metic <- function(x, ...) {
  print_call(x$call)
  cat(x$text)
  print_warnings(x$warnings)
  invisible(x)
}

#' @rdname summary.metic
#' @export
print.metic <- function(x, digits = max(3, getOption("digits") - 3), ...) {
  found <- summary(x)
  print_call(x$call)
  if (nrow(found$coefficients)) {
    print_coefficients(found$coefficients, digits)
    cat("\n")
  }
  print(found$edges, digits = digits, row.names = FALSE)
  margins <- x$results$margins
  events <- paste(field(margins, "event", ""), field(margins, "events"), collapse = ", ")
  cat("\nn = ", format(nobs(x), scientific = FALSE), "; events: ", events, "\n", sep = "")
  print_warnings(found$warnings)
  invisible(x)
}

#' @rdname summary.metic
#' @export
coef.metic <- function(object, ...) {
  table <- coefficient_table(object)
  setNames(table$estimate, table$name)
}

#' @rdname summary.metic
#' @export
vcov.metic <- function(object, ...) {
  names <- coefficient_table(object)$name
  known <- unlist(object$results$covariance$names)
  covariance <- matrix(NA_real_, length(names), length(names), dimnames = list(names, names))
  if (length(known)) covariance[known, known] <- unlist(object$results$covariance$matrix)
  covariance
}

#' @rdname summary.metic
#' @export
logLik.metic <- function(object, ...) {
  value <- field(list(object$results), "log_likelihood")
  structure(value, df = object$results$parameters, nobs = nobs(object), class = "logLik")
}

#' @rdname summary.metic
#' @export
nobs.metic <- function(object, ...) as.integer(object$results$subjects)

# The default methods of these two would return NULL.
#' @export
residuals.metic <- function(object, ...) {
  refuse("a fit has no residuals of single subjects. metic_check() tests the model, and metic_report() draws its fit")
}

#' @export
fitted.metic <- function(object, ...) refuse("a fit has no fitted values. predict() gives survival, incidence and medians")

#' @exportS3Method lmtest::coeftest
coeftest.metic <- function(x, vcov. = NULL, df = NULL, ...) { # nolint: object_name_linter.
  table <- NextMethod()
  table[rownames(table) %in% untested_names(x), 3:4] <- NA
  table
}

#' @exportS3Method lmtest::lrtest
lrtest.metic <- function(object, ...) { # nolint: object_name_linter.
  refuse(
    "a likelihood-ratio test is not valid for a fit made in stages, and rejects too often. Use a Wald test on the ",
    "larger model, as in metic_test(fit, \"death[age] = 0\")"
  )
}

# As the default method, but with the brackets of the formula kept.
#' @export
update.metic <- function(object, formula., ..., evaluate = TRUE) { # nolint: object_name_linter. It is R's name.
  call <- object$call
  if (is.null(call)) refuse("an opened fit has no call to update")
  if (!missing(formula.)) {
    if (is.null(object$formula)) refuse("a fit from a model file has no formula to update")
    call$formula <- updated_formula(object$formula, as.formula(formula., env = parent.frame()))
  }
  changes <- match.call(expand.dots = FALSE)$...
  if (sum(nzchar(names(changes))) < length(changes)) refuse("name each argument that update() is to change")
  for (name in names(changes)) if (name %in% names(call) || !is.null(changes[[name]])) call[[name]] <- changes[[name]]
  if (evaluate) eval(call, parent.frame()) else call
}

#' Tidy a fit
#'
#' Methods for the generics of broom, through which `mice::pool()` works too.
#'
#' `component` is a coefficient's scale: its margin's transformation, or its edge's family and link. mice pools only rows
#' that agree in it. If imputations choose different families, an edge's terms get a row for each family, from some of the
#' imputations alone. Name one `family` to pool them all.
#'
#' @param x A fit from [metic()].
#' @param conf.int,conf.level Whether to give intervals, and their level.
#' @param exponentiate Whether to give the margins' effects and their intervals as ratios. An edge's coefficients are
#'   not logarithms of such ratios, and stay as they are. The column `exponentiated` tells them apart.
#' @param ... Not used.
#' @return A data frame: a row for each coefficient, or one row for the fit.
#' @examplesIf requireNamespace("broom", quietly = TRUE)
#' fit <- metic(Surv(dtime, death) ~ rx, list(recurrence = Surv(rtime, recur) ~ rx), colon_wide(), tau = 0.5)
#' broom::tidy(fit, conf.int = TRUE, exponentiate = TRUE)
#' broom::glance(fit)
#' @exportS3Method generics::tidy
tidy.metic <- function(x, conf.int = FALSE, conf.level = 0.95, exponentiate = FALSE, ...) { # nolint: object_name_linter.
  table <- summary(x)$coefficients
  about <- coefficient_table(x)
  scaled <- function(values) replace(values, exponentiate & about$is_ratio, exp(values[exponentiate & about$is_ratio]))
  tidied <- data.frame(
    term = as.character(rownames(table)), estimate = scaled(table[, 1]), std.error = table[, 2],
    statistic = table[, 3], p.value = table[, 4], row.names = NULL
  )
  if (conf.int) {
    margin <- qnorm((1 + conf.level) / 2) * table[, 2]
    tidied <- data.frame(
      tidied, conf.low = scaled(table[, 1] - margin), conf.high = scaled(table[, 1] + margin), row.names = NULL
    )
  }
  tidied$cause_specific <- scaled(about$cause_specific)
  tidied$cause_specific_se <- about$cause_specific_se
  tidied$component <- about$scale
  if (exponentiate) tidied$exponentiated <- about$is_ratio
  tidied
}

#' @rdname tidy.metic
#' @exportS3Method generics::glance
glance.metic <- function(x, ...) { # nolint: object_name_linter.
  data.frame(logLik = as.numeric(logLik(x)), AIC = AIC(x), BIC = BIC(x), nobs = nobs(x))
}
