#' Predict from a fit
#'
#' For a nonterminal event, `"survival"` is the chance of being free of it had the terminal event not come first,
#' which rests on the copula. `"incidence"` is the chance of having it before the terminal event, which the data
#' can show.
#'
#' @param object A fit from [metic()].
#' @param newdata A data frame of covariates. By default, the rows of the fit's `subset`.
#' @param times The times, counted from the origin. A `difftime` is converted to the fit's unit. Medians take none.
#' @param type What to predict. It may also be `"hazard"`, for smooth margins.
#' @param landmark One time. If given, the result is the terminal event's survival, given survival to then and the events
#'   seen by then. `newdata` must hold those events.
#' @param ... Not used.
#' @return A data frame with the columns `row`, `event`, `time`, the prediction, and its 95% interval in `lower` and
#'   `upper`. A row with a missing covariate has `NA`.
#' @examples
#' fit <- metic(Surv(dtime, death) ~ rx, list(recurrence = Surv(rtime, recur) ~ rx), colon_wide(), tau = 0.5)
#' arms <- data.frame(rx = c("Obs", "Lev+5FU"))
#' predict(fit, arms, times = 1825, type = "incidence")
#' predict(fit, cbind(arms, rtime = c(200, 365), recur = c(1, 0)), times = 1825, landmark = 365)
#' @export
predict.metic <- function(object, newdata = NULL, times = NULL, type = c("survival", "incidence", "median"),
                          landmark = NULL, ...) {
  if (!identical(type, "hazard")) type <- match.arg(type)
  if (...length()) refuse("predict() has no argument `", ...names()[1], "` for a metic fit")
  if (is.null(times) != (type == "median")) refuse("give `times`, except with type = \"median\"")
  if (!is.null(landmark) && type != "survival") refuse("a landmark gives survival, and not the ", type)
  request <- list(call = if (is.null(landmark)) type else "landmark", times = as_times(times, object))
  names <- if (is.null(object$design)) column_names(newdata)
  columns <- new_columns(object, newdata, with_history = !is.null(landmark))
  ask(c(request, list(landmark = as_landmark(landmark, object), names = names)), columns, object)$table
}

#' Association between events
#'
#' @inheritParams predict.metic
#' @param fit A fit from [metic()].
#' @param newdata A data frame of covariates. By default, their means.
#' @param times The lifetimes within which two nonterminal events are compared.
#' @return A data frame. Its `measure` is an edge's `parameter` or `tau`, the `unconditional_tau` of two nonterminal
#'   events, or their `lifetime_tau` given the terminal event at `time` and both before it.
#' @examples
#' fit <- metic(Surv(dtime, death) ~ rx, list(recurrence = Surv(rtime, recur) ~ rx), colon_wide(),
#'              edge_formula = ~ node4, family = "frank")
#' metic_association(fit, data.frame(rx = "Obs", node4 = 0:1))
#' @export
metic_association <- function(fit, newdata = NULL, times = NULL) {
  columns <- if (!is.null(newdata)) new_columns(fit, newdata)
  ask(list(call = "association", times = as_times(times, fit)), columns, fit)$table
}

#' Baseline cumulative hazards
#'
#' @param fit A fit from [metic()].
#' @param times The times.
#' @return A data frame of each event's cumulative hazard at zero covariates, in each stratum.
#' @examples
#' fit <- metic(Surv(dtime, death) ~ rx, list(recurrence = Surv(rtime, recur) ~ rx), colon_wide(), tau = 0.5)
#' metic_baselines(fit, c(365, 1825))
#' @export
metic_baselines <- function(fit, times) {
  points <- ask(list(call = "baselines", times = as_times(times, fit)), fit = fit)$value
  table <- records_frame(points, c("event", "stratum"), c("time", "cumulative_hazard", "se", "lower", "upper"))
  table$stratum <- gsub("strata\\((.*?)\\)=", "\\1=", table$stratum, perl = TRUE)
  table
}

#' Cross-validate predictions of the terminal event
#'
#' Scores predictions from the covariates alone, from each event's history and from the whole vine. Each fold is
#' predicted by a fit to the others, with families chosen afresh.
#'
#' @param fit A fit from [metic()].
#' @param landmark The time up to which histories are known.
#' @param times The times by which the terminal event is predicted.
#' @param folds,seed The number of folds, and the seed that draws them.
#' @return A list with the data frames `scores` and `predictions`, and the number of `subjects` scored.
#' @examples
#' fit <- metic(Surv(dtime, death) ~ rx, list(recurrence = Surv(rtime, recur) ~ rx), colon_wide(), tau = 0.5)
#' metic_evaluate(fit, landmark = 365, times = 1825)$scores
#' @export
metic_evaluate <- function(fit, landmark, times, folds = 5, seed = 1) {
  answer <- refit(fit, call = "evaluate", landmark = as_landmark(landmark, fit), times = as_times(times, fit),
                  folds = folds, seed = seed)
  scores <- records_frame(answer$value$scores, "predictor", c("time", "auc", "brier", "cases", "controls"))
  list(scores = scores, predictions = answer$table, subjects = answer$value$subjects)
}

# Times in the fit's unit.
as_times <- function(times, fit, name = "times") {
  if (inherits(times, "difftime")) {
    if (is.null(fit$design$units)) refuse("the fit has no record of its unit of time, so give `", name, "` as numbers")
    times <- as.double(times, units = fit$design$units)
  }
  as_array(times, name)
}

as_landmark <- function(landmark, fit) {
  if (is.null(landmark)) return(NULL)
  if (length(landmark) != 1) refuse("`landmark` must be one time. For several, make a call for each")
  as_times(landmark, fit, "landmark")[[1]]
}

# A call that fits the model again. The warnings that the fit gave are not repeated.
refit <- function(fit, ...) {
  if (!inherits(fit, "metic")) refuse("this needs a fit from metic()")
  answer <- ask(c(fit$request, list(...)), fit$columns, warn = FALSE)
  pass_on_new(answer, fit)
  answer
}

pass_on_new <- function(answer, fit) {
  is_new <- !answer$warnings %in% fit$results$warnings
  pass_on(answer$warnings[is_new], answer$warning_kinds[is_new])
}
