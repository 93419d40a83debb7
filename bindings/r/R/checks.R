#' Test the model
#'
#' Every edge is tested for independence and for fit, each later edge for drift with the terminal time, and each
#' margin's terms for drift with time, as in [survival::cox.zph()].
#'
#' @param fit A fit from [metic()].
#' @return A list of two data frames: the `tests`, and the events seen and expected in the `windows` of time since
#'   another, on which the tests of fit rest. A test with too few events is left out.
#' @examples
#' fit <- metic(Surv(dtime, death) ~ rx, list(recurrence = Surv(rtime, recur) ~ rx), colon_wide(), tau = 0.5)
#' metic_check(fit)
#' @export
metic_check <- function(fit) {
  answer <- ask(list(call = "check"), fit = fit, warn = FALSE)
  pass_on_new(answer, fit)
  tests <- windows <- list()
  for (margin in answer$value$margins) {
    tests <- c(tests, lapply(margin$drift, c, component = margin$event, test = "drift"))
  }
  for (edge in answer$value$edges) {
    name <- edge_names(list(edge))
    for (test in c("independence", "goodness_of_fit", "drift")) {
      if (!is.null(edge[[test]])) tests <- c(tests, list(c(edge[[test]], component = name, test = test)))
    }
    found <- edge$goodness_of_fit
    windows <- c(windows, lapply(found$windows, function(window) {
      c(window, edge = name, found[c("event", "since")], timing = if (window$early) "early" else "late")
    }))
  }
  list(
    tests = records_frame(tests, c("component", "test", "term"), c("statistic", "df", "p")),
    windows = records_frame(windows, c("edge", "event", "since", "timing"), c("from", "to", "seen", "expected", "se"))
  )
}

#' Test linear equations among coefficients
#'
#' @param fit A fit from [metic()].
#' @param hypothesis Equations in the names of [coef()], which are tested together. `first,second[tau]` is an edge's
#'   Kendall's tau, which can be compared between families.
#' @return A Wald test of class `htest`, whose `estimate` is each equation's left side less its right.
#' @examples
#' fit <- metic(Surv(dtime, death) ~ age, list(recurrence = Surv(rtime, recur) ~ age), colon_wide(), tau = 0.5)
#' metic_test(fit, "recurrence[age] = death[age]")
#' @export
metic_test <- function(fit, hypothesis) {
  test <- ask(list(call = "test", hypothesis = paste(hypothesis, collapse = "; ")), fit = fit)$value
  parts <- list(
    statistic = c(chisq = test$statistic), parameter = c(df = test$df), p.value = test$p,
    estimate = field(test$contrasts, "estimate"), method = "Wald test", data.name = test$hypothesis
  )
  structure(parts, class = "htest")
}

#' See how much the effects depend on the copula
#'
#' Refits each nonterminal margin under each candidate family, at its estimate and over a grid of Kendall's tau. At zero
#' it is the ordinary Cox model.
#'
#' @param fit A fit from [metic()].
#' @param taus The grid. Zero is always added.
#' @param x The result.
#' @param terms The terms to draw. By default, all.
#' @param ... Passed to [plot()]. `col`, `lty`, `lwd` and `pch` are for the families, and are recycled over them.
#' @return A data frame with a row for each event, family, tau and term. Its `plot()` draws each effect against tau.
#' @examples
#' fit <- metic(Surv(dtime, death) ~ node4, list(recurrence = Surv(rtime, recur) ~ node4), colon_wide(),
#'              family = c("clayton", "frank"))
#' plot(metic_sensitivity(fit, taus = c(0.3, 0.6)))
#' @export
metic_sensitivity <- function(fit, taus = NULL) {
  answer <- refit(fit, call = "sensitivity", taus = as_array(taus, "taus"))
  refits <- answer$value$values
  answer$table$fixed <- rep(field(refits, "fixed", NA), pmax(1, lengths(lapply(refits, `[[`, "terms"))))
  structure(answer$table, class = c("metic_sensitivity", "data.frame"))
}

#' Check the derivatives
#'
#' Compares exact derivatives with finite differences: those of a fit on its own data, those of your own families and
#' transformations, or with no argument those of all that are built in.
#'
#' @param fit A fit from [metic()].
#' @param families,transforms As in [metic()].
#' @return A list with `passed` and the data frame `checks`.
#' @examples
#' fit <- metic(Surv(dtime, death) ~ rx, list(recurrence = Surv(rtime, recur) ~ rx), colon_wide(), tau = 0.5)
#' metic_verify(fit)$passed
#' @export
metic_verify <- function(fit = NULL, families = NULL, transforms = NULL) {
  model <- if (length(families) || length(transforms)) definitions(families, transforms)
  if (!is.null(fit) && !is.null(model)) refuse("give a fit, or definitions, but not both")
  checks <- ask(list(call = "verify", model = model), fit = fit)$value$checks
  passed <- field(checks, "passed", NA)
  checks <- records_frame(checks, c("subject", "name", "location"), c("error", "tolerance"))
  list(passed = all(passed), checks = cbind(checks, passed))
}
